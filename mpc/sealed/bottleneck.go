package sealed

import (
	"context"
	"fmt"

	"github.com/pycro-sdn/pycro/mpc/internal/circuit"
	"github.com/pycro-sdn/pycro/mpc/internal/joint"
	"github.com/pycro-sdn/pycro/topo"
)

// Bottleneck returns to the source the least room of all members, and zero to
// the others. Nobody learns whose it is, or any other.
//
// Room is literal, from 0 to topo.MaxDemand. A domain off the path gives
// MaxDemand. The source should give no more than it still needs, so that it
// does not learn the headroom above that. Nothing here shows who is on the path,
// so any member can lower the result.
func (p *Party) Bottleneck(ctx context.Context, net Net, t Terms, room topo.Mbps) (topo.Mbps, error) {
	if err := p.checkTerms(t); err != nil {
		return 0, err
	}
	if room > topo.MaxDemand {
		return 0, fmt.Errorf("a room of %d Mbit/s is above the limit of %d", room, topo.MaxDemand)
	}
	job := p.newJob(t)
	job.Terms, job.Own, job.OutputBits[job.Source] = p.termsDigest(t, "bottleneck"), circuit.EncodeRoom(room), circuit.RoomBits
	for member := range t.Members {
		job.Inputs = append(job.Inputs, joint.Input{Owner: member, Bits: circuit.RoomBits})
	}
	job.Circuit = func(c joint.Computer, inputs [][]circuit.Wire) ([][]circuit.Wire, error) {
		outputs := make([][]circuit.Wire, len(inputs))
		outputs[job.Source] = circuit.Bottleneck(c, inputs)
		return outputs, nil
	}
	output, _, err := joint.Run(ctx, net, job)
	return circuit.DecodeRoom(output), err
}
