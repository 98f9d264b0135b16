package node

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/internal/loopback"
	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/topo"
)

// estate holds the files of domains a (replicas r1 to r3), b, c and d, with one
// switch each. Its hosts are on port 1, and its cable to each other switch is on portTo that one.
type estate struct {
	site
	switches *model.Network
	cards    map[string]topo.Member
	stops    map[string]func()
	logs     map[string]*logBuffer
	// Timers that are zero take their defaults.
	silence, hold time.Duration
}

func indexOf(domain string) int { return int(domain[0]-'a') + 1 }

func portTo(domain string) uint32 { return uint32(10 + indexOf(domain)) }

func prefixOf(domain string) netip.Prefix {
	return netip.MustParsePrefix(fmt.Sprintf("10.%d.0.0/16", indexOf(domain)))
}

func newEstate(t *testing.T) *estate {
	t.Parallel()
	return estateIn(t)
}

func estateIn(t testing.TB) *estate {
	e := &estate{site: site{t, t.TempDir()}, cards: map[string]topo.Member{}, stops: map[string]func(){}, logs: map[string]*logBuffer{}}
	t.Cleanup(e.showLogsOnFailure)
	domains := []string{"a", "b", "c", "d"}
	var plan fabric.Plan
	for i, name := range domains {
		plan.Switches = append(plan.Switches, fabric.Switch{Name: name, Site: name})
		plan.Hosts = append(plan.Hosts, fabric.Host{Port: fabric.Port{Switch: name, Number: 1}})
		for _, other := range domains[:i] {
			plan.Links = append(plan.Links, [2]fabric.Port{{Switch: name, Number: portTo(other)}, {Switch: other, Number: portTo(name)}})
		}
	}
	e.switches = must(model.Start(plan, model.Options{}))
	t.Cleanup(func() { check(t, e.switches.Close()) })
	for _, name := range domains {
		domain := NewDomain{Name: name, Prefixes: []netip.Prefix{prefixOf(name)}}
		for r := 1; r == 1 || name == "a" && r <= 3; r++ {
			free := loopback.FreeAddresses(t, 3)
			domain.Replicas = append(domain.Replicas, Replica{fmt.Sprint("r", r), free[0], free[1], free[2]})
		}
		must(Init(e.path(name), domain))
		e.cards[name] = *must(topo.ParseMember("card", must(os.ReadFile(e.path(name+"/card.yaml")))))
	}
	return e
}

// federation joins the domains that its interlinks name, as "ab" does a and b.
func (e *estate) federation(protocol topo.Protocol, interlinks ...string) *topo.Federation {
	f := &topo.Federation{Protocol: protocol, KeyBits: testKeyBits}
	for _, name := range interlinks {
		f.Interlinks = append(f.Interlinks, topo.Interlink{
			Name: name, From: topo.Endpoint{Domain: name[:1], Switch: "s"}, To: topo.Endpoint{Domain: name[1:], Switch: "s"},
		})
		for _, domain := range []string{name[:1], name[1:]} {
			if _, listed := f.Member(domain); !listed {
				f.Domains = append(f.Domains, e.cards[domain])
			}
		}
	}
	check(e.t, f.Validate())
	return f
}

func bordersOf(domain string, f *topo.Federation) (borders []topo.Border) {
	for _, l := range f.Interlinks {
		if near, far, _ := l.Leaving(domain); near.Domain == domain {
			borders = append(borders, topo.Border{Interlink: l.Name, Port: portTo(far.Domain)})
		}
	}
	return borders
}

// install writes a domain's federation and network files.
func (e *estate) install(domain string, f *topo.Federation) {
	address, device := e.switches.Endpoint(domain)
	network := topo.Domain{
		Name: domain, Switches: []topo.Switch{{Name: "s", Address: address, DeviceID: device}},
		Borders: bordersOf(domain, f), Hosts: []topo.Host{{Prefix: prefixOf(domain), Switch: "s", Port: 1}},
	}
	check(e.t, os.WriteFile(e.path(domain+"/network.yaml"), must(network.YAML()), 0o600))
	check(e.t, os.WriteFile(e.path(domain+"/federation.yaml"), must(f.YAML()), 0o600))
}

func (e *estate) deal(f *topo.Federation) {
	for domain, share := range must(keys.Deal(f.Names(), testKeyBits)) {
		_ = os.Remove(e.path(domain + "/keys.pem"))
		check(e.t, share.Save(e.path(domain+"/keys.pem")))
	}
}

// deploy starts the members of a federation, and waits until they have met.
func (e *estate) deploy(f *topo.Federation) {
	if f.Protocol.NeedsKeys() {
		e.deal(f)
	}
	for _, domain := range f.Names() {
		e.install(domain, f)
		e.up(domain)
	}
	e.awaitInForce(f, f.Names()...)
	e.awaitLinks(f)
}

// awaitLinks waits out the hold-down of an interlink whose far switch was programmed late.
func (e *estate) awaitLinks(f *topo.Federation) {
	e.t.Helper()
	for _, domain := range f.Names() {
		awaitStatus(e.t, e.of(domain), func(s api.Status) bool { return s.Settled && s.Switches.Connected == 1 })
	}
	for _, domain := range f.Names() {
		client := e.of(domain)
		await(e.t, "the links of "+domain, func() bool {
			o, err := client.Overview(e.t.Context())
			return err == nil && o.Status.Settled && !slices.ContainsFunc(o.Arcs, func(a api.Arc) bool { return a.Down })
		})
	}
}

// replicas takes a replica, as "a/r1", or a domain.
func (e *estate) replicas(name string) []string {
	switch {
	case strings.Contains(name, "/"):
		return []string{name}
	case name == "a":
		return []string{"a/r1", "a/r2", "a/r3"}
	}
	return []string{name + "/r1"}
}

func (e *estate) up(name string, edits ...func(*Config)) {
	for _, replica := range e.replicas(name) {
		c := e.config(replica)
		c.Timers = Timers{Heartbeat: 100 * time.Millisecond, LinkHoldDown: 200 * time.Millisecond, Silence: e.silence, Hold: e.hold}
		for _, edit := range edits {
			edit(c)
		}
		e.logs[replica] = cmp.Or(e.logs[replica], new(logBuffer))
		e.stops[replica] = e.startLogging(c, e.logs[replica])
	}
}

func (e *estate) down(name string) {
	for _, replica := range e.replicas(name) {
		e.stops[replica]()
	}
}

func (e *estate) of(domain string) *api.Client { return e.operator(e.config(domain + "/r1")) }

func (e *estate) apply(f *topo.Federation, domains ...string) {
	e.t.Helper()
	for _, domain := range domains {
		_, err := e.of(domain).ApplyFederation(e.t.Context(), api.FederationProposal{Federation: f, Borders: bordersOf(domain, f)})
		check(e.t, err)
	}
}

// awaitInForce waits until some domains are settled under f, and connected to each other.
func (e *estate) awaitInForce(f *topo.Federation, domains ...string) {
	e.t.Helper()
	for _, domain := range domains {
		client := e.of(domain)
		awaitStatus(e.t, client, func(api.Status) bool {
			now, err := client.Federation(e.t.Context())
			return err == nil && now.InForce.Digest() == f.Digest()
		})
		awaitStatus(e.t, client, func(s api.Status) bool {
			return s.Settled && !slices.ContainsFunc(s.Peers, func(p api.Peer) bool { return !p.Connected && slices.Contains(domains, p.Domain) })
		})
	}
}

func (e *estate) awaitMissing(domain string, missing ...string) {
	e.t.Helper()
	awaitStatus(e.t, e.of(domain), func(s api.Status) bool {
		return s.FederationChange != nil && slices.EqualFunc(s.FederationChange.Missing, missing, func(m api.MissingDomain, want string) bool {
			return strings.HasPrefix(m.Domain+": "+m.Reason, want)
		})
	})
}

func (e *estate) awaitProblem(domain, with, text string) {
	e.t.Helper()
	awaitStatus(e.t, e.of(domain), func(s api.Status) bool {
		return slices.ContainsFunc(s.Peers, func(p api.Peer) bool { return p.Domain == with && strings.Contains(p.Problem, text) })
	})
}

func (e *estate) awaitLog(replica, text string) {
	e.t.Helper()
	await(e.t, fmt.Sprintf("%q in the log of %s", text, replica), func() bool { return strings.Contains(e.logs[replica].String(), text) })
}

func (e *estate) addFlow(from, to string) {
	e.t.Helper()
	flow, err := e.of(from).AddFlow(e.t.Context(), api.FlowSpec{Name: from + to, Src: prefixOf(from), Dst: prefixOf(to), BothDirections: true}, "")
	if err != nil || flow.Status != api.FlowUp || flow.Return.Status != api.FlowUp {
		e.t.Fatalf("added %+v, %v", flow, err)
	}
}

// send returns the switches that a packet passed, as "abc", and "" if it was lost.
func (e *estate) send(from, to string) (path string) {
	host := func(domain string) netip.AddrPort { return netip.AddrPortFrom(prefixOf(domain).Addr().Next(), 9) }
	trace, err := e.switches.Send(context.Background(), fabric.Port{Switch: from, Number: 1}, fabric.UDPFrame(host(from), host(to), 0, nil))
	for _, hop := range trace.Hops {
		path += hop.Switch
	}
	if err != nil || !trace.Delivered || !strings.HasSuffix(path, to) {
		return ""
	}
	return path
}

func (e *estate) awaitPath(path string) {
	e.t.Helper()
	await(e.t, "the path "+path, func() bool { return e.send(path[:1], path[len(path)-1:]) == path })
}

// steadily repeats a step until the test ends or stop is called, and fails the test if the step does.
func (e *estate) steadily(pause time.Duration, step func() error) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for ok := true; ok; ok = clock.Sleep(ctx, pause) {
			if err := step(); err != nil {
				e.t.Errorf("at %s: %v", time.Now().Format(time.StampMilli), err)
				return
			}
		}
	})
	stop = func() { cancel(); running.Wait() }
	e.t.Cleanup(stop)
	return stop
}

func (e *estate) ping(from, to string) (stop func()) {
	return e.steadily(2*time.Millisecond, func() error {
		if e.send(from, to) == "" || e.send(to, from) == "" {
			return fmt.Errorf("a packet between %s and %s was lost", from, to)
		}
		return nil
	})
}

// keepAsking adds, resizes and deletes a flow over and over.
func (e *estate) keepAsking(from, to string) (stop func()) {
	client, ctx := e.of(from), context.Background()
	spec := api.FlowSpec{Name: "asked", Src: prefixOf(from), Dst: prefixOf(to), DSCP: new(uint8(indexOf(from))), Bandwidth: 1, BothDirections: true}
	return e.steadily(0, func() error {
		if flow, err := client.AddFlow(ctx, spec, ""); err != nil || flow.Status != api.FlowUp || flow.Return.Status != api.FlowUp {
			return fmt.Errorf("%s added %+v, returning %+v: %w", from, flow.Outcome, flow.Return, err)
		}
		if _, err := client.ResizeFlow(ctx, spec.Name, 2); err != nil {
			return err
		}
		return client.DeleteFlow(ctx, spec.Name)
	})
}

func (e *estate) showLogsOnFailure() {
	for replica, log := range e.logs {
		if e.t.Failed() {
			e.t.Logf("the log of %s:\n%s", replica, log)
		}
	}
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(line)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
