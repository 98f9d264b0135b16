package roomtest_test

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	// Bookings start and end between slots, and the test acts and looks within them.
	slot      = 10 * time.Second
	slots     = 24
	xQuota    = 9
	linkWidth = 10
)

// narrowLinks are those of the Diamond that have a bandwidth, towards b.
var narrowLinks = [][2]string{{"a/g1", "x/w"}, {"x/w", "x/m"}, {"x/m", "x/e"}, {"x/w", "x/e"}, {"x/e", "b/g1"}, {"y/w", "y/e"}}

// TestBookingsAgreeWithAPlainCalendar keeps an array of slots for each link. In the Diamond
// the search is exact, so that also says which requests must be granted. PYCRO_SEEDS asks for more runs.
func TestBookingsAgreeWithAPlainCalendar(t *testing.T) {
	seeds, _ := strconv.Atoi(os.Getenv("PYCRO_SEEDS"))
	answers := map[bool]int{}
	for seed := range max(seeds, 1) {
		for i, protocol := range []string{"cr", "strict", "sealed"} {
			t.Run(fmt.Sprintf("%s/%d", protocol, seed), func(t *testing.T) {
				roomtest.Run(t, "protocol: "+protocol+roomtest.Diamond, nil, func(f *roomtest.Federation) {
					w := &bookingWorkload{
						workload: &workload{Federation: f, Rand: rand.New(rand.NewPCG(uint64(seed), uint64(200+i)))},
						origin:   topo.Now(), asked: map[string]api.FlowSpec{}, down: map[[2]string]bool{}, answers: answers, holds: map[string]topo.Instant{},
					}
					w.run()
				})
			})
		}
	}
	if t.Logf("granted %d, refused %d", answers[true], answers[false]); min(answers[true], answers[false]) == 0 {
		t.Error("the requests were all answered alike")
	}
}

type bookingWorkload struct {
	*workload
	origin  topo.Instant
	asked   map[string]api.FlowSpec
	down    map[[2]string]bool
	windows []plainWindow
	answers map[bool]int
	// holds has when each was first seen at rest.
	holds map[string]topo.Instant
}

type plainWindow struct {
	link [2]string
	topo.Interval
}

// plainCalendar has, for each link and for the quota in x, what is taken in each slot.
type plainCalendar map[[2]string][2 * slots]topo.Mbps

var quotaInX = [2]string{"quota", "x"}

func (w *bookingWorkload) at(n int) topo.Instant { return w.origin.Add(time.Duration(n) * slot) }
func (w *bookingWorkload) present() int          { return int(time.Since(w.origin.Time()) / slot) }

func (w *bookingWorkload) run() {
	w.Must(w.Edit("x", func(d *topo.Domain) { d.Policies = []topo.Policy{{MaxBandwidth: new(topo.Mbps(xQuota))}} }))
	for name := range w.Domains {
		w.watch(name)
	}
	for w.nextSlot(); w.present() < slots; w.nextSlot() {
		pick(w.workload, w.flip, w.flip, w.restart, w.planMaintenance, w.cancel, w.extend, w.extend)()
		for range 2 {
			if w.Settle(); time.Since(w.at(w.present()).Time()) < slot-2*time.Second {
				w.book()
			}
		}
	}
	for name, spec := range w.asked {
		if spec.End == 0 {
			w.Must(w.Domains["a"].Flows.DeleteFlow(w.Context(), name))
			delete(w.asked, name)
		}
	}
	for slices.ContainsFunc(slices.Collect(maps.Values(w.asked)), func(spec api.FlowSpec) bool { return spec.End > topo.Now() }) {
		w.nextSlot()
	}
	for name, d := range w.Domains {
		if left := d.State.Segments(); len(left)+len(d.State.Reserved()) > 0 || d.State.Books().ReservedBy("a") > 0 {
			w.Errorf("after the last end, %s has %+v", name, left)
		}
	}
}

// nextSlot looks at the switches just before a slot ends and just after, and at the records then.
func (w *bookingWorkload) nextSlot() {
	w.Settle()
	next := w.at(w.present() + 1).Time()
	time.Sleep(time.Until(next) - time.Millisecond)
	w.checkSwitches()
	time.Sleep(time.Until(next) + 100*time.Millisecond)
	w.checkSwitches()
	w.Settle()
	w.checkCalendars()
	// A set-up that a start or an end cuts short can leave a hold, without bandwidth, which must expire.
	held := false
	for _, d := range w.Domains {
		for _, s := range d.State.Segments() {
			if s.State == api.SegmentHeld && s.Rate == 0 {
				held, w.holds[s.Path] = true, cmp.Or(w.holds[s.Path], topo.Now())
				if topo.Now() > w.holds[s.Path].Add(d.Timers.Hold) {
					w.Fatalf("a hold of %s never expires: %+v", d.Domain, s)
				}
			}
		}
	}
	if !held {
		w.ExpectNothingLeftOver()
	}
}

func (w *bookingWorkload) drawInterval() topo.Interval {
	start := w.present() + w.IntN(6)
	return topo.Interval{Start: w.at(start), End: w.at(start + 1 + w.IntN(5))}
}

func (w *bookingWorkload) book() {
	spec := w.Spec(fmt.Sprint("f", w.Uint32()), "a/s", "b/t", pick[topo.Mbps](w.workload, 0, 1, 2, 3, 5, 8, 12))
	switch spec.Interval = w.drawInterval(); w.IntN(10) {
	case 0:
		spec.Interval, spec.Bandwidth = topo.Interval{}, spec.Bandwidth%4
	case 1:
		spec.End, spec.Bandwidth = 0, spec.Bandwidth%4
	case 2:
		spec.Start = 0
	}
	fits := w.fits(spec)
	w.asked[spec.Name] = spec
	w.agree("add", spec, fits, w.Add(spec).Status.Placed())
}

func (w *bookingWorkload) agree(verb string, spec api.FlowSpec, fits, granted bool) {
	if w.Log(verb, spec.Name, spec.Bandwidth, spec.When(), granted); granted != fits {
		w.Fatalf("the plain calendar disagrees with %+v: %v", w.Domains["a"].State.Flow(spec.Name), w.plain(spec.Name))
	}
	w.answers[granted]++
}

// placed picks a flow that has paths, or returns nil.
func (w *bookingWorkload) placed() *api.FlowSpec {
	flows := slices.DeleteFunc(w.Domains["a"].Returns.Flows(), func(f api.Flow) bool { return !f.Status.Placed() })
	if len(flows) == 0 {
		return nil
	}
	return new(w.asked[pick(w.workload, flows...).Name])
}

func (w *bookingWorkload) cancel() {
	if spec := w.placed(); spec != nil {
		w.Log("cancel", spec.Name)
		w.Must(w.Domains["a"].Flows.DeleteFlow(w.Context(), spec.Name))
		delete(w.asked, spec.Name)
	}
}

func (w *bookingWorkload) extend() {
	spec := w.placed()
	if spec == nil {
		return
	}
	end := max(spec.Start, w.at(w.present())).Add(time.Duration(1+w.IntN(7)) * slot)
	if end == spec.End {
		return
	}
	spec.End = end
	fits := w.fits(*spec)
	_, err := w.Domains["a"].Bookings.Extend(w.Context(), spec.Name, end)
	if w.agree("extend", *spec, fits, err == nil); err == nil {
		w.asked[spec.Name] = *spec
	}
}

func (w *bookingWorkload) flip() {
	link := pick(w.workload, narrowLinks...)
	for _, other := range narrowLinks {
		if w.down[other] && w.IntN(3) > 0 {
			link = other
		}
	}
	w.down[link] = !w.down[link]
	w.Log("down", link, w.down[link])
	w.SetLink(link[0], link[1], !w.down[link])
}

// planMaintenance has the far end plan that of an interlink.
func (w *bookingWorkload) planMaintenance() {
	link, during := pick(w.workload, narrowLinks...), w.drawInterval()
	drain := api.Drain{Switch: link[0][2:], Neighbor: link[1][2:], Interval: during, Drained: true}
	if link[0][0] != link[1][0] {
		drain.Switch, drain.Neighbor, drain.Interlink = "", "", link[0][:1]+link[1][:1]
	}
	w.Log("maintain", link, during.When())
	w.Must(w.Domains[link[1][:1]].Topology.Drain(w.Context(), drain))
	w.windows = append(w.windows, plainWindow{link, during})
}

// restart has the next leader begin from a snapshot, sometimes after a start or an end has passed.
func (w *bookingWorkload) restart() {
	name, gap := pick(w.workload, "a", "a", "x", "y", "b"), pick(w.workload, 0, 0, slot)
	w.Log("restart", name, "after", gap)
	d := w.Domains[name]
	d.End()
	time.Sleep(gap + time.Millisecond)
	var stored bytes.Buffer
	snapshot, err := d.State.Snapshot()
	w.Must(err)
	_, err = snapshot.WriteTo(&stored)
	w.Must(err)
	w.Must(d.State.Restore(&stored))
	w.ReplaceLeader(name)
	w.watch(name)
	time.Sleep(2 * time.Second) // until all have met it
}

// plain follows the paths of all flows but one, for the intervals that were asked for.
func (w *bookingWorkload) plain(except string) plainCalendar {
	taken := plainCalendar{}
	for _, f := range w.Domains["a"].State.Flows() {
		for _, path := range f.Paths {
			way := " " + w.Trace(path.ID) + " "
			for _, link := range append(narrowLinks, quotaInX) {
				if f.Name == except || !strings.Contains(way, " "+link[0]+" "+link[1]+" ") && (link != quotaInX || !strings.Contains(way, " x/w ")) {
					continue
				}
				row := taken[link]
				for n := w.present(); n < len(row); n++ {
					if w.asked[f.Name].Covers(w.at(n)) {
						row[n] += path.Rate
					}
				}
				taken[link] = row
			}
		}
	}
	return taken
}

// fits works out the most that the Diamond can carry for all of an interval.
func (w *bookingWorkload) fits(spec api.FlowSpec) bool {
	taken := w.plain(spec.Name)
	free := func(link [2]string, width topo.Mbps) topo.Mbps {
		if w.down[link] || slices.ContainsFunc(w.windows, func(m plainWindow) bool {
			return m.link == link && m.End > topo.Now() && m.Overlaps(spec.Interval) && (spec.Timed() || m.Start <= topo.Now())
		}) {
			return 0
		}
		least := width
		for n, used := range taken[link] {
			if spec.Covers(w.at(n)) && spec.Bandwidth > 0 {
				least = min(least, width-used)
			}
		}
		return least
	}
	on := func(i int) topo.Mbps { return free(narrowLinks[i], linkWidth) }
	return min(on(0), min(on(1), on(2))+on(3), on(4), free(quotaInX, xQuota))+on(5) >= max(spec.Bandwidth, 1)
}

func (w *bookingWorkload) checkCalendars() {
	taken := w.plain("")
	if row := taken[quotaInX]; slices.Max(row[:]) > xQuota {
		w.Fatalf("the quota is exceeded: %v", row)
	}
	for _, e := range w.edges() {
		link := [2]string{e.from, e.to}
		if !slices.Contains(narrowLinks, link) {
			continue
		}
		var stated [2 * slots]topo.Mbps
		periods := e.domain.State.Books().Calendar(state.LaneOf(e.Arc))
		for n := w.present(); n < len(stated); n++ {
			if i := slices.IndexFunc(periods, func(p api.Period) bool { return p.Covers(w.at(n)) }); i >= 0 {
				stated[n] = periods[i].Reserved
			}
		}
		if stated != taken[link] || slices.Max(stated[:]) > linkWidth {
			w.Fatalf("%s has the calendar\n%v, and the plain one is\n%v", link, stated, taken[link])
		}
	}
}

func (w *bookingWorkload) checkSwitches() {
	synctest.Wait() // for what is due at this very instant
	a, now := w.Domains["a"], topo.Now()
	for name, spec := range w.asked {
		f := a.State.Flow(name)
		roots, _ := a.Switches.Flows.Load(name)
		if carried := len(roots) > 0; carried != (spec.Covers(now) && spec.Covers(now.Add(signalling.IngressMargin)) && len(f.Paths) > 0) || (f.Phase == state.Ended) != (now >= spec.Until()) {
			w.Fatalf("at %s, carried is %t for %+v", now, carried, f)
		}
	}
	for _, d := range w.Domains {
		for key, shown := range d.Switches.Segments.All() {
			s := d.State.Segment(key)
			if !s.Live() || s.State != api.SegmentCommitted {
				s = &state.Segment{Claim: state.Claim{Interval: topo.Interval{End: 1}}}
			}
			if due := now >= s.Claim.Start.Add(-d.Timers.Silence) && now < s.Claim.Until().Add(-signalling.EndMargin); due != (shown != nil) || due && (shown.Rate > 0) != (s.Rate > 0 && now >= s.Claim.Start) {
				w.Fatalf("at %s, the switches of %s have %+v for %+v", now, d.Domain, shown, s)
			}
		}
	}
}

// watch adds up a domain's segments before each of its commands, also while flows move.
// Of a flow's attempts only one carries traffic.
func (w *bookingWorkload) watch(name string) {
	d := w.Domains[name]
	d.BeforeApply.Store(new(func(state.Command) {
		segments := d.State.Segments()
		for _, s := range segments {
			for _, lane := range s.Lanes() {
				attempts, flows, total := map[state.Claim]topo.Mbps{}, map[string]topo.Mbps{}, topo.Mbps(0)
				for _, other := range segments {
					if other.Live() && other.Claim.Covers(s.Claim.Start) && slices.Contains(other.Lanes(), lane) {
						attempts[other.Claim] += other.Rate
						flows[other.Claim.Flow] = max(flows[other.Claim.Flow], attempts[other.Claim])
					}
				}
				for _, rate := range flows {
					total += rate
				}
				if narrow := name == "x" || lane.Interlink == "ax" || name == "y" && lane.Interlink == ""; narrow && total > linkWidth {
					w.Errorf("%s of %s has %d Mbit/s reserved at %s", lane, name, total, s.Claim.Start)
				}
			}
		}
	}))
}
