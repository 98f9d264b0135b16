// Package raft keeps a state machine replicated with hashicorp/raft, in a Bolt
// log with file snapshots.
//
// [Open] starts one replica. [Store.Lead] runs a function for as long as that
// replica leads, and [Store.Apply] changes the state. The caller provides the
// connections, and with them authentication and encryption.
//
// What is added to Raft lies under internal, where each package says why Raft's
// guarantees still hold.
package raft

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/disk"
	"github.com/pycro-sdn/pycro/raft/internal/election"
	"github.com/pycro-sdn/pycro/raft/internal/health"
	"github.com/pycro-sdn/pycro/raft/internal/peers"
	"github.com/pycro-sdn/pycro/raft/internal/transport"
)

var (
	// ErrNotLeader reports that this replica does not lead, and that nothing changed.
	ErrNotLeader = errors.New("this replica is not the leader")
	// ErrUncertain reports a change that may or may not take effect.
	ErrUncertain = errors.New("the change may or may not have been made")
	// ErrRefused reports a cluster operation that is invalid or would cost the quorum.
	ErrRefused = errors.New("refused")
)

// DefaultHeartbeatTimeout is the longest timeout that still gives a new leader
// within 3 s: one timeout to notice the silence, and at most two to vote.
const DefaultHeartbeatTimeout = 900 * time.Millisecond

// A Machine is the replicated state. Its methods are never called concurrently.
type Machine[R any] interface {
	// Apply must be deterministic.
	Apply(cmd []byte) R
	// Snapshot captures the state. The result is written while Apply goes on.
	Snapshot() (io.WriterTo, error)
	// Restore replaces the state. When it fails it must leave the state as it
	// was, since its input may be a file that an operator chose.
	Restore(io.Reader) error
}

// A Member is a replica and the address at which the others reach it.
type Member struct{ ID, Address string }

// Config describes one replica.
type Config struct {
	// Cluster, when set, makes the store refuse another cluster's data
	// directory or saved snapshot.
	Cluster string
	ID      string
	Dir     string
	// Advertise is this replica's address; the default is that of Listener.
	Advertise string
	// Listener must yield only connections of fellow replicas. The store
	// closes it, also when Open fails.
	Listener net.Listener
	Dial     func(ctx context.Context, address string) (net.Conn, error)
	// Bootstrap lists the first members, and is used only when Dir holds no
	// state. Without it a new replica waits for [Store.Join].
	Bootstrap []Member
	Logger    hclog.Logger
	// HeartbeatTimeout is the silence after which a leader is replaced.
	HeartbeatTimeout time.Duration
	// NeedsUpgrade, when set, tells from a snapshot of the machine whether the
	// first release would fail to read it. Such a state is kept from its replicas.
	// FormatOf takes its place.
	NeedsUpgrade func(snapshot []byte) bool
	// Format is the highest format of commands and snapshots that the machine
	// reads. It is at least 2, since 1 stands for the first release.
	Format int
	// FormatOf, when set, tells the format of a snapshot of the machine. Such a
	// state is kept from replicas that do not read it.
	FormatOf func(snapshot []byte) int
	// FitRestore, when set, sees each snapshot that [Store.Restore] is about to commit,
	// while the machine is up to date. It returns what to commit, or why not.
	FitRestore func(snapshot []byte) ([]byte, error)
	// CompareStates has the replicas compare checksums of their states. Equal
	// states must then give equal snapshots, byte for byte.
	CompareStates bool
}

// A Store is one replica of a [Machine]. It is safe for concurrent use.
type Store[R any] struct {
	id        string
	timeout   time.Duration
	raft      *hraft.Raft
	disk      *disk.Disk
	machine   *machine[R]
	transport *transport.Transport
	peers     *peers.Peers
	elector   *election.Elector
	health    *health.Health
	reign     reign
	gathering gathering

	formatOf   func(snapshot []byte) int
	fitRestore func(snapshot []byte) ([]byte, error)

	caughtUpIn atomic.Uint64 // the last term in which a barrier passed
	pending    atomic.Int64  // calls that wait for hashicorp/raft
	membership sync.Mutex    // one membership change at a time

	open      context.Context
	markClose context.CancelFunc
	watchers  sync.WaitGroup
	close     func() error
}

// Open starts a replica, and restores m from cfg.Dir.
func Open[R any](cfg Config, m Machine[R]) (_ *Store[R], err error) {
	if cfg.Listener == nil || cfg.Dial == nil {
		return nil, errors.New("a replica needs a listener and a dial function")
	}
	settings := cfg.settings()
	known := peers.New(cfg.ID, cfg.Format, settings)
	trans := transport.New(known, cfg.Listener, cfg.Advertise, cfg.Dial)
	defer closeOnError(&err, trans)
	dir, err := disk.Open(cfg.place(), known.Health)
	if err != nil {
		return nil, err
	}
	defer closeOnError(&err, dir)
	if err := bootstrap(dir, settings, trans, cfg.Bootstrap); err != nil {
		return nil, err
	}

	s := &Store[R]{
		id: cfg.ID, timeout: settings.HeartbeatTimeout, disk: dir, transport: trans, peers: known, health: known.Health,
		machine: &machine[R]{cluster: cfg.Cluster, user: m}, fitRestore: cfg.FitRestore, formatOf: cfg.formatOf,
	}
	s.open, s.markClose = context.WithCancel(context.Background())
	s.elector = election.New(s.open, known, trans)
	watchers := []func(){trans.Receive, s.watchLeadership, s.elector.WatchSilence, s.elector.WatchLeaderDeath, s.elector.SeekPeers, s.watchDisk, s.watchHealth}
	if cfg.CompareStates {
		s.machine.checkpoints = make(chan checkpoint, 1)
		watchers = append(watchers, s.callCheckpoints, func() { s.machine.takeChecksums(s.open, s.peers.SetChecksum) })
	}
	cache, err := hraft.NewLogCache(1024, dir)
	if err != nil {
		return nil, err
	}
	if s.raft, err = hraft.NewRaft(settings, s.machine, cache, dir, dir.Snapshots, trans); err != nil {
		return nil, fmt.Errorf("data directory %s: %w", cfg.Dir, errors.Join(err, s.machine.restoreError))
	}
	trans.Start(s.raft, dir)
	s.close = sync.OnceValue(s.shutDown)
	s.reign.changed = make(chan struct{}, 1)
	for _, watch := range watchers {
		s.watchers.Go(watch)
	}
	return s, nil
}

// Check reads all of cfg.Dir, and returns why [Open] would refuse it. It changes
// nothing. Of a running replica's directory it checks the label alone.
func Check(cfg Config) error { return disk.Check(cfg.place()) }

func (c Config) place() disk.Place { return disk.Place{Cluster: c.Cluster, ID: c.ID, Dir: c.Dir} }

func closeOnError(err *error, c io.Closer) {
	if *err != nil {
		_ = c.Close()
	}
}

func (c Config) settings() *hraft.Config {
	timeout := cmp.Or(c.HeartbeatTimeout, DefaultHeartbeatTimeout)
	s := hraft.DefaultConfig()
	s.LocalID = hraft.ServerID(c.ID)
	s.Logger = cmp.Or(c.Logger, hclog.NewNullLogger())
	s.HeartbeatTimeout, s.ElectionTimeout, s.LeaderLeaseTimeout = timeout, timeout, timeout
	// Only idle followers wait for this timer. Whoever needs them prompt follows a change with another entry.
	s.CommitTimeout = timeout / 3
	s.MaxAppendEntries = 512
	s.BatchApplyCh = true // lets a gathering queue a whole group without yielding
	s.SnapshotInterval = 30 * time.Second
	// A removed replica stays up, so that it can report that and be joined again.
	s.ShutdownOnRemove = false
	s.NoLegacyTelemetry = true
	return s
}

// Apply commits cmd and returns the machine's result. Concurrent calls share
// disk writes. The error is [ErrNotLeader], [ErrUncertain], or that of a ctx
// which had ended before the call.
func (s *Store[R]) Apply(ctx context.Context, cmd []byte) (R, error) {
	outcome, err := s.commit(ctx, hraft.Log{Data: cmd})
	return outcome.result, err
}

// Transferring reports whether large entries are on their way to a follower,
// which may rightly hold up Apply for long. Such a call ends if it stops moving.
func (s *Store[R]) Transferring() bool { return s.transport.Transferring() }

func (s *Store[R]) commit(ctx context.Context, entry hraft.Log) (outcome[R], error) {
	var future hraft.ApplyFuture
	err := s.change(ctx, func() hraft.Future {
		start := func() hraft.ApplyFuture { return s.raft.ApplyLog(entry, 0) }
		if s.pending.Load() > busyCalls {
			future = s.gathering.submit(start)
		} else {
			future = start()
		}
		return future
	})
	if err != nil {
		return outcome[R]{}, err
	}
	return future.Response().(outcome[R]), nil
}

// change waits for a write that a caller has asked for.
func (s *Store[R]) change(ctx context.Context, start func() hraft.Future) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return publicError(s.write(ctx, start))
}

// publicError sorts the errors of a change by what the caller may assume.
func publicError(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, election.ErrNoSuccessor):
		return fmt.Errorf("%w: %w", ErrRefused, err)
	case errors.Is(err, hraft.ErrNotLeader):
		return ErrNotLeader
	}
	return fmt.Errorf("%w: %w", ErrUncertain, err)
}

// write waits for a call that appends to the log.
func (s *Store[R]) write(ctx context.Context, start func() hraft.Future) error {
	return s.await(ctx, func() error { return s.elector.Admit(start) })
}

// await bounds a call to hashicorp/raft, whose futures take no context and are
// not all answered at shutdown.
func (s *Store[R]) await(ctx context.Context, call func() error) error {
	if s.open.Err() != nil {
		return hraft.ErrNotLeader
	}
	done := make(chan error, 1)
	s.pending.Add(1)
	go func() {
		defer s.pending.Add(-1)
		done <- call()
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-s.open.Done():
		return hraft.ErrRaftShutdown
	}
}

// Close stops the replica abruptly, with no hand-over, whatever the state of
// the network.
func (s *Store[R]) Close() error { return s.close() }

func (s *Store[R]) shutDown() error {
	s.markClose()
	s.reign.end()
	// Shutdown waits for calls in flight, so the connections go first.
	_ = s.transport.Close()
	// It also drops committed entries that are not yet applied, and would
	// strand the goroutines that wait for them.
	for range 20 {
		if s.pending.Load() == 0 {
			break
		}
		time.Sleep(5 * time.Millisecond)
	}
	err := s.raft.Shutdown().Error()
	s.watchers.Wait()
	s.transport.AwaitGreetings()
	s.peers.History()
	_ = s.disk.SaveLabel() // an older one is true as well
	return errors.Join(err, s.disk.Close())
}
