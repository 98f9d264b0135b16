package garble

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"slices"
)

// Hash is the package's H, on crypto/aes. It is not safe for concurrent use.
type Hash struct {
	block cipher.Block
	inner []Label
}

// NewHash returns the hash under a key.
func NewHash(key Key) *Hash {
	block, err := aes.NewCipher(key[:])
	if err != nil {
		panic(err) // the key's size is fixed
	}
	return &Hash{block: block}
}

// Sum sets out[i] to H(in[i], tweak+2i). Out may be in. Each step is a pass of
// its own, so that the processor can overlap the blocks.
func (h *Hash) Sum(out, in []Label, tweak uint64) {
	h.inner = slices.Grow(h.inner[:0], len(out))[:len(out)]
	for i := range out {
		h.block.Encrypt(h.inner[i][:], in[i][:])
	}
	copy(out, h.inner)
	for i := range out {
		binary.LittleEndian.PutUint64(out[i][:], binary.LittleEndian.Uint64(out[i][:])^(tweak+2*uint64(i)))
	}
	for i := range out {
		h.block.Encrypt(out[i][:], out[i][:])
	}
	XOR(out, out, h.inner)
}

// portable is the reference for the other kernels.
type portable struct {
	hash         *Hash
	hashA, hashB [maxBatch]Label
}

func (p *portable) setKey(key Key) { p.hash = NewHash(key) }

func (p *portable) hashInputs(a, b []Label, tweak uint64) (hashA, hashB []Label) {
	hashA, hashB = p.hashA[:len(a)], p.hashB[:len(a)]
	p.hash.Sum(hashA, a, tweak)
	p.hash.Sum(hashB, b, tweak+1)
	return hashA, hashB
}

func (p *portable) garble(out, a, b, tables []Label, tweak uint64, offset *Label) {
	hashA, hashB := p.hashInputs(a, b, tweak)
	generator, evaluator := tables[:len(out)], tables[len(out):]
	FlipAll(generator, a, *offset)
	FlipAll(evaluator, b, *offset)
	p.hash.Sum(generator, generator, tweak)
	p.hash.Sum(evaluator, evaluator, tweak+1)
	XOR(generator, generator, hashA)
	XOR(evaluator, evaluator, hashB)
	XOR(evaluator, evaluator, a)
	for i := range generator {
		generator[i].FlipIf(b[i].Bit(), offset)
	}
	combine(out, a, b, hashA, hashB, tables)
}

func (p *portable) evaluate(out, a, b, tables []Label, tweak uint64) {
	hashA, hashB := p.hashInputs(a, b, tweak)
	combine(out, a, b, hashA, hashB, tables)
}

// combine evaluates both half gates on the labels a and b.
func combine(out, a, b, hashA, hashB, tables []Label) {
	generator, evaluator := tables[:len(out)], tables[len(out):]
	for i := range out {
		hashA[i].FlipIf(a[i].Bit(), &generator[i])
		hashB[i].FlipIf(b[i].Bit(), &evaluator[i])
		hashB[i].FlipIf(b[i].Bit(), &a[i])
	}
	XOR(out, hashA, hashB)
}
