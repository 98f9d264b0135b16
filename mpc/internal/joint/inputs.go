package joint

import (
	"crypto/sha256"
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

func (r *run) shareCommitter(id Digest, b block, share int) committer {
	return newCommitter("input", id[:], []byte{byte(share)}, []byte(r.Members[b.owner]))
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
		c, differences := g.shareCommitter(g.garbling.id, b, share), g.Next(len(b.wires)*garble.LabelSize)
		for i, zero := range zeros[share] {
			commitments[i] = c.commit(b.first+i, zero)
			difference := c.commit(b.first+i, zero.XOR(offset)).XOR(commitments[i])
			copy(differences[i*garble.LabelSize:], difference[:])
		}
		digest := sha256.Sum256(garble.Bytes(commitments))
		copy(g.Next(sha256.Size), digest[:])
	}
	garble.XOR(b.wires, zeros[0], zeros[1])
	opened := zeros[g.place()]
	for i := range b.wires {
		b.wires[i] = b.wires[i].XOR(offset.If(common.bit(b.first + i)))
		opened[i] = opened[i].XOR(offset.If(own.bit(b.first + i)))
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
	differences, want := e.Next(size), e.Next(sha256.Size)
	if e.err != nil {
		return e.err
	}
	labels, err := e.receive(e.ctx, garbler, wire.InputLabels, size)
	if err != nil {
		return err
	}
	c, bits := e.shareCommitter(e.id, b, share), e.start.shares[b.owner][share]
	commitments := make([]garble.Label, len(b.wires))
	for i := range b.wires {
		label := labelAt(labels, i)
		commitments[i] = c.commit(b.first+i, label).XOR(labelAt(differences, i).If(bits.bit(b.first + i)))
		b.wires[i] = b.wires[i].XOR(label)
	}
	if digest := sha256.Sum256(garble.Bytes(commitments)); !same(digest[:], want) {
		return e.failed(CheckLabels, "the labels of an input are not those of its share", garbler, b.owner)
	}
	return nil
}
