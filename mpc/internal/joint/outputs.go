package joint

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"

	"github.com/pycro-sdn/pycro/mpc/internal/garble"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
)

// committer commits to the labels of one member's output. That member may not
// know the garbling's keys, so this is SHA-256, salted and cut to a label's size.
type committer struct{ salt [24]byte }

// outputCommitter takes the garblers' salt. With the terms alone, a source that
// repeated them could try each guess at a label against the hashes of many runs.
func (r *run) outputCommitter(owner int, salt []byte) committer {
	return committer{[24]byte(hash("output", r.Terms[:], salt, []byte(r.Members[owner])))}
}

func (r *run) saltSize() int {
	if r.FreshSalt {
		return seedSize
	}
	return 0
}

func (c committer) commit(position int, label garble.Label) garble.Label {
	var input [48]byte
	copy(input[:], c.salt[:])
	binary.LittleEndian.PutUint64(input[24:], uint64(position))
	copy(input[32:], label[:])
	sum := sha256.Sum256(input[:])
	return garble.Label(sum[:])
}

// receiveOutput is the last step. The garblers must agree on both commitments of
// every wire, or one could spoil only that for true, and see whether we abort.
func (r *run) receiveOutput(ctx context.Context) ([]byte, error) {
	count := r.OutputBits[r.Self]
	// The evaluator comes first, since its checks know better whom to suspect.
	labels, err := r.receiveRelease(ctx, r.evaluator(), wire.OutputLabels, count*garble.LabelSize)
	if err != nil {
		return nil, err
	}
	decoding, err := r.receiveRelease(ctx, r.Computing[0], wire.Decoding, r.saltSize()+2*count*garble.LabelSize)
	if err != nil {
		return nil, err
	}
	if !r.twoParty() {
		vouched, err := r.receiveRelease(ctx, r.Computing[1], wire.DecodingDigest, sha256.Size)
		if err != nil {
			return nil, err
		}
		if digest := sha256.Sum256(decoding); !same(digest[:], vouched) {
			// The evaluator may have let them differ.
			return nil, r.failed(CheckOutputs, "the garblers disagree on what the output's labels mean", r.Computing...)
		}
	}
	salt, decoding := decoding[:r.saltSize()], decoding[r.saltSize():]
	c, output, allValid := r.outputCommitter(r.Self, salt), make([]byte, count), 1
	for i := range output {
		commitment, zero, one := c.commit(i, garble.Labels(labels)[i]), garble.Labels(decoding)[2*i], garble.Labels(decoding)[2*i+1]
		bit, valid := whichOf(commitment[:], zero[:], one[:])
		output[i], allValid = bit, allValid&valid
	}
	if allValid != 1 {
		return nil, r.failed(CheckOutputs, "an output's label is not one of its wire's", r.suspectsOfOutput()...)
	}
	return output, nil
}

// receiveRelease takes what a role releases. A member that does not compute has
// seen nobody's terms, so the source may have told an honest sender that it does.
func (r *run) receiveRelease(ctx context.Context, from int, kind wire.Kind, size int) ([]byte, error) {
	body, err := r.receive(ctx, from, kind, size)
	if failure, caught := errors.AsType[*CheckError](err); caught && r.place() < 0 {
		return nil, r.failed(failure.Check, failure.Reason, from, r.Source)
	}
	return body, err
}

// suspectsOfOutput is the evaluator, unless no second garbler vouched for the first.
func (r *run) suspectsOfOutput() []int {
	if r.twoParty() {
		return r.Computing
	}
	return []int{r.evaluator()}
}
