package lab

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

// withSpares is the diamond and three domains without interlinks. For a's
// flows, aa and ab garble until something fails.
var withSpares = strings.Replace(diamond, "domains:\n", `domains:
  - {name: aa, switches: [s]}
  - {name: ab, switches: [s]}
  - {name: ac, switches: [s]}
`, 1)

func startSealed(t *testing.T, scenario string, r *relay, configure func(*controller.Config)) testLab {
	t.Helper()
	return startLab(t, parse(t, "protocol: sealed\n"+scenario), Options{configure: func(cfg *controller.Config) {
		if r != nil {
			r.configure(cfg)
		}
		if configure != nil {
			configure(cfg)
		}
	}})
}

func quickSilence(cfg *controller.Config) {
	cfg.Timers.Heartbeat, cfg.Timers.Silence = 200*time.Millisecond, 2*time.Second
}

// computations are those that a domain was called to.
func computations(t *testing.T, seen []message, domain string) (calls []*peerpb.Computation) {
	for _, m := range seen {
		if c := new(peerpb.Computation); m.method == "Compute" && m.to == domain && !m.reply {
			if err := proto.Unmarshal(m.data, c); err != nil {
				t.Fatal(err)
			}
			calls = append(calls, c)
		}
	}
	return calls
}

func TestSealedComputesOnlyWhatIsNotKept(t *testing.T) {
	t.Parallel()
	r := newRelay(t)
	l := startSealed(t, diamond, r, nil)
	for i, step := range []struct{ src, dst, computed, way string }{
		{"a/s", "b/t", "inputs tree path", throughX},
		{"a/s", "b/t", "", throughX}, // other prefixes, behind the same switches
		{"a/s", "b/g2", "path", "a/s a/g1 x/w x/m x/e b/g1 b/t b/g2"},
		{"a/s", "y/w", "path", "a/s a/g2 y/w"},
		{"a/s", "a/s2", "path", "a/s a/s2"},
		{"a/s", "a/s2", "", "a/s a/s2"},
		{"a/s2", "b/t", "tree path", "a/s2 " + throughX},
	} {
		spec := l.spec(fmt.Sprint("f", i), step.src, step.dst, 0)
		spec.Dst = netipNth(spec.Dst, i)
		flow := l.mustAdd("a", spec)
		var computed []string
		for _, c := range computations(t, r.take(), "x") {
			if c.GetPaths().GetInputs() == "" {
				computed = append(computed, "inputs")
			}
			if slices.Contains(c.GetPaths().GetTrees(), "") {
				computed = append(computed, "tree")
			}
			computed = append(computed, "path")
		}
		if got := strings.Join(computed, " "); got != step.computed || l.way(flow) != step.way {
			t.Errorf("flow %d computed %q, and takes %q", i, got, l.way(flow))
		}
	}
	if trees := len(l.settledReport().Stats.TreeSeconds); trees != 2 {
		t.Errorf("%d trees are reported", trees)
	}
}

func TestRequestsThatArriveTogetherShareAComputation(t *testing.T) {
	t.Parallel()
	const flows = 40
	r, arrived := newRelay(t), make(chan struct{})
	r.meddle = func(_ context.Context, m message) {
		if m.method == "Compute" {
			<-arrived
		}
	}
	l := startSealed(t, diamond, r, nil)
	var adding sync.WaitGroup
	for i := range flows {
		spec := l.spec(fmt.Sprint("f", i), []string{"a/s", "a/s2", "a/g1", "a/g2"}[i%4], []string{"b/t", "x/m"}[i/4%2], 0)
		spec.Dst = netipNth(spec.Dst, i)
		adding.Go(func() {
			if flow, err := l.Domain("a").AddFlow(t.Context(), spec, ""); err != nil || flow.Status != api.FlowUp {
				t.Errorf("got %+v, %v", flow.Outcome, err)
			}
		})
	}
	l.eventually("all have arrived", func() bool { return l.overview("a").Status.Flows.Pending == flows })
	close(arrived)
	adding.Wait()
	calls, queries := computations(t, r.take(), "y"), 0
	for _, c := range calls {
		queries += len(c.GetPaths().GetQueries())
	}
	// Eight pairs of switches are asked about. A request may just miss an answer that it could have shared.
	if len(calls) > 4 || queries < 8 || queries > flows/2 {
		t.Errorf("%d flows took %d computations, with %d queries", flows, len(calls), queries)
	}
	l.settledReport()
}

func TestOnlyTheNamedDomainsCompute(t *testing.T) {
	t.Parallel()
	r := newRelay(t)
	l := startSealed(t, "computing_domains: [aa, ab, ac]\n"+withSpares, r, nil)
	if flow := l.add("f", 12); len(flow.Paths) != 2 {
		t.Errorf("got %+v", flow)
	}
	for _, c := range computations(t, r.take(), "b") {
		if !slices.Equal(c.GetComputing(), []string{"aa", "ab", "ac"}) {
			t.Errorf("%q computed", c.GetComputing())
		}
	}
}

func TestOthersTakeOverFromAComputingDomainThatFails(t *testing.T) {
	t.Parallel()
	for _, fault := range []string{"dies", "stalls", "alters the tables"} {
		t.Run(fault, func(t *testing.T) {
			t.Parallel()
			var l testLab
			r, started := newRelay(t), make(chan struct{})
			r.meddle = func(ctx context.Context, m message) {
				if m.method != "Deliver" || m.reply {
					return
				}
				switch <-started; {
				case fault == "alters the tables":
					if (m.from == "aa" || m.from == "ab") && m.to == "a" && len(m.data) > 16<<10 {
						m.data[len(m.data)/2] ^= 1
					}
				case m.from != "aa":
				case fault == "dies":
					go func() { _ = l.sites["aa"].killAll() }() // Close would report any error
					<-ctx.Done()
				case fault == "stalls":
					<-ctx.Done()
				}
			}
			l = startSealed(t, withSpares, r, quickSilence)
			close(started)
			if flow := l.add("f", 0); l.way(flow) != throughX {
				t.Fatalf("got %+v", flow.Outcome)
			}
			calls := computations(t, r.take(), "b")
			if first, last := calls[0].GetComputing(), calls[len(calls)-1].GetComputing(); !slices.Contains(first, "aa") || slices.Contains(last, "aa") {
				t.Errorf("%q computed first, and %q last", first, last)
			}
			checks := l.overview("a").Status.FailedChecks
			if cheated := fault == "alters the tables"; cheated != (checks.Count > 0) || cheated && !strings.Contains(checks.Detail, `"aa"`) {
				t.Errorf("the status shows %+v", checks)
			}
		})
	}
}
