package sealed

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/pycro-sdn/pycro/internal/oracle"
	"github.com/pycro-sdn/pycro/topo"
)

// withAnotherDomain adds one with up to three interlinks, or none.
func withAnotherDomain(s *topo.Scenario, random *rand.Rand) {
	extra := &topo.Domain{
		Name: "z", Switches: []topo.Switch{{Name: "s0"}, {Name: "s1"}},
		Links: []topo.Link{{From: "s0", To: "s1", Cost: 1, ReverseCost: 2}},
	}
	for i := range random.IntN(4) {
		s.Federation.Interlinks = append(s.Federation.Interlinks, topo.Interlink{
			Name: fmt.Sprint("z", i), From: topo.Endpoint{Domain: "z", Switch: extra.Switches[i%2].Name}, To: anySwitch(s, random), Cost: 1, ReverseCost: 1,
		})
	}
	s.Domains, s.Federation.Domains = append(s.Domains, extra), append(s.Federation.Domains, topo.Member{Name: "z"})
}

func anySwitch(s *topo.Scenario, random *rand.Rand) topo.Endpoint {
	d := s.Domains[random.IntN(len(s.Domains))]
	return topo.Endpoint{Domain: d.Name, Switch: d.Switches[random.IntN(len(d.Switches))].Name}
}

func (w *world) pickComputing(random *rand.Rand) {
	names := slices.Clone(w.members)
	random.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	w.computing = names[:len(w.computing)]
}

func TestPathsAreTheOracles(t *testing.T) {
	sizes := map[int]int{}
	for seed := range uint64(150) {
		s, random := oracle.RandomScenario(seed), rand.New(rand.NewPCG(seed, 1))
		if seed%3 == 0 {
			withAnotherDomain(s, random)
		}
		// Narrow limits make many sums overflow. No single link costs 64.
		s.Federation.CostBits = []int{0, 0, 48, 6}[seed%4]
		w := newWorld(s)
		sizes[len(w.members)]++
		for _, first := range s.Flows[:2] {
			w.pickComputing(random)
			flows := []topo.Flow{first}
			for len(flows) < 6 {
				f := topo.Flow{Src: anySwitch(s, random), Dst: anySwitch(s, random), Class: first.Class}
				if f.Src.Domain == first.Src.Domain {
					flows = append(flows, f)
				}
			}
			t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
				earlier := w.solve(t, w.jobs(flows[:3]...), flows[:3]...)
				flows[3].Src = first.Src
				w.solve(t, keeping(w.jobs(flows[3:]...), earlier, 1), flows[3:]...)
			})
		}
	}
	for size := 1; size <= 7; size++ {
		if sizes[size] < 5 {
			t.Errorf("only %d scenarios had %d domains", sizes[size], size)
		}
	}
}

func TestLongPathsGetMoreSweeps(t *testing.T) {
	for domains := 2; domains <= 7; domains++ {
		s, long := zigzag(domains, 30, 1, 8)
		w, short := newWorld(s), long
		short.Src.Switch, short.Dst = fmt.Sprint("s", 2*domains), long.Src // a tree that is quiet sooner
		jobs, sweeps := w.jobs(long, short), 0
		jobs["a"].Progress = func(done, total int) {
			if sweeps++; done != sweeps || done > total {
				t.Errorf("sweep %d is reported as %d of %d", sweeps, done, total)
			}
		}
		earlier := w.solve(t, jobs, long, short)
		if sweeps <= 3*firstSweeps {
			t.Errorf("with %d domains, two trees took only %d sweeps", domains, sweeps)
		}
		w.solve(t, keeping(w.jobs(long, short), earlier, 2), long, short)
	}
}

func TestCostsAtTheLimit(t *testing.T) {
	for _, costBits := range []int{4, 24, 48} {
		for domains := 2; domains <= 4; domains++ {
			// Three hops of a third of limit-4, with 4 inside: exactly the limit.
			limit := topo.Cost(1) << costBits
			s, atLimit := zigzag(domains, 3, (limit-4)/3, costBits)
			below := atLimit
			below.Dst.Switch = "s3"
			w := newWorld(s)
			paths := w.solve(t, w.jobs(below, atLimit), below, atLimit)["a"].Result.Paths
			if paths[0].Total != limit-1 || paths[1].Total != topo.Unreachable {
				t.Errorf("with a limit of %d, the totals are %d and %d", limit, paths[0].Total, paths[1].Total)
			}
			// Sums that would wrap round to something small.
			s, beyond := zigzag(domains, 9, limit-1, costBits)
			w = newWorld(s)
			w.solve(t, w.jobs(beyond), beyond)
		}
	}
}

func TestAbsentDomainsAreLeftOut(t *testing.T) {
	w, f := newWorld(diamond(1, 7)), flow("d/s", "e/t")
	w.members, w.computing = []string{"b", "d", "e", "f"}, []string{"f", "e", "b"}
	all := must(w.run(t.Context(), w.jobs(f)))
	if total, segments := all["d"].Result.Paths[0].Total, all["b"].Result.Paths[0].Segments; total != 15 || len(segments) != 1 {
		t.Errorf("without a, the path costs %d, and b has the segments %q", total, segments)
	}
}

func TestKeptLabelsServeJobsAtOnceAndOutliveAFailure(t *testing.T) {
	w, first := newWorld(diamond(1, 7)), flow("d/s", "e/t")
	earlier := w.solve(t, w.jobs(first), first)
	broken := keeping(w.jobs(first), earlier, 1)
	broken["e"].ID = "another"
	if _, err := w.run(t.Context(), broken); err == nil {
		t.Fatal("a job with two ids succeeded")
	}
	var running sync.WaitGroup
	for _, dst := range []string{"a/out", "c/t", "d/s2", "f/t"} {
		running.Go(func() {
			flows := []topo.Flow{flow("d/s", dst), flow("d/s2", dst)}
			all, err := w.run(t.Context(), keeping(w.jobs(flows...), earlier, 1))
			if err == nil {
				err = errors.Join(w.verify(all, 0, flows[0]), w.verify(all, 1, flows[1]))
			}
			if err != nil {
				t.Errorf("to %s: %v", dst, err)
			}
		})
	}
	running.Wait()
}

func TestBottleneckIsTheLeastRoom(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for round := range 36 {
		w := newWorld(diamond(1, 1))
		w.members = w.members[:1+round%6]
		w.computing = w.members[:min(3, len(w.members))]
		w.pickComputing(random)
		rooms, least, source := map[string]topo.Mbps{}, topo.MaxDemand, w.members[random.IntN(len(w.members))]
		for _, name := range w.members {
			rooms[name] = []topo.Mbps{topo.MaxDemand, topo.MaxDemand - 1, topo.MaxDemand >> random.IntN(25), topo.Mbps(random.IntN(1 << 24))}[random.IntN(4)]
			least = min(least, rooms[name])
		}
		all := must(together(t.Context(), w, func(ctx context.Context, net Net, name string) (topo.Mbps, error) {
			return w.parties[name].Bottleneck(ctx, net, w.terms(source), rooms[name])
		}))
		for name, o := range all {
			if name == source && o.Result != least || name != source && o.Result != 0 {
				t.Errorf("of %v for %s, %s gets %d", rooms, source, name, o.Result)
			}
		}
	}
}

func TestBadJobsAreRefusedBeforeAnyMessage(t *testing.T) {
	s, f := diamond(1, 7), flow("d/s", "e/t")
	s.Federation.ComputingDomains = []string{"a", "b", "c", "d"}
	w := newWorld(s)
	first, second := w.solve(t, w.jobs(f), f)["d"].Result, w.solve(t, w.jobs(f), f)["d"].Result
	for _, c := range []struct {
		want   string
		change func(*Job)
	}{
		{"not in the federation", func(j *Job) { j.Members = []string{"a", "b", "c", "d", "q"} }},
		{"not sorted", func(j *Job) { j.Members = []string{"b", "a", "c", "d"} }},
		{`"d" is not among the members`, func(j *Job) { j.Members = []string{"a", "b", "c"} }},
		{`"e" is not among the members`, func(j *Job) { j.Source, j.Members = "e", []string{"a", "b", "c", "d"} }},
		{`"d" is not among the members`, func(j *Job) { j.Source, j.Members = "a", []string{"a", "b", "c"} }},
		{`"c" is not among the members`, func(j *Job) { j.Members = []string{"a", "b", "d", "e"} }},
		{"3 of 6 members must compute, not 2", func(j *Job) { j.Computing = []string{"a", "d"} }},
		{"two roles", func(j *Job) { j.Computing = []string{"a", "b", "a"} }},
		{"computing_domains", func(j *Job) { j.Computing = []string{"a", "b", "e"} }},
		{"inner distances", func(j *Job) { j.Summary.Inner = nil }},
		{"0 root distances", func(j *Job) { j.Trees[0].Root = nil }},
		{"names tree 1 of 1", func(j *Job) { j.Queries[0].Tree = 1 }},
		{"names tree -1 of 1", func(j *Job) { j.Queries[0].Tree = -1 }},
		{`destination "q"`, func(j *Job) { j.Queries[0].Destination = "q" }},
		{"2 distances to the last switch", func(j *Job) { j.Queries[0].ToLast = []topo.Cost{1, 2} }},
		{"can hold 128 trees", func(j *Job) { j.Trees = slices.Repeat(j.Trees, MaxTrees+1) }},
		{"and 256 queries", func(j *Job) { j.Queries = slices.Repeat(j.Queries, MaxQueries+1) }},
		{ErrStale.Error(), func(j *Job) { j.Inputs, j.Computing = first.Inputs, []string{"b", "a", "c"} }},
		{ErrStale.Error(), func(j *Job) { j.Inputs, j.Source = first.Inputs, "a" }},
		{ErrStale.Error(), func(j *Job) { j.Inputs, j.Trees[0].Kept = first.Inputs, second.Trees[0] }},
		{ErrStale.Error(), func(j *Job) { j.Trees[0].Kept = first.Trees[0] }},
	} {
		job := w.jobs(f)["d"]
		c.change(job)
		if _, err := w.parties["d"].Paths(t.Context(), nil, *job); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("want an error with %q, got %v", c.want, err)
		}
	}
	if _, err := w.parties["d"].Bottleneck(t.Context(), nil, w.terms("d"), topo.MaxDemand+1); err == nil {
		t.Error("a room above the limit was taken")
	}
	w.computing = []string{"a", "b", "e"}
	if _, err := w.parties["d"].Bottleneck(t.Context(), nil, w.terms("d"), 1); err == nil || !strings.Contains(err.Error(), "computing_domains") {
		t.Errorf("a bottleneck was not refused for who computes it: %v", err)
	}
}

func TestTooManyGatewaysAreRefused(t *testing.T) {
	s, _ := zigzag(2, 2400, 1, 24)
	job := Job{Terms: Terms{Source: "a", Members: []string{"a", "b"}, Computing: []string{"a", "b"}}}
	if _, err := must(NewParty(s.Federation, "a")).Paths(t.Context(), nil, job); err == nil || !strings.Contains(err.Error(), "too many gateways") {
		t.Errorf("the error is: %v", err)
	}
}
