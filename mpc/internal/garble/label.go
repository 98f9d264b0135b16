package garble

import (
	"crypto/subtle"
	"encoding/binary"
	"unsafe"
)

// LabelSize is the bytes in a label.
const LabelSize = 16

// Label stands for a wire.
type Label [LabelSize]byte

// Bit returns the point-and-permute bit, which under Clear is the value.
func (l *Label) Bit() byte { return l[0] & 1 }

// FlipIf XORs other into l if bit is 1, and does nothing if it is 0, in constant time.
func (l *Label) FlipIf(bit byte, other *Label) {
	order, mask := binary.LittleEndian, -uint64(bit)
	order.PutUint64(l[:8], order.Uint64(l[:8])^order.Uint64(other[:8])&mask)
	order.PutUint64(l[8:], order.Uint64(l[8:])^order.Uint64(other[8:])&mask)
}

// XOR returns the exclusive or of two wires.
func (l Label) XOR(other Label) Label {
	l.FlipIf(1, &other)
	return l
}

// XOR sets out[i] to a[i] ⊕ b[i]. Out may be a or b.
func XOR(out, a, b []Label) {
	subtle.XORBytes(Bytes(out), Bytes(a[:len(out)]), Bytes(b[:len(out)]))
}

// FlipAll sets out[i] to a[i] ⊕ by.
func FlipAll(out, a []Label, by Label) {
	copy(out, a)
	for i := range out {
		out[i].FlipIf(1, &by)
	}
}

// Bytes returns the memory of some labels, without copying it.
func Bytes(labels []Label) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(labels))), len(labels)*LabelSize)
}

// Labels is the inverse of Bytes.
func Labels(data []byte) []Label {
	return unsafe.Slice((*Label)(unsafe.Pointer(unsafe.SliceData(data))), len(data)/LabelSize)
}
