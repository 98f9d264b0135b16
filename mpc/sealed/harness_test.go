package sealed

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/pycro-sdn/pycro/internal/oracle"
	"github.com/pycro-sdn/pycro/mpc/internal/memnet"
	"github.com/pycro-sdn/pycro/topo"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func parse(text string) *topo.Scenario { return must(topo.ParseScenario("test.yaml", []byte(text))) }

// world is a scenario with a party for each domain.
type world struct {
	*topo.Scenario
	graphs  map[string]*topo.Graph
	parties map[string]*Party
	// members and computing go into each job's terms.
	members, computing []string
	// tap, unless nil, sees each message and returns the one to deliver.
	tap func(from, to string, msg []byte) []byte
}

// newWorld has all domains take part, and the first three compute.
func newWorld(s *topo.Scenario) *world {
	w := &world{Scenario: s, graphs: map[string]*topo.Graph{}, parties: map[string]*Party{}, members: s.Federation.Names()}
	w.computing = w.members[:min(3, len(w.members))]
	for _, d := range s.Domains {
		w.graphs[d.Name], w.parties[d.Name] = must(topo.NewGraph(d, s.Federation)), must(NewParty(s.Federation, d.Name))
	}
	return w
}

func (w *world) view(domain string, f topo.Flow) *topo.View {
	return w.graphs[domain].View(topo.Group{Source: f.Src.Domain, Class: f.Class}, nil)
}

func (w *world) terms(source string) Terms {
	return Terms{ID: "job", Source: source, Members: w.members, Computing: w.computing, FreshSalt: true}
}

// direct is the cost of a flow's path that stays in its source.
func (w *world) direct(f topo.Flow) topo.Cost {
	if route, found := w.view(f.Src.Domain, f).RouteToSwitch(f.Src.Switch, nil, f.Dst.Switch); found && f.Src.Domain == f.Dst.Domain {
		return route.Distance
	}
	return topo.Unreachable
}

// jobs asks for flows of one source and class, with a tree for each first switch.
func (w *world) jobs(flows ...topo.Flow) map[string]*Job {
	jobs, source := map[string]*Job{}, flows[0].Src.Domain
	for _, name := range w.members {
		view := w.view(name, flows[0])
		job := &Job{Terms: w.terms(source), Summary: view.Summary("")}
		var roots []string
		for _, f := range flows {
			if !slices.Contains(roots, f.Src.Switch) {
				roots, job.Trees = append(roots, f.Src.Switch), append(job.Trees, TreeRequest{})
			}
			q := Query{Tree: slices.Index(roots, f.Src.Switch)}
			if name == source {
				job.Trees[q.Tree].Root, q.Destination, q.Direct = view.ToGateways(f.Src.Switch), f.Dst.Domain, w.direct(f)
			}
			if name == f.Dst.Domain {
				q.ToLast = view.FromGateways(f.Dst.Switch)
			}
			job.Queries = append(job.Queries, q)
		}
		jobs[name] = job
	}
	return jobs
}

type outcomes = map[string]memnet.Outcome[*Result]

// keeping makes jobs use earlier inputs, and that many of the earlier trees.
func keeping(jobs map[string]*Job, earlier outcomes, trees int) map[string]*Job {
	for name, job := range jobs {
		job.Inputs, job.Summary = earlier[name].Result.Inputs, topo.Summary{}
		for i := range trees {
			job.Trees[i] = TreeRequest{Kept: earlier[name].Result.Trees[i]}
		}
	}
	return jobs
}

// together runs a call at each member, with mailboxes of eight messages.
func together[R any](ctx context.Context, w *world, call func(context.Context, Net, string) (R, error)) (map[string]memnet.Outcome[R], error) {
	hub := &memnet.Hub{Tap: w.tap, Pending: 8}
	all, err := memnet.Together(ctx, w.members, func(ctx context.Context, name string) (R, error) { return call(ctx, hub.End(name), name) })
	if unread := hub.Unread(); err == nil && unread > 0 {
		err = fmt.Errorf("%d messages were never read", unread)
	}
	return all, err
}

func (w *world) run(ctx context.Context, jobs map[string]*Job) (outcomes, error) {
	return together(ctx, w, func(ctx context.Context, net Net, name string) (*Result, error) {
		return w.parties[name].Paths(ctx, net, *jobs[name])
	})
}

// solve runs the jobs of some flows, and checks each path.
func (w *world) solve(t testing.TB, jobs map[string]*Job, flows ...topo.Flow) outcomes {
	t.Helper()
	all, err := w.run(t.Context(), jobs)
	if err != nil {
		t.Fatal(err)
	}
	for i, f := range flows {
		if err := w.verify(all, i, f); err != nil {
			t.Fatalf("from %v to %v, computed by %q: %v", f.Src, f.Dst, w.computing, err)
		}
	}
	return all
}

// verify joins the domains' segments end to end, prices each by its own domain's
// view, and compares the sum and the source's total with the oracle's.
func (w *world) verify(all outcomes, query int, f topo.Flow) error {
	want, reachable := oracle.Shortest(w.Scenario, f)
	segments := 0
	for name, o := range all {
		path, total := o.Result.Paths[query], topo.Unreachable
		if segments += len(path.Segments); name == f.Src.Domain {
			total = want
		}
		if path.Total != total {
			return fmt.Errorf("%s has the total %d, not %d", name, path.Total, total)
		}
	}
	cost, domain := topo.Cost(0), f.Src.Domain
	for in, more := "", reachable; more; segments-- {
		own := all[domain].Result.Paths[query].Segments
		i := slices.IndexFunc(own, func(s Segment) bool { return s.In == in })
		if i < 0 || segments == 0 {
			return fmt.Errorf("the path enters %s by %q, where the segments are %q", domain, in, own)
		}
		var price topo.Cost
		price, domain = w.price(domain, own[i], f)
		cost, in, more = cost.Plus(price), own[i].Out, own[i].Out != ""
	}
	if segments != 0 || reachable && (cost != want || domain != f.Dst.Domain) {
		return fmt.Errorf("the path costs %d, not %d, ends in %s, and leaves %d segments over", cost, want, domain, segments)
	}
	return nil
}

// price returns a segment's cost with its exit, and the domain at its end.
func (w *world) price(domain string, s Segment, f topo.Flow) (topo.Cost, string) {
	view := w.view(domain, f)
	gateway := func(interlink string) int {
		link, _ := w.Federation.Interlink(interlink)
		near, _, _ := link.Leaving(domain)
		return slices.Index(w.Federation.Gateways(domain), near.Switch)
	}
	switch {
	case s == Segment{}:
		return w.direct(f), domain
	case s.Out == "":
		return view.FromGateways(f.Dst.Switch)[gateway(s.In)], domain
	}
	summary := view.Summary(f.Src.Switch)
	link, _ := w.Federation.Interlink(s.Out)
	_, far, cost := link.Leaving(domain)
	switch {
	case !summary.Exits[s.Out]:
		return topo.Unreachable, far.Domain
	case s.In == "":
		return summary.Root[gateway(s.Out)].Plus(cost), far.Domain
	}
	return summary.Inner[gateway(s.In)][gateway(s.Out)].Plus(summary.Transit).Plus(cost), far.Domain
}

func flow(src, dst string) topo.Flow {
	end := func(text string) topo.Endpoint {
		domain, name, _ := strings.Cut(text, "/")
		return topo.Endpoint{Domain: domain, Switch: name}
	}
	return topo.Flow{Src: end(src), Dst: end(dst), Class: topo.DefaultClass}
}

// diamond has a way from d/s to e/t through each of a and b, at the given costs.
// Domain c is a dead end, and f has no interlink.
func diamond(throughA, throughB int) *topo.Scenario {
	return parse(fmt.Sprintf(`
domains:
  - {name: a, links: [{from: in, to: out, cost: %d}]}
  - {name: b, links: [{from: in, to: out, cost: %d}]}
  - {name: c, links: [{from: g, to: t, cost: 3}]}
  - {name: d, links: [{from: s, to: g, cost: 2}, {from: s2, to: g, cost: 5}]}
  - {name: e, links: [{from: g, to: t, cost: 4}]}
  - {name: f, switches: [t]}
interlinks:
  - {from: d/g, to: a/in}
  - {from: d/g, to: b/in}
  - {from: d/g, to: c/g}
  - {from: a/out, to: e/g}
  - {from: b/out, to: e/g}
`, throughA, throughB))
}

// zigzag has one path from a/s0, which goes round the domains against the order
// of the sweeps, and so needs about one sweep for each of its hops. Each hop
// costs 1 inside its domain, and then the given cost.
func zigzag(domains, hops int, cost topo.Cost, costBits int) (*topo.Scenario, topo.Flow) {
	s := &topo.Scenario{Federation: &topo.Federation{CostBits: costBits}}
	for i := range domains {
		name := string(rune('a' + i))
		s.Domains, s.Federation.Domains = append(s.Domains, &topo.Domain{Name: name}), append(s.Federation.Domains, topo.Member{Name: name})
	}
	at := func(hop int, side string) topo.Endpoint {
		return topo.Endpoint{Domain: s.Domains[(domains-hop%domains)%domains].Name, Switch: fmt.Sprint(side, hop)}
	}
	for hop := range hops + 1 {
		d := s.Domains[(domains-hop%domains)%domains]
		d.Switches = append(d.Switches, topo.Switch{Name: at(hop, "s").Switch}, topo.Switch{Name: at(hop, "t").Switch})
		d.Links = append(d.Links, topo.Link{From: at(hop, "s").Switch, To: at(hop, "t").Switch, Cost: 1, ReverseCost: 1})
		if hop < hops {
			link := topo.Interlink{Name: fmt.Sprint("x", hops-hop+100), From: at(hop, "t"), To: at(hop+1, "s"), Cost: cost, ReverseCost: cost}
			s.Federation.Interlinks = append(s.Federation.Interlinks, link)
		}
	}
	return s, topo.Flow{Src: at(0, "s"), Dst: at(hops, "t"), Class: topo.DefaultClass}
}
