package lab

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/topo"
)

// usage is what the packets of live flows were seen to use.
type usage struct {
	labels   map[labelUse]bool
	flows    map[flowUse][]start
	reserved map[domainLane]topo.Mbps
	// standby has the first hop of each backup.
	standby map[labelUse]bool
	// paths has the ids of their paths.
	paths map[string]bool
	// early has the labels of the bookings that are about to start.
	early map[uint32]bool
}

type labelUse struct {
	in    fabric.Port
	label uint32
}

type flowUse struct {
	ingress  string
	src, dst netip.Prefix
	dscp     int
}

func (w *wiring) usageOf(flows []observedFlow, overviews map[string]api.Overview) usage {
	u := usage{labels: map[labelUse]bool{}, flows: map[flowUse][]start{}, reserved: map[domainLane]topo.Mbps{}, standby: map[labelUse]bool{}, paths: map[string]bool{}, early: map[uint32]bool{}}
	starts, booked := map[flowKey]int{}, map[flowKey]bool{}
	for _, flow := range flows {
		booked[flow.key()] = flow.Status == api.FlowBooked
		for i, path := range flow.Paths {
			trace := flow.traces[i]
			if len(trace.Hops) == 0 {
				continue
			}
			use := flowUse{trace.Hops[0].Switch, flow.Src, flow.Dst, p4.AnyDSCP}
			if flow.DSCP != nil {
				use.dscp = int(*flow.DSCP)
			}
			u.flows[use] = append(u.flows[use], startOf(trace))
			starts[flow.key()]++
			for j, hop := range trace.Hops {
				if lane, isLink := w.lanes[fabric.Port{Switch: hop.Switch, Number: hop.Out}]; isLink {
					u.reserved[lane] += path.Bandwidth
				}
				if j > 0 {
					label, _, _ := fabric.Label(trace.Hops[j-1].Frame)
					u.labels[labelUse{fabric.Port{Switch: hop.Switch, Number: hop.In}, label}] = true
				}
			}
		}
		for i, hops := range flow.backups {
			for j, hop := range hops {
				if lane, isLink := w.lanes[hop.out]; isLink {
					u.reserved[lane] += flow.Backups[i].Bandwidth
				}
				if j > 0 {
					u.labels[hop.in] = true
					continue
				}
				u.standby[labelUse{hop.out, flow.Backups[i].Label}] = true
				starts[flow.key()]++
			}
		}
	}
	// A flow accounts for as many first segments as it was seen to have paths and backups.
	// No packet can vouch for those of one that has yet to start.
	for domain, overview := range overviews {
		for _, segment := range overview.Segments {
			name := flowKey{domain, segment.Flow}
			if segment.Entry == "" && segment.State == api.SegmentCommitted && (starts[name] > 0 || booked[name]) {
				u.paths[segment.Path], starts[name] = true, starts[name]-1
			}
		}
	}
	return u
}

// leftovers describes each entry, label and reservation that no live flow uses.
func (w *wiring) leftovers(flows []observedFlow, overviews map[string]api.Overview, tables map[string][]p4.Rule) []string {
	u := w.usageOf(flows, overviews)
	var found []string
	for domain, overview := range overviews {
		for _, segment := range overview.Segments {
			if u.paths[segment.Path] && segment.Start > topo.Now() && segment.Start <= topo.Now().Add(controller.Timers{}.WithDefaults().Silence) {
				u.early[segment.Label] = true
			}
			if !u.paths[segment.Path] || segment.State != api.SegmentCommitted {
				found = append(found, fmt.Sprintf("domain %q: label %d, %s", domain, segment.Label, segment.State))
			}
		}
		for _, arc := range overview.Arcs {
			lane := state.LaneOf(topo.Arc{From: topo.Port{Switch: arc.From, Number: p4.Tagged(arc.Port, arc.VLAN)}, Interlink: arc.Interlink})
			if used := u.reserved[domainLane{domain, lane}]; arc.Reserved != used {
				found = append(found, fmt.Sprintf("domain %q: %d Mbit/s reserved on %s, %d in use", domain, uint64(arc.Reserved), lane, uint64(used)))
			}
		}
	}

	for sw, rules := range tables {
		for _, rule := range u.unused(sw, slices.Clone(rules)) {
			found = append(found, fmt.Sprintf("switch %q: %T%+v", sw, rule, rule))
		}
	}
	slices.Sort(found)
	return found
}

// readSwitches reads every switch back.
func (l *Lab) readSwitches(ctx context.Context) (map[string][]p4.Rule, error) {
	var mu sync.Mutex
	tables := map[string][]p4.Rule{}
	reading, ctx := errgroup.WithContext(ctx)
	reading.SetLimit(16)
	for _, sw := range l.wiring.plan.Switches {
		reading.Go(func() error {
			rules, err := l.rulesOf(ctx, sw.Name)
			mu.Lock()
			defer mu.Unlock()
			tables[sw.Name] = rules
			return err
		})
	}
	return tables, reading.Wait()
}

// rulesOf reads a switch back. One that is off holds nothing.
func (l *Lab) rulesOf(ctx context.Context, sw string) ([]p4.Rule, error) {
	l.mu.Lock()
	off := l.off[sw]
	l.mu.Unlock()
	if off {
		return nil, nil
	}
	address, deviceID := l.fabric.Endpoint(sw)
	rules, err := l.reader.Rules(ctx, address, deviceID)
	if err != nil {
		return nil, fmt.Errorf("reading switch %q: %w", sw, err)
	}
	return rules, nil
}

func (u usage) unused(sw string, rules []p4.Rule) []p4.Rule {
	groups := map[uint32][]start{}
	rules = slices.DeleteFunc(rules, func(rule p4.Rule) bool {
		flow, ok := rule.(p4.FlowRule)
		starts := u.flows[flowUse{sw, flow.Src, flow.Dst, flow.DSCP}]
		if ok && starts != nil {
			groups[flow.Group] = starts
		}
		return ok && starts != nil
	})
	return slices.DeleteFunc(rules, func(rule p4.Rule) bool {
		switch rule := rule.(type) {
		case p4.ReservationRule:
			return u.labels[labelUse{fabric.Port{Switch: sw, Number: rule.InPort}, rule.Label}]
		case p4.BucketRule:
			return slices.Contains(groups[rule.Group], start{rule.Next.Port, rule.Next.Label}) ||
				u.standby[labelUse{fabric.Port{Switch: sw, Number: rule.Next.Port}, rule.Next.Label}]
		case p4.LabelRule:
			return u.early[rule.Label] || u.labels[labelUse{fabric.Port{Switch: sw, Number: rule.InPort}, rule.Label}]
		}
		return dataplane.ServesPort(rule)
	})
}
