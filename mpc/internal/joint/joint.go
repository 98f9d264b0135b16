// Package joint runs a garbled circuit with inputs from, and outputs to, every
// member. It follows Mohassel, Rosulek and Zhang, "Fast and Secure Three-party
// Computation: The Garbled Circuit Approach" (CCS 2015): two garblers and an
// evaluator compute, and one of the three may cheat, with any other members.
//
//  1. Each member sends the three a hash of the public terms, and to each two of
//     three shares of its input. The garblers swap their parts of a fresh seed.
//  2. Both garblers garble from that seed. They take turns to send the evaluator
//     a piece, while the other sends its hash. That covers the commitments to
//     input labels, and each garbler opens those of the shares that it alone has.
//  3. The evaluator checks each piece and label before it uses it. To open a bit
//     to the three, it sends the garblers the label, which it cannot forge.
//  4. The evaluator sends each member its output labels. The garblers send hashes
//     of both labels of those wires. The member takes only what all agree on.
//
// Two members run Yao's protocol with the same messages, and oblivious transfer
// in place of shares. That does not catch a cheat. One computes in the clear.
// docs/privacy.md has the argument.
package joint

import (
	"context"
	"crypto/sha256"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/garble"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
)

// Digest is a SHA-256 hash.
type Digest = [sha256.Size]byte

// Job is one member's side of a computation. Members are named by their index in
// Members, and bits come one to a byte.
type Job struct {
	Members []string
	// Source is the member that chose the terms.
	Self, Source int
	// Computing has the garblers, and then the evaluator: three members, or all
	// if there are fewer.
	Computing []int
	// Terms must cover the fields above, Inputs, OutputBits and the circuit.
	Terms Digest
	// FreshSalt has the garblers send a salt with the hashes of each output. Terms must cover it too.
	FreshSalt bool
	// Inputs are the circuit's. Own has this member's bits of them, end to end.
	Inputs []Input
	Own    []byte
	// OutputBits has the size of each member's output.
	OutputBits []int
	// Kept has the earlier garblings whose wires the circuit uses. They must have
	// had the same Computing, and all descend from the first.
	Kept []*Garbling
	// Circuit is called at the computing members, with the wires of each of
	// Inputs. It returns those of each member's output.
	Circuit func(c Computer, inputs [][]garble.Label) (outputs [][]garble.Label, err error)
}

// Input is some bits of one member.
type Input struct{ Owner, Bits int }

// Computer is what a circuit runs on.
type Computer interface {
	garble.Gates
	// Open shows bits to the computing members, at the cost of a round trip.
	Open(wires []garble.Label) ([]byte, error)
	// Err reports a failure, after which gates give garbage.
	Err() error
}

// Garbling lets a later Job use the wires of this one. It is immutable.
type Garbling struct {
	// id is fresh in each job, and starts with the key of its hash.
	id Digest
	// offset is known to the garblers alone.
	offset garble.Label
}

// role is a computing member's part.
type role interface {
	Computer
	// inputs returns the wires of each of Job.Inputs.
	inputs() ([][]garble.Label, error)
	// release sends a member what it needs from this role to read its output.
	release(ctx context.Context, to int, wires []garble.Label) error
	// finish ends the stream of tables.
	finish() (*Garbling, error)
}

// run is a Job under way.
type run struct {
	Job
	ctx context.Context
	net wire.Net
}

func (r *run) garblers() []int { return r.Computing[:len(r.Computing)-1] }

func (r *run) evaluator() int { return r.Computing[len(r.Computing)-1] }

// place is this member's index in Computing, or -1.
func (r *run) place() int { return slices.Index(r.Computing, r.Self) }

func (r *run) twoParty() bool { return len(r.Computing) == 2 }

// Run returns this member's output. The Garbling is empty unless it computes.
// When it fails, the others may wait until their contexts end.
func Run(ctx context.Context, net wire.Net, job Job) (output []byte, g *Garbling, err error) {
	if len(job.Members) == 1 {
		return runClear(ctx, job)
	}
	r := &run{job, ctx, newLoopback(net, job.Members[job.Self])}
	start, err := r.begin()
	if err != nil {
		return nil, nil, err
	}
	if r.place() < 0 {
		output, err = r.receiveOutput(ctx)
		return output, new(Garbling), err
	}
	own, outputs, err := r.compute(start)
	if err != nil {
		return nil, nil, err
	}
	if g, err = own.finish(); err != nil {
		return nil, nil, err
	}
	err = exchange(ctx, func(ctx context.Context) error {
		for member, wires := range outputs {
			if err := own.release(ctx, member, wires); err != nil {
				return err
			}
		}
		return nil
	}, func(ctx context.Context) (err error) {
		output, err = r.receiveOutput(ctx)
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	return output, g, nil
}

func (r *run) compute(start *beginning) (own role, outputs [][]garble.Label, err error) {
	if r.Self == r.evaluator() {
		own = r.newEvaluator(start)
	} else {
		own = r.newGarbler(start)
	}
	if err := own.Err(); err != nil {
		return nil, nil, err
	}
	inputs, err := own.inputs()
	if err != nil {
		return nil, nil, err
	}
	outputs, err = r.Circuit(own, inputs)
	return own, outputs, err
}

// clearComputer serves a member that is alone.
type clearComputer struct {
	garble.Clear
	context.Context
}

func (clearComputer) Open(wires []garble.Label) ([]byte, error) { return lowBits(wires), nil }

func lowBits(wires []garble.Label) []byte {
	bits := make([]byte, len(wires))
	for i, w := range wires {
		bits[i] = w.Bit()
	}
	return bits
}

func runClear(ctx context.Context, job Job) ([]byte, *Garbling, error) {
	inputs, own := make([][]garble.Label, len(job.Inputs)), job.Own
	for i, input := range job.Inputs {
		for _, bit := range own[:input.Bits] {
			inputs[i] = append(inputs[i], garble.Label{bit})
		}
		own = own[input.Bits:]
	}
	outputs, err := job.Circuit(clearComputer{Context: ctx}, inputs)
	if err != nil {
		return nil, nil, err
	}
	return lowBits(outputs[0]), new(Garbling), nil
}
