package lab

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	diamond  = roomtest.Diamond
	throughX = roomtest.ThroughX
	aroundM  = roomtest.AroundM
	throughY = roomtest.ThroughY
)

type testLab struct {
	*Lab
	t testing.TB
}

func parse(t testing.TB, text string) *topo.Scenario {
	t.Helper()
	s, err := topo.ParseScenario("scenario.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	s.Federation.KeyBits = 512
	return s
}

// startLab has one replica in each domain unless the options say otherwise, quick probes, and no pools.
func startLab(t testing.TB, s *topo.Scenario, options Options) testLab {
	t.Helper()
	options.Cold = true
	return startLabWarmOrCold(t, s, options)
}

func startLabWarmOrCold(t testing.TB, s *topo.Scenario, options Options) testLab {
	t.Helper()
	if options.Replicas == 0 {
		options.Replicas = 1
	}
	if level := os.Getenv("PYCRO_TEST_LOG"); level != "" && options.Logger == nil {
		options.Logger = hclog.New(&hclog.LoggerOptions{Level: hclog.LevelFromString(level)})
	}
	configure := options.configure
	options.configure = func(cfg *controller.Config) {
		cfg.Timers = controller.Timers{Probe: 50 * time.Millisecond, LinkHoldDown: 100 * time.Millisecond, Silence: 4 * time.Second}
		if configure != nil {
			configure(cfg)
		}
	}
	l, err := Start(t.Context(), s, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := l.Close(); err != nil {
			t.Error(err)
		}
	})
	return testLab{l, t}
}

func startDiamond(t testing.TB, options Options) testLab {
	t.Helper()
	return startLab(t, parse(t, diamond), options)
}

func at(text string) topo.Endpoint {
	domain, sw, _ := strings.Cut(text, "/")
	return topo.Endpoint{Domain: domain, Switch: sw}
}

func (l testLab) must(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatal(err)
	}
}

// spec gives a flow addresses of its own.
func (l testLab) spec(name, src, dst string, bandwidth topo.Mbps) api.FlowSpec {
	l.t.Helper()
	ends := [2]topo.Endpoint{at(src), at(dst)}
	l.mu.Lock()
	defer l.mu.Unlock()
	from, to, err := l.wiring.addressPair(ends[0], ends[1], l.pairs[ends])
	l.must(err)
	l.pairs[ends]++
	return api.FlowSpec{Name: name, Src: from, Dst: to, Bandwidth: bandwidth}
}

// add asks for a flow from a/s to b/t.
func (l testLab) add(name string, bandwidth topo.Mbps) api.Flow {
	l.t.Helper()
	return l.mustAdd("a", l.spec(name, "a/s", "b/t", bandwidth))
}

func (l testLab) mustAdd(domain string, spec api.FlowSpec) api.Flow {
	l.t.Helper()
	flow, err := l.Domain(domain).AddFlow(l.t.Context(), spec, "")
	l.must(err)
	return flow
}

func (l testLab) flow(name string) api.Flow {
	l.t.Helper()
	flow, err := l.Domain("a").Flow(l.t.Context(), name)
	l.must(err)
	return flow
}

func (l testLab) overview(domain string) api.Overview {
	l.t.Helper()
	overview, err := l.Domain(domain).Overview(l.t.Context())
	l.must(err)
	return overview
}

func (l testLab) link(kind topo.EventKind, a, b string) {
	l.t.Helper()
	l.must(l.Apply(l.t.Context(), topo.Event{Kind: kind, Link: [2]topo.Endpoint{at(a), at(b)}}))
}

func (l testLab) setPower(sw string, on bool) {
	l.t.Helper()
	l.must(l.fabric.SetPower(sw, on))
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.off[sw] = true; on {
		delete(l.off, sw)
	}
}

func (l testLab) edit(domain string, change func(*topo.Domain)) error {
	l.t.Helper()
	network, err := l.Domain(domain).Network(l.t.Context())
	l.must(err)
	change(network.Domain)
	_, err = l.Domain(domain).ApplyNetwork(l.t.Context(), network)
	return err
}

func (l testLab) eventually(what string, condition func() bool) {
	l.t.Helper()
	ctx, cancel := context.WithTimeout(l.t.Context(), 2*time.Minute)
	defer cancel()
	if poll(ctx, condition) != nil {
		l.t.Fatalf("gave up waiting until %s", what)
	}
}

// way is where one packet of a flow of domain a goes, or "" if it does not arrive.
func (l testLab) way(flow api.Flow) string {
	trace, err := l.send(l.t.Context(), "a", flow, 0)
	if err != nil || !trace.Delivered {
		return ""
	}
	var names []string
	for _, hop := range trace.Hops {
		names = append(names, hop.Switch)
	}
	return strings.Join(names, " ")
}

// keepSending returns a function that stops, and fails the test if a packet was lost.
func (l testLab) keepSending(flow api.Flow) (stop func()) {
	var stopping atomic.Bool
	result := make(chan [2]int)
	go func() {
		sent, lost := 0, 0
		for ; sent == 0 || !stopping.Load(); sent++ {
			if l.way(flow) == "" {
				lost++
			}
			time.Sleep(time.Millisecond) // paces the traffic below any meter
		}
		result <- [2]int{sent, lost}
	}()
	return func() {
		l.t.Helper()
		stopping.Store(true)
		if counts := <-result; counts[1] > 0 {
			l.t.Errorf("%d of %d packets were lost", counts[1], counts[0])
		}
	}
}

// settledReport fails the test if anything is left over, or a path loses its packet.
func (l testLab) settledReport() *Report {
	l.t.Helper()
	ctx, cancel := context.WithTimeout(l.t.Context(), 2*time.Minute)
	defer cancel()
	l.must(l.Settle(ctx))
	report, err := l.Report(l.t.Context())
	l.must(err)
	for _, leftover := range report.Stats.LeftoverDetails {
		l.t.Errorf("left over: %s", leftover)
	}
	for _, flow := range report.Flows {
		for _, path := range flow.Paths {
			if !path.Delivered {
				l.t.Errorf("flow %s: a packet was lost after %v", flow.Name, path.Switches)
			}
		}
	}
	return report
}

// verify compares every flow with what is wanted of it: its status if it is
// down, else its observed paths, as "a/s b/t" or "8: a/s b/t, 2: a/s x/w b/t".
func (l testLab) verify(want map[string]string) {
	l.t.Helper()
	got := map[string]string{}
	for _, flow := range l.settledReport().Flows {
		var paths []string
		for _, path := range flow.Paths {
			text := strings.Join(path.Switches, " ")
			if path.Bandwidth > 0 {
				text = fmt.Sprintf("%d: %s", uint64(path.Bandwidth), text)
			}
			paths = append(paths, text)
		}
		if got[flow.Name] = strings.Join(paths, ", "); flow.Status != Installed {
			got[flow.Name] += flow.Status
		}
	}
	if fmt.Sprint(got) != fmt.Sprint(want) {
		l.t.Fatalf("the flows are\n%q\nwant\n%q", got, want)
	}
}

func wantCode(t testing.TB, err error, code api.Code, text string) {
	t.Helper()
	if api.CodeOf(err) != code || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v (%s), want %s with %q", err, api.CodeOf(err), code, text)
	}
}
