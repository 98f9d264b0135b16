package sealed

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"testing"

	"github.com/pycro-sdn/pycro/mpc/internal/circuit"
	"github.com/pycro-sdn/pycro/mpc/internal/garble"
	"github.com/pycro-sdn/pycro/mpc/internal/joint"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
	"github.com/pycro-sdn/pycro/topo"
)

// In the diamond a and b garble, c evaluates, d is the source, e the destination,
// and f has no input.

// place names a message by its position among those of one member to another.
type place struct {
	from, to string
	index    int
}

// recording is what a world's members sent.
type recording struct {
	mu   sync.Mutex
	sent map[[2]string][][]byte
}

// record delivers the messages as they are, but for one that it alters.
func (w *world) record(target place, alter func([]byte) []byte) *recording {
	r := &recording{sent: map[[2]string][][]byte{}}
	w.tap = func(from, to string, msg []byte) []byte {
		r.mu.Lock()
		defer r.mu.Unlock()
		pair := [2]string{from, to}
		if r.sent[pair] = append(r.sent[pair], msg); target == (place{from, to, len(r.sent[pair]) - 1}) {
			return alter(bytes.Clone(msg))
		}
		return msg
	}
	return r
}

func kindOf(msg []byte) wire.Kind { return wire.Kind(msg[1]) }

// places lists all messages in a fixed order.
func (r *recording) places(members []string) (all []place) {
	for _, from := range members {
		for _, to := range members {
			for i := range r.sent[[2]string{from, to}] {
				all = append(all, place{from, to, i})
			}
		}
	}
	return all
}

func (r *recording) at(p place) []byte { return r.sent[[2]string{p.from, p.to}][p.index] }

func (r *recording) count(from string, kinds ...wire.Kind) (count int) {
	for pair, messages := range r.sent {
		for _, msg := range messages {
			if pair[0] == from && slices.Contains(kinds, kindOf(msg)) {
				count++
			}
		}
	}
	return count
}

// rightOrAborted checks what every member but the cheat ended with.
func rightOrAborted(t *testing.T, got, honest outcomes, cheat string) {
	t.Helper()
	for name, o := range got {
		if name != cheat && o.Err == nil && !reflect.DeepEqual(o.Result.Paths, honest[name].Result.Paths) {
			t.Errorf("%s took %v for %v", name, o.Result.Paths, honest[name].Result.Paths)
		}
	}
}

func wantCheck(t *testing.T, err error, suspect string, checks ...string) {
	t.Helper()
	if failure, ok := errors.AsType[*CheckError](err); !ok || !slices.Contains(checks, failure.Check) || !slices.Contains(failure.Suspects, suspect) {
		t.Errorf("want one of the checks %q to fail and suspect %s, got: %v", checks, suspect, err)
	}
}

// catches has the checks that can be the first to see a change to a kind of message.
var catches = map[wire.Kind][]string{
	wire.Terms:          {joint.CheckTerms},
	wire.Kept:           {joint.CheckKept},
	wire.Seed:           {joint.CheckTables},
	wire.Shares:         {joint.CheckShares, joint.CheckLabels},
	wire.SharesDigest:   {joint.CheckShares},
	wire.Tables:         {joint.CheckTables},
	wire.TablesDigest:   {joint.CheckTables},
	wire.InputLabels:    {joint.CheckLabels},
	wire.OpenedLabels:   {joint.CheckSweep},
	wire.OutputLabels:   {joint.CheckOutputs},
	wire.Decoding:       {joint.CheckOutputs},
	wire.DecodingDigest: {joint.CheckOutputs},
}

var alterations = []struct {
	name      string
	malformed bool
	alter     func([]byte) []byte
}{
	{"first bit", false, func(m []byte) []byte { m[wire.HeaderSize] ^= 1; return m }},
	{"middle", false, func(m []byte) []byte { m[(wire.HeaderSize+len(m))/2] ^= 1; return m }},
	{"last byte", false, func(m []byte) []byte { m[len(m)-1] ^= 1; return m }},
	{"shorter", true, func(m []byte) []byte { return m[:len(m)-1] }},
	{"longer", true, func(m []byte) []byte { return append(m, 0) }},
	{"kind", true, func(m []byte) []byte { m[1] ^= 1; return m }},
}

// Each member alters each message that it sends, in a first job and in one on
// kept labels. A piece of the stream holds tables, commitments and what the sweep
// bit's labels mean.
func TestEveryAlteredMessageIsCaught(t *testing.T) {
	s := diamond(1, 7)
	s.Federation.CostBits = 8
	w, flows := newWorld(s), []topo.Flow{flow("d/s", "e/t"), flow("d/s2", "b/out")}
	earlier := w.solve(t, w.jobs(flows[0]), flows[0])
	kinds := map[wire.Kind]bool{}
	for _, jobs := range []map[string]*Job{w.jobs(flows[0]), keeping(w.jobs(flows...), earlier, 1)} {
		script := w.record(place{}, nil)
		honest := must(w.run(t.Context(), jobs))
		for _, target := range script.places(w.members) {
			kind, empty := kindOf(script.at(target)), len(script.at(target)) == wire.HeaderSize
			kinds[kind] = true
			for _, a := range alterations {
				// Shares of no bits can be anything, and nothing has no bit to flip.
				if !a.malformed && (empty || kind == wire.Shares && target.from == "f") {
					continue
				}
				t.Run(fmt.Sprint(target, " kind ", kind, " ", a.name), func(t *testing.T) {
					seen := w.record(target, a.alter)
					got, err := w.run(t.Context(), jobs)
					rightOrAborted(t, got, honest, target.from)
					checks := catches[kind]
					if a.malformed && (kind != wire.Tables || a.name == "kind") { // a piece has no fixed size
						checks = []string{joint.CheckMessage}
					}
					suspect := target.from
					if suspect == "c" && kind == wire.Shares && !a.malformed {
						suspect = target.to // the evaluator's unaltered code finds its own lie, and blames another
					}
					wantCheck(t, err, suspect, checks...)
					if kind < wire.OpenedLabels && seen.count("c", wire.OpenedLabels, wire.OutputLabels) > 0 {
						t.Error("the evaluator opened something before the abort")
					}
					if kind == wire.OpenedLabels && seen.count(target.to, wire.Decoding, wire.DecodingDigest) > 0 {
						t.Error("the garbler said how to read the outputs after a forged sweep bit")
					}
				})
			}
		}
	}
	if len(kinds) != len(catches) {
		t.Errorf("%d kinds of message were sent, of %d", len(kinds), len(catches))
	}
}

// What comes after the first sweep bit must be checked as well as what came before.
func TestCheatingInLaterSweepsOpensNothingMore(t *testing.T) {
	s, f := zigzag(3, 18, 1, 8)
	w := newWorld(s)
	script := w.record(place{}, nil)
	honest := w.solve(t, w.jobs(f), f)
	rounds := script.count("c", wire.OpenedLabels) / 2
	if rounds < 3 {
		t.Fatalf("the path took only %d rounds", rounds)
	}
	for _, garbler := range []string{"a", "b"} {
		last := place{garbler, "c", len(script.sent[[2]string{garbler, "c"}]) - 2} // before the decoding
		seen := w.record(last, alterations[0].alter)
		got, err := w.run(t.Context(), w.jobs(f))
		rightOrAborted(t, got, honest, garbler)
		wantCheck(t, err, garbler, joint.CheckTables)
		if seen.count("c", wire.OpenedLabels) != 2*(rounds-1) || seen.count("c", wire.OutputLabels) > 0 {
			t.Errorf("the evaluator opened something after %s's last piece", garbler)
		}
	}
}

func TestASourceCannotTellOneMemberAnotherStory(t *testing.T) {
	w, flows := newWorld(diamond(1, 7)), []topo.Flow{flow("d/s", "e/t"), flow("d/s2", "e/t")}
	earlier := w.solve(t, w.jobs(flows...), flows...)
	otherJobs := w.jobs(flows...)
	for _, job := range otherJobs {
		job.Context = []byte("another class")
	}
	other := w.solve(t, otherJobs, flows...)
	for _, victim := range []string{"a", "b", "c", "e"} {
		for story, tell := range map[string]func(*Job){
			"id":      func(j *Job) { j.ID += "2" },
			"context": func(j *Job) { j.Context = []byte("bulk") },
			"queries": func(j *Job) { j.Queries[1].Tree = 0 },
			"trees":   func(j *Job) { j.Trees[0], j.Trees[1] = j.Trees[1], j.Trees[0] },
			"inputs":  func(j *Job) { keeping(map[string]*Job{victim: j}, other, 2) },
		} {
			t.Run(story+" to "+victim, func(t *testing.T) {
				jobs := keeping(w.jobs(flows...), earlier, 2)
				tell(jobs[victim])
				w.wantTermsToFail(t, jobs)
			})
		}
		for story, tell := range map[string]func(*Job){
			"source":  func(j *Job) { j.Source = "f" },
			"members": func(j *Job) { j.Members = j.Members[:5] },
			"roles":   func(j *Job) { j.Computing = []string{"b", "a", "c"} },
			"kept":    func(j *Job) { keeping(map[string]*Job{victim: j}, earlier, 0) },
		} {
			t.Run(story+" to "+victim, func(t *testing.T) {
				jobs := w.jobs(flows...)
				tell(jobs[victim])
				w.wantTermsToFail(t, jobs)
			})
		}
	}
	dearer, stricter := diamond(1, 7).Federation, diamond(1, 7).Federation
	dearer.Interlinks[0].ReverseCost++
	stricter.ComputingDomains = w.computing
	for _, federation := range []*topo.Federation{dearer, stricter} {
		w.parties["e"] = must(NewParty(federation, "e"))
		w.wantTermsToFail(t, w.jobs(flows...))
	}
}

// A member that does not compute has no labels to compare, so for it only the terms tell these apart.
func TestTheTermsNameWhatIsKept(t *testing.T) {
	w, f := newWorld(diamond(1, 7)), flow("d/s", "e/t")
	named := func(id string, jobs map[string]*Job) outcomes {
		for _, job := range jobs {
			job.ID = id
		}
		return w.solve(t, jobs, f)
	}
	first, otherInputs := named("first", w.jobs(f)), named("other inputs", w.jobs(f))
	otherTree := named("other tree", keeping(w.jobs(f), first, 0))
	for story, c := range map[string]struct {
		trees int
		tell  func(*Job)
	}{
		"other inputs":  {0, func(j *Job) { j.Inputs = otherInputs["e"].Result.Inputs }},
		"another tree":  {1, func(j *Job) { j.Trees[0].Kept = otherTree["e"].Result.Trees[0] }},
		"one more tree": {0, func(j *Job) { j.Trees = append(j.Trees, TreeRequest{}) }},
	} {
		t.Run(story, func(t *testing.T) {
			jobs := keeping(w.jobs(f), first, c.trees)
			c.tell(jobs["e"])
			w.wantTermsToFail(t, jobs)
		})
	}
}

func TestABottleneckHasTermsOfItsOwn(t *testing.T) {
	w := newWorld(diamond(1, 7))
	empty := *w.jobs(flow("d/s", "e/t"))["e"]
	empty.Trees, empty.Queries = nil, nil
	for story, victim := range map[string]func(context.Context, Net) error{
		"another id": func(ctx context.Context, net Net) error {
			terms := w.terms("d")
			terms.ID += "2"
			_, err := w.parties["e"].Bottleneck(ctx, net, terms, 1)
			return err
		},
		"paths": func(ctx context.Context, net Net) error {
			_, err := w.parties["e"].Paths(ctx, net, empty)
			return err
		},
	} {
		t.Run(story, func(t *testing.T) {
			_, err := together(t.Context(), w, func(ctx context.Context, net Net, name string) (topo.Mbps, error) {
				if name == "e" {
					return 0, victim(ctx, net)
				}
				return w.parties[name].Bottleneck(ctx, net, w.terms("d"), 1)
			})
			wantCheck(t, err, "e", joint.CheckTerms)
		})
	}
}

func (w *world) wantTermsToFail(t *testing.T, jobs map[string]*Job) {
	t.Helper()
	seen := w.record(place{}, nil)
	_, err := w.run(t.Context(), jobs)
	if failure, ok := errors.AsType[*CheckError](err); !ok || failure.Check != joint.CheckTerms {
		t.Errorf("want the terms to fail, got: %v", err)
	}
	if seen.count("c", wire.OpenedLabels, wire.OutputLabels) > 0 {
		t.Error("the evaluator opened something")
	}
}

// A source can run one job twice, and then have members mix up what they kept.
func TestLabelsOfAReplayedJobDoNotMix(t *testing.T) {
	w, f := newWorld(diamond(1, 7)), flow("d/s", "e/t")
	first, replay := w.solve(t, w.jobs(f), f), w.solve(t, w.jobs(f), f)
	firstTree, replayedTree := w.solve(t, keeping(w.jobs(f), first, 0), f), w.solve(t, keeping(w.jobs(f), first, 0), f)
	for _, victim := range w.computing {
		for _, c := range []struct {
			most, victims outcomes
			trees         int
		}{{first, replay, 0}, {firstTree, replayedTree, 1}} {
			jobs := keeping(w.jobs(f), c.most, c.trees)
			keeping(map[string]*Job{victim: jobs[victim]}, c.victims, c.trees)
			seen := w.record(place{}, nil)
			_, err := w.run(t.Context(), jobs)
			wantCheck(t, err, "d", joint.CheckKept)
			if seen.count("c", wire.OpenedLabels, wire.OutputLabels) > 0 {
				t.Error("the evaluator opened something")
			}
		}
	}
}

func TestOnlyTheDestinationCanEndAPath(t *testing.T) {
	w, f := newWorld(diamond(1, 7)), flow("d/s", "e/t")
	jobs := w.jobs(f)
	jobs["b"].Queries[0].ToLast, jobs["c"].Queries[0].ToLast = []topo.Cost{0, 0}, []topo.Cost{0}
	w.solve(t, jobs, f)
}

func TestAStallIsNoFailedCheck(t *testing.T) {
	w, f := newWorld(diamond(1, 7)), flow("d/s", "e/t")
	ctx, giveUp := context.WithCancel(t.Context())
	defer giveUp()
	jobs := w.jobs(f)
	jobs["b"].Progress = func(int, int) { giveUp() }
	got, _ := w.run(ctx, jobs)
	for name, o := range got {
		if !errors.Is(o.Err, context.Canceled) {
			t.Errorf("%s ends with %v", name, o.Err)
		}
	}
}

func TestTheEvaluatorOfTwoRefusesAShortPiece(t *testing.T) {
	s, f := zigzag(2, 4, 1, 5)
	w := newWorld(s)
	seen := w.record(place{"a", "b", 2}, func(piece []byte) []byte { return piece[:len(piece)-1] })
	_, err := w.run(t.Context(), w.jobs(f))
	wantCheck(t, err, "a", joint.CheckMessage)
	if sent := len(seen.sent[[2]string{"b", "a"}]); sent != 2 {
		t.Errorf("the evaluator sent %d messages after its terms and kept labels", sent-2)
	}
}

// Two catch no clever cheat, but they make the checks that need no third.
func TestTwoCheckWhatTheyCan(t *testing.T) {
	s, f := zigzag(2, 4, 1, 5)
	w := newWorld(s)
	script := w.record(place{}, nil)
	w.solve(t, w.jobs(f), f)
	last := len(script.sent[[2]string{"b", "a"}]) - 1
	flip, cut := alterations[0].alter, func(m []byte) []byte { return m[:len(m)-1] }
	for name, c := range map[string]struct {
		target place
		alter  func([]byte) []byte
		check  string
	}{
		"the garbler's terms":         {place{"a", "b", 0}, flip, joint.CheckTerms},
		"the evaluator's kept labels": {place{"b", "a", 1}, flip, joint.CheckKept},
		"the transfer's matrix":       {place{"b", "a", 3}, cut, joint.CheckMessage},
		"the transfer's corrections":  {place{"a", "b", 4}, cut, joint.CheckMessage},
		"the label of the sweep bit":  {place{"b", "a", 4}, flip, joint.CheckSweep},
		"the labels of an output":     {place{"b", "a", last}, flip, joint.CheckOutputs},
	} {
		t.Run(name, func(t *testing.T) {
			w.record(c.target, c.alter)
			_, err := w.run(t.Context(), w.jobs(f))
			wantCheck(t, err, c.target.from, c.check)
		})
	}
}

// The rest of a large circuit would take long, and all of it would be garbage.
func TestTheEvaluatorStopsSweepingAtABadPiece(t *testing.T) {
	w, f := newWorld(diamond(1, 7)), flow("d/s", "e/t")
	script := w.record(place{}, nil)
	w.solve(t, w.jobs(f), f)
	lastLabels := 0
	for i, msg := range script.sent[[2]string{"a", "c"}] {
		if kindOf(msg) == wire.InputLabels {
			lastLabels = i
		}
	}
	w.record(place{"a", "c", lastLabels + 1}, alterations[0].alter)
	jobs := w.jobs(f)
	jobs["c"].Progress = func(done, _ int) { t.Errorf("the evaluator finished sweep %d", done) }
	_, err := w.run(t.Context(), jobs)
	wantCheck(t, err, "a", joint.CheckTables)
}

// endless is what one of two sees if the other makes every sweep bit true. An
// evaluator can, once it has cheated in the oblivious transfer.
type endless struct{ garble.Clear }

func (endless) Err() error { return nil }

func (endless) Open(wires []garble.Label) ([]byte, error) {
	return bytes.Repeat([]byte{1}, len(wires)), nil
}

func TestNeitherOfTwoCanMakeTheSweepsGoOnForEver(t *testing.T) {
	scenario, f := zigzag(2, 4, 1, 5)
	w := newWorld(scenario)
	for honest, cheat := range map[string]string{"a": "b", "b": "a"} {
		job, plan := *w.jobs(f)[honest], circuit.NewPlan(w.Federation, w.members, 0)
		job.Progress = func(done, _ int) {
			if done > 100 {
				t.Fatal("the sweeps go on")
			}
		}
		run := w.parties[honest].newJob(job.Terms)
		(&search{job: job, plan: plan, result: &Result{Inputs: new(Inputs), Trees: []*Tree{{}}}}).declare(&run)
		var inputs [][]garble.Label
		for _, input := range run.Inputs {
			inputs = append(inputs, make([]garble.Label, input.Bits))
		}
		_, err := run.Circuit(endless{}, inputs)
		if failure, ok := errors.AsType[*CheckError](err); !ok || failure.Check != joint.CheckSweep || !slices.Equal(failure.Suspects, []string{cheat}) {
			t.Errorf("%s should suspect %s alone, but: %v", honest, cheat, err)
		}
	}
}

// FuzzMessages overwrites, or replaces the end of, any one message. Two members
// catch no cheat, so with them it only must not panic or hang.
func FuzzMessages(f *testing.F) {
	type setting struct {
		*world
		jobs   map[string]*Job
		honest outcomes
		places []place
	}
	var settings []setting
	for _, domains := range []int{4, 2} {
		s, request := zigzag(domains, 4, 1, 5)
		w := newWorld(s)
		script, jobs := w.record(place{}, nil), w.jobs(request)
		honest := w.solve(f, jobs, request)
		settings = append(settings, setting{w, jobs, honest, script.places(w.members)})
	}
	for index := range uint(20) {
		f.Add(index%4 == 0, 3*index, 2*index, index%3 == 0, []byte{0xff, 0x80})
	}
	f.Fuzz(func(t *testing.T, twoParty bool, index, offset uint, cut bool, data []byte) {
		s := settings[0]
		if twoParty {
			s = settings[1]
		}
		target := s.places[index%uint(len(s.places))]
		s.record(target, func(msg []byte) []byte {
			at := offset % uint(len(msg))
			if cut {
				return append(msg[:at], data...)
			}
			copy(msg[at:], data)
			return msg
		})
		got, err := s.run(t.Context(), s.jobs)
		if _, caught := errors.AsType[*CheckError](err); err != nil && !caught {
			t.Errorf("the failure is no CheckError: %v", err)
		}
		if !twoParty {
			rightOrAborted(t, got, s.honest, target.from)
		}
	})
}
