package joint

import (
	"bytes"
	"context"
	"crypto/subtle"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/pycro-sdn/pycro/mpc/internal/garble"
	"github.com/pycro-sdn/pycro/mpc/internal/memnet"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
)

// These are the cheats that need a party's secrets. Package sealed alters every
// message of the real circuit.

var members = []string{"first", "second", "evaluator", "owner"}

// and gives the owner the AND of its two bits.
func and(c Computer, inputs [][]garble.Label) ([][]garble.Label, error) {
	out := make([]garble.Label, 1)
	c.AND(out, inputs[0][:1], inputs[0][1:])
	return [][]garble.Label{nil, nil, nil, out}, nil
}

func jobOf(name string, bits []byte) Job {
	job := Job{
		Members: members, Self: slices.Index(members, name), Source: 3, Computing: []int{0, 1, 2},
		Inputs: []Input{{Owner: 3, Bits: 2}}, OutputBits: []int{0, 0, 0, 1}, Circuit: and,
	}
	if name == "owner" {
		job.Own = bits
	}
	return job
}

type result struct {
	output   []byte
	garbling *Garbling
}

type tap = func(from, to string, msg []byte) []byte

func runAll(ctx context.Context, bits []byte, alter tap, change func(*Job)) (map[string]memnet.Outcome[result], error) {
	hub := &memnet.Hub{Tap: alter}
	return memnet.Together(ctx, members, func(ctx context.Context, name string) (r result, err error) {
		job := jobOf(name, bits)
		change(&job)
		r.output, r.garbling, err = Run(ctx, hub.End(name), job)
		return r, err
	})
}

// altering changes the bodies of one kind of message between two members.
func altering(sender, receiver string, kind wire.Kind, alter func(body []byte)) tap {
	return func(from, to string, msg []byte) []byte {
		if from == sender && to == receiver && wire.Kind(msg[1]) == kind {
			alter(msg[wire.HeaderSize:])
		}
		return msg
	}
}

func wantCheck(t *testing.T, err error, check, suspect string) {
	t.Helper()
	if failure, ok := errors.AsType[*CheckError](err); !ok || failure.Check != check || !slices.Contains(failure.Suspects, suspect) {
		t.Errorf("want the check %q to fail and suspect %s, got: %v", check, suspect, err)
	}
}

var allInputs = [][]byte{{0, 0}, {0, 1}, {1, 0}, {1, 1}}

// Each of these would change the result, or abort for some inputs only, if it
// went unchecked. It must fail in the same way whatever the input and the shares.
func TestAGarblerThatKnowsEveryLabelIsCaught(t *testing.T) {
	earlier, err := runAll(t.Context(), allInputs[0], nil, func(*Job) {})
	if err != nil {
		t.Fatal(err)
	}
	offset := earlier["first"].Result.garbling.offset
	offset[0] |= 1
	otherLabel := func(body []byte) { garble.Labels(body)[0].FlipIf(1, &offset) }
	nand := func(c Computer, inputs [][]garble.Label) ([][]garble.Label, error) {
		outputs, err := and(c, inputs)
		outputs[3][0] = outputs[3][0].XOR(c.True())
		return outputs, err
	}
	andNot := func(c Computer, inputs [][]garble.Label) ([][]garble.Label, error) {
		inputs[0][0] = inputs[0][0].XOR(c.True())
		return and(c, inputs)
	}
	for name, c := range map[string]struct {
		check   string
		cheat   int
		tap     tap
		circuit func(Computer, [][]garble.Label) ([][]garble.Label, error)
	}{
		"the first opens the other label":  {check: CheckLabels, tap: altering("first", "evaluator", wire.InputLabels, otherLabel)},
		"the second opens the other label": {check: CheckLabels, cheat: 1, tap: altering("second", "evaluator", wire.InputLabels, otherLabel)},
		"the first spoils a commitment that the second may need": {check: CheckTables, tap: func(from, _ string, msg []byte) []byte {
			if from == "first" && wire.Kind(msg[1]) == wire.Tables && len(msg) > 100 {
				msg[len(msg)-33] ^= 1
			}
			return msg
		}},
		"the first garbles another gate":       {check: CheckTables, circuit: andNot},
		"the second garbles another gate":      {check: CheckTables, cheat: 1, circuit: andNot},
		"the first negates the output":         {check: CheckOutputs, circuit: nand},
		"the second negates the output":        {check: CheckOutputs, cheat: 1, circuit: nand},
		"the first spoils the hash for true":   {check: CheckOutputs, tap: altering("first", "owner", wire.Decoding, func(b []byte) { b[16] ^= 1 })},
		"the evaluator flips the output's bit": {check: CheckOutputs, cheat: 2, tap: altering("evaluator", "owner", wire.OutputLabels, func(b []byte) { b[0] ^= 1 })},
	} {
		for _, bits := range slices.Repeat(allInputs, 8) {
			_, err := runAll(t.Context(), bits, c.tap, func(j *Job) {
				j.Kept = []*Garbling{earlier[members[j.Self]].Result.garbling}
				if c.circuit != nil && j.Self == c.cheat {
					j.Circuit = c.circuit
				}
			})
			if failure, ok := errors.AsType[*CheckError](err); !ok || failure.Check != c.check || !slices.Contains(failure.Suspects, members[c.cheat]) {
				t.Fatalf("%s, on %v: %v", name, bits, err)
			}
		}
	}
}

// The garbage that comes of a bad table depends on the inputs, and its maker could read it.
func TestNothingIsOpenedAfterABadTable(t *testing.T) {
	var opened atomic.Bool
	_, err := runAll(t.Context(), allInputs[3], func(from, _ string, msg []byte) []byte {
		switch kind := wire.Kind(msg[1]); {
		case from == "second" && kind == wire.Tables: // the piece after the commitments
			msg[wire.HeaderSize] ^= 1
		case kind == wire.OpenedLabels:
			opened.Store(true)
		}
		return msg
	}, func(j *Job) {
		j.Circuit = func(c Computer, inputs [][]garble.Label) ([][]garble.Label, error) {
			outputs, _ := and(c, inputs)
			_, err := c.Open(outputs[3])
			return outputs, err
		}
	})
	if failure, ok := errors.AsType[*CheckError](err); !ok || failure.Check != CheckTables || opened.Load() {
		t.Errorf("opened: %v, and the error is: %v", opened.Load(), err)
	}
}

// misledOwner runs the owner beside one honest member, whom the source has told that the owner garbles.
func misledOwner(t *testing.T, hub *memnet.Hub, source int, misled string) error {
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	other, owner := jobOf(misled, nil), jobOf("owner", allInputs[0])
	other.Source, owner.Source, other.Computing = source, source, []int{0, 3, 2}
	running.Go(func() { _, _, _ = Run(ctx, hub.End(misled), other) })
	_, _, err := Run(ctx, hub.End("owner"), owner)
	return err
}

// The member then gets the evaluator's terms in place of its output.
func TestASourceThatMixesUpTheRolesIsASuspect(t *testing.T) {
	wantCheck(t, misledOwner(t, new(memnet.Hub), 1, "evaluator"), CheckMessage, members[1])
}

// A source that evaluates can send labels although the terms differ. The member
// then gets an honest garbler's terms in place of its hashes.
func TestASourceThatEvaluatesCannotFrameAGarbler(t *testing.T) {
	hub := new(memnet.Hub)
	if err := (wire.Link{Net: hub.End("evaluator"), Peer: "owner"}).Send(t.Context(), wire.OutputLabels, make([]byte, garble.LabelSize)); err != nil {
		t.Fatal(err)
	}
	wantCheck(t, misledOwner(t, hub, 2, "first"), CheckMessage, "evaluator")
}

// offsets runs the members until both garblers have their input wires, and
// returns the offset of each. It never lets a failure at one stop the others.
func offsets(t *testing.T, alter tap) (found [2]garble.Label) {
	ctx, stop := context.WithCancel(t.Context())
	var garblers, all sync.WaitGroup
	hub := &memnet.Hub{Tap: alter}
	garblers.Add(2)
	for i, name := range members {
		job := jobOf(name, allInputs[3])
		if i < 2 {
			job.Circuit = func(c Computer, _ [][]garble.Label) ([][]garble.Label, error) {
				defer garblers.Done()
				found[i] = c.True()
				return nil, errors.New("that is enough")
			}
		}
		all.Go(func() { _, _, _ = Run(ctx, hub.End(name), job) })
	}
	garblers.Wait()
	stop()
	all.Wait()
	return found
}

// An evaluator need not stop when it sees that, and might be the owner.
func TestGarblersWithDifferentSharesGarbleUnrelatedCircuits(t *testing.T) {
	if honest := offsets(t, nil); honest[0] != honest[1] {
		t.Fatal("honest garblers have different offsets")
	}
	if got := offsets(t, altering("owner", "second", wire.Shares, func(b []byte) { b[0] ^= 1 })); got[0] == got[1] {
		t.Error("the garblers use one seed, though a wire means something else to each")
	}
}

func TestOneHonestGarblerMakesTheSeedFresh(t *testing.T) {
	fixed := make([]byte, seedSize)
	for honest := range 2 {
		var seeds [2][]byte
		for i := range seeds {
			b := beginning{seedParts: [2][]byte{fixed, fixed}}
			b.seedParts[honest] = randomSeed()
			seeds[i] = b.seed(Digest{})
		}
		if bytes.Equal(seeds[0], seeds[1]) {
			t.Errorf("the seed does not depend on garbler %d's part", honest)
		}
	}
}

func TestNoComputingMemberCanJoinAnInput(t *testing.T) {
	const bits = 256
	r := &run{Job: Job{Own: bytes.Repeat([]byte{1, 0}, bits/2)}}
	sent := r.split()
	common, first, second := expandBits(sent[0][:seedSize], bits), expandBits(sent[0][seedSize:], bits), sent[1][seedSize:]
	if !bytes.Equal(sent[1][:seedSize], sent[0][:seedSize]) || !bytes.Equal(sent[2], slices.Concat(sent[0][seedSize:], second)) {
		t.Fatal("some member gets other shares than its two")
	}
	for subset := 1; subset < 8; subset++ {
		sum := make([]byte, bits/8)
		for i, share := range [][]byte{common, first, second} {
			if subset>>i&1 == 1 {
				subtle.XORBytes(sum, sum, share)
			}
		}
		if bytes.Equal(sum, pack(r.Own)) != (subset == 7) {
			t.Errorf("the shares %03b give %x", subset, sum)
		}
	}
	if again := r.split(); bytes.Equal(again[0][:seedSize], sent[0][:seedSize]) || bytes.Equal(again[0][seedSize:], sent[0][seedSize:]) {
		t.Error("a share is not fresh")
	}
}

// Both garblers send the other more than its mailbox holds.
func TestLargeInputsAndOutputsPassSmallMailboxes(t *testing.T) {
	const bits = 1 << 17
	hub, input := &memnet.Hub{Pending: 1}, bytes.Repeat([]byte{1, 0, 0, 1}, bits/4)
	all, err := memnet.Together(t.Context(), members, func(ctx context.Context, name string) ([]byte, error) {
		job := jobOf(name, input)
		job.Inputs[0].Bits, job.OutputBits = bits, []int{bits, bits, 0, 0}
		job.Circuit = func(_ Computer, inputs [][]garble.Label) ([][]garble.Label, error) {
			return [][]garble.Label{inputs[0], inputs[0], nil, nil}, nil
		}
		output, _, err := Run(ctx, hub.End(name), job)
		return output, err
	})
	if err != nil || !bytes.Equal(all["first"].Result, input) || !bytes.Equal(all["second"].Result, input) {
		t.Errorf("the input did not come out whole: %v", err)
	}
}
