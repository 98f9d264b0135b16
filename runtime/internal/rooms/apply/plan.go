package apply

import (
	"cmp"
	"fmt"
	"reflect"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// A plan is the difference between a set and the stored flows, or else the set's faults.
type plan struct {
	api.FlowChanges
	faults []string
	// named and carried have the place in the set of each name, and of each traffic.
	named   map[string]int
	carried map[state.Traffic][]int
	specs   []api.FlowSpec
	// total is how many flows there will be, but for bookings that have ended.
	total int
}

func (p *plan) fault(i int, field, format string, args ...any) {
	p.faults = append(p.faults, fmt.Sprintf("%s: %s", strings.TrimSuffix(fmt.Sprintf("flows[%d].%s", i, field), "."), fmt.Sprintf(format, args...)))
}

func (a *Applier) plan(set api.FlowSet) (*plan, error) {
	p := &plan{FlowChanges: api.FlowChanges{Changes: []api.FlowChange{}, DryRun: set.DryRun}, named: map[string]int{}, carried: map[state.Traffic][]int{}, specs: set.Flows}
	live, ended := a.State.CountFlows()
	if len(set.Flows) > a.Limits.Flows+ended {
		return nil, api.Errorf(api.CodeInvalid, "flows: there are %d, and this domain's limit is %d", len(set.Flows), a.Limits.Flows)
	}
	stored := map[string]api.Flow{}
	var names []string
	for flow := range a.flows.From("") {
		flow.Class = cmp.Or(flow.Class, topo.DefaultClass)
		stored[flow.Name], names = flow, append(names, flow.Name)
	}
	p.total = live
	p.refuseLookalikes(names, stored)
	for i, spec := range set.Flows {
		spec.Class = cmp.Or(spec.Class, topo.DefaultClass)
		p.noteOnce(i, &spec)
		a.compare(p, i, &spec, stored)
	}
	for _, name := range names {
		p.consider(stored[name], set.Prune)
	}
	if p.total > max(a.Limits.Flows, live) {
		p.faults = append(p.faults, fmt.Sprintf("flows: they would make %d with the others, and this domain's limit is %d", p.total, a.Limits.Flows))
	}
	if p.faults != nil {
		return nil, api.Errorf(api.CodeInvalid, "%s", strings.Join(p.faults, "\n"))
	}
	return p, nil
}

// refuseLookalikes keeps an editor that encodes a name anew from replacing its flow with another.
func (p *plan) refuseLookalikes(names []string, stored map[string]api.Flow) {
	// Plain names that differ in letter case or spacing are told apart by eye.
	plain, odd := map[string]string{}, map[string]string{}
	note := func(name string) (like string) {
		skeleton := textfile.Skeleton(name)
		if textfile.Oddity(name) == "" {
			plain[skeleton] = name
			return odd[skeleton]
		}
		like, odd[skeleton] = cmp.Or(plain[skeleton], odd[skeleton]), name
		return like
	}
	for _, name := range names {
		note(name)
	}
	for i, spec := range p.specs {
		if _, exists := stored[spec.Name]; exists || topo.CheckName("flow", spec.Name) != nil {
			continue
		}
		if like := note(spec.Name); like != "" && like != spec.Name {
			p.fault(i, "name", "%s only looks like the name of flow %s: write it the same way, or delete that flow first", textfile.Spell(spec.Name), textfile.Spell(like))
		}
	}
}

// noteOnce refuses a name or a traffic that the set has already.
func (p *plan) noteOnce(i int, spec *api.FlowSpec) {
	if _, seen := p.named[spec.Name]; seen && spec.Name != "" {
		p.fault(i, "name", "an earlier flow is also named %q", spec.Name)
	} else {
		p.named[spec.Name] = i
	}
	if first, seen := p.carrier(spec); seen && spec.Src.IsValid() && spec.Dst.IsValid() {
		p.fault(i, "", "flow %.100q, further up, carries the same traffic", p.specs[first].Name)
	} else {
		p.carried[state.FlowSpec(*spec).Traffic()] = append(p.carried[state.FlowSpec(*spec).Traffic()], i)
	}
}

// carrier is the place in the set of a flow that has the same traffic at some time.
func (p *plan) carrier(spec *api.FlowSpec) (_ int, found bool) {
	for _, i := range p.carried[state.FlowSpec(*spec).Traffic()] {
		if p.specs[i].Overlaps(spec.Interval) {
			return i, true
		}
	}
	return 0, false
}

// compare does not check a flow that stays as it is, so a list of the present flows can always be applied.
func (a *Applier) compare(p *plan, i int, spec *api.FlowSpec, stored map[string]api.Flow) {
	change := api.FlowChange{Name: spec.Name, Action: api.ActionChange, After: spec}
	flow, exists := stored[spec.Name]
	switch before := flow.FlowSpec; {
	case !exists:
		change.Action = api.ActionAdd
		p.total++
	case !flow.Declared():
		p.fault(i, "name", "%q is %s", spec.Name, describe(flow))
	case reflect.DeepEqual(before, *spec):
		if p.Unchanged++; flow.Status == api.FlowDown {
			p.Down = append(p.Down, spec.Name)
		}
		return
	case state.FlowSpec(before).Traffic() != state.FlowSpec(*spec).Traffic():
		change.Action, change.Before = api.ActionReplace, &before
	default:
		change.Before = &before
		if before.Bandwidth = spec.Bandwidth; !reflect.DeepEqual(before, *spec) && !a.Log.MayWrite(state.Format3) {
			p.fault(i, "", "only its bandwidth can change in place until every replica runs this release")
		}
		before.Bandwidth = flow.Bandwidth
	}
	if flow.Status == api.FlowEnded && spec.Until() > topo.Now() {
		p.total++
	}
	if spec.Protect && !a.Log.MayWrite(state.Format2) {
		p.fault(i, "protect", "this needs a newer release on every replica")
	}
	for _, fault := range a.checker.SpecFaults(*spec) {
		p.fault(i, fault.Path, "%s", fault.Message)
	}
	p.Changes = append(p.Changes, change)
}

// consider deals with a stored flow that the set does not name.
func (p *plan) consider(flow api.Flow, prune bool) {
	if _, listed := p.named[flow.Name]; listed && flow.Declared() {
		return
	}
	if prune && flow.Declared() {
		p.Changes = append(p.Changes, api.FlowChange{Name: flow.Name, Action: api.ActionDelete, Before: &flow.FlowSpec})
		if flow.Status != api.FlowEnded {
			p.total--
		}
		return
	}
	if flow.Declared() {
		p.Unlisted++
	}
	if i, taken := p.carrier(&flow.FlowSpec); taken && flow.Status != api.FlowEnded && flow.Mesh == "" { // a mesh's flow gives way
		p.fault(i, "", "the same traffic is carried by %q, %s", flow.Name, describe(flow))
	}
}

func describe(flow api.Flow) string {
	if flow.Mesh != "" {
		return fmt.Sprintf("a flow of mesh %q", flow.Mesh)
	}
	if flow.RequestedBy != "" {
		return fmt.Sprintf("a return flow that domain %q has asked for", flow.RequestedBy)
	}
	return "a flow that is not listed: list it, or prune it"
}
