package federation

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Describe is described in api.Client.Federation.
func (k *Keeper) Describe() api.Federation {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.describe(k.replica.Settings().Proposal, k.survey().change)
}

func (k *Keeper) describe(p *state.Proposal, change *api.FederationChange) api.Federation {
	described := api.Federation{InForce: k.Federation, Change: change}
	if p != nil {
		described.Next, described.Borders = p.Federation, p.Borders
	}
	return described
}

// Change is nil unless some domain has agreed to a file that is not yet in force.
func (k *Keeper) Change() *api.FederationChange { return k.surveyNow().change }

// Propose is described in api.Client.ApplyFederation. The request's federation must be valid.
func (k *Keeper) Propose(ctx context.Context, request api.FederationProposal) (api.Federation, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if err := k.Context.Err(); err != nil {
		return api.Federation{}, err
	}
	var p *state.Proposal
	earlier := k.replica.Settings().Proposal
	if request.Federation.Digest() != k.inForce.File {
		if earlier != nil {
			request.Borders = slices.Concat(request.Borders, earlier.Borders)
		}
		var err error
		if p, err = k.newProposal(cmp.Or(k.State.Conditions().Domain, &topo.Domain{Name: k.Domain}), request); err != nil {
			return api.Federation{}, api.Errorf(api.CodeInvalid, "domain %q cannot take this federation: %v", k.Domain, err)
		}
	}
	if request.DryRun {
		return k.describe(p, nil), nil
	}
	if p != nil || earlier != nil {
		if err := k.editFor(history.Operator(ctx), func(s *state.Settings) { s.Federation, s.Proposal = k.Federation, p }); err != nil {
			return api.Federation{}, err
		}
		select {
		case k.wake <- struct{}{}:
		default:
		}
	}
	return k.describe(p, k.survey().change), nil
}

// newProposal fixes the ports of new borders now, so that the operator can cable them.
// Of two borders for one interlink the first counts.
func (k *Keeper) newProposal(network *topo.Domain, request api.FederationProposal) (*state.Proposal, error) {
	p := &state.Proposal{Federation: request.Federation, Adopted: request.Now}
	if _, err := k.replica.KeysFor(p.Federation); err != nil {
		return nil, err
	}
	for _, name := range lacking(p.Federation, k.Federation, k.Domain) {
		border := topo.Border{Interlink: name}
		before, _ := k.Federation.Interlink(name)
		after, _ := p.Federation.Interlink(name)
		was, _, _ := before.Leaving(k.Domain)
		candidates := request.Borders
		if is, _, _ := after.Leaving(k.Domain); is == was { // only its far end moves
			candidates = slices.Concat(candidates, network.Borders)
		}
		if i := slices.IndexFunc(candidates, func(b topo.Border) bool { return b.Interlink == name }); i >= 0 {
			border = candidates[i]
		}
		p.Borders = append(p.Borders, border)
	}
	fitted, err := fit(network, p.Federation, p.Borders)
	if err != nil {
		return nil, &unfitNetwork{err}
	}
	p.Borders = slices.DeleteFunc(fitted.Borders, func(b topo.Border) bool { return !hasBorder(p.Borders, b.Interlink) })
	return p, nil
}

type unfitNetwork struct{ error }

func (e *unfitNetwork) Error() string {
	return "its network does not fit; change that first with `pycro topology apply`: " + e.error.Error()
}

// ApplyNetwork passes a network on to apply, unless it would not fit the proposal.
// Borders of interlinks that are not yet in force go into the proposal instead.
func (k *Keeper) ApplyNetwork(network api.Network, apply func(api.Network) (api.Network, error)) (api.Network, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	earlier := k.replica.Settings().Proposal
	if earlier == nil || network.Domain == nil || network.Domain.Name != k.Domain {
		return apply(network)
	}
	var future []topo.Border
	network.Domain = network.Domain.Clone()
	network.Domain.Borders = slices.DeleteFunc(network.Domain.Borders, func(b topo.Border) bool {
		now, _ := k.Federation.Interlink(b.Interlink)
		if !hasBorder(earlier.Borders, b.Interlink) || touches(now, k.Domain) {
			return false
		}
		future = append(future, b)
		return true
	})
	// Ports that are left out get their numbers as they will in the store.
	present := network.Domain.Clone()
	if err := present.Validate(k.Federation); err != nil {
		return api.Network{}, api.Errorf(api.CodeInvalid, "%v", err)
	}
	p, err := k.newProposal(present, api.FederationProposal{Federation: earlier.Federation, Borders: slices.Concat(future, earlier.Borders), Now: earlier.Adopted})
	if unfit, ok := errors.AsType[*unfitNetwork](err); ok {
		return api.Network{}, api.Errorf(api.CodeInvalid, "the network does not fit the federation that is to come into force: %v", unfit.error)
	}
	applied, applyErr := apply(network)
	if cmp.Or(err, applyErr) != nil || network.DryRun || slices.Equal(p.Borders, earlier.Borders) {
		return applied, applyErr
	}
	return applied, k.edit(func(s *state.Settings) { s.Proposal = p })
}
