package joint

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/binary"

	"github.com/pycro-sdn/pycro/mpc/internal/garble"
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

// committer commits to labels, which are random and so need no blinding. Those
// who know a label did not choose it, so 128 bits of SHA-256 bind them.
type committer struct{ salt [24]byte }

func newCommitter(purpose string, context ...[]byte) committer {
	return committer{[24]byte(hash(purpose, context...))}
}

func (c committer) commit(position int, label garble.Label) garble.Label {
	var input [48]byte // one block of SHA-256
	copy(input[:], c.salt[:])
	binary.LittleEndian.PutUint64(input[24:], uint64(position))
	copy(input[32:], label[:])
	sum := sha256.Sum256(input[:])
	return garble.Label(sum[:])
}

func labelAt(data []byte, i int) garble.Label { return garble.Label(data[i*garble.LabelSize:]) }
