package forecast_test

import (
	"cmp"
	"fmt"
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

const meshed = `
domains:
  - name: a
    links: [{from: s, to: g1, cost: 3, bandwidth: 6, delay: 12ms}, {from: s, to: g2, cost: 3, bandwidth: 10}, {from: s, to: m, bandwidth: 10},
            {from: m, to: g1, bandwidth: 10}, {from: m, to: g2, cost: 4, bandwidth: 10}]
  - name: x
    links: [{from: w, to: m, bandwidth: 10}, {from: m, to: e, bandwidth: 10}, {from: w, to: e, cost: 5, bandwidth: 4, delay: 3ms},
            {from: w, to: n, bandwidth: 6}, {from: n, to: m, bandwidth: 10}]
  - name: b
    links: [{from: g1, to: t, bandwidth: 10}, {from: g2, to: t, cost: 2, bandwidth: 10}, {from: g1, to: g2, bandwidth: 8}]
interlinks:
  - {from: a/g1, to: x/w, bandwidth: 12}
  - {from: x/e, to: b/g1, bandwidth: 12}
  - {from: a/g2, to: b/g2, cost: 9, bandwidth: 12}
  - {from: a/g2, to: x/e, cost: 4, bandwidth: 8}
`

// TestForecastsComeTrue makes each change that it has had forecast. PYCRO_SEEDS asks for more runs.
func TestForecastsComeTrue(t *testing.T) {
	rounds := map[string]int{"cr": 16, "strict": 3, "sealed": 16}
	seeds, _ := strconv.Atoi(os.Getenv("PYCRO_SEEDS"))
	seen := map[api.Fate]int{}
	for seed := range max(seeds, 1) {
		for i, protocol := range []string{"cr", "strict", "sealed"} {
			t.Run(fmt.Sprintf("%s/%d", protocol, seed), func(t *testing.T) {
				roomtest.Run(t, "protocol: "+protocol+meshed, nil, func(f *roomtest.Federation) {
					w := &world{Federation: f, Rand: rand.New(rand.NewPCG(uint64(seed), uint64(i)))}
					w.addFlows()
					for range rounds[protocol] {
						for _, impact := range w.round() {
							seen[impact.Fate]++
						}
					}
				})
			})
		}
	}
	if t.Log(seen); len(seen) < 5 {
		t.Errorf("only these fates were met: %v", seen)
	}
}

const millisecond = topo.Delay(time.Millisecond / time.Microsecond)

type world struct {
	*roomtest.Federation
	*rand.Rand
	undo []func()
}

func pick[T any](w *world, choices ...T) T { return choices[w.IntN(len(choices))] }

func (w *world) addFlows() {
	for i := range 6 {
		ends := pick(w, [2]string{"a/s", "b/t"}, [2]string{"a/s", "b/t"}, [2]string{"a/s", "x/e"}, [2]string{"a/s", "a/g1"}, [2]string{"b/t", "a/s"})
		spec := w.Spec(fmt.Sprint("f", i), ends[0], ends[1], pick[topo.Mbps](w, 0, 0, 2, 3))
		if spec.Protect = i%3 == 0; i == 5 {
			spec.Start = topo.Now().Add(24 * time.Hour)
		}
		if i == 1 || i == 3 {
			spec.MaxDelay = 15 * millisecond
		}
		_, err := w.Domains[ends[0][:1]].Flows.AddFlow(w.Context(), spec, "")
		w.Must(err)
	}
}

func (w *world) rest() {
	w.Settle()
	time.Sleep(4 * w.Domains["a"].Timers.Heartbeat) // for epochs that are held back, and the search for backups
	w.Settle()
}

// change makes up one, and notes how to undo it.
func (w *world) change(d *roomtest.Domain) api.ForecastQuery {
	network := d.Topology.Stored().Domain
	link, sw := pick(w, network.Links...), pick(w, network.Switches...).Name
	if w.IntN(2) == 0 {
		drain := pick(w, api.Drain{Switch: sw}, api.Drain{Switch: link.From, Neighbor: link.To}, api.Drain{Interlink: pick(w, network.Borders...).Interlink})
		undrain := drain
		if drain.Drained = true; w.IntN(3) == 0 {
			drain.Start, drain.End = topo.Now().Add(time.Second), topo.Now().Add(pick(w, 12*time.Hour, 48*time.Hour))
		}
		w.undo = append(w.undo, func() { w.Must(d.Topology.Drain(w.Context(), undrain)) })
		return api.ForecastQuery{Drain: &drain}
	}
	before, i := network.Clone(), slices.Index(network.Links, link)
	pick(w,
		func() { network.Links = slices.Delete(network.Links, i, i+1) },
		func() { network.Links = slices.Delete(network.Links, i, i+1) },
		func() { network.Links[i].Delay = pick(w, 2*millisecond, 20*millisecond) },
		func() { network.Links[i].Risks, network.Links[w.IntN(len(network.Links))].Risks = "duct", "duct" },
		func() { network.Links[i].Cost = pick[topo.Cost](w, 1, 2, 7) },
		func() { network.Policies = []topo.Policy{{Avoid: []string{sw}}} },
		func() {
			network.Policies = []topo.Policy{pick(w, topo.Policy{Deny: true}, topo.Policy{Transit: new(false)})}
		},
	)()
	w.undo = append(w.undo, func() { w.Must(w.Edit(d.Domain, func(now *topo.Domain) { *now = *before })) })
	return api.ForecastQuery{Network: &api.Network{Domain: network}}
}

// outcome is what a change really did in one domain.
type outcome struct {
	mu sync.Mutex
	// repairs has the new ways of paths, marked those that the domain found a fault on, and switched the IDs of flows.
	repairs          map[string][]string
	marked, switched map[string]bool
}

// repairFirst has every repair tried before its flow moves on.
func repairFirst(c state.Command) {
	if c.Hold != nil || c.Release != nil || c.SwitchOver != nil {
		time.Sleep(time.Millisecond)
	}
}

func (o *outcome) note(c state.Command) {
	repairFirst(c)
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case c.Reroute != nil:
		o.repairs[c.Reroute.Path] = append(o.repairs[c.Reroute.Path], fmt.Sprint((&state.Segment{Hops: c.Reroute.Route.Hops}).Switches()))
	case c.SwitchOver != nil:
		o.switched[c.SwitchOver.ID] = true
	case c.Mark != nil && slices.Contains([]api.EventCause{api.BecauseDrain, api.BecausePolicy, api.BecauseNetworkChange, api.BecauseTooSlow}, c.Why.Cause):
		for _, key := range c.Mark.Keys {
			o.marked[key.Path] = true
		}
	}
}

func (w *world) round() []api.Impact {
	for len(w.undo) > w.IntN(2) {
		w.undo[len(w.undo)-1]()
		w.undo = w.undo[:len(w.undo)-1]
	}
	w.rest()
	d := w.Domains[pick(w, "a", "a", "a", "x", "b")]
	q := w.change(d)
	q.Ask = true
	forecast, err := d.Forecaster.Forecast(w.Context(), q)
	w.Must(err)
	w.Logf("%s: %+v %+v", d.Domain, q.Drain, cmp.Or(q.Network, new(api.Network)).Domain)

	owners := map[string]*state.Flow{} // by path
	for _, source := range w.Domains {
		for _, f := range source.State.Flows() {
			for _, path := range slices.Concat(f.Paths, f.Backups) {
				owners[path.ID] = f
			}
		}
	}
	faulty := map[string]bool{}
	for _, s := range d.State.Segments() {
		faulty[s.Path] = faulty[s.Path] || s.Fault != state.Sound
	}
	o := &outcome{repairs: map[string][]string{}, marked: map[string]bool{}, switched: map[string]bool{}}
	for _, other := range w.Domains {
		other.BeforeApply.Store(new(repairFirst))
	}
	d.BeforeApply.Store(new(o.note))
	if q.Drain != nil {
		err = d.Topology.Drain(w.Context(), *q.Drain)
	} else {
		_, err = d.Topology.Apply(w.Context(), *q.Network)
	}
	w.Must(err)
	w.rest()
	d.BeforeApply.Store(nil)

	compete := slices.ContainsFunc(forecast.Unknown, func(text string) bool { return strings.Contains(text, "side by side") })
	listed, reserving := map[string]bool{}, 0
	for _, impact := range forecast.Impacts {
		reserving += int(min(impact.Bandwidth, 1))
	}
	for _, impact := range forecast.Impacts {
		w.Log(impact.Message)
		var paths []string
		for id, f := range owners {
			isBackup := slices.ContainsFunc(f.Backups, func(p state.Path) bool { return p.ID == id })
			if id == impact.Path || f.Name == impact.Flow && isBackup == impact.Backup {
				paths, listed[id] = append(paths, id), true
			}
		}
		if compete && impact.Bandwidth > 0 {
			continue
		}
		if problem := w.refute(impact, o, paths, owners[paths[0]], faulty, reserving == 1); problem != "" {
			w.Errorf("%s; but %s", impact.Message, problem)
		}
	}
	for path, f := range owners {
		if (o.marked[path] || o.repairs[path] != nil) && !listed[path] {
			w.Errorf("path %s of flow %s was touched, and is not in the forecast", path, f.Name)
		}
	}
	if w.Failed() {
		w.FailNow()
	}
	return forecast.Impacts
}

// refute says how an impact has not come true, if it has not. faulty has the paths that were so before the change,
// and alone means that only one reservation has to move.
func (w *world) refute(impact api.Impact, o *outcome, paths []string, before *state.Flow, faulty map[string]bool, alone bool) string {
	some := func(is func(string) bool) bool { return slices.ContainsFunc(paths, is) }
	after := w.Domains[w.Domains["a"].Owner(before.Src)].State.Flow(before.Name)
	stayed := slices.ContainsFunc(after.Paths, func(p state.Path) bool { return slices.Contains(paths, p.ID) })
	// Another domain's path may be a backup, or have one, unknown to this domain.
	foreseeable := !impact.Backup && (impact.Flow != "" || !before.Protect)
	switch {
	case impact.Fate == api.FateRepaired:
		if !some(func(path string) bool { return slices.Contains(o.repairs[path], fmt.Sprint(impact.Detour)) }) {
			return fmt.Sprint("the repairs were ", o.repairs)
		}
	case impact.Fate == api.FateSlower:
		if some(func(path string) bool { return o.marked[path] }) {
			return "a fault was found on it"
		}
	case !some(func(path string) bool { return o.marked[path] || faulty[path] }):
		return "no fault was found on it"
	case !foreseeable:
	case impact.Fate == api.FateBackup && !o.switched[before.ID] && (stayed || len(after.Backups) == 0),
		impact.Fate == api.FateStays && !stayed,
		impact.Fate == api.FateDown && len(after.Paths) > 0,
		impact.Fate == api.FateNewPath && impact.Flow != "" && impact.Bandwidth == 0 && (stayed || impact.Cost == nil || after.Cost() != uint64(*impact.Cost)),
		impact.Fate == api.FateNewPath && impact.Cost != nil && alone && (stayed || len(after.Paths) == 0):
		return fmt.Sprintf("the flow is %+v", after)
	}
	return ""
}
