package raft

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/wait"
)

var (
	rounds = flag.Int("rounds", 1, "how many clusters TestStoreIsLinearizable takes through every fault")
	seed   = flag.Uint64("seed", 1, "the seed of the first round's faults")
)

const (
	writers = 96
	readers = 4
)

// A tail is the length of the journal and its last command: what a read
// returns, and what a write says that it left behind.
type tail struct {
	length int
	last   string
}

// An operation's input says whether it is a write.
var journalModel = porcupine.Model{
	Init: func() any { return tail{} },
	Step: func(state, isWrite, output any) (bool, any) {
		if isWrite.(bool) {
			return output.(tail).length == state.(tail).length+1, output
		}
		return output == state, state
	},
}

// A storm is a cluster under load, and the faults that are done to it.
type storm struct {
	*cluster
	random  *rand.Rand
	network faultyNet
	running [3]atomic.Pointer[replica]
	lull    sync.RWMutex // held to keep the writers quiet
	began   time.Time

	recording sync.Mutex
	history   []porcupine.Operation
	uncertain []porcupine.Operation
}

func TestStoreIsLinearizable(t *testing.T) {
	for round := range uint64(*rounds) {
		t.Run(fmt.Sprint("seed ", *seed+round), func(t *testing.T) {
			s := newStorm(t, *seed+round)
			ctx, stop := context.WithCancel(t.Context())
			var clients sync.WaitGroup
			defer clients.Wait()
			defer stop()
			for client := range writers + readers {
				clients.Go(func() { s.client(ctx, client) })
			}
			faults := []func(){s.reset, s.resetInALull, s.resetInALull, s.partition, s.pause, s.transfer, s.crash}
			for _, i := range s.random.Perm(len(faults)) {
				s.awaitWrites()
				faults[i]()
			}
			s.awaitWrites()
			stop()
			clients.Wait()
			elapsed := time.Since(s.began)

			s.apply("the end")
			final := s.compareReplicas()
			t.Logf("%d writes in %.1f s, %d uncertain, %d operations, %d terms",
				len(final), elapsed.Seconds(), len(s.uncertain), len(s.history), s.leader().Status().Term)
			s.checkHistory(final)
		})
	}
}

func newStorm(t *testing.T, seed uint64) *storm {
	s := &storm{cluster: newCluster(t, 2*testTimeout), random: rand.New(rand.NewPCG(seed, 0))}
	members := []Member{{"a", "a:1"}, {"b", "b:1"}, {"c", "c:1"}}
	for _, m := range members {
		s.run(Config{ID: m.ID, Advertise: m.Address, Dir: t.TempDir(), Bootstrap: members, CompareStates: true})
	}
	s.leader()
	s.began = time.Now()
	return s
}

func (s *storm) run(cfg Config) {
	s.running[cfg.ID[0]-'a'].Store(s.open(s.network.wrap(s.listen(cfg))))
}

// client keeps to one replica for as long as that one does not refuse, also if it has been deposed.
func (s *storm) client(ctx context.Context, id int) {
	for n, at := 0, id; ctx.Err() == nil; n++ {
		r, isWrite := s.running[at%len(s.running)].Load(), id < writers
		op, err := s.operate(r, isWrite, fmt.Sprint(id, "-", n))
		s.recording.Lock()
		if err == nil {
			s.history = append(s.history, op)
		} else if isWrite && errors.Is(err, ErrUncertain) {
			s.uncertain = append(s.uncertain, op)
		}
		s.recording.Unlock()
		if errors.Is(err, ErrNotLeader) {
			at++
		}
		if err != nil || !isWrite {
			wait.Sleep(ctx, 5*time.Millisecond)
		}
	}
}

func (s *storm) operate(r *replica, isWrite bool, command string) (op porcupine.Operation, err error) {
	if isWrite {
		s.lull.RLock()
		defer s.lull.RUnlock()
	}
	ctx, cancel := context.WithTimeout(context.Background(), s.timeout)
	defer cancel()
	var seen tail
	op.Input, op.Call = isWrite, int64(time.Since(s.began))
	if isWrite {
		seen.last = command
		seen.length, err = r.Apply(ctx, []byte(command))
	} else if err = r.Verify(ctx); err == nil {
		r.journal.set(func(j *journal) {
			if seen.length = len(j.entries); seen.length > 0 {
				seen.last = j.entries[seen.length-1]
			}
		})
	}
	op.Output, op.Return = seen, int64(time.Since(s.began))
	return op, err
}

func (s *storm) awaitWrites() {
	done := func() int {
		s.recording.Lock()
		defer s.recording.Unlock()
		return len(s.history)
	}
	before := done()
	waitFor(s.tb, "the cluster to serve", func() bool { return done() > before+1500 })
}

// last lets a fault last for a random part of some heartbeat timeouts.
func (s *storm) last(timeouts float64) {
	time.Sleep(time.Duration(s.random.Float64() * timeouts * float64(s.timeout)))
}

// victim is mostly the leader.
func (s *storm) victim() *replica {
	if s.random.IntN(3) > 0 {
		return s.leader()
	}
	return s.running[s.random.IntN(len(s.running))].Load()
}

// subject gives a fate to what a replica sends, to what it is sent, or to both.
func (s *storm) subject(r *replica, out, in fate) {
	s.network.set(func(from, to string) fate {
		switch r.config.Advertise {
		case from:
			return out
		case to:
			return in
		}
		return delivered
	})
}

func (s *storm) reset() {
	s.subject(s.victim(), refused, refused)
	s.heal()
	s.last(0.5)
	s.network.set(nil)
}

// resetInALull has the writes return just as the old leader learns of the next
// term. Under steady load its log would end in entries that hide what it does then.
func (s *storm) resetInALull() {
	defer s.network.set(nil)
	s.lull.Lock()
	resume := sync.OnceFunc(s.lull.Unlock)
	defer resume()
	old := s.leader()
	term := old.Status().Term
	s.subject(old, refused, refused)
	s.heal()
	waitFor(s.tb, "an election", func() bool {
		return slices.ContainsFunc(slices.Collect(maps.Values(s.replicas)), func(r *replica) bool { return r != old && r.Verify(s.tb.Context()) == nil })
	})
	s.subject(old, refused, delivered)
	for start := time.Now(); old.Status().Term == term && time.Since(start) < s.timeout; {
		time.Sleep(time.Millisecond)
	}
	resume()
	s.last(1)
}

func (s *storm) partition() {
	if r := s.victim(); s.random.IntN(2) == 0 {
		s.subject(r, dropped, delivered)
	} else {
		s.subject(r, delivered, dropped)
	}
	s.last(4)
	s.network.set(nil)
	s.heal()
}

// pause stops a replica's disk and network, and then delivers all that has waited.
func (s *storm) pause() {
	r := s.victim()
	s.subject(r, held, held)
	release := holdDisk(r)
	s.last(4)
	release()
	s.network.set(nil)
}

func (s *storm) transfer() {
	for range 3 {
		_ = s.leader().StepDown(s.tb.Context()) // it may well be refused
		s.last(0.1)
	}
}

// crash has a replica come back to logs that were compacted meanwhile.
func (s *storm) crash() {
	victim := s.victim()
	s.kill(victim)
	s.awaitWrites()
	for _, r := range s.replicas {
		settings := r.raft.ReloadableConfig()
		settings.TrailingLogs = s.random.Uint64N(2000)
		check(s.tb, r.raft.ReloadConfig(settings))
		_ = r.raft.Snapshot().Error() // one that lags may have nothing new
	}
	s.run(victim.config)
}

// compareReplicas returns the commands that they all have applied.
func (s *storm) compareReplicas() []string {
	first := s.running[0].Load()
	for _, r := range s.replicas {
		waitFor(s.tb, "the last command on "+r.id, func() bool { return slices.Contains(r.journal.list(), "the end") })
	}
	for _, r := range s.replicas {
		if !slices.Equal(r.journal.list(), first.journal.list()) {
			s.tb.Errorf("%s and %s have applied different commands", r.id, first.id)
		}
		for _, other := range s.replicas {
			var ours, theirs hraft.Log
			for i := min(r.Status().CommitIndex, other.Status().CommitIndex); r.id < other.id && r.disk.GetLog(i, &ours) == nil && other.disk.GetLog(i, &theirs) == nil; i-- {
				if ours.Term != theirs.Term || ours.Type != theirs.Type || !bytes.Equal(ours.Data, theirs.Data) {
					s.tb.Errorf("entry %d is %q of term %d on %s, and %q of term %d on %s", i, ours.Data, ours.Term, r.id, theirs.Data, theirs.Term, other.id)
					break
				}
			}
		}
	}
	return first.journal.list()
}

// checkHistory takes an uncertain write to have happened if it is in the final
// state. One that was refused and is there leaves a gap that nothing explains.
func (s *storm) checkHistory(final []string) {
	positions := map[string]int{}
	for i, command := range final {
		positions[command] = i + 1
	}
	for _, op := range s.uncertain {
		if command := op.Output.(tail).last; positions[command] > 0 {
			op.Output, op.Return = tail{positions[command], command}, math.MaxInt64
			s.history = append(s.history, op)
		}
	}
	for _, op := range s.history {
		if seen := op.Output.(tail); positions[seen.last] != seen.length {
			// Porcupine would need minutes to rule out every order.
			s.tb.Fatalf("%s was seen as command %d, and ended up as command %d", seen.last, seen.length, positions[seen.last])
		}
	}
	if result := porcupine.CheckOperationsTimeout(journalModel, s.history, 2*time.Minute); result != porcupine.Ok {
		s.tb.Errorf("the history is not shown to be linearizable: %s", result)
	}
}
