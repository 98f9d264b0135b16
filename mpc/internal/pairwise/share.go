// Package pairwise shares a secret exponent so that any two holders have it.
//
// For every pair of holders the secret is split anew into two positive
// integers. Unlike Shamir's scheme, this needs no knowledge of the group's
// order, no division, and keeps short exponents short.
//
// A secret "of size b" is a public constant between 2^(b+130) and 2^(b+132),
// give or take 2^(b+2). The constant keeps both parts positive when one of them
// is a mask that hides the rest.
package pairwise

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math/big"
	"slices"
	"unicode/utf8"

	"github.com/fxamacker/cbor/v2"

	"github.com/pycro-sdn/pycro/bignum"
	"github.com/pycro-sdn/pycro/mpc/internal/draw"
)

const (
	// Lift is the power of two that turns a b-bit number into the constant of
	// a secret of size b.
	Lift = 131
	// MaxHolders bounds the size of a share and of the messages that make it.
	MaxHolders = 1024

	maskSlack    = 128
	partSlack    = 136
	shareVersion = 1
)

// Share is one holder's parts, one for each other holder. It is immutable.
type Share struct {
	holder string
	size   int
	parts  map[string]*big.Int
}

// CheckHolders refuses a list of names that cannot share a secret.
func CheckHolders(holders []string) error {
	if len(holders) == 0 || len(holders) > MaxHolders {
		return fmt.Errorf("a key has 1 to %d holders, not %d", MaxHolders, len(holders))
	}
	seen := make(map[string]bool)
	for _, name := range holders {
		if name == "" || !utf8.ValidString(name) {
			return fmt.Errorf("%q is not a usable name", name)
		}
		if seen[name] {
			return fmt.Errorf("%q is named twice", name)
		}
		seen[name] = true
	}
	return nil
}

// Split shares out a secret of the given size. A sole holder gets no parts.
func Split(secret *big.Int, size int, holders []string) map[string]*Share {
	shares := make(map[string]*Share)
	for i, holder := range holders {
		shares[holder] = &Share{holder: holder, size: size, parts: make(map[string]*big.Int)}
		for _, peer := range holders[:i] {
			mask := Random(size + maskSlack)
			shares[peer].parts[holder] = mask
			shares[holder].parts[peer] = new(big.Int).Sub(secret, mask)
		}
	}
	return shares
}

// Random returns a uniform number below 2^bits.
func Random(bits int) *big.Int { return draw.Masks(bits, 1)[0] }

// Modulus returns a power of two above every part and secret of this size.
func Modulus(size int) *big.Int { return new(big.Int).Lsh(big.NewInt(1), uint(size+partSlack)) }

// Holder returns the name of the share's owner.
func (s *Share) Holder() string { return s.holder }

// Peers returns the other holders, sorted.
func (s *Share) Peers() []string { return slices.Sorted(maps.Keys(s.parts)) }

// Part returns the number that, added to the peer's, gives the secret.
func (s *Share) Part(peer string) (*big.Int, error) {
	part, ok := s.parts[peer]
	switch {
	case ok:
		return new(big.Int).Set(part), nil
	case peer == s.holder:
		return nil, fmt.Errorf("%q cannot decrypt alone: it takes two holders", peer)
	}
	return nil, fmt.Errorf("%q shares this key with no holder named %q", s.holder, peer)
}

// Exponent returns Part with its public bound.
func (s *Share) Exponent(peer string) (bignum.Exponents, error) {
	part, err := s.Part(peer)
	if err != nil {
		return bignum.Exponents{}, err
	}
	return bignum.NewExponents(s.size+partSlack, part), nil
}

// Format keeps the parts out of formatted output.
func (s Share) Format(f fmt.State, _ rune) {
	_, _ = io.WriteString(f, "secret share of "+s.holder)
}

type encodedShare struct {
	_       struct{} `cbor:",toarray"`
	Version int
	Holder  string
	Parts   []encodedPart
}

type encodedPart struct {
	_     struct{} `cbor:",toarray"`
	Peer  string
	Value []byte
}

// Bytes returns the versioned encoding of s. It is secret.
func (s *Share) Bytes() []byte {
	encoded := encodedShare{Version: shareVersion, Holder: s.holder}
	for _, peer := range s.Peers() {
		value := s.parts[peer].FillBytes(make([]byte, (s.size+partSlack)/8))
		encoded.Parts = append(encoded.Parts, encodedPart{Peer: peer, Value: value})
	}
	data, err := cbor.Marshal(encoded)
	if err != nil {
		panic(err) // strings and bytes always encode
	}
	return data
}

// Parse decodes the share of a secret of the given size, a multiple of 8.
func Parse(data []byte, size int) (*Share, error) {
	var encoded encodedShare
	// The decoder's own error might quote a secret.
	if cbor.Unmarshal(data, &encoded) != nil {
		return nil, errors.New("the share is cut short or damaged")
	}
	if encoded.Version != shareVersion {
		return nil, fmt.Errorf("the share has format version %d, and this release reads version %d", encoded.Version, shareVersion)
	}
	share := &Share{holder: encoded.Holder, size: size, parts: make(map[string]*big.Int)}
	holders := []string{encoded.Holder}
	for _, part := range encoded.Parts {
		if len(part.Value)*8 != size+partSlack {
			return nil, errors.New("the share is for a key of another kind or size")
		}
		holders = append(holders, part.Peer)
		share.parts[part.Peer] = new(big.Int).SetBytes(part.Value)
	}
	if err := CheckHolders(holders); err != nil {
		return nil, err
	}
	return share, nil
}
