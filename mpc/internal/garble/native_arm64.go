package garble

import (
	"encoding/binary"
	"math/bits"

	"golang.org/x/sys/cpu"
)

func nativeBackends() []Backend {
	if !cpu.ARM64.HasAES {
		return nil
	}
	return []Backend{{"armv8", func() kernel { return new(armv8) }}}
}

// armv8 does two gates at a time with the AES instructions of arm64.
type armv8 struct{ roundKeys [11]Label }

// setKey follows FIPS 197, 5.2. The key is no secret from either party.
func (k *armv8) setKey(key Key) {
	order := binary.LittleEndian
	k.roundKeys[0] = Label(key)
	for round, constant := range [...]uint32{0x01, 0x02, 0x04, 0x08, 0x10, 0x20, 0x40, 0x80, 0x1b, 0x36} {
		last, next := k.roundKeys[round][:], k.roundKeys[round+1][:]
		word := substitute(bits.RotateLeft32(order.Uint32(last[12:]), -8)) ^ constant
		for at := 0; at < LabelSize; at += 4 {
			word ^= order.Uint32(last[at:])
			order.PutUint32(next[at:], word)
		}
	}
}

func (k *armv8) garble(out, a, b, tables []Label, tweak uint64, offset *Label) {
	garbleARMv8(&k.roundKeys[0], &out[0], &a[0], &b[0], &tables[0], len(out), tweak, offset)
}

func (k *armv8) evaluate(out, a, b, tables []Label, tweak uint64) {
	evaluateARMv8(&k.roundKeys[0], &out[0], &a[0], &b[0], &tables[0], len(out), tweak)
}

// substitute puts each byte through the S-box.
func substitute(word uint32) uint32

//go:noescape
func garbleARMv8(keys, out, a, b, tables *Label, count int, tweak uint64, offset *Label)

//go:noescape
func evaluateARMv8(keys, out, a, b, tables *Label, count int, tweak uint64)
