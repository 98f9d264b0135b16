package lab

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

func TestFlowGetsAllOfItsDemandOrNothing(t *testing.T) {
	t.Parallel()
	for _, protocol := range []topo.Protocol{topo.CR, topo.Strict, topo.Sealed} {
		t.Run(string(protocol), func(t *testing.T) {
			t.Parallel()
			l := startDiamond(t, Options{Protocol: protocol})
			l.add("too much", 21)
			if flow := l.add("split", 14); flow.Cost != 10*6+4*13 {
				t.Errorf("it costs %d", flow.Cost)
			}
			l.add("rest and more", 7)
			l.mustAdd("b", l.spec("other way", "b/t", "a/s", 10))
			l.verify(map[string]string{
				"too much": "insufficient_bandwidth", "split": "10: " + throughX + ", 4: " + throughY,
				"rest and more": "insufficient_bandwidth", "other way": "10: b/t b/g1 x/e x/m x/w a/g1 a/s",
			})
		})
	}
}

func TestResizeReusesWhatTheFlowHoldsAndLosesNoPacket(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{})
	stop := l.keepSending(l.add("f", 8))
	for _, step := range []struct {
		bandwidth topo.Mbps
		want      string
	}{
		{10, "10: " + throughX},
		{20, "10: " + throughX + ", 10: " + throughY},
		{21, "10: " + throughX + ", 10: " + throughY},
		{13, "10: " + throughX + ", 3: " + throughY},
		{6, "6: " + throughX},
		{0, throughX},
		{12, "10: " + throughX + ", 2: " + throughY},
	} {
		_, err := l.Domain("a").ResizeFlow(t.Context(), "f", step.bandwidth)
		if step.bandwidth > 20 {
			wantCode(t, err, api.CodeNoCapacity, "20 of 21 Mbit/s")
		} else {
			l.must(err)
		}
		l.verify(map[string]string{"f": step.want})
	}
	stop()
}

func TestOneOfTheRivalsForALinkWins(t *testing.T) {
	t.Parallel()
	// Each demand needs both of x's ways, so two that each took one would both fail.
	l := startLab(t, parse(t, `
domains:
  - {name: p, switches: [s]}
  - {name: q, switches: [s]}
  - {name: r, switches: [s]}
  - {name: x, links: [{from: in, to: t, bandwidth: 5}, {from: in, to: t, cost: 2, bandwidth: 5}]}
interlinks: [{from: p/s, to: x/in}, {from: q/s, to: x/in}, {from: r/s, to: x/in}]`), Options{})
	rivals := []string{"p", "q", "r"}
	for round := range 5 {
		var racing sync.WaitGroup
		for _, domain := range rivals {
			spec := l.spec(domain, domain+"/s", "x/t", 8)
			racing.Go(func() {
				if _, err := l.Domain(domain).AddFlow(t.Context(), spec, ""); err != nil {
					t.Error(err)
				}
			})
		}
		racing.Wait()
		statuses := map[string]int{}
		for _, flow := range l.settledReport().Flows {
			statuses[flow.Status]++
		}
		if statuses[Installed] != 1 || statuses["insufficient_bandwidth"] != 2 {
			t.Fatalf("round %d: %v", round, statuses)
		}
		for _, domain := range rivals {
			l.must(l.Domain(domain).DeleteFlow(t.Context(), domain))
		}
	}
}

func TestConcurrentRequestsNeverOversubscribeAndLeaveNothing(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{})
	ends := []string{"a/s", "x/m", "y/w", "b/t"}
	watching, stopWatching := context.WithCancel(t.Context())
	var watchers, clients sync.WaitGroup
	for domain := range l.sites {
		watchers.Go(func() {
			_ = poll(watching, func() bool {
				overview, _ := l.Domain(domain).Overview(watching)
				for _, arc := range overview.Arcs {
					if arc.Bandwidth > 0 && arc.Reserved > arc.Bandwidth {
						t.Errorf("%s: over capacity: %+v", domain, arc)
					}
				}
				return false
			})
		})
	}

	// 70 flows are added and resized at once, and then deleted: 210 requests.
	const flows = 70
	specs := make([]api.FlowSpec, flows)
	random := rand.New(rand.NewPCG(4, 4))
	for i := range specs {
		from := i % len(ends)
		specs[i] = l.spec(fmt.Sprint("f", i), ends[from], ends[(from+1+random.IntN(3))%len(ends)], topo.Mbps(1+random.IntN(4)))
		resized, leavesEarly := topo.Mbps(1+random.IntN(8)), i%2 == i/4%2
		clients.Go(func() {
			domain := l.Domain(at(ends[from]).Domain)
			_, err := domain.AddFlow(t.Context(), specs[i], "")
			if err == nil {
				_, err = domain.ResizeFlow(t.Context(), specs[i].Name, resized)
			}
			if leavesEarly && (err == nil || api.CodeOf(err) == api.CodeNoCapacity) {
				err = domain.DeleteFlow(t.Context(), specs[i].Name)
			}
			if err != nil && api.CodeOf(err) != api.CodeNoCapacity {
				t.Errorf("%s: %v", specs[i].Name, err)
			}
		})
	}
	clients.Wait()

	// The report adds up the rates of the paths that packets take, and compares them with the reservations.
	installed := 0
	for _, flow := range l.settledReport().Flows {
		var total topo.Mbps
		for _, path := range flow.Paths {
			total += path.Bandwidth
		}
		if flow.Status == Installed {
			installed++
		}
		if flow.Status == Installed && total != flow.Bandwidth || flow.Status != Installed && (total != 0 || flow.Status != "insufficient_bandwidth") {
			t.Errorf("%+v", flow)
		}
	}
	if installed < 4 {
		t.Errorf("only %d flows are installed", installed)
	}
	for domain := range l.sites {
		for _, flow := range l.overview(domain).Flows {
			clients.Go(func() {
				if err := l.Domain(domain).DeleteFlow(t.Context(), flow.Name); err != nil {
					t.Error(err)
				}
			})
		}
	}
	clients.Wait()
	stopWatching()
	watchers.Wait()
	l.emptyOfFlows()
}

func TestTuplesFollowTheSharesAndStayOnOnePath(t *testing.T) {
	t.Parallel()
	l := startLab(t, parse(t, `
domains:
  - {name: a, switches: [s]}
  - {name: b, switches: [t]}
interlinks:
  - {from: a/s, to: b/t, cost: 1, bandwidth: 60G}
  - {from: a/s, to: b/t, cost: 2, bandwidth: 33G}
  - {from: a/s, to: b/t, cost: 3, bandwidth: 50G}`), Options{})
	flow := l.add("f", 100_000)
	const tuples = 10_000
	counts := map[start]int{}
	for tuple := range tuples {
		trace, err := l.send(t.Context(), "a", flow, tuple)
		l.must(err)
		again, err := l.send(t.Context(), "a", flow, tuple)
		if l.must(err); !trace.Delivered || startOf(again) != startOf(trace) {
			t.Fatalf("tuple %d went %+v and then %+v", tuple, trace, again)
		}
		counts[startOf(trace)]++
	}
	for i, share := range []float64{60, 33, 7} {
		got := 100 * float64(counts[start{flow.Paths[i].Port, flow.Paths[i].Label}]) / tuples
		t.Logf("path %d: %.2f%% of the tuples for a share of %.0f%%", i, got, share)
		if math.Abs(got-share) > 3 {
			t.Fail()
		}
	}
}
