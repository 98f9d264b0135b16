package meshes_test

import (
	"bytes"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
	"github.com/pycro-sdn/pycro/topo"
)

const research = "research"

type federation struct{ *roomtest.Federation }

// run starts with a/s, a/s2 and b/t in one mesh.
func run(t *testing.T, configure func(*roomtest.Domain), test func(federation)) {
	roomtest.Run(t, roomtest.Diamond, configure, func(diamond *roomtest.Federation) {
		f := federation{diamond}
		f.join("a", topo.Mesh{Domains: []string{"a", "b"}}, "s", "s2")
		f.join("b", topo.Mesh{Domains: []string{"a"}}, "t")
		f.Settle()
		test(f)
	})
}

const all = "a/s>a/s2 a/s>b/t a/s2>a/s a/s2>b/t b/t>a/s b/t>a/s2"

// join gives a domain a mesh, whose only sites there are the hosts on some switches.
func (f federation) join(domain string, mesh topo.Mesh, switches ...string) {
	f.Helper()
	f.Must(f.Edit(domain, func(d *topo.Domain) {
		mesh.Name = research
		d.Meshes = []topo.Mesh{mesh}
		for i, h := range d.Hosts {
			if d.Hosts[i].Mesh = ""; slices.Contains(switches, h.Switch) {
				d.Hosts[i].Mesh = research
			}
		}
	}))
}

func (f federation) prefix(at string) netip.Prefix { return f.Spec("", at, at, 0).Dst }

func (f federation) pair(from, to string) state.Pair {
	return state.Pair{Src: f.prefix(from), Dst: f.prefix(to)}
}

func (f federation) stored(domain string) state.Meshes {
	return state.MeshesOf(f.Domains[domain].State)
}

func (f federation) flow(from, to string) *state.Flow {
	domain, _, _ := strings.Cut(from, "/")
	own, _ := f.stored(domain).Flows(f.pair(from, to))
	return own
}

// expect waits for rest, and checks the meshes' flows, by the switches that serve their ends.
func (f federation) expect(want string) {
	f.Helper()
	f.Settle()
	at := func(d *roomtest.Domain, site netip.Prefix) string {
		port, _ := f.Domains[d.Owner(site)].Topology.Now().HostPort(site)
		return d.Owner(site) + "/" + port.Switch
	}
	var got []string
	for _, d := range f.Domains {
		for _, flow := range d.Returns.Flows() {
			if flow.Mesh != "" {
				got = append(got, at(d, flow.Src)+">"+at(d, flow.Dst)+strings.TrimSuffix(":"+string(flow.Status), ":up"))
			}
		}
	}
	if wanted := strings.Fields(want); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(wanted))) {
		f.Fatalf("the flows are %q, want %q", got, wanted)
	}
	f.ExpectNothingLeftOver()
}

func (f federation) expectProblem(domain, member, text string) {
	f.Helper()
	members := f.Domains[domain].Meshes.Summaries()[0].Members
	got := members[slices.IndexFunc(members, func(m api.MeshMember) bool { return m.Domain == member })].Problem
	if !strings.Contains(got, text) || text == "" && got != "" {
		f.Errorf("%s says of %s: %q, want %q", domain, member, got, text)
	}
}

func TestSitesComeAndGoWithTheNetwork(t *testing.T) {
	run(t, nil, func(f federation) {
		f.expect(all)
		if sites := f.Domains["a"].Meshes.Sites(); len(sites) != 3 || sites[0].Reached != 1 || sites[0].Sources != 1 || sites[2].Reached != 2 || sites[2].Routes != 1 {
			t.Errorf("the sites are %+v", sites)
		}
		kept := f.flow("a/s", "b/t")
		f.join("a", topo.Mesh{Domains: []string{"b"}}, "s")
		f.join("b", topo.Mesh{Domains: []string{"a"}}, "t", "g1")
		f.expect("a/s>b/t a/s>b/g1 b/t>a/s b/g1>a/s b/t>b/g1 b/g1>b/t")
		if now := f.flow("a/s", "b/t"); now.ID != kept.ID || now.Group != kept.Group {
			t.Errorf("a flow of other sites has changed from %+v to %+v", kept, now)
		}
		f.join("b", topo.Mesh{}, "t", "g1")
		f.expect("b/t>b/g1 b/g1>b/t")
		f.expectProblem("a", "b", "does not list")
		f.join("b", topo.Mesh{Domains: []string{"a"}}, "t")
		f.expect("a/s>b/t b/t>a/s")
		f.expectProblem("a", "b", "")
	})
}

func TestDomainListedOnOneSideLearnsNothing(t *testing.T) {
	run(t, nil, func(f federation) {
		for _, name := range []string{"x", "y", "b"} {
			roomtest.Alter(f.Domains[name], func(ctx context.Context, news *peerpb.SiteNews) error {
				if caller := peer.Caller(ctx); (name != "b" || caller != "a") && news.GetNumber() > 0 {
					t.Errorf("%s has told %s %v", caller, name, news)
				} else if name == "y" {
					t.Errorf("%s has called y, which it does not list", caller)
				}
				return nil
			})
		}
		f.join("a", topo.Mesh{Domains: []string{"b", "x"}}, "s", "s2")
		f.join("y", topo.Mesh{Domains: []string{"a", "b"}}, "w")
		f.expect(all)
		for _, name := range []string{"x", "y"} {
			if members := f.stored(name).Members(); slices.ContainsFunc(members, func(m state.Member) bool { return m.Domain != name }) {
				t.Errorf("%s knows of %v", name, members)
			}
		}
	})
}

func TestNewLeadersAndSilenceRemoveNothing(t *testing.T) {
	run(t, nil, func(f federation) {
		for _, name := range []string{"a", "b"} {
			before := f.Domains[name].State.Flows()
			f.ReplaceLeader(name)
			f.expect(all)
			for _, flow := range before {
				if now := f.Domains[name].State.FlowByID(flow.ID); now == nil || now.Group != flow.Group {
					t.Errorf("%s is now %+v", flow.Name, now)
				}
			}
		}
		f.Domains["b"].End()
		time.Sleep(2 * signalling.AuditInterval)
		if f.flow("a/s", "b/t") == nil {
			t.Error("a silent member has lost its site")
		}
		f.join("a", topo.Mesh{Domains: []string{"b"}}, "s")
		f.ReplaceLeader("a")
		f.ReplaceLeader("b")
		f.expect("a/s>b/t b/t>a/s")
	})
}

func TestFlowAddedByHandWins(t *testing.T) {
	run(t, nil, func(f federation) {
		a, p := f.Domains["a"], f.pair("a/s", "b/t")
		f.WantCode(a.Returns.DeleteFlow(f.Context(), f.flow("a/s", "b/t").Name), api.CodeConflict, `mesh "research" keeps`)
		_, err := a.Returns.ResizeFlow(f.Context(), f.flow("a/s", "b/t").Name, 1)
		f.WantCode(err, api.CodeConflict, `mesh "research" keeps`)

		f.Add(api.FlowSpec{Name: "too wide", Src: p.Src, Dst: p.Dst, Bandwidth: 100})
		f.expect(all)
		f.Must(a.Returns.DeleteFlow(f.Context(), "too wide"))
		f.Add(api.FlowSpec{Name: "f", Src: p.Src, Dst: p.Dst, Bandwidth: 5})
		f.expect(strings.Replace(all, "a/s>b/t", "", 1))
		if !f.stored("a").Carried(p) {
			t.Error("the operator's flow does not count as carrying the sites' traffic")
		}
		f.Must(a.Returns.DeleteFlow(f.Context(), "f"))
		f.expect(all)
	})
}

func TestABookingWinsForItsIntervalAlone(t *testing.T) {
	run(t, nil, func(f federation) {
		p, during := f.pair("a/s", "b/t"), topo.Interval{Start: topo.Now().Add(5 * time.Second), End: topo.Now().Add(10 * time.Second)}
		f.Add(api.FlowSpec{Name: "f", Src: p.Src, Dst: p.Dst, Bandwidth: 5, Interval: during})
		f.expect(all)
		time.Sleep(time.Until(during.Start.Time()))
		f.expect(strings.Replace(all, "a/s>b/t", "", 1))
		time.Sleep(time.Until(during.End.Time()))
		f.expect(all)
	})
}

type pairWatcher struct {
	state.Watcher
	pair  state.Pair
	heard chan struct{}
}

func (pairWatcher) ConditionsChanged() {}

func (w pairWatcher) PairChanged(p state.Pair) {
	if p == w.pair && len(w.heard) == 0 {
		w.heard <- struct{}{}
	}
}

func TestWatcherHearsOfTheLastWayGoingAndComing(t *testing.T) {
	run(t, nil, func(f federation) {
		w := pairWatcher{pair: f.pair("a/s", "b/t"), heard: make(chan struct{}, 1)}
		defer f.stored("a").Watch(w)()
		for _, up := range []bool{false, true} {
			f.SetLink("b/g1", "b/t", up)
			f.SetLink("b/g2", "b/t", up)
			if f.Settle(); len(w.heard) == 0 || f.stored("a").Carried(w.pair) != up {
				t.Fatalf("with the links up %t, %d changes were heard, and the flow is %+v", up, len(w.heard), f.flow("a/s", "b/t"))
			}
			<-w.heard
		}
	})
}

func TestLimits(t *testing.T) {
	run(t, func(d *roomtest.Domain) { d.Limits.Flows = 8 }, func(f federation) {
		f.join("a", topo.Mesh{Domains: []string{"b"}, MaxSites: 2}, "s", "s2")
		f.join("b", topo.Mesh{Domains: []string{"a"}}, "t", "g1")
		f.Settle()
		f.join("b", topo.Mesh{Domains: []string{"a"}}, "t", "g1", "g2")
		if f.Settle(); f.flow("a/s", "b/g1") == nil || f.flow("a/s", "b/t") == nil || f.flow("a/s", "b/g2") != nil {
			t.Errorf("with a site too many, a has %+v", f.Domains["a"].Meshes.Sites())
		}
		f.expectProblem("a", "b", "max_sites")
		f.expectProblem("b", "a", "over its limits")
		if b := f.Domains["b"]; len(b.State.Flows()) != 6 || !strings.Contains(b.Meshes.Summaries()[0].Problem, "lacks 6 flows") {
			t.Errorf("b has %d flows, and says %+v", len(b.State.Flows()), b.Meshes.Summaries())
		}
		f.join("b", topo.Mesh{Domains: []string{"a"}}, "g2")
		f.expect(strings.ReplaceAll(all, "b/t", "b/g2"))
		f.expectProblem("a", "b", "")
		f.expectProblem("b", "a", "")
	})
}

func TestOneMemberLeavesRoomForTheOthers(t *testing.T) {
	run(t, func(d *roomtest.Domain) { d.Limits.Flows = 32 }, func(f federation) {
		expectFlows := func(want int) {
			t.Helper()
			if f.Settle(); len(f.Domains["a"].State.Flows()) != want {
				t.Errorf("a has %d flows, want %d", len(f.Domains["a"].State.Flows()), want)
			}
		}
		f.join("a", topo.Mesh{Domains: []string{"b", "x"}}, "s")
		f.Must(f.Edit("b", func(d *topo.Domain) {
			at := f.prefix("b/t").Addr()
			for port := range uint32(30) {
				at = at.Next()
				d.Hosts = append(d.Hosts, topo.Host{Prefix: netip.PrefixFrom(at, 32), Switch: "t", Port: 200 + port, Mesh: research})
			}
		}))
		expectFlows(20) // of 24, with two kept for each of a and x
		f.ReplaceLeader("a")
		f.Add(f.Spec("by hand", "a/s2", "b/g1", 0))
		f.join("x", topo.Mesh{Domains: []string{"a"}}, "w", "e")
		if f.Settle(); f.flow("a/s", "x/w") == nil || f.flow("a/s", "x/e") == nil {
			t.Error("b's sites have left no room for those of x")
		}
		f.join("x", topo.Mesh{Domains: []string{"a"}})
		expectFlows(21)
		f.join("a", topo.Mesh{Domains: []string{"b"}}, "s")
		f.Must(f.Domains["a"].Returns.DeleteFlow(f.Context(), "by hand"))
		expectFlows(21) // with three kept for a
	})
}

func TestEndedBookingsTakeNoRoomFromMeshes(t *testing.T) {
	run(t, func(d *roomtest.Domain) { d.Limits.Flows = 4 }, func(f federation) {
		for _, night := range []string{"monday", "tuesday", "wednesday"} {
			spec := f.Spec(night, "a/s2", "b/g1", 0)
			spec.End = topo.Now().Add(2 * time.Second)
			f.Add(spec)
			time.Sleep(3 * time.Second)
		}
		f.join("a", topo.Mesh{Domains: []string{"x"}}, "s")
		f.join("x", topo.Mesh{Domains: []string{"a"}}, "w")
		if f.Settle(); f.flow("a/s", "x/w") == nil {
			t.Error("the mesh has no flow")
		}
	})
}

func TestCheatCannotClaimOthersPrefixes(t *testing.T) {
	run(t, nil, func(f federation) {
		own, foreign := f.prefix("b/t").String(), f.prefix("x/w").String()
		for _, forged := range []*peerpb.SiteNews{
			{Sites: &peerpb.SiteNews_List{Prefixes: []string{own, foreign}}},
			{Sites: &peerpb.SiteNews_List{Prefixes: []string{"0.0.0.0/0"}}},
			{Sites: &peerpb.SiteNews_List{Prefixes: []string{"nonsense"}}},
			{Sites: &peerpb.SiteNews_List{Prefixes: slices.Repeat([]string{own}, 10_000)}},
			{Announced: []*peerpb.SiteNews_Routes{{Site: own, Prefixes: []string{foreign}}}},
			{Announced: []*peerpb.SiteNews_Routes{{Site: own, Prefixes: []string{f.prefix("b/g1").String()}}}},
			{Announced: []*peerpb.SiteNews_Routes{{Site: own, Prefixes: []string{own}, AsPath: make([]uint32, 1)}}},
			{Withdrawn: []string{f.prefix("a/s").String()}},
		} {
			applied, altered := f.Domains["a"].State.Applied(), false
			roomtest.Alter(f.Domains["a"], func(_ context.Context, news *peerpb.SiteNews) error {
				if news.GetNumber() == 1 {
					news.Sites, news.Announced, news.Withdrawn, altered = forged.GetSites(), forged.GetAnnounced(), forged.GetWithdrawn(), true
				}
				return nil
			})
			f.Domains["b"].Meshes.Met("a")
			if time.Sleep(3 * time.Second); !altered || f.Domains["a"].State.Applied() != applied {
				t.Errorf("sent %t, and a has stored something of %.200s", altered, forged.String())
			}
		}
	})
}

func TestMemberOnAnEarlierReleaseIsNamed(t *testing.T) {
	run(t, nil, func(f federation) {
		roomtest.Alter(f.Domains["x"], func(context.Context, *peerpb.SiteNews) error {
			return peer.ErrRefused.Saying("a domain runs a release that lacks the call")
		})
		f.join("a", topo.Mesh{Domains: []string{"b", "x"}}, "s", "s2")
		f.expect(all)
		f.expectProblem("a", "x", "release")
	})
}

var routers = []netip.Addr{netip.MustParseAddr("198.51.100.1"), netip.MustParseAddr("198.51.100.2")}

// dualHome gives b/t's prefix a router there, and a second one on b/g2.
func (f federation) dualHome() {
	f.Must(f.Edit("b", func(d *topo.Domain) {
		first := &d.Hosts[slices.IndexFunc(d.Hosts, func(h topo.Host) bool { return h.Switch == "t" })]
		d.BGP.AS, first.Gateway, first.BGP = 64500, netip.MustParseAddr("192.0.2.1"), topo.Neighbor{Address: routers[0], AS: 64511}
		second := *first
		second.Switch, second.Port, second.BGP.Address = "g2", 101, routers[1]
		d.Hosts = append(d.Hosts, second)
	}))
}

func TestDualHomedSiteMovesOnlyWhenItMust(t *testing.T) {
	run(t, nil, func(f federation) {
		f.dualHome()
		sessionsDown := func(down ...netip.Addr) {
			f.Must(f.Domains["b"].Apply(state.Command{SetSessions: &state.SetSessions{Down: down}}))
		}
		servedBy := func(sw string) {
			t.Helper()
			f.expect(strings.ReplaceAll(all, "b/t", "b/"+sw))
			if in, out := f.Trace(f.flow("a/s", "b/t").Paths[0].ID), f.flow("b/t", "a/s").Ingress; !strings.HasSuffix(in, "b/"+sw) || out != sw {
				t.Fatalf("traffic comes by %s and leaves from %s, want %s", in, out, sw)
			}
		}
		servedBy("t")
		sessionsDown(routers[0])
		servedBy("g2")
		sessionsDown(routers...)
		servedBy("g2")
		sessionsDown()
		f.ReplaceLeader("b")
		f.Must(f.Edit("b", func(d *topo.Domain) { d.Links[0].Cost++ }))
		servedBy("g2")
		forecast, err := f.Domains["b"].Forecaster.Forecast(f.Context(), api.ForecastQuery{Drain: &api.Drain{Switch: "g2", Drained: true}})
		if f.Must(err); forecast.Summary != "4 would need a new path" {
			t.Errorf("the site's move is not foreseen: %+v", forecast)
		}
		f.Must(f.Domains["b"].Topology.Drain(f.Context(), api.Drain{Switch: "g2", Drained: true}))
		servedBy("t")
		f.Must(f.Domains["b"].Topology.Drain(f.Context(), api.Drain{Switch: "g2"}))
		f.SetLink("b/g1", "b/t", false)
		f.SetLink("b/g2", "b/t", false)
		servedBy("g2")
		f.SetLink("b/g1", "b/t", true)
		servedBy("t")
	})
}

func TestRoutesReachMembersAndSurviveASnapshot(t *testing.T) {
	run(t, nil, func(f federation) {
		f.dualHome()
		f.Settle()
		site, b := f.prefix("b/t"), state.Member{Mesh: research, Domain: "b"}
		expectRoutes := func(want int) {
			t.Helper()
			f.Settle()
			if _, routes := f.stored("a").Count(b); routes != want {
				t.Fatalf("a has %d routes of b, want %d", routes, want)
			}
		}
		routes, origin := new(state.SetRoutes), state.Origin{Site: site, ASPath: state.ASPathOf([]uint32{4200000000, 64511})}
		for i := range 10 {
			routes.Put(netip.MustParsePrefix(strings.Replace(site.String(), "0/24", fmt.Sprint(i, "/32"), 1)), origin)
		}
		f.Must(f.Domains["b"].Apply(state.Command{SetRoutes: routes}))
		expectRoutes(11)

		snapshot, err := f.Domains["a"].State.Snapshot()
		f.Must(err)
		var stored bytes.Buffer
		_, err = snapshot.WriteTo(&stored)
		f.Must(err)
		restored := state.NewMachine()
		f.Must(restored.Restore(&stored))
		if member, got := state.MeshesOf(restored).Route(routes.Announced[0].Prefixes[3]); member != b || got != origin || !state.MeshesOf(restored).Carried(f.pair("a/s", "b/t")) {
			t.Errorf("after a restore the route is from %v, %v", member, got)
		}

		f.Domains["a"].End() // and misses a withdrawal
		f.Must(f.Domains["b"].Apply(state.Command{SetRoutes: &state.SetRoutes{Withdrawn: routes.Announced[0].Prefixes[:4]}}))
		f.ReplaceLeader("b")
		f.ReplaceLeader("a")
		expectRoutes(7)
		f.join("a", topo.Mesh{Domains: []string{"b"}, MaxRoutes: 3}, "s", "s2")
		expectRoutes(3)
		f.Must(f.Edit("b", func(d *topo.Domain) {
			for i := range d.Hosts {
				d.Hosts[i].BGP = topo.Neighbor{}
			}
		}))
		time.Sleep(signalling.AuditInterval)
		expectRoutes(1)
	})
}
