//go:build linux

package e2e

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/runtime/trial"
	"github.com/pycro-sdn/pycro/topo"
)

// watch looks at a domain's reservations and sends packets through its flows
// while the faults go on. It goes by the last list that it got.
func (c *chaos) watch(ctx context.Context, client *api.Client, arrived *atomic.Int64) {
	const packetsPerRound = 16
	var flows []api.Flow
	for round := 0; ctx.Err() == nil; round++ {
		asking, cancel := context.WithTimeout(ctx, 300*time.Millisecond)
		overview, err := client.Overview(asking)
		if cancel(); err == nil {
			flows = overview.Flows
		}
		for _, arc := range overview.Arcs {
			if arc.Bandwidth > 0 && arc.Reserved > arc.Bandwidth {
				c.t.Errorf("%s is over capacity: %+v", overview.Status.Domain, arc)
			}
		}
		for _, segment := range overview.Segments {
			if segment.Bandwidth == stolenRate {
				c.t.Errorf("a cheat has reserved in %s: %+v", overview.Status.Domain, segment)
			}
		}
		for member, rate := range reservedByMember(overview) {
			if rate > 2*chaosQuota { // a flow that moves has two sets of paths
				c.t.Errorf("%s has %d Mbit/s reserved in %s", member, rate, overview.Status.Domain)
			}
		}
		for i := range min(len(flows), packetsPerRound) {
			flow := flows[(round*packetsPerRound+i)%len(flows)]
			switch journey, _ := c.send(ctx, flow.FlowSpec, round); journey.Outcome {
			case trial.Looped, trial.Misdelivered:
				c.t.Errorf("a packet of %s: %+v", flow.Name, journey)
			case trial.Arrived:
				arrived.Add(1)
			}
		}
		time.Sleep(100 * time.Millisecond) // the pace of the samples
	}
}

// sendAtRest tries every flow with a packet, while no segment changes. Even in a
// settled domain, a flow that lacks bandwidth or a backup tries again on a timer.
func (c *chaos) sendAtRest() (overviews []api.Overview, journeys map[[2]string]trial.Journey) {
	overviews = c.settle()
	WaitFor(c.t, "the paths to stand still", func() error {
		before := overviews
		journeys = map[[2]string]trial.Journey{}
		for _, o := range before {
			for _, flow := range o.Flows {
				journey, err := c.send(c.t.Context(), flow.FlowSpec, 0)
				check(c.t, err)
				journeys[[2]string{o.Status.Domain, flow.Name}] = journey
			}
		}
		overviews = c.settle()
		if !slices.EqualFunc(before, overviews, func(a, b api.Overview) bool { return reflect.DeepEqual(a.Segments, b.Segments) }) {
			return errors.New("they keep changing")
		}
		return nil
	})
	return overviews, journeys
}

// verifyAtRest adds up the segments itself, and holds each flow's status against its packet.
func (c *chaos) verifyAtRest(overviews []api.Overview, journeys map[[2]string]trial.Journey) {
	rates := map[string]topo.Mbps{}
	for _, o := range overviews {
		for _, segment := range o.Segments {
			if segment.Entry == "" && segment.Flow != "" {
				rates[segment.Path] = segment.Bandwidth
			}
		}
	}
	c.verifyBackups(overviews)
	c.verifyBounds(overviews)
	for _, o := range overviews {
		load := map[[2]string]topo.Mbps{}
		for _, segment := range o.Segments {
			if rate, used := rates[segment.Path]; !used || rate != segment.Bandwidth || segment.State != api.SegmentCommitted {
				c.t.Errorf("%s has a segment that is no flow's, or at another rate: %+v", o.Status.Domain, segment)
			}
			for i := 1; i < len(segment.Switches); i++ {
				load[[2]string(segment.Switches[i-1:])] += segment.Bandwidth
			}
		}
		for _, arc := range o.Arcs {
			if sum := load[[2]string{arc.From, arc.To}]; arc.Interlink == "" && (sum != arc.Reserved || sum > arc.Bandwidth) {
				c.t.Errorf("%s: the paths put %d Mbit/s on %+v", o.Status.Domain, sum, arc)
			}
		}
		for _, flow := range o.Flows {
			journey, up := journeys[[2]string{o.Status.Domain, flow.Name}], flow.Status == api.FlowUp
			if up != (journey.Outcome == trial.Arrived) || !up && flow.Cause != api.CauseInsufficientBandwidth {
				c.t.Errorf("%s/%s is %+v, and its packet: %+v", o.Status.Domain, flow.Name, flow.Outcome, journey)
			}
			if flow.Protected && bandwidthOf(flow.Backups) != flow.Bandwidth {
				c.t.Errorf("%s/%s has backups of another bandwidth: %+v", o.Status.Domain, flow.Name, flow)
			}
		}
	}
}

// verifyBounds adds up the delays of each bounded flow's paths and backups, from every domain's segments.
func (c *chaos) verifyBounds(overviews []api.Overview) {
	delays := map[string]topo.Delay{}
	for _, o := range overviews {
		for _, segment := range o.Segments {
			for i := 1; i < len(segment.Switches); i++ {
				if delays[segment.Path] += 100; !slices.Contains(segment.Switches[i-1:i+1], "core") {
					delays[segment.Path] += 900
				}
			}
		}
	}
	for _, o := range overviews {
		for _, flow := range o.Flows {
			var slowest topo.Delay
			for _, segment := range o.Segments {
				if flow.MaxDelay == 0 || segment.Flow != flow.Name {
					continue
				}
				if delays[segment.Path] > flow.MaxDelay {
					c.t.Errorf("%s/%s has a path that takes %s: %+v", o.Status.Domain, flow.Name, delays[segment.Path], segment)
				}
				if !segment.Backup {
					slowest = max(slowest, delays[segment.Path])
				}
			}
			if slowest != flow.Delay {
				c.t.Errorf("%s/%s takes %s, and says %s", o.Status.Domain, flow.Name, slowest, flow.Delay)
			}
		}
	}
}

func reservedByMember(o api.Overview) map[string]topo.Mbps {
	rates := map[string]topo.Mbps{}
	for _, segment := range o.Segments {
		if segment.State != api.SegmentReleasing && segment.Covers(topo.Now()) {
			rates[segment.Source] += segment.Bandwidth
		}
	}
	return rates
}

// verifyQuotas adds up the segments at rest, and asks for the most that each member had at any time.
func (c *chaos) verifyQuotas(overviews []api.Overview) {
	var highest topo.Mbps
	for i, o := range overviews {
		usage, err := c.clients[i].Usage(c.t.Context(), api.UsageQuery{})
		check(c.t, err)
		for _, member := range usage.Members {
			rate := reservedByMember(o)[member.Domain]
			if highest = max(highest, member.Peak); max(rate, member.Peak) > chaosQuota || member.Peak < rate {
				c.t.Errorf("%s has segments of %d Mbit/s in %s, which says %+v", member.Domain, rate, o.Status.Domain, member)
			}
		}
	}
	c.t.Logf("the most that a member had of its quota of %d Mbit/s was %d", chaosQuota, highest)
}

func bandwidthOf(paths []api.Path) (sum topo.Mbps) {
	for _, path := range paths {
		sum += path.Bandwidth
	}
	return sum
}

// verifyBackups makes sure that no flow's backup shares a link with its paths.
func (c *chaos) verifyBackups(overviews []api.Overview) {
	type role struct {
		flow   string
		backup bool
	}
	roles, used := map[string]role{}, map[role]map[string]bool{}
	for _, o := range overviews {
		for _, s := range o.Segments {
			if s.Entry == "" {
				roles[s.Path] = role{s.Source + "/" + s.Flow, s.Backup}
				used[roles[s.Path]] = map[string]bool{}
			}
		}
	}
	for _, o := range overviews {
		for _, s := range o.Segments {
			r, known := roles[s.Path]
			links := []string{s.Exit}
			for i := 1; i < len(s.Switches); i++ {
				links = append(links, fmt.Sprint(o.Status.Domain, slices.Sorted(slices.Values(s.Switches[i-1:i+1]))))
			}
			for _, link := range links {
				if !known || link == "" {
					continue
				}
				if used[r][link] = true; used[role{r.flow, !r.backup}][link] {
					c.t.Errorf("flow %s and its backup share %s", r.flow, link)
				}
			}
		}
	}
}

func (c *chaos) verifyEmpty() {
	for i, o := range c.settle() {
		if len(o.Segments) > 0 || slices.ContainsFunc(o.Arcs, func(a api.Arc) bool { return a.Reserved > 0 }) {
			c.t.Errorf("%s is not empty: %+v %+v", o.Status.Domain, o.Segments, o.Arcs)
		}
		for device := range chaosSwitches {
			rules, err := p4.ReadRules(c.t.Context(), c.addresses.Replace(fmt.Sprintf("127.1.%d.100:9559", i+1)), uint64(device+1), nil)
			check(c.t, err)
			if len(rules) == 0 || slices.ContainsFunc(rules, func(r p4.Rule) bool { return !dataplane.ServesPort(r) }) {
				c.t.Errorf("switch %d of %s should have its ports and no more: %+v", device+1, o.Status.Domain, rules)
			}
		}
	}
	for _, replica := range chaosReplicas() {
		if log, _ := os.ReadFile(filepath.Join(c.Dir, replica+".log")); strings.Contains(string(log), "goroutine ") {
			c.t.Errorf("%s has panicked:\n%s", replica, log[strings.Index(string(log), "goroutine "):])
		}
	}
}
