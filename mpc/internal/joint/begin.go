package joint

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/draw"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
)

// An input x is split as common ⊕ first ⊕ second. Both garblers get the common
// share. The evaluator gets the other two, and each garbler one of them. The
// common and first shares travel as seeds.

// beginning is what a computing member has once every member has spoken.
type beginning struct {
	// shares has two for each member: common and its own at a garbler, first and
	// second at the evaluator.
	shares [][2]packedBits
	// commons has, at a garbler, a hash of each member's common share.
	commons []byte
	// seedParts has each garbler's.
	seedParts [2][]byte
}

// begin is the first step of the protocol.
func (r *run) begin() (*beginning, error) {
	b := &beginning{shares: make([][2]packedBits, len(r.Members))}
	ownPart := randomSeed()
	if r.place() < 0 {
		return nil, r.introduce(r.ctx, nil)
	}
	return b, exchange(r.ctx, func(ctx context.Context) error { return r.introduce(ctx, ownPart) }, func(ctx context.Context) error {
		for member := range r.Members {
			if err := r.meet(ctx, member, b); err != nil {
				return err
			}
		}
		return nil
	})
}

// introduce sends the computing members what meet receives.
func (r *run) introduce(ctx context.Context, seedPart []byte) error {
	shares := r.split()
	for place, to := range r.Computing {
		err := r.link(to).Send(ctx, wire.Terms, r.Terms[:])
		if err == nil && r.place() >= 0 {
			err = r.link(to).Send(ctx, wire.Kept, r.keptDigest())
		}
		if err == nil && r.garbles(r.Self) && r.garbles(to) {
			err = r.link(to).Send(ctx, wire.Seed, seedPart)
		}
		if err == nil && !r.twoParty() {
			err = r.link(to).Send(ctx, wire.Shares, shares[place])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *run) garbles(member int) bool { return slices.Contains(r.garblers(), member) }

// split returns the shares for each computing member.
func (r *run) split() [3][]byte {
	common, first, second := randomSeed(), randomSeed(), pack(r.Own)
	subtle.XORBytes(second, second, expandBits(common, len(r.Own)))
	subtle.XORBytes(second, second, expandBits(first, len(r.Own)))
	return [3][]byte{slices.Concat(common, first), slices.Concat(common, second), slices.Concat(first, second)}
}

// keptDigest names garblings by their ids, which no source can make repeat. If it
// could have the evaluator use the labels of one and the garblers those of
// another, the garbage that came out would tell a garbler about the inputs.
func (r *run) keptDigest() []byte {
	h := sha256.New()
	for _, g := range r.Kept {
		h.Write(g.id[:])
	}
	return h.Sum(nil)
}

func (r *run) meet(ctx context.Context, member int, b *beginning) error {
	terms, err := r.receive(ctx, member, wire.Terms, sha256.Size)
	if err != nil {
		return err
	}
	if !same(terms, r.Terms[:]) {
		// Whoever started the job may have told the two of us different things.
		return r.failed(CheckTerms, "a member was given other terms, or has another federation", member, r.Source)
	}
	if slices.Contains(r.Computing, member) {
		kept, err := r.receive(ctx, member, wire.Kept, sha256.Size)
		if err != nil {
			return err
		}
		if !same(kept, r.keptDigest()) {
			return r.failed(CheckKept, "the computing domains kept labels from different computations", member, r.Source)
		}
	}
	if r.garbles(r.Self) && r.garbles(member) {
		if b.seedParts[slices.Index(r.Computing, member)], err = r.receive(ctx, member, wire.Seed, seedSize); err != nil {
			return err
		}
	}
	if r.twoParty() {
		return nil
	}
	return r.takeShares(ctx, member, b)
}

func (r *run) takeShares(ctx context.Context, member int, b *beginning) error {
	bits := r.bitsOf(member)
	size := seedSize + packedSize(bits)
	if r.place() == 0 {
		size = 2 * seedSize
	}
	body, err := r.receive(ctx, member, wire.Shares, size)
	if err != nil {
		return err
	}
	seed, rest := body[:seedSize], body[seedSize:]
	if r.place() == 0 {
		rest = expandBits(rest, bits)
	}
	b.shares[member] = [2]packedBits{expandBits(seed, bits), rest}
	if r.garbles(r.Self) {
		b.commons = append(b.commons, hash("common share", seed)...)
	}
	return nil
}

func (r *run) bitsOf(member int) (bits int) {
	for _, input := range r.Inputs {
		if input.Owner == member {
			bits += input.Bits
		}
	}
	return bits
}

// seed is all the randomness of a garbler.
//
// Its own fresh part keeps a replayed job from repeating labels or tweaks. The
// common shares count because nobody has compared them yet: two garblings that
// differed in nothing but what one wire means would differ by the offset.
func (b *beginning) seed(terms Digest) []byte {
	return hash("seed", terms[:], b.seedParts[0], b.seedParts[1], b.commons)
}

func randomSeed() []byte { return draw.Bytes(seedSize) }
