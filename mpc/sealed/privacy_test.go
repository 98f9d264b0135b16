package sealed

import (
	"bytes"
	"context"
	"fmt"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

// received returns a member's view: the kinds and sizes of its messages, and
// their bytes end to end.
func (r *recording) received(members []string, member string) (shape string, content []byte) {
	for _, p := range r.places(members) {
		if p.to == member {
			shape += fmt.Sprintf("%s:%d:%d ", p.from, kindOf(r.at(p)), len(r.at(p)))
			content = append(content, r.at(p)...)
		}
	}
	return shape, content
}

// denying returns the diamond with a policy that keeps every flow out of a domain.
func denying(domain int) *topo.Scenario {
	s := diamond(1, 7)
	s.Domains[domain].Policies = []topo.Policy{{Deny: true}}
	return s
}

// This holds for every member, whether it is on the path or not.
func TestViewsHaveOneShapeWhereverThePathGoes(t *testing.T) {
	for _, computing := range [][]string{{"a", "b", "c"}, {"e", "f", "d"}} {
		shapes := map[string]string{}
		for i, s := range []*topo.Scenario{diamond(1, 7), diamond(7, 1), diamond(1<<24-1, 1<<24-1), denying(0), denying(3), denying(4)} {
			w := newWorld(s)
			w.computing = computing
			for _, f := range []topo.Flow{flow("d/s", "e/t"), flow("d/s2", "c/t"), flow("d/s", "a/out"), flow("d/s", "d/s2"), flow("d/s", "f/t")} {
				seen := w.record(place{}, nil)
				w.solve(t, keeping(w.jobs(f), w.solve(t, w.jobs(f), f), 1), f)
				for _, member := range w.members {
					shape, _ := seen.received(w.members, member)
					if known := shapes[member]; known != "" && known != shape {
						t.Fatalf("in network %d, for %v, %s receives\n%s\nand before that\n%s", i, f, member, shape, known)
					}
					shapes[member] = shape
				}
			}
		}
	}
}

func TestViewsOfTwoHaveOneShape(t *testing.T) {
	w, shapes := newWorld(diamond(1, 7)), map[string]bool{}
	w.members, w.computing = []string{"a", "d"}, []string{"a", "d"}
	for _, f := range []topo.Flow{flow("d/s", "a/out"), flow("d/s2", "a/in"), flow("d/s", "d/s2")} {
		seen := w.record(place{}, nil)
		w.solve(t, w.jobs(f), f)
		sizes := ""
		for _, p := range seen.places(w.members) {
			sizes += fmt.Sprint(p, len(seen.at(p)))
		}
		shapes[sizes] = true
	}
	if len(shapes) != 1 {
		t.Errorf("the messages differ: %v", shapes)
	}
}

// pattern has, for each bit of a view, whether it was ever 1 and whether always.
// A fair bit is taken for a fixed one once in 2^63.
type pattern struct{ ever, always []byte }

const viewsInAPattern = 64

func (p *pattern) add(view []byte) {
	if p.ever == nil {
		p.ever, p.always = bytes.Clone(view), bytes.Clone(view)
	}
	for i, b := range view {
		p.ever[i], p.always[i] = p.ever[i]|b, p.always[i]&b
	}
}

func (p *pattern) equal(other *pattern) bool {
	return bytes.Equal(p.ever, other.ever) && bytes.Equal(p.always, other.always)
}

// patterns runs a computation many times, and sums up each member's views.
func (w *world) patterns(compute func()) map[string]*pattern {
	all := map[string]*pattern{}
	for _, member := range w.members {
		all[member] = new(pattern)
	}
	for range viewsInAPattern {
		seen := w.record(place{}, nil)
		compute()
		for _, member := range w.members {
			_, content := seen.received(w.members, member)
			all[member].add(content)
		}
	}
	return all
}

// No bit that a member receives follows from a cost, a distance, a room or the
// destination: each either changes from run to run, or is the same for all inputs.
func TestViewsHoldNoDistance(t *testing.T) {
	var views []map[string]*pattern
	for _, c := range []struct {
		s    *topo.Scenario
		f    topo.Flow
		room topo.Mbps
	}{{diamond(1, 7), flow("d/s", "e/t"), 5}, {diamond(22, 9), flow("d/s2", "b/out"), 1000}} {
		c.s.Federation.CostBits = 6
		w := newWorld(c.s)
		views = append(views, w.patterns(func() {
			must(w.run(t.Context(), keeping(w.jobs(c.f), must(w.run(t.Context(), w.jobs(c.f))), 1)))
			must(together(t.Context(), w, func(ctx context.Context, net Net, name string) (topo.Mbps, error) {
				return w.parties[name].Bottleneck(ctx, net, w.terms("d"), c.room+topo.Mbps(name[0]))
			}))
		}))
	}
	for member, first := range views[0] {
		if !first.equal(views[1][member]) {
			t.Errorf("some bit of %s's view follows from the inputs", member)
		}
		if member != "f" && bytes.Equal(first.ever, first.always) {
			t.Errorf("%s's view never changes", member)
		}
	}
}
