package mpc

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/bignum"
	"github.com/pycro-sdn/pycro/mpc/elgamal"
	"github.com/pycro-sdn/pycro/mpc/internal/dgk"
	"github.com/pycro-sdn/pycro/mpc/internal/layout"
	"github.com/pycro-sdn/pycro/mpc/internal/secif"
	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/mpc/paillier"
	"github.com/pycro-sdn/pycro/topo"
)

// Net carries the messages of one computation. Its methods are called
// concurrently, Recv by one goroutine for each peer, and must return when
// their context ends.
type Net = keys.Net

// Options tune a Party. The zero value suits production.
type Options struct {
	// Kernel does the arithmetic. The zero value takes the fastest.
	Kernel bignum.Kernel
	// Cold turns off the pools of precomputed randomness.
	Cold bool
}

// Party is one domain's side of all computations. It can run many at once.
type Party struct {
	federation *topo.Federation
	self       string
	tools      *secif.Tools
	pools      []namedPool
}

type pool interface {
	WaitFull(context.Context) error
	PoolStats() bignum.PoolStats
	Close()
}

type namedPool struct {
	name string
	pool
}

// NewParty prepares the keys of one domain of a validated federation, which
// must not change afterwards. It returns at once, and fills its pools in the
// background until Close.
func NewParty(f *topo.Federation, k *keys.Set, o Options) (*Party, error) {
	if err := checkKeys(f, k); err != nil {
		return nil, err
	}
	p := &Party{federation: f, self: k.Domain(), tools: &secif.Tools{
		Keys:        k,
		Evaluators:  map[string]*dgk.Evaluator{},
		Comparisons: new(atomic.Uint64),
		Hooks:       secif.Secure(),
	}}
	var sizes poolSizes
	if !o.Cold {
		sizes = sizePools(f, p.self)
	}
	if err := p.prepare(o.Kernel, sizes); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func checkKeys(f *topo.Federation, k *keys.Set) error {
	if protocol := cmp.Or(f.Protocol, topo.CR); protocol != topo.CR && protocol != topo.Strict {
		return fmt.Errorf("the protocol is %q, and must be cr or strict", protocol)
	}
	if _, found := f.Member(k.Domain()); !found {
		return fmt.Errorf("the keys are those of domain %q, which is not in the federation", k.Domain())
	}
	if f.KeyBits != 0 && f.KeyBits != k.Bits() {
		return fmt.Errorf("the keys have %d bits, and the federation's key_bits is %d", k.Bits(), f.KeyBits)
	}
	for _, name := range f.Names() {
		if _, found := k.DGKOf(name); !found {
			return fmt.Errorf("domain %q is in the federation but not in the keys: reshare them", name)
		}
	}
	return nil
}

func (p *Party) prepare(kernel bignum.Kernel, sizes poolSizes) (err error) {
	t := p.tools
	if t.Paillier, err = paillier.New(t.Keys.Paillier(), paillier.Options{Kernel: kernel, PoolSize: sizes.paillier}); err != nil {
		return err
	}
	p.pools = append(p.pools, namedPool{"paillier", t.Paillier})
	if t.ElGamal, err = elgamal.New(t.Keys.ElGamal(), elgamal.Options{Kernel: kernel, PoolSize: sizes.elgamal}); err != nil {
		return err
	}
	p.pools = append(p.pools, namedPool{"elgamal", t.ElGamal})
	if t.Holder, err = dgk.NewHolder(t.Keys.DGK(), dgk.Options{Kernel: kernel, PoolSize: sizes.holder}); err != nil {
		return err
	}
	p.pools = append(p.pools, namedPool{"dgk", t.Holder})
	for _, name := range p.federation.Names() {
		if name == p.self {
			continue
		}
		key, _ := t.Keys.DGKOf(name)
		if t.Evaluators[name], err = dgk.NewEvaluator(key, dgk.Options{Kernel: kernel, PoolSize: sizes.evaluators[name]}); err != nil {
			return err
		}
		p.pools = append(p.pools, namedPool{"dgk/" + name, t.Evaluators[name]})
	}
	return nil
}

// WaitFull waits until each pool has been full. Computations never need to
// wait for that: they compute what a pool lacks.
func (p *Party) WaitFull(ctx context.Context) error {
	for _, pool := range p.pools {
		if err := pool.WaitFull(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Stats is what a Party has done since it was made.
type Stats struct {
	// Comparisons counts secure comparisons, each at one of its two parties.
	Comparisons uint64
	// PoolCPU is the processor time spent on filling pools.
	PoolCPU time.Duration
	// Pools lists those in use: "paillier", "elgamal", "dgk" for the domain's
	// own key, and "dgk/NAME" for that of each peer.
	Pools []PoolLevel
}

// PoolLevel says how many random values a pool holds, and can hold.
type PoolLevel struct {
	Name            string
	Level, Capacity int
}

// Stats returns the party's counters and the levels of its pools.
func (p *Party) Stats() Stats {
	stats := Stats{Comparisons: p.tools.Comparisons.Load()}
	for _, pool := range p.pools {
		s := pool.PoolStats()
		stats.PoolCPU += s.CPU
		if s.Capacity > 0 {
			stats.Pools = append(stats.Pools, PoolLevel{Name: pool.name, Level: s.Level, Capacity: s.Capacity})
		}
	}
	return stats
}

// Close drops the pools and stops filling them. Computations under way go on
// without them.
func (p *Party) Close() {
	for _, pool := range p.pools {
		pool.Close()
	}
}

// Round holds the public arguments of one computation.
type Round struct {
	// Source is the domain for which the computation runs.
	Source string
	// Members are the domains that take part, sorted, the source included.
	// They may be any part of the federation.
	Members []string
	// Metric is for a Tree, and must be that of the summary's graph.
	Metric topo.Metric
	// Progress, unless nil, is called during Tree on the caller's goroutine. A
	// member that is not at work hears nothing until the end, and a tree that no
	// interlink can carry ends without a call.
	Progress func(done, total int)
}

func (p *Party) checkRound(r Round) error {
	return layout.CheckMembers(p.federation, r.Members, r.Source, p.self)
}
