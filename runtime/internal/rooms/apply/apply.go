// Package apply makes the domain's flows those of a set that an operator states. It
// checks the whole set first, and then makes the calls that the operator would have made.
package apply

import (
	"cmp"
	"context"
	"iter"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// maxChanges is how many flows are changed at a time.
const maxChanges = 64

// Flows are the domain's, with their return flows.
type Flows interface {
	From(name string) iter.Seq[api.Flow]
	AddFlow(ctx context.Context, spec api.FlowSpec, idempotencyKey string) (api.Flow, error)
	ChangeFlow(context.Context, api.FlowSpec) (api.Flow, error)
	DeleteFlow(ctx context.Context, name string) error
}

// Checker says why a flow could not start here.
type Checker interface {
	SpecFaults(api.FlowSpec) []*textfile.Error
}

// Applier applies one set at a time.
type Applier struct {
	*leadership.Setting
	flows   Flows
	checker Checker
	running *concurrent.Limiter
}

// New serves one leadership.
func New(setting *leadership.Setting, flows Flows, checker Checker) *Applier {
	return &Applier{setting, flows, checker, concurrent.NewLimiter(1)}
}

// Apply is described in api.Client.ApplyFlows.
func (a *Applier) Apply(ctx context.Context, set api.FlowSet) (changes api.FlowChanges, _ error) {
	err := concurrent.Limited(ctx, a.running, func() error {
		p, err := a.plan(set)
		if err == nil && !set.DryRun {
			err = a.carryOut(ctx, p)
		}
		if err == nil {
			changes = p.FlowChanges
		}
		return err
	})
	return changes, err
}

// carryOut frees bandwidth and traffic before it takes any. A best-effort flow that
// is in no other's way goes last, since a new one may take over its packets.
func (a *Applier) carryOut(ctx context.Context, p *plan) error {
	const freeing, changing, adding, pruning = 0, 1, 2, 3
	var stages [pruning + 1][]func()
	later := func(stage int, c *api.FlowChange, do func(context.Context, *api.FlowChange) error) {
		stages[stage] = append(stages[stage], func() {
			if c.Error != "" {
				return
			}
			if err := do(ctx, c); err != nil {
				c.Error = err.Error()
			}
		})
	}
	crowded := p.total+len(p.Changes) > a.Limits.Flows
	for i := range p.Changes {
		switch c := &p.Changes[i]; c.Action {
		case api.ActionDelete:
			if _, taken := p.carrier(c.Before); taken || crowded || c.Before.Bandwidth > 0 {
				later(freeing, c, a.delete)
			} else {
				later(pruning, c, a.delete)
			}
		case api.ActionChange:
			if frees(c.Before, c.After) {
				later(freeing, c, a.change)
			} else {
				later(changing, c, a.change)
			}
		case api.ActionReplace:
			later(freeing, c, a.delete)
			later(adding, c, a.add)
		case api.ActionAdd:
			later(adding, c, a.add)
		}
	}
	for _, stage := range stages {
		var running errgroup.Group
		running.SetLimit(maxChanges)
		for _, do := range stage {
			running.Go(func() error {
				if cmp.Or(ctx.Err(), a.Context.Err()) == nil {
					do()
				}
				return cmp.Or(ctx.Err(), a.Context.Err())
			})
		}
		if err := running.Wait(); err != nil {
			return err
		}
	}
	return nil
}

// frees reports whether a change gives up bandwidth that another may need.
func frees(before, after *api.FlowSpec) bool {
	fewerPaths := before.Protect && !after.Protect || before.BothDirections && !after.BothDirections
	return after.Bandwidth < before.Bandwidth || after.Start > before.Start || after.Until() < before.Until() ||
		fewerPaths && after.Bandwidth == before.Bandwidth
}

func (a *Applier) add(ctx context.Context, c *api.FlowChange) error {
	flow, err := a.flows.AddFlow(ctx, *c.After, "")
	if err == nil {
		c.Flow = &flow
	}
	return err
}

func (a *Applier) change(ctx context.Context, c *api.FlowChange) error {
	flow, err := a.flows.ChangeFlow(ctx, *c.After)
	if err == nil {
		c.Flow = &flow
	}
	return err
}

func (a *Applier) delete(ctx context.Context, c *api.FlowChange) error {
	if err := a.flows.DeleteFlow(ctx, c.Name); api.CodeOf(err) != api.CodeNotFound {
		return err
	}
	return nil
}
