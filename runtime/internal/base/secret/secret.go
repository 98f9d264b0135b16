// Package secret draws numbers that another domain must not be able to guess.
package secret

import (
	"crypto/rand"
	"encoding/binary"
)

// Uint64 is uniform.
func Uint64() uint64 {
	var b [8]byte
	rand.Read(b[:])
	return binary.LittleEndian.Uint64(b[:])
}
