package joint

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/mpc/internal/garble"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
)

// These are the checks and precautions whose loss no altered message would show.

func TestEveryOpenedLabelIsChecked(t *testing.T) {
	for _, garbler := range members[:2] {
		for position := range 2 {
			forge := altering("evaluator", garbler, wire.OpenedLabels, func(b []byte) { b[position*garble.LabelSize] ^= 1 })
			_, err := runAll(t.Context(), allInputs[1], forge, func(j *Job) {
				j.Circuit = func(c Computer, inputs [][]garble.Label) ([][]garble.Label, error) {
					if _, err := c.Open(inputs[0]); err != nil {
						return nil, err
					}
					return and(c, inputs)
				}
			})
			wantCheck(t, err, CheckSweep, "evaluator")
		}
	}
}

func TestALabelCannotMeanBothValues(t *testing.T) {
	if _, valid := whichOf([]byte{7}, []byte{7}, []byte{7}); valid != 0 {
		t.Error("one hash passed for both false and true")
	}
}

// flood is a peer whose message goes on for 8 MiB.
type flood struct {
	wire.Net
	kind   wire.Kind
	frames int
}

func (f *flood) Recv(context.Context, string) ([]byte, error) {
	if f.frames++; f.frames > 8 {
		return nil, errors.New("the flood was taken in")
	}
	const continued = 0x80
	return append([]byte{wire.Version, byte(f.kind) | continued}, make([]byte, 1<<20)...), nil
}

func TestAnOverlongMessageIsNotTakenIn(t *testing.T) {
	for kind, take := range map[wire.Kind]func(*run) error{
		wire.Terms:  func(r *run) error { return r.meet(r.ctx, 0, nil) },
		wire.Tables: func(r *run) error { _, err := (&streamReader{run: r}).nextPiece(); return err },
	} {
		peer := &flood{kind: kind}
		wantCheck(t, take(&run{jobOf("evaluator", nil), t.Context(), peer}), CheckMessage, "first")
		if peer.frames != 1 {
			t.Errorf("%d frames of kind %d were read", peer.frames, kind)
		}
	}
}

// A good piece must not make the evaluator forget a bad one.
func TestTheStreamStaysFailed(t *testing.T) {
	peer, failure := &flood{kind: wire.Tables}, errors.New("a bad piece")
	stream := &streamReader{run: &run{jobOf("evaluator", nil), t.Context(), peer}, err: failure}
	if stream.Next(1); peer.frames > 0 || !errors.Is(stream.Err(), failure) {
		t.Errorf("%d frames were read, and the error is: %v", peer.frames, stream.Err())
	}
}

// Otherwise a cheat could keep its name out of the report by hanging up.
func TestAFailedCheckOutranksAFailedSend(t *testing.T) {
	err := exchange(t.Context(), func(context.Context) error { return errors.New("the peer is gone") }, func(ctx context.Context) error {
		<-ctx.Done()
		return &CheckError{Check: CheckTerms, Suspects: members[:1]}
	})
	wantCheck(t, err, CheckTerms, "first")
}

// Kept labels keep the offset, which two gates with one key and tweak would give away.
func TestAReplayOnKeptLabelsRepeatsNoHashKey(t *testing.T) {
	var kept [3][][]garble.Label
	earlier, err := runAll(t.Context(), allInputs[3], nil, func(j *Job) {
		j.Circuit = func(c Computer, inputs [][]garble.Label) ([][]garble.Label, error) {
			kept[j.Self] = inputs
			return and(c, inputs)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	var outputs [2]garble.Label
	for i := range outputs {
		note := altering("evaluator", "owner", wire.OutputLabels, func(b []byte) { outputs[i] = garble.Label(b) })
		if _, err := runAll(t.Context(), nil, note, func(j *Job) {
			j.Inputs, j.Kept = nil, []*Garbling{earlier[members[j.Self]].Result.garbling}
			j.Circuit = func(c Computer, _ [][]garble.Label) ([][]garble.Label, error) { return and(c, kept[j.Self]) }
		}); err != nil {
			t.Fatal(err)
		}
	}
	if outputs[0] == outputs[1] {
		t.Error("one gate on the same labels gave the same label twice")
	}
}

func TestAReplayRepeatsNoSaltOfTheOutputs(t *testing.T) {
	var committers [2]committer
	for i := range committers {
		var label garble.Label
		var decoding []byte
		if _, err := runAll(t.Context(), allInputs[0], func(from, to string, msg []byte) []byte {
			msg = altering("evaluator", "owner", wire.OutputLabels, func(b []byte) { label = garble.Label(b) })(from, to, msg)
			return altering("first", "owner", wire.Decoding, func(b []byte) { decoding = bytes.Clone(b) })(from, to, msg)
		}, func(j *Job) { j.FreshSalt = true }); err != nil {
			t.Fatal(err)
		}
		owner := &run{Job: jobOf("owner", nil)}
		committers[i] = owner.outputCommitter(owner.Self, decoding[:seedSize])
		if commitment := committers[i].commit(0, label); !bytes.Contains(decoding[seedSize:], commitment[:]) {
			t.Fatal("the label was not committed to under the salt that was sent")
		}
	}
	if committers[0] == committers[1] {
		t.Error("two runs on the same terms hash their outputs alike")
	}
}

func TestAGarblerDrawsANewPartOfTheSeed(t *testing.T) {
	var parts [2][]byte
	for i := range parts {
		note := altering("first", "second", wire.Seed, func(b []byte) { parts[i] = bytes.Clone(b) })
		if _, err := runAll(t.Context(), allInputs[0], note, func(*Job) {}); err != nil {
			t.Fatal(err)
		}
	}
	if bytes.Equal(parts[0], parts[1]) {
		t.Errorf("both runs have the part %x", parts[0])
	}
}

// With the common share as well as its own two, it could join the input.
func TestTheEvaluatorIsNotSentTheCommonShare(t *testing.T) {
	var common []byte
	var digests [2][]byte
	_, err := runAll(t.Context(), allInputs[0], func(from, to string, msg []byte) []byte {
		switch kind := wire.Kind(msg[1]); {
		case kind == wire.Shares && from == "owner" && to == "first":
			common = bytes.Clone(msg[wire.HeaderSize:][:seedSize])
		case kind == wire.SharesDigest:
			digests[slices.Index(members, from)] = bytes.Clone(msg)
		}
		return msg
	}, func(*Job) {})
	if err != nil || bytes.Contains(slices.Concat(digests[:]...), common) {
		t.Errorf("the garblers sent %x for the share %x, and the error is: %v", digests, common, err)
	}
}

// Each use of a hash has its own key or salt, so that a guess can be tried against few at once.
func TestHashesAreSeparated(t *testing.T) {
	input := func(garbling byte, b block, share int) garble.Label {
		var label [1]garble.Label
		b.committer(Digest{garbling}, share).Sum(label[:], label[:], 0)
		return label[0]
	}
	output := func(terms byte, owner, position int) garble.Label {
		r := &run{Job: Job{Members: members, Terms: Digest{terms}}}
		return r.outputCommitter(owner, nil).commit(position, garble.Label{})
	}
	seed := func(terms byte) garble.Label { return garble.Label(new(beginning).seed(Digest{terms})) }
	seen := map[garble.Label]string{}
	for name, sum := range map[string]garble.Label{
		"an input":                     input(0, block{}, 0),
		"an input of another garbling": input(1, block{}, 0),
		"another member's input":       input(0, block{owner: 1}, 0),
		"another block":                input(0, block{first: blockBits}, 0),
		"another share":                input(0, block{}, 1),
		"an output":                    output(0, 0, 0),
		"an output on other terms":     output(1, 0, 0),
		"another member's output":      output(0, 1, 0),
		"another wire":                 output(0, 0, 1),
		"a seed":                       seed(0),
		"a seed on other terms":        seed(1),
	} {
		if other, found := seen[sum]; found {
			t.Errorf("%s has the hash of %s", name, other)
		}
		seen[sum] = name
	}
}
