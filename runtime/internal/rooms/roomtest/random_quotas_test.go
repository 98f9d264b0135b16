package roomtest_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// TestNoMixOfChangesTakesAMemberPastItsQuota adds up the segments itself, before every
// command of every domain. PYCRO_SEEDS asks for more runs.
func TestNoMixOfChangesTakesAMemberPastItsQuota(t *testing.T) {
	seeds, _ := strconv.Atoi(os.Getenv("PYCRO_SEEDS"))
	var reached atomic.Int64
	for seed := range max(seeds, 1) {
		for i, protocol := range []string{"cr", "strict", "sealed"} {
			t.Run(fmt.Sprintf("%s/%d", protocol, seed), func(t *testing.T) {
				roomtest.Run(t, "protocol: "+protocol+meshed, nil, func(f *roomtest.Federation) {
					w := &quotaWorkload{
						workload: &workload{Federation: f, Rand: rand.New(rand.NewPCG(uint64(seed), uint64(100+i)))},
						states:   map[string]*state.Machine{}, quotas: map[string]topo.Mbps{}, specs: map[string]api.FlowSpec{}, reached: &reached,
					}
					w.run()
				})
			})
		}
	}
	if reached.Load() == 0 {
		t.Error("no member ever reached a quota")
	}
}

type quotaWorkload struct {
	*workload
	// states and quotas are by domain. Each member has the same quota there.
	states  map[string]*state.Machine
	quotas  map[string]topo.Mbps
	specs   map[string]api.FlowSpec
	reached *atomic.Int64
}

func (w *quotaWorkload) run() {
	for _, name := range []string{"a", "x", "b"} {
		most := pick[topo.Mbps](w.workload, 4, 6, 8, 12)
		w.states[name], w.quotas[name] = w.Domains[name].State, most
		w.Must(w.Edit(name, func(d *topo.Domain) { d.Policies = []topo.Policy{{MaxBandwidth: &most}} }))
	}
	for range rounds {
		for range 2 * stepsPerRound {
			w.watch() // a new leader has lost the hook
			pick(w.workload, w.ask, w.ask, w.ask, w.ask, w.ask, w.cut, w.drain, w.mend, w.mend, w.replaceLeader)()
			w.watch()
			time.Sleep(pick(w.workload, 0, 0, 50*time.Millisecond, time.Second))
		}
		w.requests.Wait()
		w.Settle()
		time.Sleep(2 * w.Domains["a"].Timers.Hold) // for the holds of a leader that died
		w.Settle()
		for name := range w.states {
			w.checkQuotas(name, true)
		}
	}
}

func (w *quotaWorkload) watch() {
	for _, name := range []string{"a", "x", "b"} {
		delay := pick(w.workload, 0, 10*time.Millisecond, 60*time.Millisecond)
		w.Domains[name].BeforeApply.Store(new(func(state.Command) {
			w.checkQuotas(name, false)
			time.Sleep(delay)
		}))
	}
}

// ask ignores errors, since a refusal is in order.
func (w *quotaWorkload) ask() {
	ends := pick(w.workload, [2]string{"a/s", "b/t"}, [2]string{"a/s", "x/e"}, [2]string{"b/t", "a/s"})
	name, d := fmt.Sprint(ends, w.IntN(2)), w.Domains[ends[0][:1]]
	if _, known := w.specs[name]; !known {
		w.specs[name] = w.Spec(name, ends[0], ends[1], 0)
	}
	spec := w.specs[name]
	spec.Bandwidth, spec.Class = pick[topo.Mbps](w.workload, 1, 2, 2, 3, 4, 6), pick(w.workload, "default", "default", "bulk")
	spec.Protect, spec.BothDirections = w.IntN(2) == 0, w.IntN(3) == 0
	verb := pick(w.workload, "apply", "apply", "apply", "resize", "reoptimize", "delete")
	w.Logf("%s %+v", verb, spec)
	w.requests.Go(func() {
		switch verb {
		case "apply":
			_, _ = d.Applier.Apply(d.Context, api.FlowSet{Flows: []api.FlowSpec{spec}})
		case "resize":
			_, _ = d.Returns.ResizeFlow(d.Context, name, spec.Bandwidth)
		case "reoptimize":
			_, _ = d.Flows.Reoptimize(d.Context, name)
		default:
			_ = d.Returns.DeleteFlow(d.Context, name)
		}
	})
}

// checkQuotas holds the paths and backups that flows are on against the quota, by what their
// sources know of who asked for them. Paths that they are leaving or have yet to take can double that, but not at rest.
func (w *quotaWorkload) checkQuotas(domain string, atRest bool) {
	members := map[string]string{} // by path
	for source, records := range w.states {
		for _, f := range records.Flows() {
			for _, path := range slices.Concat(f.Paths, f.Backups) {
				members[path.ID] = cmp.Or(f.RequestedBy, source)
			}
		}
	}
	used, all := map[string]topo.Mbps{}, map[string]topo.Mbps{}
	for _, s := range w.states[domain].Segments() {
		if s.Live() {
			used[members[s.Path]] += s.Rate
			all[cmp.Or(members[s.Path], s.Claim.Member())] += s.Rate
		}
	}
	for member, most := range map[string]topo.Mbps{"a": w.quotas[domain], "b": w.quotas[domain]} {
		if used[member] == most {
			w.reached.Add(1)
		}
		if used[member] > most || all[member] > 2*most || atRest && all[member] > most {
			w.Errorf("in %s, where its quota is %d, %s uses %d Mbit/s and has %d reserved", domain, most, member, used[member], all[member])
		}
	}
}
