package federation

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// member is a domain with a Keeper. Its rooms are never rebuilt: it notes when they would be.
type member struct {
	*roomtest.Domain
	keeper    *Keeper
	nextKeys  string
	adoptedAt atomic.Pointer[time.Time]
}

func (m *member) Settings() state.Settings { return m.State.Settings() }
func (m *member) Rebuild()                 { m.adoptedAt.CompareAndSwap(nil, new(time.Now())) }

func (m *member) KeysFor(f *topo.Federation) (string, error) {
	if f == m.Federation {
		return "", nil
	}
	return m.nextKeys, nil
}

type diamond struct {
	*roomtest.Federation
	members map[string]*member
}

func runDiamond(t *testing.T, test func(diamond)) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		d := diamond{f, map[string]*member{}}
		var running sync.WaitGroup
		f.Cleanup(running.Wait)
		for name, domain := range f.Domains {
			m := &member{Domain: domain}
			var err error
			m.keeper, err = New(&domain.Setting, m, domain.Topology)
			f.Must(err)
			m.keeper.Declare(domain.Mesh)
			d.members[name] = m
			running.Go(m.keeper.Run)
		}
		test(d)
	})
}

func (d diamond) without(interlinks ...string) *topo.Federation {
	next := *d.Domains["a"].Federation
	next.Interlinks = slices.DeleteFunc(slices.Clone(next.Interlinks), func(l topo.Interlink) bool { return slices.Contains(interlinks, l.Name) })
	return &next
}

func (d diamond) propose(next *topo.Federation, domains ...string) {
	for _, domain := range domains {
		_, err := d.members[domain].keeper.Propose(context.Background(), api.FederationProposal{Federation: next})
		d.Must(err)
	}
}

func (d diamond) wantAdopted(after time.Duration, want ...string) {
	d.Helper()
	time.Sleep(after)
	got := slices.DeleteFunc(slices.Sorted(maps.Keys(d.members)), func(name string) bool { return d.members[name].adoptedAt.Load() == nil })
	if !slices.Equal(got, want) {
		d.Fatalf("%q have adopted the file, want %q; a sees %+v", got, want, d.members["a"].keeper.Change())
	}
}

func (d diamond) wantDrained(domain string, want ...string) {
	d.Helper()
	var got []string
	for _, lane := range d.Domains[domain].State.Conditions().DrainedLanes {
		got = append(got, lane.Interlink)
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		d.Errorf("%s has drained %q, want %q", domain, got, want)
	}
}

func TestPathsLeaveAnInterlinkOnlyOnceAllHaveAgreed(t *testing.T) {
	runDiamond(t, func(d diamond) {
		d.Add(d.Spec("f", "a/s", "b/t", 0))
		d.propose(d.without("xb"), "a", "b", "x")
		d.wantAdopted(20 * time.Second)
		d.Expect("f", roomtest.ThroughX)

		d.propose(d.without("xb"), "y")
		d.wantAdopted(5*time.Second, "a", "b", "x", "y")
		d.Expect("f", roomtest.ThroughY)
	})
}

func TestPathWithNoOtherWayHoldsTheChangeUpForAWhile(t *testing.T) {
	runDiamond(t, func(d diamond) {
		d.Add(d.Spec("f", "a/s", "b/t", 0))
		d.propose(d.without("xb", "yb"), "a", "b", "x", "y")
		hold := d.Domains["a"].Timers.Hold
		d.wantAdopted(hold - time.Second)
		d.wantAdopted(hold, "a", "b", "x", "y")
	})
}

func TestWithdrawalEndsTheDrainsThatTheChangeMade(t *testing.T) {
	runDiamond(t, func(d diamond) {
		d.Add(d.Spec("f", "a/s", "b/t", 0))
		d.Must(d.Domains["b"].Topology.Drain(d.Context(), api.Drain{Interlink: "yb", Drained: true}))
		d.propose(d.without("xb", "yb"), "a", "b", "x", "y")
		d.wantAdopted(time.Second)
		d.wantDrained("b", "xb", "yb")

		d.propose(d.Domains["a"].Federation, "a")
		d.wantAdopted(20 * time.Second)
		d.wantDrained("b", "yb")
		d.wantDrained("x")
	})
}

func TestSilentMemberIsNotWaitedForUnlessAllAreSilent(t *testing.T) {
	runDiamond(t, func(d diamond) {
		for _, domain := range []string{"x", "y"} {
			d.Domains[domain].End()
		}
		d.propose(d.without("ay"), "a", "b")
		d.wantAdopted(time.Second)
		d.wantAdopted(10*time.Second, "a", "b")
	})
	runDiamond(t, func(d diamond) {
		for _, domain := range []string{"b", "x", "y"} {
			d.Domains[domain].End()
		}
		d.propose(d.without("ay"), "a")
		d.wantAdopted(20 * time.Second)
		_, err := d.members["a"].keeper.Propose(context.Background(), api.FederationProposal{Federation: d.without("ay"), Now: true})
		d.Must(err)
		d.wantAdopted(time.Second, "a")
	})
}

func TestKeysOfAnotherCeremonyHoldTheChangeUp(t *testing.T) {
	runDiamond(t, func(d diamond) {
		d.members["y"].nextKeys = "other"
		d.propose(d.without("ay"), "a", "b", "x", "y")
		d.wantAdopted(20 * time.Second)
		if missing := d.members["a"].keeper.Change().Missing; len(missing) != 1 || !strings.Contains(missing[0].Reason, "another ceremony") {
			d.Errorf("a waits for %+v", missing)
		}
	})
}
