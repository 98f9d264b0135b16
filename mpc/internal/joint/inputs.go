package joint

import (
	"crypto/sha256"
	"fmt"
	"iter"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/garble"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
)

// The first and second shares of a bit have a wire each, and the bit's wire is
// their XOR. The common share only swaps the meaning of that wire's labels.
//
// For the wires of a share, the stream has the XOR of the commitments to both
// labels of each, and one hash over the commitments to all the labels for false.
// The evaluator knows the share, so from the labels that it is sent it can work
// out that hash. This binds as two commitments a wire would, in half the bytes.

// blockBits is how many bits' commitments go into one piece of the stream.
const blockBits = 4096

// block is some consecutive bits of one member.
type block struct {
	owner int
	first int // among that member's bits
	wires []garble.Label
}

// newInputs makes room for the wires of each input, and cuts it into blocks.
func (r *run) newInputs() ([][]garble.Label, iter.Seq[block]) {
	inputs := make([][]garble.Label, len(r.Inputs))
	for i, input := range r.Inputs {
		inputs[i] = make([]garble.Label, input.Bits)
	}
	return inputs, func(yield func(block) bool) {
		done := make([]int, len(r.Members))
		for i, input := range r.Inputs {
			for wires := range slices.Chunk(inputs[i], blockBits) {
				if !yield(block{input.Owner, done[input.Owner], wires}) {
					return
				}
				done[input.Owner] += len(wires)
			}
		}
	}
}

// committer commits to the labels of one share of a block. They are random, and so
// need no blinding. A garbler did not choose them, so to open another label it
// would need a second preimage.
func (b block) committer(garbling Digest, share int) *garble.Hash {
	return garble.NewHash(garble.Key(hash("input", garbling[:], fmt.Appendf(nil, "%d %d %d", b.owner, b.first, share))))
}

func (g *garbler) inputs() ([][]garble.Label, error) {
	if g.twoParty() {
		return g.transferInputs()
	}
	inputs, blocks := g.newInputs()
	for b := range blocks {
		if err := g.openShares(b); err != nil {
			return nil, err
		}
	}
	return inputs, nil
}

func (g *garbler) openShares(b block) error {
	common, own, offset := g.start.shares[b.owner][0], g.start.shares[b.owner][1], g.True()
	var zeros [2][]garble.Label
	commitments := make([]garble.Label, len(b.wires))
	for share := range zeros {
		zeros[share] = make([]garble.Label, len(b.wires))
		g.random.fill(garble.Bytes(zeros[share]))
		c, differences := b.committer(g.garbling.id, share), garble.Labels(g.Next(len(b.wires)*garble.LabelSize))
		garble.FlipAll(commitments, zeros[share], offset)
		c.Sum(differences, commitments, 0)
		c.Sum(commitments, zeros[share], 0)
		garble.XOR(differences, differences, commitments)
		digest := sha256.Sum256(garble.Bytes(commitments))
		copy(g.Next(sha256.Size), digest[:])
	}
	garble.XOR(b.wires, zeros[0], zeros[1])
	opened := zeros[g.place()]
	for i := range b.wires {
		b.wires[i].FlipIf(common.bit(b.first+i), &offset)
		opened[i].FlipIf(own.bit(b.first+i), &offset)
	}
	return g.send(wire.InputLabels, garble.Bytes(opened))
}

func (e *evaluator) inputs() ([][]garble.Label, error) {
	if e.twoParty() {
		return e.transferInputs()
	}
	inputs, blocks := e.newInputs()
	for b := range blocks {
		for share := range e.garblers() {
			if err := e.takeShare(b, share); err != nil {
				return nil, err
			}
		}
	}
	return inputs, nil
}

// takeShare adds one share's labels to a block. Whether it fails depends on that
// share alone, which its garbler knows already.
func (e *evaluator) takeShare(b block, share int) error {
	size, garbler := len(b.wires)*garble.LabelSize, e.Computing[share]
	differences, want := garble.Labels(e.Next(size)), e.Next(sha256.Size)
	if e.err != nil {
		return e.err
	}
	labels, err := e.receive(e.ctx, garbler, wire.InputLabels, size)
	if err != nil {
		return err
	}
	garble.XOR(b.wires, b.wires, garble.Labels(labels))
	commitments, bits := make([]garble.Label, len(b.wires)), e.start.shares[b.owner][share]
	b.committer(e.id, share).Sum(commitments, garble.Labels(labels), 0)
	for i := range commitments {
		commitments[i].FlipIf(bits.bit(b.first+i), &differences[i])
	}
	if digest := sha256.Sum256(garble.Bytes(commitments)); !same(digest[:], want) {
		return e.failed(CheckLabels, "the labels of an input are not those of its share", garbler, b.owner)
	}
	return nil
}
