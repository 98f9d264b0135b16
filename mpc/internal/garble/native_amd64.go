package garble

import "golang.org/x/sys/cpu"

// roundKeys is an expanded AES-128 key.
type roundKeys [11]Label

func nativeBackends() (backends []Backend) {
	if !cpu.X86.HasAES {
		return nil
	}
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512VAES {
		backends = append(backends, Backend{"vaes", func(key Key) kernel { return &vaes{expand(key)} }})
	}
	return append(backends, Backend{"aesni", func(key Key) kernel { return &aesni{expand(key)} }})
}

func expand(key Key) (keys roundKeys) {
	expandKey(&keys, &key)
	return keys
}

// vaes does four gates at a time in 512-bit registers.
type vaes struct{ keys roundKeys }

func (k *vaes) garble(out, a, b []Label, tables []byte, tweak uint64, offset *Label) {
	garbleVAES(&k.keys, &out[0], &a[0], &b[0], &tables[0], len(out), tweak, offset)
}

func (k *vaes) evaluate(out, a, b []Label, tables []byte, tweak uint64) {
	evaluateVAES(&k.keys, &out[0], &a[0], &b[0], &tables[0], len(out), tweak)
}

// aesni does one gate at a time, and leaves it to the processor to overlap them.
type aesni struct{ keys roundKeys }

func (k *aesni) garble(out, a, b []Label, tables []byte, tweak uint64, offset *Label) {
	garbleAESNI(&k.keys, &out[0], &a[0], &b[0], &tables[0], len(out), tweak, offset)
}

func (k *aesni) evaluate(out, a, b []Label, tables []byte, tweak uint64) {
	evaluateAESNI(&k.keys, &out[0], &a[0], &b[0], &tables[0], len(out), tweak)
}

//go:noescape
func expandKey(keys *roundKeys, key *Key)

//go:noescape
func garbleVAES(keys *roundKeys, out, a, b *Label, tables *byte, count int, tweak uint64, offset *Label)

//go:noescape
func evaluateVAES(keys *roundKeys, out, a, b *Label, tables *byte, count int, tweak uint64)

//go:noescape
func garbleAESNI(keys *roundKeys, out, a, b *Label, tables *byte, count int, tweak uint64, offset *Label)

//go:noescape
func evaluateAESNI(keys *roundKeys, out, a, b *Label, tables *byte, count int, tweak uint64)

// spinVAES and spinAESNI run the ten rounds of AES on 32 and on 8 blocks, so
// many times, and do nothing else. The benchmarks take that as the core's limit.

func spinVAES(times int)

func spinAESNI(times int)
