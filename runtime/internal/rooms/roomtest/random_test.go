package roomtest_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// meshed has ways round in every domain, some as cheap as the direct link.
const meshed = `
domains:
  - name: a
    links: [{from: s, to: g1, cost: 2, bandwidth: 10}, {from: s, to: g2, cost: 3, bandwidth: 10}, {from: s, to: m, bandwidth: 10},
            {from: m, to: g1, bandwidth: 6}, {from: m, to: g2, cost: 4, bandwidth: 10}]
  - name: x
    links: [{from: w, to: m, bandwidth: 10}, {from: m, to: e, bandwidth: 10}, {from: w, to: e, cost: 5, bandwidth: 6},
            {from: w, to: n, bandwidth: 4}, {from: n, to: m, bandwidth: 10}]
  - name: b
    links: [{from: g1, to: t, bandwidth: 10}, {from: g2, to: t, cost: 2, bandwidth: 10}, {from: g1, to: g2, bandwidth: 8}]
interlinks:
  - {from: a/g1, to: x/w, bandwidth: 12}
  - {from: x/e, to: b/g1, bandwidth: 12}
  - {from: a/g2, to: b/g2, cost: 9, bandwidth: 12}
  - {from: a/g2, to: x/e, cost: 4, bandwidth: 8}
`

const (
	rounds        = 8
	stepsPerRound = 4
	mostFlows     = 4
)

// TestRandomChangesEndInOrder overlaps faults with requests, and checks the
// records at rest. PYCRO_SEEDS asks for more runs.
func TestRandomChangesEndInOrder(t *testing.T) {
	seeds, _ := strconv.Atoi(os.Getenv("PYCRO_SEEDS"))
	for seed := range max(seeds, 1) {
		for i, options := range []string{"cr", "strict", "sealed", "cr+shared", "strict+shared", "cr+older"} {
			t.Run(fmt.Sprintf("%s/%d", options, seed), func(t *testing.T) {
				protocol, option, _ := strings.Cut(options, "+")
				roomtest.Run(t, "protocol: "+protocol+meshed, func(d *roomtest.Domain) {
					d.Released = option == "older" && d.Domain == []string{"x", "a", "b"}[seed%3]
					if option == "shared" && d.Domain == "a" {
						d.PCEConfig.SharedTrees = []string{topo.DefaultClass}
					}
				}, func(f *roomtest.Federation) {
					w := &workload{Federation: f, Rand: rand.New(rand.NewPCG(uint64(seed), uint64(i))), ends: map[string][2]string{}}
					w.begin()
					for range rounds {
						w.round()
						w.check()
					}
				})
			})
		}
	}
}

type workload struct {
	*roomtest.Federation
	*rand.Rand
	// ends has each flow's first and last switch, as DOMAIN/SWITCH.
	ends     map[string][2]string
	undo     []func()
	requests sync.WaitGroup
}

// edge is an arc between two switches, given as DOMAIN/SWITCH.
type edge struct {
	topo.Arc
	domain   *roomtest.Domain
	from, to string
}

func (w *workload) edges() (edges []edge) {
	for _, name := range slices.Sorted(maps.Keys(w.Domains)) {
		d := w.Domains[name]
		for _, arc := range d.Topology.Now().Graph.Arcs() {
			edges = append(edges, edge{arc, d, name + "/" + arc.From.Switch, d.FarEnd(arc)})
		}
	}
	return edges
}

func pick[T any](w *workload, choices ...T) T { return choices[w.IntN(len(choices))] }

// begin adds a flow that stays, and so meets every change.
func (w *workload) begin() {
	w.ends["lasting"] = [2]string{"a/s", "b/t"}
	w.Add(w.Spec("lasting", "a/s", "b/t", 0))
	w.slowDown()
}

// reprice changes what a link costs.
func (w *workload) reprice() {
	domain, link, cost := pick(w, "a", "x", "b"), w.IntN(60), pick[topo.Cost](w, 1, 2, 3, 7)
	w.Log("cost", domain, link, cost)
	w.Must(w.Edit(domain, func(d *topo.Domain) { d.Links[link%len(d.Links)].Cost = cost }))
}

func (w *workload) round() {
	for range stepsPerRound {
		pick(w, w.request, w.request, w.cut, w.drain, w.mend, w.mend, w.flap, w.reprice, w.replaceLeader)()
		time.Sleep(pick(w, 0, 0, 50*time.Millisecond, 100*time.Millisecond, time.Second))
	}
	w.requests.Wait()
	w.Settle()
	time.Sleep(2 * w.Domains["a"].Timers.Heartbeat) // the search for a backup waits that long after a repair
	w.Settle()
	// A leader that dies in a set-up leaves holds, which expire.
	for _, d := range w.Domains {
		if slices.ContainsFunc(d.State.Segments(), func(s *state.Segment) bool { return s.State == api.SegmentHeld }) {
			time.Sleep(2 * d.Timers.Hold)
			w.Settle()
		}
	}
}

// request ignores errors: a refusal is in order, if it leaves nothing behind.
func (w *workload) request() {
	flows, name, bandwidth := w.Domains["a"].Flows, fmt.Sprint("f", w.IntN(mostFlows)), pick[topo.Mbps](w, 0, 0, 2, 5, 9)
	if _, exists := w.ends[name]; !exists {
		w.ends[name] = [2]string{"a/s", pick(w, "b/t", "b/t", "x/e", "a/g2")}
		spec := w.Spec(name, w.ends[name][0], w.ends[name][1], bandwidth)
		spec.Protect, spec.BothDirections = w.IntN(3) > 0 && w.Domains["a"].Upgraded(), w.IntN(3) == 0
		w.Logf("add %s %v at %d, protect %t, both directions %t", name, w.ends[name], uint64(bandwidth), spec.Protect, spec.BothDirections)
		w.requests.Go(func() { _, _ = flows.AddFlow(w.Context(), spec, "") })
		return
	}
	switch w.IntN(4) {
	case 0:
		w.Log("delete", name)
		if flows.DeleteFlow(w.Context(), name) == nil {
			delete(w.ends, name)
		}
	case 1:
		w.Log("reoptimize", name)
		w.requests.Go(func() { _, _ = flows.Reoptimize(w.Context(), name) })
	default:
		w.Log("resize", name, uint64(bandwidth))
		w.requests.Go(func() { _, _ = flows.ResizeFlow(w.Context(), name, bandwidth) })
	}
}

func (w *workload) replaceLeader() {
	domain, gap := pick(w, "a", "x", "b"), pick(w, 0, 0, time.Second, 7*time.Second) // the last is long enough to fall silent
	w.Log("replace the leader of", domain, "after", gap)
	w.Domains[domain].End()
	time.Sleep(gap)
	w.ReplaceLeader(domain)
	w.slowDown()
}

// slowDown lets changes fall inside a computation, or between a command and its effect.
func (w *workload) slowDown() {
	delay := pick(w, 0, 70*time.Millisecond, 300*time.Millisecond)
	w.Domains["x"].BeforeCompute.Store(new(func() { time.Sleep(delay) }))
	for _, name := range []string{"a", "x", "b"} {
		delay := pick(w, 0, 10*time.Millisecond, 60*time.Millisecond)
		w.Domains[name].BeforeApply.Store(new(func(state.Command) { time.Sleep(delay) }))
	}
}

// flap uses up a domain's burst of epochs, so that the next change waits for its own.
func (w *workload) flap() {
	e, pause := pick(w, w.edges()...), pick(w, time.Millisecond, 120*time.Millisecond)
	w.Log("flap", e.from, e.to, pause)
	for i := range 6 {
		w.SetLink(e.from, e.to, i%2 == 1)
		time.Sleep(pause)
	}
}

func (w *workload) cut() {
	e := pick(w, w.edges()...)
	w.toggle("cut "+e.from+" "+e.to, func(on bool) { w.SetLink(e.from, e.to, !on) })
}

func (w *workload) drain() {
	e := pick(w, w.edges()...)
	drain := api.Drain{Interlink: e.Interlink}
	if e.Interlink == "" {
		drain = api.Drain{Switch: e.From.Switch, Neighbor: e.To.Switch}
	}
	w.toggle("drain "+e.from+" "+e.to, func(on bool) {
		drain.Drained = on
		w.Must(w.Domains[e.domain.Domain].Topology.Drain(w.Context(), drain))
	})
}

func (w *workload) toggle(what string, set func(on bool)) {
	w.Log(what)
	set(true)
	w.undo = append(w.undo, func() { w.Log("undo", what); set(false) })
}

func (w *workload) mend() {
	if len(w.undo) > 0 {
		w.undo[0]()
		w.undo = w.undo[1:]
	}
}

func (w *workload) check() {
	w.Log("at rest")
	w.ExpectNothingLeftOver()
	for _, e := range w.edges() {
		if reserved := e.domain.State.Reserved()[state.LaneOf(e.Arc)]; reserved > e.Bandwidth {
			w.Errorf("%d Mbit/s are reserved from %s to %s", uint64(reserved), e.from, e.to)
		}
	}
	w.checkReturns()
	for name, d := range w.Domains {
		for _, e := range state.HistoryOf(d.State)[state.FlowEvents] {
			if e.Cause == api.BecauseUnrecorded || e.Kind == api.EventFlowMoved && e.Cause == "" {
				w.Errorf("%s cannot say why: %+v", name, e)
			}
		}
	}
	for _, flow := range w.Domains["a"].State.Flows() {
		if flow.ReturnOf != "" {
			continue
		}
		working, backup := w.checkPaths(flow, flow.Paths), w.checkPaths(flow, flow.Backups)
		if slices.ContainsFunc(backup, func(link string) bool { return slices.Contains(working, link) }) {
			w.Errorf("%s uses %q, and its backup %q", flow.Name, working, backup)
		}
		if flow.Bandwidth > 0 {
			continue
		}
		cheapest, found := w.distance(flow.Name, nil)
		dearer := found && flow.Cost() != uint64(cheapest) && (backup == nil || !w.blocksBackups(flow.Name, w.ends[flow.Name][0], cheapest, nil))
		if found && (dearer || w.Domains["a"].State.Segment(state.Key{Path: flow.Paths[0].ID}).Fault != state.Sound) {
			w.Errorf("%s could cost %d, and is %+v", flow.Name, cheapest, flow)
		}
		if _, found := w.distance(flow.Name, working); found && flow.Protect && backup == nil && w.Domains["x"].Upgraded() && w.Domains["b"].Upgraded() {
			w.Errorf("%s on %q could have a backup", flow.Name, working)
		}
	}
	if w.Failed() {
		w.FailNow()
	}
}

// checkReturns wants one return flow for each flow in both directions that has been up.
func (w *workload) checkReturns() {
	wanted, kept := map[string]bool{}, map[string]bool{}
	for _, d := range w.Domains {
		for _, flow := range d.State.Flows() {
			if flow.BothDirections && flow.Admission == state.Granted {
				wanted[flow.ID] = true
			} else if flow.ReturnOf != "" {
				kept[flow.ReturnOf] = true
			}
		}
	}
	if !maps.Equal(wanted, kept) {
		w.Errorf("the return flows are %v, want %v", kept, wanted)
	}
}

// checkPaths returns the links that the paths use.
func (w *workload) checkPaths(flow *state.Flow, paths []state.Path) (links []string) {
	var rate topo.Mbps
	for _, path := range paths {
		var cost topo.Cost
		root := w.Domains["a"].State.Segment(state.Key{Path: path.ID})
		for _, d := range w.Domains {
			for _, s := range d.State.SegmentsOf(path.ID) {
				cost += s.Cost
				if fault := d.Topology.Now().Fault(s); fault > root.Fault || root.Fault >= state.Broken || s.Rate != path.Rate {
					w.Errorf("%s has %+v with fault %d, and in %s %+v with fault %d", flow.Name, path, root.Fault, d.Domain, s, fault)
				}
				if set, _ := d.Switches.Segments.Load(s.Key); set.Rate != s.Rate || !slices.Equal(set.Hops, s.Hops) {
					w.Errorf("the switches of %s have %+v for %+v", d.Domain, set, s)
				}
			}
		}
		way := strings.Fields(w.Trace(path.ID))
		if cost != path.Cost || way[len(way)-1] != w.ends[flow.Name][1] {
			w.Errorf("%s has %+v, which takes %q at a cost of %d", flow.Name, path, way, cost)
		}
		for i := range way[1:] {
			links = append(links, linkName(way[i], way[i+1]))
		}
		rate += path.Rate
	}
	if len(paths) > 0 && rate != flow.Bandwidth {
		w.Errorf("%s has %+v for %d Mbit/s", flow.Name, paths, uint64(flow.Bandwidth))
	}
	return links
}

// blocksBackups reports whether some way on from a switch, within a cost, leaves a flow
// no backup. A protected flow does not move to such a path.
func (w *workload) blocksBackups(flow, at string, within topo.Cost, links []string) bool {
	if at == w.ends[flow][1] {
		_, found := w.distance(flow, links)
		return !found
	}
	return slices.ContainsFunc(w.edges(), func(e edge) bool {
		link := linkName(e.from, e.to)
		return e.from == at && e.Cost <= within && e.domain.Topology.Now().Usable(e.Arc) && !slices.Contains(links, link) &&
			w.blocksBackups(flow, e.to, within-e.Cost, append(slices.Clip(links), link))
	})
}

func linkName(a, b string) string { return min(a, b) + "-" + max(a, b) }

// distance is the cost of a flow's cheapest path without some links.
func (w *workload) distance(flow string, without []string) (topo.Cost, bool) {
	edges, distances := w.edges(), map[string]topo.Cost{w.ends[flow][0]: 0}
	for range edges {
		for _, e := range edges {
			here, reached := distances[e.from]
			there, known := distances[e.to]
			if reached && (!known || here+e.Cost < there) && e.domain.Topology.Now().Usable(e.Arc) && !slices.Contains(without, linkName(e.from, e.to)) {
				distances[e.to] = here + e.Cost
			}
		}
	}
	cost, found := distances[w.ends[flow][1]]
	return cost, found
}
