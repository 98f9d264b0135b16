package joint

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
)

const seedSize = 32

// hash takes a purpose, and parts whose sizes follow from it and the terms.
func hash(purpose string, parts ...[]byte) []byte {
	h := sha256.New()
	h.Write([]byte("pycro sealed " + purpose + "\x00"))
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)
}

// generator stretches a seed with AES-256 in counter mode.
type generator struct{ cipher.Stream }

func newGenerator(seed []byte) generator {
	block, err := aes.NewCipher(seed)
	if err != nil {
		panic(err) // the seed's size is fixed
	}
	return generator{cipher.NewCTR(block, make([]byte, aes.BlockSize))}
}

func (g generator) fill(out []byte) {
	clear(out)
	g.XORKeyStream(out, out)
}

// packedBits holds eight bits to a byte.
type packedBits []byte

func packedSize(bits int) int { return (bits + 7) / 8 }

func (p packedBits) bit(i int) byte { return p[i/8] >> (i % 8) & 1 }

func pack(bits []byte) packedBits {
	p := make(packedBits, packedSize(len(bits)))
	for i, bit := range bits {
		p[i/8] |= bit << (i % 8)
	}
	return p
}

func expandBits(seed []byte, bits int) packedBits {
	p := make(packedBits, packedSize(bits))
	newGenerator(seed).fill(p)
	return p
}
