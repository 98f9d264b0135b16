package federation

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/api"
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
	later := p.eventsAfter(state.HistoryOf(restored))
	inForce, commands, err := p.settingsAfter(restored.Settings(), later)
	if err != nil {
		return nil, err
	}
	if conditions := restored.Conditions(); conditions.Domain != nil {
		network := conditions.Domain.Clone()
		// Cables may have moved with a change of the federation, and a restore does not move them back.
		if inForce == p.Federation {
			network.Borders = slices.DeleteFunc(network.Borders, func(b topo.Border) bool { return p.movedSince(restored, later, b) })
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

// eventsAfter lists what has happened to the domain itself since a snapshot was saved.
func (p Present) eventsAfter(saved state.History) []*api.Event {
	events := slices.Concat(p.History[state.OperatorsChanges], p.History[state.NetworkEvents])
	return slices.DeleteFunc(events, func(e *api.Event) bool { return e.ID <= saved.Latest() })
}

// settingsAfter says which federation a restore leaves in force. The settings with the higher
// revision count. But the snapshot may be another cluster's, whose revisions say nothing of what
// was revoked or put in force here, so the names that either has revoked stay so.
func (p Present) settingsAfter(saved state.Settings, later []*api.Event) (*topo.Federation, []state.Command, error) {
	own := p.Replica.Settings()
	older := saved.Revision == 0 || saved.Revision < own.Revision
	if older { // a name that has an event since, and is not revoked here, was admitted again on purpose
		saved.Revoked = slices.DeleteFunc(without(saved.Revoked, own.Revoked), func(name string) bool {
			return slices.ContainsFunc(later, func(e *api.Event) bool { return e.Kind == api.EventRevocation && strings.EqualFold(e.Name, name) })
		})
	}
	for _, name := range saved.Revoked {
		if err := p.CheckRevoked(name); err != nil {
			return nil, nil, fmt.Errorf("the snapshot revokes %q, so nothing was restored: %w", name, err)
		}
	}
	if older && len(saved.Revoked) == 0 {
		return p.Federation, nil, nil
	} else if older {
		own.Revoked, own.Revision = slices.Concat(own.Revoked, saved.Revoked), own.Revision+1
		return p.Federation, []state.Command{{SetSettings: &own}}, nil
	}
	after, inForce := saved, p.Federation
	if lacking := without(own.Revoked, saved.Revoked); len(lacking) > 0 {
		after.Revoked, after.Revision = slices.Concat(saved.Revoked, lacking), saved.Revision+1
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

// without compares names in any letter case.
func without(names, others []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return slices.ContainsFunc(others, func(other string) bool { return strings.EqualFold(name, other) })
	})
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

// movedSince reports whether a saved border's interlink may have been cabled anew.
func (p Present) movedSince(saved *state.Machine, later []*api.Event, b topo.Border) bool {
	now, _ := p.Federation.Interlink(b.Interlink)
	if f := saved.Settings().Federation; f != nil {
		then, _ := f.Interlink(b.Interlink)
		return then.From != now.From || then.To != now.To
	}
	// A snapshot from before the first `federation apply` shows where an interlink ended only by the paths on it.
	near, _, _ := now.Leaving(saved.Conditions().Domain.Name)
	if slices.ContainsFunc(saved.Segments(), func(s *state.Segment) bool {
		return s.Live() && (s.Entry == b.Interlink && s.Hops[0].Switch != near.Switch || s.Exit == b.Interlink && s.Hops[len(s.Hops)-1].Switch != near.Switch)
	}) {
		return true
	}
	// Otherwise the later port counts. A new cluster has its ports from a file, which may be older than the snapshot.
	edited := len(p.Replica.Settings().Former) > 0 || slices.ContainsFunc(later, func(e *api.Event) bool {
		return e.Kind == api.EventNetworkChanged && e.Before != ""
	})
	return edited && !slices.ContainsFunc(p.Borders, func(now topo.Border) bool {
		return now.Interlink == b.Interlink && now.Port == b.Port && now.VLAN == b.VLAN
	})
}
