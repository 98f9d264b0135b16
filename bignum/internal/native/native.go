//go:build cgo && (amd64 || arm64) && !windows

package native

/*
#cgo CFLAGS: -O2 -fno-strict-aliasing
#cgo LDFLAGS: -lgmp
#include "native.h"
*/
import "C"

import (
	"sync"
	"unsafe"
)

const (
	// Tile divides the number of digits of an IFMA modulus.
	Tile = C.TILE
	// TableWindow is the number of exponent bits for each row of a table.
	TableWindow = C.TABLE_WINDOW
	// MinVectorLimbs is the least size of modulus for a kernel on vectors. Below
	// it those in floating point gain little on GMP, and IFMA loses on a lone number.
	MinVectorLimbs = 8
)

// HasIFMA reports whether the processor and the operating system can run the
// IFMA kernel.
func HasIFMA() bool { return bool(C.pycro_has_ifma()) }

// HasAVX512 reports the same for the AVX-512F kernel.
func HasAVX512() bool { return bool(C.pycro_has_avx512()) }

// HasAVX2 reports the same for the AVX2 kernel.
func HasAVX2() bool { return bool(C.pycro_has_avx2()) }

// Modulus has the layout of the C type struct modulus.
type Modulus struct{ c C.struct_modulus }

// Set fills m from the digits of n. For arithmetic modulo n², one has twice as
// many digits as n.
func (m *Modulus) Set(ifma bool, n, offset, one []uint64) {
	if ifma {
		m.c.ifma = 1
	}
	m.c.digits, m.c.parts = C.word(len(n)), C.word(len(one)/len(n))
	// Newton's iteration doubles the correct low bits of 1/n, from three.
	inverse := n[0]
	for range 5 {
		inverse *= 2 - n[0]*inverse
	}
	m.c.k0 = C.word(-inverse)
	fill(m.c.n[:], n)
	fill(m.c.offset[:], offset)
	fill(m.c.one[:], one)
}

// FloatRadix returns how a floating-point kernel writes numbers of so many limbs:
// in the fewest digits for which float_product.h proves it exact.
func FloatRadix(limbs int) (digits, digitBits int) {
	const spareBits = 6
	for digitBits = 49; ; digitBits-- {
		digits = (64*limbs + spareBits + digitBits - 1) / digitBits
		if (digits+1)<<digitBits <= 1<<53 {
			return digits, digitBits
		}
	}
}

// UseFloats lets the floating-point kernel with so many lanes take batches from
// GMP. It follows Set, for at least MinVectorLimbs. With the R of FloatRadix,
// inverse is the limbs of −1/n mod R, and one is R in parts.
func (m *Modulus) UseFloats(lanes int, inverse, one []uint64) {
	digits, digitBits := FloatRadix(int(m.c.digits))
	f := &m.c.floats
	f.lanes, f.digits, f.digit_bits = C.word(lanes), C.word(digits), C.word(digitBits)
	fill(f.inverse[:], inverse)
	fill(f.one[:], one)
}

// PairedRadix returns how the paired kernel writes numbers below a modulus of so
// many bits.
func PairedRadix(bitLen int) (digits, digitBits int) {
	const spareBits, blockBits = 4, C.PAIRED_BLOCK * C.PAIRED_BITS
	blocks := max(2, (bitLen+spareBits-C.PAIRED_BITS+blockBits-1)/blockBits)
	return 1 + blocks*C.PAIRED_BLOCK, C.PAIRED_BITS
}

// UsePairs lets the paired kernel take powers from the IFMA kernel. It follows Set,
// for a modulus in one part. The numbers are in PairedRadix, as struct modulus has them.
func (m *Modulus) UsePairs(n, perRadix, one, wayIn, wayOut []uint64) {
	p := &m.c.paired
	p.digits = C.word(len(n))
	fill(p.n[:], n)
	fill(p.m[:], perRadix)
	fill(p.one[:], one)
	fill(p.way_in[:], wayIn)
	fill(p.way_out[:], wayOut)
}

func fill(dst []C.word, src []uint64) {
	for i, x := range src {
		dst[i] = C.word(x)
	}
}

// Moduli is one modulus for a whole batch, or one of the same size for each element.
type Moduli []Modulus

// shape returns the words in an element, and the number of elements in dst.
func (ms Moduli) shape(dst []uint64) (width, count int) {
	width = int(ms[0].c.digits * ms[0].c.parts)
	return width, len(dst) / width
}

// Mul sets dst to the Montgomery products of a and b.
func (ms Moduli) Mul(dst, a, b []uint64) {
	width, count := ms.shape(dst)
	C.pycro_mul(&ms[0].c, step(len(ms), 1, count), C.size_t(count), words(dst),
		words(a), step(len(a), width, count), words(b), step(len(b), width, count))
}

// Exp sets dst to the powers of base. A public exponent must be a single one.
func (ms Moduli) Exp(dst, base, exponents []uint64, bits int, public bool) {
	width, count := ms.shape(dst)
	scratch := scratches.Get().(*[]uint64)
	defer scratches.Put(scratch)
	c := &ms[0].c
	paired := int(c.paired.digits)
	value := max(max(width, paired)*C.LANES, int(c.floats.digits*c.parts*c.floats.lanes))
	if size := (1<<C.MAX_WINDOW+1)*value + paired*paired; len(*scratch) < size {
		*scratch = aligned(size)
	}
	C.pycro_exp(&ms[0].c, step(len(ms), 1, count), C.size_t(count), words(dst),
		words(base), step(len(base), width, count),
		words(exponents), step(len(exponents), (bits+63)/64, count), C.size_t(bits),
		C.bool(public), words(*scratch))
}

var scratches = sync.Pool{New: func() any { return new([]uint64) }}

// Table is a fixed-base table in the layout that its kernel reads.
type Table struct {
	modulus Moduli
	rows    []uint64
	starts  []uint64 // for a floating-point kernel: element i starts a product of i+1 rows
}

// NewTable takes over rows of 2^TableWindow elements each.
func (ms Moduli) NewTable(rows []uint64) Table {
	if ms[0].c.ifma == 0 && ms[0].c.floats.lanes == 0 {
		return Table{modulus: ms, rows: rows}
	}
	const columns = 1 << TableWindow
	width, count := ms.shape(rows)
	byDigit := aligned(len(rows))
	for i := range count {
		first := i/columns*columns*width + i%columns
		for digit, value := range rows[i*width : (i+1)*width] {
			byDigit[first+digit*columns] = value
		}
	}
	return Table{ms, byDigit, ms.tableStarts(width, count/columns)}
}

// tableStarts returns the powers of the ratio between a floating-point kernel's R
// and GMP's. In GMP's form that ratio is the other kernel's 1.
func (ms Moduli) tableStarts(width, rows int) []uint64 {
	if ms[0].c.floats.lanes == 0 {
		return nil
	}
	starts := make([]uint64, rows*width)
	for i := range width {
		starts[i] = uint64(ms[0].c.floats.one[i])
	}
	for at := width; at < len(starts); at += width {
		ms.Mul(starts[at:at+width], starts[at-width:at], starts[:width])
	}
	return starts
}

// Exp sets dst to the powers of the table's base.
func (t Table) Exp(dst, exponents []uint64, bits int) {
	width, count := t.modulus.shape(dst)
	if bits > len(t.rows)/(width<<TableWindow)*TableWindow {
		panic("native: exponent is longer than the table")
	}
	var start []uint64
	if t.starts != nil {
		start = t.starts[(bits-1)/TableWindow*width:]
	}
	C.pycro_table_exp(&t.modulus[0].c, C.size_t(count), words(dst), words(t.rows), words(start),
		words(exponents), step(len(exponents), (bits+63)/64, count), C.size_t(bits))
}

// Split writes the first digits of each element of dst, in the IFMA kernel's
// radix, from the given byte up of each number in src.
func Split(dst []uint64, width, digits int, src []uint64, limbs, skipBytes int) {
	count := len(src) / limbs
	C.pycro_split(C.size_t(count), words(dst[:count*width]), C.size_t(width), C.size_t(min(digits, width)),
		words(src), C.size_t(limbs), C.size_t(skipBytes))
}

// Join turns numbers in the IFMA kernel's radix into limbs.
func Join(dst []uint64, limbs int, src []uint64, digits int) {
	count := len(src) / digits
	C.pycro_join(C.size_t(count), words(dst[:count*limbs]), C.size_t(limbs), words(src), C.size_t(digits))
}

// Combine returns a + b·n, in twice the limbs of n, for each pair of numbers a
// and b that are as long as n.
func Combine(pairs, n []uint64) []uint64 {
	sums := make([]uint64, len(pairs))
	C.pycro_combine(C.size_t(len(pairs)/(2*len(n))), words(sums), words(pairs), words(n), C.size_t(len(n)))
	return sums
}

// LookUp copies entry index of table to dst, reading every entry.
func LookUp(dst, table []uint64, index int) {
	C.pycro_look_up(words(dst), words(table), C.size_t(len(dst)), C.size_t(len(table)/len(dst)), C.size_t(index))
}

// step returns the distance between the elements of an operand, which is zero if
// it has just one. It is also the bounds check for C.
func step(length, width, count int) C.size_t {
	switch length {
	case width:
		return 0
	case width * count:
		return C.size_t(width)
	}
	panic("native: operand of the wrong length")
}

func words(s []uint64) *C.word { return (*C.word)(unsafe.Pointer(unsafe.SliceData(s))) }

// aligned returns zeroed words that start on a cache line, as vectors must.
func aligned(size int) []uint64 {
	const line = 64
	s := make([]uint64, size+line/8)
	skip := -uintptr(unsafe.Pointer(&s[0])) % line / 8
	return s[skip:][:size]
}
