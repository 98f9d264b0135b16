package signalling_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// line has a limit inside each of x and y.
func line(x, y int) string {
	return fmt.Sprintf(`
protocol: sealed
domains:
  - {name: a, links: [{from: s, to: g}]}
  - {name: x, links: [{from: w, to: e, bandwidth: %d}]}
  - {name: y, links: [{from: w, to: e, bandwidth: %d}]}
  - {name: b, links: [{from: g, to: t}]}
interlinks: [{name: ax, from: a/g, to: x/w}, {name: xy, from: x/e, to: y/w}, {name: yb, from: y/e, to: b/g}]`, x, y)
}

// border sends one domain's steps on a held path to the next.
type border struct {
	f              *roomtest.Federation
	from, to, path string
}

func (b border) crossing() *peerpb.Crossing {
	return &peerpb.Crossing{Path: b.path, Interlink: b.from + b.to}
}

func (b border) send(action peerpb.Step_Action, mbps uint64) error {
	return errorOf(b.f.Domains[b.from].Mesh.To(b.to).Advance(b.f.Context(), &peerpb.Step{Crossing: b.crossing(), Action: action, Mbps: mbps}))
}

func (b border) audit() string {
	asked := b.crossing()
	asked.Mbps = new(uint64(topo.MaxDemand))
	got, err := b.f.Domains[b.from].Mesh.To(b.to).Audit(b.f.Context(), &peerpb.Inventory{Sent: []*peerpb.Crossing{asked}})
	b.f.Must(err)
	return fmt.Sprint(got.GetSent()[0].Mbps == nil, got.GetSent()[0].GetMbps())
}

// withHeld holds the path from a/s to b/t, as an attempt if there is a rate.
func withHeld(f *roomtest.Federation, rate topo.Mbps, use func(path string)) {
	r := &pce.Request{FlowSpec: f.Spec("f", "a/s", "b/t", rate), ID: rand.Text(), Owner: "nobody", Ingress: "s", Destination: "b", HoldOnly: true}
	f.Must(f.Domains["a"].PCE.WithPath(f.Context(), r, func(paths []state.Path) error { use(paths[0].ID); return nil }))
}

func reservedIn(f *roomtest.Federation, domain string) (sum topo.Mbps) {
	for _, rate := range f.Domains[domain].State.Reserved() {
		sum += rate
	}
	return sum
}

func TestARateRisesOnlyAsTheSourceHasAsked(t *testing.T) {
	roomtest.Run(t, line(50, 50), nil, func(f *roomtest.Federation) {
		for _, action := range []peerpb.Step_Action{peerpb.Step_RESERVE, peerpb.Step_COMMIT, peerpb.Step_SHRINK} {
			for _, c := range [][2]uint64{{0, 1}, {5, 6}, {5, 4}} {
				withHeld(f, topo.Mbps(c[0]), func(path string) {
					if err := (border{f, "x", "y", path}).send(action, c[1]); !errors.Is(err, peer.ErrDenied) || reservedIn(f, "y") > 0 {
						t.Errorf("%v of %d where the source asked for %d: got %v", action, c[1], c[0], err)
					}
				})
			}
		}
	})
}

func TestAComputedPathTakesOneRateUpToItsDemand(t *testing.T) {
	for _, c := range []struct {
		first, second uint64
		want          error
	}{{0, 6, peer.ErrDenied}, {2, 3, peer.ErrStale}} {
		roomtest.Run(t, line(50, 50), nil, func(f *roomtest.Federation) {
			r := &pce.Request{FlowSpec: f.Spec("f", "a/s", "b/t", 5), ID: rand.Text(), Owner: "nobody", Ingress: "s", Destination: "b"}
			paths, err := f.Domains["a"].PCE.Allocate(f.Context(), r)
			f.Must(err)
			cheat := border{f, "x", "y", paths[0].ID}
			if c.first > 0 {
				f.Must(cheat.send(peerpb.Step_RESERVE, c.first))
			}
			if err := cheat.send(peerpb.Step_RESERVE, c.second); !errors.Is(err, c.want) {
				t.Errorf("%+v: got %v", c, err)
			}
		})
	}
}

func TestARefusedRateLooksTheSameWhereverItFails(t *testing.T) {
	for _, action := range []peerpb.Step_Action{peerpb.Step_RESERVE, peerpb.Step_COMMIT} {
		var views []string
		for _, scenario := range []string{line(5, 50), line(50, 5), strings.Replace(line(50, 50), "to: t}", "to: t, bandwidth: 5}", 1)} {
			roomtest.Run(t, scenario, nil, func(f *roomtest.Federation) {
				withHeld(f, 9, func(path string) {
					source, during := border{f, "a", "x", path}, "the step stopped short"
					roomtest.Alter(f.Domains["b"], func(_ context.Context, s *peerpb.Step) error {
						if s.GetAction() != peerpb.Step_RELEASE {
							during = source.audit()
						}
						return nil
					})
					refusal := source.send(action, 9)
					synctest.Wait()
					views = append(views, fmt.Sprint(refusal, during, source.audit(), source.send(peerpb.Step_COMMIT, 0), source.audit(),
						segmentIn(f, "b").State, f.Domains["y"].PCEConfig.Budgets.Report("a")))
					f.Must(source.send(peerpb.Step_RELEASE, 0))
					if f.Settle(); !errors.Is(refusal, peer.ErrNoBandwidth) || reservedIn(f, "x")+reservedIn(f, "y")+reservedIn(f, "b") > 0 {
						t.Errorf("got %v, or something is still reserved", refusal)
					}
				})
			})
		}
		if len(slices.Compact(slices.Clone(views))) != 1 {
			t.Errorf("%v: the views differ: %q", action, views)
		}
	}
}
