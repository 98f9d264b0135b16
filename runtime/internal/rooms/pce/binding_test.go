package pce_test

// One domain runs altered code after the computation.

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
	"github.com/pycro-sdn/pycro/topo"
)

// lastOpening follows what a destination is asked to hold.
func lastOpening(d *roomtest.Domain) func() *peerpb.Opening {
	var last atomic.Pointer[peerpb.Opening]
	roomtest.Alter(d, func(_ context.Context, o *peerpb.Opening) error {
		if o.GetPath() != "" {
			last.Store(proto.CloneOf(o))
		}
		return nil
	})
	return func() *peerpb.Opening { return proto.CloneOf(last.Load()) }
}

// holdAgain has a source repeat an opening as a released one would, under an id of its choice.
func holdAgain(f *roomtest.Federation, source string, o *peerpb.Opening, id string) error {
	d := f.Domains[source]
	src, dst := netip.MustParsePrefix(o.GetSrc()), netip.MustParsePrefix(o.GetDst())
	defer d.Signalling.Expect(id, signalling.Origin{Owner: "nobody", Src: src})()
	_, err := d.Mesh.To(d.Owner(dst)).Open(f.Context(), &peerpb.Opening{Tree: o.GetTree(), Src: o.GetSrc(), Dst: o.GetDst(), Path: id})
	return err
}

// playReleased has a domain drop what a released one does not know.
func playReleased(d *roomtest.Domain) {
	roomtest.Alter(d, func(_ context.Context, o *peerpb.Opening) error {
		o.Demand, o.Commit, o.Signature = nil, false, nil
		return nil
	})
	roomtest.Alter(d, func(_ context.Context, x *peerpb.Extension) error {
		x.Demand, x.Commit, x.Signature = nil, false, nil
		return nil
	})
}

func charged(f *roomtest.Federation, at string) uint64 {
	return f.Domains[at].PCEConfig.Budgets.Report("a").Computations.Answered
}

func TestNoDomainCanPassOnAnotherResult(t *testing.T) {
	for _, victim := range []string{"x", "a"} { // of the domain downstream
		failedChecks := new(atomic.Int64)
		inEachDiamond(t, func(d *roomtest.Domain) { d.PCEConfig.OnFailedCheck = func(string) { failedChecks.Add(1) } }, func(f *roomtest.Federation) {
			failedChecks.Store(0)
			opened := lastOpening(f.Domains["b"])
			f.Add(f.Spec("earlier", "a/s", "b/t", 0))
			earlier := opened().GetTree()
			roomtest.Alter(f.Domains[victim], func(_ context.Context, x *peerpb.Extension) error { x.Tree = earlier; return nil })
			spec := f.Spec("f", "a/s", "b/t", 0)
			spec.Class = "other"
			wantDown(f, f.Add(spec), api.CauseRefused, "not bound to its source and result")
			if f.Expect("earlier", roomtest.ThroughX); failedChecks.Load() == 0 {
				f.Error("no failed check was counted")
			}
		})
	}
}

func TestAnothersPathIDIsRefusedAlikeOnAndOffThePath(t *testing.T) {
	inEachDiamond(t, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		id := f.Domains["a"].State.Flow("f").Paths[0].ID
		for _, to := range []string{"b/g1", "y/e"} {
			domain, _, _ := strings.Cut(to, "/")
			opened := lastOpening(f.Domains[domain])
			_, err := f.Domains["x"].Flows.AddFlow(f.Context(), f.Spec(domain, "x/e", to, 0), "")
			f.Must(err)
			if err := holdAgain(f, "x", opened(), id); !errors.Is(err, peer.ErrDenied) {
				f.Errorf("%s answered %v", domain, err)
			}
		}
	})
}

func TestAResultForABandwidthIsHeldOnce(t *testing.T) {
	inEachDiamond(t, nil, func(f *roomtest.Federation) {
		opened := lastOpening(f.Domains["b"])
		f.Add(f.Spec("f", "a/s", "b/t", 15))
		if err := holdAgain(f, "a", opened(), rand.Text()); !errors.Is(err, peer.ErrStale) {
			f.Errorf("got %v", err)
		}
	})
}

const twoWaysAcross = `
protocol: sealed
domains:
  - {name: a, switches: [s, s2]}
  - name: x
    links: [{from: w1, to: m}, {from: w2, to: m}, {from: m, to: n, bandwidth: 4}, {from: n, to: e1}, {from: n, to: e2}, {from: w2, to: e2, cost: 20}]
  - {name: b, switches: [t, t2]}
interlinks: [{from: a/s, to: x/w1}, {from: a/s2, to: x/w2}, {from: x/e1, to: b/t}, {from: x/e2, to: b/t2}]
`

// The paths from s and from s2 share a link inside x, which a is not to learn for nothing.
func TestABackupSaysNothingOfAPathThatItWasNotComputedFor(t *testing.T) {
	for _, backupFirst := range []bool{false, true} {
		roomtest.Run(t, twoWaysAcross, nil, func(f *roomtest.Federation) {
			a, opened, slot, backup := f.Domains["a"], lastOpening(f.Domains["b"]), rand.Text(), rand.Text()
			f.Add(f.Spec("sharing", "a/s", "b/t", 0))
			sharing := opened()
			openedInX := lastOpening(f.Domains["x"])
			f.Add(f.Spec("short", "a/s", "x/w1", 0))
			short := openedInX()
			f.Must(holdAgain(f, "a", short, slot))

			r := request(f, topo.DefaultClass)
			r.FlowSpec, r.Ingress, r.Disjoint = f.Spec("backup", "a/s2", "b/t2", 0), "s2", &peerpb.Disjoint{Paths: []string{slot}}
			computed, err := a.PCE.Quote(f.Context(), r)
			f.Must(err)
			holdBackup := func() {
				o := &peerpb.Opening{Tree: f.Domains["b"].LastComputation.Load().GetId() + "AA", Src: r.Src.String(), Dst: r.Dst.String()}
				f.Must(holdAgain(f, "a", o, backup))
			}
			if backupFirst {
				holdBackup()
			}
			f.Must(a.Signalling.Release(f.Context(), state.Key{Path: slot}))
			if backupFirst {
				if one, other := holdAgain(f, "a", sharing, slot), holdAgain(f, "a", short, slot); fmt.Sprint(one) != fmt.Sprint(other) {
					f.Errorf("a path that shares a link got %v, and one that does not %v", one, other)
				}
				return
			}
			f.Must(holdAgain(f, "a", sharing, slot))
			holdBackup()
			if now, _, err := a.Signalling.Price(f.Context(), backup, "b", false); now != computed {
				f.Errorf("the backup was computed at %d, and is held at %d (%v)", computed, now, err)
			}
		})
	}
}

func TestABackupsBottleneckOutlastsItsHold(t *testing.T) {
	roomtest.Run(t, twoWaysAcross, nil, func(f *roomtest.Federation) {
		a, opened, openedInX := f.Domains["a"], lastOpening(f.Domains["b"]), lastOpening(f.Domains["x"])
		f.Add(f.Spec("short", "a/s2", "x/w2", 0))
		roomtest.Alter(f.Domains["x"], func(_ context.Context, c *peerpb.Computation) error {
			if id := opened().GetPath(); c.GetBottleneck() != nil { // a puts a path without a limit under the id
				return errors.Join(a.Signalling.Release(f.Context(), state.Key{Path: id}), holdAgain(f, "a", openedInX(), id))
			}
			return nil
		})
		var rate topo.Mbps
		a.BeforeApply.Store(new(func(c state.Command) {
			if c.SetRate != nil && rate == 0 {
				rate = c.SetRate.Rate
			}
		}))
		r := request(f, topo.DefaultClass)
		r.FlowSpec, r.Ingress, r.Disjoint = f.Spec("f", "a/s2", "b/t2", 9), "s2", &peerpb.Disjoint{}
		if _, err := a.PCE.Allocate(f.Context(), r); rate != 4 {
			f.Errorf("the bottleneck is %d (%v)", rate, err)
		}
	})
}

func TestANewCostOfAnOldResultIsChargedOnce(t *testing.T) {
	inEachDiamond(t, nil, func(f *roomtest.Federation) {
		opened := lastOpening(f.Domains["b"])
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		f.Must(f.Domains["a"].Flows.DeleteFlow(f.Context(), "f"))
		old, before := opened(), charged(f, "x")
		for i, cost := range []topo.Cost{1, 2, 2, 3} {
			f.Must(f.Edit("x", func(d *topo.Domain) { d.Links[0].Cost = cost }))
			f.Settle()
			f.Must(holdAgain(f, "a", old, rand.Text()))
			if got := charged(f, "x") - before; got != uint64(cost)-1 {
				f.Errorf("after hold %d, %d questions are charged", i, got)
			}
		}
	})
}

func TestAComputationsIDIsNotUsedAgainEvenAfterAFailure(t *testing.T) {
	inEachDiamond(t, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		c := proto.CloneOf(f.Domains["x"].LastComputation.Load())
		c.Id = rand.Text()
		for _, want := range []error{peer.ErrUnavailable, peer.ErrInvalid} {
			ctx, cancel := context.WithTimeout(f.Context(), time.Second)
			_, err := f.Domains["a"].Mesh.To("x").Compute(ctx, c)
			if cancel(); !errors.Is(err, want) {
				f.Errorf("got %v, want %v", err, want)
			}
			f.Settle()
		}
	})
}

func TestAllSuspectsOfAFailedCheckStopComputing(t *testing.T) {
	more := "domains:\n  - {name: c, switches: [s]}\n  - {name: d, switches: [s]}\n  - {name: e, switches: [s]}\n"
	roomtest.Run(t, strings.Replace(sealedDiamond, "domains:\n", more, 1), nil, func(f *roomtest.Federation) {
		var reported atomic.Bool
		roomtest.Alter(f.Domains["e"], func(context.Context, *peerpb.Computation) error {
			if reported.Swap(true) {
				return nil
			}
			return peer.ErrCheckFailed.Because(&peerpb.Cause{Suspects: []string{"b", "c", "d"}})
		})
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		if c := f.Domains["y"].LastComputation.Load(); !slices.Equal(c.GetComputing(), []string{"x", "y", "a"}) || !c.GetFreshSalt() {
			f.Errorf("the next computation is %v", c)
		}
	})
}

// What is left of a deadline would tell a domain how far along the path it is.
func TestNoCallCarriesADeadline(t *testing.T) {
	inEachDiamond(t, nil, func(f *roomtest.Federation) {
		var calls atomic.Int64
		see := func(ctx context.Context, call proto.Message) error {
			if _, has := ctx.Deadline(); calls.Add(1) > 0 && has {
				f.Errorf("%T has one", call)
			}
			return nil
		}
		for _, d := range f.Domains {
			roomtest.Alter(d, func(ctx context.Context, c *peerpb.Opening) error { return see(ctx, c) })
			roomtest.Alter(d, func(ctx context.Context, c *peerpb.Extension) error { return see(ctx, c) })
			roomtest.Alter(d, func(ctx context.Context, c *peerpb.Step) error { return see(ctx, c) })
		}
		if f.Add(f.Spec("f", "a/s", "b/t", 5)); calls.Load() < 5 {
			f.Errorf("%d calls were seen", calls.Load())
		}
	})
}

// releasedX has x play a released domain, and the named one refuse those.
func releasedX(strict string) func(*roomtest.Domain) {
	return func(d *roomtest.Domain) {
		if d.PCEConfig.RefuseOldPeers = d.Domain == strict; d.Domain == "x" {
			d.Format = state.Format2
			playReleased(d)
		}
	}
}

func TestPathsCrossAReleasedDomainUnlessItIsRefused(t *testing.T) {
	for strict, way := range map[string]string{"": roomtest.ThroughX, "b": roomtest.ThroughX, "a": roomtest.ThroughY} {
		inEachDiamond(t, releasedX(strict), func(f *roomtest.Federation) {
			f.Add(f.Spec("plain", "a/s", "b/t", 0))
			f.Add(f.Spec("reserved", "a/s", "b/t", 4))
			f.Expect("plain", way)
			f.Expect("reserved", "4: "+way)
			if f.Domains["x"].LastComputation.Load().GetFreshSalt() {
				f.Error("a released domain was asked for a fresh salt")
			}
		})
	}
}

func TestClaimingToBeReleasedGainsNothingWhereThatIsRefused(t *testing.T) {
	for _, strict := range []string{"x", "b"} {
		inEachDiamond(t, func(d *roomtest.Domain) {
			if d.PCEConfig.RefuseOldPeers = d.Domain == strict; d.Domain == "y" {
				d.Format = state.Format2
			}
		}, func(f *roomtest.Federation) {
			opened := lastOpening(f.Domains["b"])
			f.Add(f.Spec("f", "a/s", "b/t", 0))
			if err := holdAgain(f, "a", opened(), rand.Text()); !errors.Is(err, peer.ErrDenied) {
				f.Errorf("%s answered an unbound id with %v", strict, err)
			}
			flow, err := f.Domains["y"].Flows.AddFlow(f.Context(), f.Spec("old", "y/w", strict+map[string]string{"x": "/m", "b": "/t"}[strict], 0), "")
			f.Must(err)
			wantDown(f, flow, api.CauseRefused, "earlier release")
		})
	}
}

func TestAnAttemptIsChargedOnItsPathAlone(t *testing.T) {
	inEachDiamond(t, withBudget("x", budget.Rule{Domain: "a", Computations: 3}), func(f *roomtest.Federation) {
		a := f.Domains["a"]
		f.Must(f.Edit("a", func(d *topo.Domain) { d.Borders[0].Bandwidth = 100 }))
		f.Settle()
		for i, step := range []struct {
			rate topo.Mbps
			want error
		}{{7, nil}, {4, peer.ErrNoBandwidth}, {1, peer.ErrNoBandwidth}} { // the last fits, but x's budget is spent
			r := request(f, topo.DefaultClass)
			r.Bandwidth = step.rate
			err := a.PCE.WithPath(f.Context(), r, func(paths []state.Path) error { return a.Signalling.Commit(f.Context(), state.Key{Path: paths[0].ID}) })
			if !errors.Is(err, step.want) {
				f.Errorf("attempt %d: got %v", i, err)
			}
		}
		if x, y := charged(f, "x"), charged(f, "y"); x != 3 || y != 1 {
			f.Errorf("x has charged %d, and y %d", x, y)
		}
	})
}

// lastExtension follows what a domain is asked to hold.
func lastExtension(d *roomtest.Domain) func() *peerpb.Extension {
	var last atomic.Pointer[peerpb.Extension]
	roomtest.Alter(d, func(_ context.Context, x *peerpb.Extension) error { last.Store(proto.CloneOf(x)); return nil })
	return func() *peerpb.Extension { return proto.CloneOf(last.Load()) }
}

func TestOnlyTheSourceCanHaveAPathProgrammed(t *testing.T) {
	for _, strict := range []bool{false, true} {
		inEachDiamond(t, func(d *roomtest.Domain) { d.PCEConfig.RefuseOldPeers = strict }, func(f *roomtest.Federation) {
			x, extended := f.Domains["x"], lastExtension(f.Domains["x"])
			f.Add(f.Spec("f", "a/s", "b/t", 0))
			f.Must(f.Domains["a"].Flows.DeleteFlow(f.Context(), "f"))
			f.Settle()
			x.BeforeApply.Store(new(func(c state.Command) {
				if c.Commit != nil || c.Hold != nil && (strict || c.Hold.Commit) {
					f.Errorf("on b's word x stores %+v", c)
				}
			}))
			if _, err := f.Domains["b"].Mesh.To("x").Extend(f.Context(), extended()); err == nil {
				f.Error("a path was held a second time")
			}
			roomtest.Alter(f.Domains["b"], func(_ context.Context, o *peerpb.Opening) error { o.Commit = true; return nil })
			err := f.Domains["a"].PCE.WithPath(f.Context(), request(f, topo.DefaultClass), func([]state.Path) error { return nil })
			if errors.Is(err, peer.ErrDenied) != strict {
				f.Errorf("a hold that b wanted committed gave %v", err)
			}
		})
	}
}

func TestMadeUpHoldsLeaveTheSourceItsOwn(t *testing.T) {
	roomtest.Run(t, sealedDiamond, func(d *roomtest.Domain) { d.Limits.PeerHolds = 4 }, func(f *roomtest.Federation) {
		extended := lastExtension(f.Domains["x"])
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		roomtest.Alter(f.Domains["a"], func(_ context.Context, x *peerpb.Extension) error {
			if x.GetSignature() == nil {
				time.Sleep(time.Second)
			}
			return nil
		})
		for range 8 {
			madeUp := extended()
			madeUp.Crossing.Path = rand.Text()
			go func() { _, _ = f.Domains["b"].Mesh.To("x").Extend(f.Context(), madeUp) }()
		}
		synctest.Wait()
		started := time.Now()
		if flow := f.Add(f.Spec("g", "a/s", "x/m", 0)); flow.Status != api.FlowUp || time.Since(started) > time.Second/2 {
			f.Errorf("after %v the flow is %+v", time.Since(started), flow.Outcome)
		}
		time.Sleep(2 * time.Second)
	})
}

func TestAnAttemptsHoldDoesNotDependOnTheRoom(t *testing.T) {
	roomtest.Run(t, sealedDiamond, nil, func(f *roomtest.Federation) {
		_, err := f.Domains["x"].Flows.AddFlow(f.Context(), f.Spec("fill", "x/w", "x/e", 20), "")
		f.Must(err)
		roomtest.Alter(f.Domains["b"], func(context.Context, *peerpb.Opening) error { // so that x lays its segment anew
			return f.Edit("x", func(d *topo.Domain) { d.Links[0].Cost = 2 })
		})
		r := request(f, topo.DefaultClass)
		r.Bandwidth = 1
		f.Must(f.Domains["a"].PCE.WithPath(f.Context(), r, func([]state.Path) error { return nil }))
	})
}

func TestADestinationCannotNameTheResultOfAnotherClass(t *testing.T) {
	roomtest.Run(t, sealedDiamond, nil, func(f *roomtest.Federation) {
		f.Must(f.Edit("x", func(d *topo.Domain) { d.Policies = []topo.Policy{{Match: topo.Match{Class: "secret"}, Deny: true}} }))
		f.Settle()
		opened := lastOpening(f.Domains["b"])
		f.Add(f.Spec("plain", "a/s", "b/t", 0))
		plain := opened().GetTree() // the first tree and the first result have one name
		roomtest.Alter(f.Domains["b"], func(_ context.Context, o *peerpb.Opening) error {
			if o.GetPath() == "" {
				o.Tree = plain
			}
			return nil
		})
		for _, flow := range [][2]string{{"first", "b/g2"}, {"second", "b/t"}} {
			spec := f.Spec(flow[0], "a/s", flow[1], 0)
			spec.Class = "secret"
			f.Add(spec)
		}
		f.Expect("second", roomtest.ThroughY)
	})
}
