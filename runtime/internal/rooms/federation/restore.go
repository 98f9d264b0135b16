package federation

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Present is what a restored snapshot must fit.
type Present struct {
	Replica    Equipment
	Federation *topo.Federation
	// Borders are those of the stored network.
	Borders []topo.Border
	// CheckRevoked refuses a name that the cluster cannot do without.
	CheckRevoked func(name string) error
	// History is joined with the snapshot's, so that a restore erases nobody's changes from it.
	History state.History
}

// FitSnapshot returns a snapshot as it is to be restored, or says why the domain could not serve with it.
func (p Present) FitSnapshot(snapshot []byte) ([]byte, error) {
	restored := state.NewMachine()
	if err := restored.Restore(bytes.NewReader(snapshot)); err != nil {
		return nil, err
	}
	saved := restored.Settings()
	inForce, commands, err := p.settingsAfter(saved)
	if err != nil {
		return nil, err
	}
	if conditions := restored.Conditions(); conditions.Domain != nil {
		network := conditions.Domain.Clone()
		// Cables may have moved with a change of the federation, and a restore does not move them back.
		if inForce == p.Federation {
			network.Borders = slices.DeleteFunc(network.Borders, func(b topo.Border) bool { return p.movedSince(saved, b) })
		}
		if network, err = fitStated(network, inForce, p.Borders); err != nil {
			return nil, fmt.Errorf("the snapshot's network does not fit the federation in force, so nothing was restored: %w", err)
		}
		if !conditions.HasNetwork(network) {
			commands = append(commands, state.Command{SetNetwork: &state.SetNetwork{Domain: network}})
		}
	}
	for _, command := range append(commands, dropReturnFlows(restored, inForce)...) {
		data, err := command.Encode()
		if err == nil {
			err = restored.Apply(data)
		}
		if err != nil {
			return nil, fmt.Errorf("the snapshot does not fit the federation in force, so nothing was restored: %w", err)
		}
	}
	state.MergeHistory(restored, p.History)
	var fitted bytes.Buffer
	writer, err := restored.Snapshot()
	if err == nil {
		_, err = writer.WriteTo(&fitted)
	}
	return fitted.Bytes(), err
}

// settingsAfter says which federation a restore leaves in force. The snapshot's settings count
// only if their revision is not older. They may then be another cluster's, whose revisions say
// nothing of what was revoked or put in force here.
func (p Present) settingsAfter(saved state.Settings) (*topo.Federation, []state.Command, error) {
	own := p.Replica.Settings()
	if saved.Revision == 0 || saved.Revision < own.Revision {
		return p.Federation, nil, nil
	}
	for _, name := range saved.Revoked {
		if err := p.CheckRevoked(name); err != nil {
			return nil, nil, fmt.Errorf("the snapshot revokes %q, so nothing was restored: %w", name, err)
		}
	}
	after, inForce := saved, p.Federation
	for _, name := range own.Revoked {
		if !slices.ContainsFunc(saved.Revoked, func(other string) bool { return strings.EqualFold(name, other) }) {
			after.Revoked, after.Revision = append(slices.Clip(after.Revoked), name), saved.Revision+1
		}
	}
	if p.takesFederationOf(saved) {
		inForce = saved.Federation
	} else if saved.Federation != nil || own.Federation != nil {
		after.Federation = cmp.Or(saved.Federation, p.Federation)
		after = Succeed(after, p.Federation)
		after.Revision = saved.Revision + 1
	}
	if after.Revision == saved.Revision {
		return inForce, nil, nil
	}
	return inForce, []state.Command{{SetSettings: &after}}, nil
}

// takesFederationOf reports whether this replica can serve under a snapshot's federation,
// and that is not behind one which was applied here.
func (p Present) takesFederationOf(saved state.Settings) bool {
	if saved.Federation == nil {
		return false
	}
	serves := func(f *topo.Federation) bool { _, err := p.Replica.KeysFor(f); return err == nil }
	applied, adopted := p.Replica.Settings().Federation, saved.Proposal != nil && saved.Proposal.Adopted
	follows := applied == nil || paramsOf(applied) == paramsOf(saved.Federation) || WasInForce(saved, applied)
	return follows && serves(saved.Federation) && (!adopted || serves(saved.Next()))
}

// movedSince reports whether a saved border's interlink may have been cabled anew. A
// snapshot from before the first `federation apply` does not say where it ended.
func (p Present) movedSince(saved state.Settings, b topo.Border) bool {
	if saved.Federation == nil {
		return len(p.Replica.Settings().Former) > 0 && !slices.ContainsFunc(p.Borders, func(now topo.Border) bool {
			return now.Interlink == b.Interlink && now.Port == b.Port && now.VLAN == b.VLAN
		})
	}
	then, _ := saved.Federation.Interlink(b.Interlink)
	now, _ := p.Federation.Interlink(b.Interlink)
	return then.From != now.From || then.To != now.To
}
