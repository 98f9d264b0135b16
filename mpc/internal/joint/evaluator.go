package joint

import (
	"context"
	"crypto/sha256"

	"github.com/pycro-sdn/pycro/mpc/internal/garble"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
)

// evaluator sends nothing but through Open and release, and neither is reached
// unless every check so far has passed.
type evaluator struct {
	*garble.Evaluator
	*streamReader
	start *beginning
	id    Digest
}

func (r *run) newEvaluator(start *beginning) *evaluator {
	e := &evaluator{streamReader: &streamReader{run: r}, start: start}
	if !r.twoParty() {
		e.err = r.compareCommonShares()
	}
	copy(e.id[:], e.Next(sha256.Size))
	e.Evaluator = garble.NewEvaluator(garble.Fastest(), garble.Key(e.id[:]), e.streamReader)
	return e
}

// compareCommonShares names a member that told the garblers different things.
// Their tables would differ anyway, but then they alone would be suspected.
func (r *run) compareCommonShares() (err error) {
	var commons [2][]byte
	for i, garbler := range r.garblers() {
		if commons[i], err = r.receive(r.ctx, garbler, wire.SharesDigest, len(r.Members)*sha256.Size); err != nil {
			return err
		}
	}
	for member := range r.Members {
		if at := member * sha256.Size; !same(commons[0][at:][:sha256.Size], commons[1][at:][:sha256.Size]) {
			return r.failed(CheckShares, "the garblers have different shares of one input", member, r.Computing[0], r.Computing[1])
		}
	}
	return nil
}

// Open implements Computer.
func (e *evaluator) Open(wires []garble.Label) ([]byte, error) {
	bits := lowBits(wires)
	for i := range bits {
		bits[i] ^= e.Next(1)[0] & 1
	}
	if e.err != nil {
		return nil, e.err
	}
	for _, garbler := range e.garblers() {
		if err := e.link(garbler).Send(e.ctx, wire.OpenedLabels, garble.Bytes(wires)); err != nil {
			return nil, err
		}
	}
	return bits, nil
}

func (e *evaluator) finish() (*Garbling, error) { return &Garbling{id: e.id}, e.err }

func (e *evaluator) release(ctx context.Context, to int, wires []garble.Label) error {
	return e.link(to).Send(ctx, wire.OutputLabels, garble.Bytes(wires))
}
