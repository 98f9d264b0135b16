package joint

import (
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/duplex"
	"github.com/pycro-sdn/pycro/mpc/internal/garble"
	"github.com/pycro-sdn/pycro/mpc/internal/ot"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
)

// With two members there are no shares. The garbler sends the labels of its own
// bits, and the evaluator gets those of its bits by oblivious transfer.

func (g *garbler) transferInputs() ([][]garble.Label, error) {
	if g.flush(); g.err != nil {
		return nil, g.err
	}
	peer := g.evaluator()
	theirs := make([]garble.Label, g.bitsOf(peer))
	if err := ot.SendCorrelated(g.ctx, duplex.Link(g.link(peer)), garble.Bytes(theirs), g.True()); err != nil {
		return nil, g.blame(g.ctx, peer, err)
	}
	inputs, blocks := g.newInputs()
	for b := range blocks {
		if b.owner == peer {
			copy(b.wires, theirs[b.first:])
			continue
		}
		g.random.fill(garble.Bytes(b.wires))
		opened, offset := slices.Clone(b.wires), g.True()
		for i := range opened {
			opened[i].FlipIf(g.Own[b.first+i], &offset)
		}
		if err := g.send(wire.InputLabels, garble.Bytes(opened)); err != nil {
			return nil, err
		}
	}
	return inputs, nil
}

func (e *evaluator) transferInputs() ([][]garble.Label, error) {
	peer := e.Computing[0]
	own := make([]garble.Label, len(e.Own))
	if err := ot.ChooseCorrelated(e.ctx, duplex.Link(e.link(peer)), garble.Bytes(own), e.Own); err != nil {
		return nil, e.blame(e.ctx, peer, err)
	}
	inputs, blocks := e.newInputs()
	for b := range blocks {
		if b.owner != peer {
			copy(b.wires, own[b.first:])
			continue
		}
		labels, err := e.receive(e.ctx, peer, wire.InputLabels, len(b.wires)*garble.LabelSize)
		if err != nil {
			return nil, err
		}
		copy(garble.Bytes(b.wires), labels)
	}
	return inputs, nil
}
