package garble

import (
	"crypto/aes"
	"crypto/cipher"
)

// portable runs on crypto/aes, and is the reference for the other kernels.
type portable struct {
	block cipher.Block
	// Blocks on the stack would escape through the interface.
	inner, outer Label
}

func newPortable(key Key) kernel {
	block, err := aes.NewCipher(key[:])
	if err != nil {
		panic(err) // the key's size is fixed
	}
	return &portable{block: block}
}

func (p *portable) hash(x Label, tweak uint64) Label {
	p.inner = x
	p.block.Encrypt(p.inner[:], p.inner[:])
	p.outer = p.inner.XOR(join(tweak, 0))
	p.block.Encrypt(p.outer[:], p.outer[:])
	return p.outer.XOR(p.inner)
}

func halves(tables []byte, gate int) (generator, evaluator *Label) {
	return (*Label)(tables[gate*LabelSize:]), (*Label)(tables[len(tables)/2+gate*LabelSize:])
}

func (p *portable) garble(out, as, bs []Label, tables []byte, tweak uint64, offset *Label) {
	for i := range out {
		a, b := as[i], bs[i]
		a0, a1 := p.hash(a, tweak), p.hash(a.XOR(*offset), tweak)
		b0, b1 := p.hash(b, tweak+1), p.hash(b.XOR(*offset), tweak+1)
		generator, evaluator := halves(tables, i)
		*generator = a0.XOR(a1).XOR(offset.If(b.Bit()))
		*evaluator = b0.XOR(b1).XOR(a)
		out[i] = combine(a, b, a0, b0, *generator, *evaluator)
		tweak += 2
	}
}

func (p *portable) evaluate(out, as, bs []Label, tables []byte, tweak uint64) {
	for i := range out {
		a, b := as[i], bs[i]
		generator, evaluator := halves(tables, i)
		out[i] = combine(a, b, p.hash(a, tweak), p.hash(b, tweak+1), *generator, *evaluator)
		tweak += 2
	}
}

// combine evaluates both half gates on the labels a and b.
func combine(a, b, hashA, hashB, generator, evaluator Label) Label {
	return hashA.XOR(generator.If(a.Bit())).XOR(hashB).XOR(evaluator.XOR(a).If(b.Bit()))
}
