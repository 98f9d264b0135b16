package joint

import (
	"context"
	"crypto/sha256"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/garble"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
)

type garbler struct {
	*garble.Garbler
	*streamWriter
	start    *beginning
	random   generator
	garbling Garbling
}

func (r *run) newGarbler(start *beginning) *garbler {
	g := &garbler{streamWriter: &streamWriter{run: r}, start: start, random: newGenerator(start.seed(r.Terms))}
	g.random.fill(g.garbling.id[:])
	if g.random.fill(g.garbling.offset[:]); len(r.Kept) > 0 {
		g.garbling.offset = r.Kept[0].offset
	}
	g.Garbler = garble.NewGarbler(garble.Fastest(), garble.Key(g.garbling.id[:]), g.garbling.offset, g.streamWriter)
	if !r.twoParty() {
		g.err = g.send(wire.SharesDigest, start.commons)
	}
	copy(g.Next(sha256.Size), g.garbling.id[:])
	return g
}

// Open implements Computer.
func (g *garbler) Open(wires []garble.Label) ([]byte, error) {
	for _, w := range wires {
		g.Next(1)[0] = w.Bit()
	}
	if g.flush(); g.err != nil {
		return nil, g.err
	}
	labels, err := g.receive(g.ctx, g.evaluator(), wire.OpenedLabels, len(wires)*garble.LabelSize)
	if err != nil {
		return nil, err
	}
	bits, allValid := make([]byte, len(wires)), 1
	for i, zero := range wires {
		label, one := garble.Labels(labels)[i], zero.XOR(g.True())
		bit, valid := whichOf(label[:], zero[:], one[:])
		bits[i], allValid = bit, allValid&valid
	}
	if allValid != 1 {
		return nil, g.failed(CheckSweep, "the evaluator opened a bit with a label that is not the wire's", g.evaluator())
	}
	return bits, nil
}

func (g *garbler) finish() (*Garbling, error) {
	g.flush()
	garbling := g.garbling
	return &garbling, g.err
}

func (g *garbler) release(ctx context.Context, to int, wires []garble.Label) error {
	salt := hash("salt", g.garbling.id[:])[:g.saltSize()]
	c, commitments := g.outputCommitter(to, salt), make([]garble.Label, 0, 2*len(wires))
	for i, zero := range wires {
		commitments = append(commitments, c.commit(i, zero), c.commit(i, zero.XOR(g.True())))
	}
	decoding := slices.Concat(salt, garble.Bytes(commitments))
	if g.place() == 0 {
		return g.link(to).Send(ctx, wire.Decoding, decoding)
	}
	digest := sha256.Sum256(decoding)
	return g.link(to).Send(ctx, wire.DecodingDigest, digest[:])
}
