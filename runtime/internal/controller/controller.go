// Package controller is one replica of a domain's controller.
//
// On gaining leadership it builds the rooms, and hands each request of an
// operator or of another domain to the one that it concerns. They import one
// way: flows, pce, signalling, topology. Only the leader acts. All that it does
// can be worked out again from the store, so its successor finishes or undoes
// whatever it left.
package controller

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/bignum"
	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Controller is one replica.
type Controller struct {
	cfg        Config
	domain     string
	log        hclog.Logger
	machine    *state.Machine
	store      *raft.Store[error]
	endpoint   *peer.Endpoint
	budgets    *budget.Ledger
	leading    atomic.Pointer[leader]
	stalled    atomic.Pointer[stalledLeader]
	settings   atomic.Pointer[state.Settings]
	rebuilding interval
	health     health
	tally      tally
	stop       context.CancelFunc
	stopped    chan struct{}

	eventCounts *history.Metrics
	// recordedTerm is the last whose leader this replica has named in the history.
	recordedTerm uint64
}

// Start opens the store and joins the cluster. It closes both listeners if it fails.
func Start(cfg Config) (*Controller, error) {
	if err := cfg.complete(); err != nil {
		return nil, errors.Join(err, cfg.PeerListener.Close(), cfg.Raft.Listener.Close())
	}
	c := &Controller{cfg: cfg, domain: cfg.Network.Name, log: cfg.Logger, machine: state.NewMachine(), stopped: make(chan struct{})}
	c.settings.Store(&cfg.Settings)
	c.budgets, c.eventCounts = budget.NewLedger(cfg.Budgets), history.NewMetrics()
	if !cfg.Kernel.ConstantTime() && cfg.Keys != nil {
		c.log.Warn("the math/big kernel is not constant-time: timing may leak keys", "kernel", cfg.Kernel)
	}

	var err error
	cfg.Raft.FitRestore = c.fitRestore
	if c.store, err = raft.Open(cfg.Raft, settingsWatcher{c.machine, c}); err != nil {
		return nil, errors.Join(err, cfg.PeerListener.Close())
	}
	c.health.store, c.tally.onTree = c.store, cfg.OnTree
	c.endpoint = peer.Listen(peer.Config{
		Domain: c.domain, Federation: cfg.Federation, KeyFingerprint: cfg.KeyFingerprint(),
		Listener: cfg.PeerListener, Cert: cfg.PeerCert, Trust: cfg.Trust, Dial: cfg.DialPeer,
		Heartbeat: cfg.Timers.Heartbeat, Silence: cfg.Timers.Silence, Computations: cfg.Limits.PeerComputations, Logger: c.log.Named("peer"),
		Backups: func() bool { return c.store.Format() >= state.Format2 },
		Binds:   func() bool { return c.store.Format() >= state.Format3 },
	})
	var ctx context.Context
	ctx, c.stop = context.WithCancel(context.Background())
	go func() {
		defer close(c.stopped)
		var watching sync.WaitGroup
		watching.Go(func() { c.health.watch(ctx, c.machine) })
		watching.Go(func() { speakers{cfg.Speaker, c.store}.run(ctx, c.machine) })
		c.store.Lead(ctx, c.serveTerm)
		watching.Wait()
	}()
	return c, nil
}

// complete checks that the parts fit, and fills in the defaults.
func (cfg *Config) complete() error {
	// Beside a stored federation there is a stored network, and the file need not fit.
	graph, err := topo.NewGraph(cfg.Network, cfg.Federation)
	if err == nil {
		cfg.Network = graph.Domain()
	} else if cfg.Settings.Federation == nil {
		return err
	}
	if cfg.Kernel == "" {
		cfg.Kernel = bignum.Auto
	}
	if cfg.Kernel, err = bignum.Resolve(cfg.Kernel); err != nil {
		return err
	}
	cfg.Timers, cfg.Limits = cfg.Timers.WithDefaults(), cfg.Limits.WithDefaults()
	if cfg.Logger == nil {
		cfg.Logger = hclog.NewNullLogger()
	}
	cfg.Raft.Cluster, cfg.Raft.CompareStates = cfg.Network.Name, true
	cfg.Raft.Format, cfg.Raft.FormatOf = state.NewestFormat, state.FormatOf
	return cfg.checkFederation()
}

// Close stops the replica at once, as a crash would. Switches keep forwarding.
func (c *Controller) Close() error {
	c.stop()
	c.endpoint.Close()
	err := c.store.Close()
	<-c.stopped
	return err
}

// Store is for operations on the cluster.
func (c *Controller) Store() *raft.Store[error] { return c.store }

// Recover rewrites a stopped replica's membership; see raft.Recover.
func Recover(cfg raft.Config, members []raft.Member) error {
	return raft.Recover(cfg, state.NewMachine(), members)
}

// serve is one leadership. The store has caught up by now, and the term is
// above every earlier leader's. It reports whether it ended to be rebuilt.
func (c *Controller) serve(ctx context.Context, term uint64) (rebuild bool) {
	if err := c.machine.Err(); err != nil {
		c.log.Error("this replica is too old to lead: upgrade it", "error", err) // health has it hand over
		clock.Sleep(ctx, time.Second)                                            // the store calls again while we lead
		return false
	}
	l, err := newLeader(ctx, c, term)
	if err != nil {
		if ctx.Err() == nil {
			c.log.Error("cannot serve as leader", "error", err)
			c.health.cannotServe(err)
		}
		c.awaitMending(ctx, err) // the store calls again while we lead
		return false
	}
	c.health.canServe()
	c.log.Info("serving as leader", "term", term)
	c.leading.Store(l)
	c.rebuilding.end()
	l.run()

	c.tally.mu.Lock()
	defer c.tally.mu.Unlock()
	c.leading.Store(nil)
	c.tally.totals = l.addTo(c.tally.totals)
	if !l.rebuilt.Load() {
		c.log.Info("no longer the leader", "term", term)
	}
	return l.rebuilt.Load()
}

// current is nil unless this replica believes that it leads.
func (c *Controller) current() *leader {
	if l := c.leading.Load(); l != nil && l.term.Context.Err() == nil {
		return l
	}
	return nil
}

// leader returns the current leadership, after making sure that it still is one.
func (c *Controller) leader(ctx context.Context) (*leader, error) {
	l := c.awaitRooms(ctx)
	if l == nil || c.store.Verify(ctx) != nil {
		if ctx.Err() != nil {
			return nil, api.Errorf(api.CodeUnavailable, "%v", ctx.Err())
		}
		return nil, c.stalled.Load().refusal()
	}
	return l, nil
}

var errNotLeader = &api.Error{Code: api.CodeNotLeader, Message: "this replica is not the leader"}
