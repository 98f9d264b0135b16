package garble

import "golang.org/x/sys/cpu"

// roundKeys is an expanded AES-128 key.
type roundKeys [11]Label

func (k *roundKeys) setKey(key Key) { expandKey(k, &key) }

func nativeBackends() (backends []Backend) {
	if !cpu.X86.HasAES {
		return nil
	}
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512VAES {
		backends = append(backends, Backend{"vaes", func() kernel { return new(vaes) }})
	}
	return append(backends, Backend{"aesni", func() kernel { return new(aesni) }})
}

// vaes does four gates at a time in 512-bit registers.
type vaes struct{ roundKeys }

func (k *vaes) garble(out, a, b, tables []Label, tweak uint64, offset *Label) {
	garbleVAES(&k.roundKeys, &out[0], &a[0], &b[0], &tables[0], len(out), tweak, offset)
}

func (k *vaes) evaluate(out, a, b, tables []Label, tweak uint64) {
	evaluateVAES(&k.roundKeys, &out[0], &a[0], &b[0], &tables[0], len(out), tweak)
}

// aesni does two gates at a time in 128-bit registers.
type aesni struct{ roundKeys }

func (k *aesni) garble(out, a, b, tables []Label, tweak uint64, offset *Label) {
	garbleAESNI(&k.roundKeys, &out[0], &a[0], &b[0], &tables[0], len(out), tweak, offset)
}

func (k *aesni) evaluate(out, a, b, tables []Label, tweak uint64) {
	evaluateAESNI(&k.roundKeys, &out[0], &a[0], &b[0], &tables[0], len(out), tweak)
}

//go:noescape
func expandKey(keys *roundKeys, key *Key)

//go:noescape
func garbleVAES(keys *roundKeys, out, a, b, tables *Label, count int, tweak uint64, offset *Label)

//go:noescape
func evaluateVAES(keys *roundKeys, out, a, b, tables *Label, count int, tweak uint64)

//go:noescape
func garbleAESNI(keys *roundKeys, out, a, b, tables *Label, count int, tweak uint64, offset *Label)

//go:noescape
func evaluateAESNI(keys *roundKeys, out, a, b, tables *Label, count int, tweak uint64)

// spinVAES and spinAESNI run the ten rounds of AES on 32 and on 8 blocks, so
// many times, and do nothing else. The benchmarks take that as the core's limit.

func spinVAES(times int)

func spinAESNI(times int)
