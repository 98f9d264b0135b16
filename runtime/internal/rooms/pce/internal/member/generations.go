package member

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
	"github.com/pycro-sdn/pycro/topo"
)

// Vintage says when a source may use again what it has had computed.
type Vintage struct {
	// Membership is the one that it was computed under.
	Membership peer.Membership
	refused    atomic.Pointer[peer.Membership]
}

// Refuse follows a member's word that it lacks its part, or will not hold a path of it.
// That holds until the next epoch, since word of a failure can overtake its epoch.
func (v *Vintage) Refuse(under peer.Membership) { v.refused.Store(&under) }

// Serves is peer.Membership.Serves, but also true if the costs have moved by no more than is tolerated.
// Epochs compare costs alone, so what was computed under a metric lasts for one.
func (v *Vintage) Serves(now *topology.Snapshot, members peer.Membership, r *Request, exact bool, tolerated peer.Trend) bool {
	switch refused := v.refused.Load(); {
	case refused == nil && v.Membership.Serves(members, exact):
		return true
	case refused != nil && maps.Equal(*refused, members):
		return false
	}
	return r.Metric == topo.Metric{} && now.SinceAnywhere(v.Membership, members, r.Class, r.Ingress) <= tolerated
}

// generations is enough for two failures that overlap.
const generations = 3

// Generations keeps a source's last few results for each question. Most failures are
// mended, and what was computed before one then serves again.
type Generations[K, V comparable] struct {
	mu    sync.Mutex
	cache *lru.Cache[K, []V] // the last to be added or used first; a slice is never changed
}

// NewGenerations keeps them for that many questions.
func NewGenerations[K, V comparable](size int) *Generations[K, V] {
	return &Generations[K, V]{cache: NewLRU[K, []V](size)}
}

// Latest returns the latest that serves, or zero. That one is then the last to go, or a
// few failures in a row would push out what serves between them.
func (g *Generations[K, V]) Latest(key K, serves func(V) bool) (found V) {
	all, _ := g.cache.Get(key)
	i := slices.IndexFunc(all, serves)
	if i < 0 {
		return found
	}
	if i > 0 {
		g.mu.Lock()
		defer g.mu.Unlock()
		if others, kept := g.without(key, all[i]); kept {
			g.cache.Add(key, append([]V{all[i]}, others...))
		}
	}
	return all[i]
}

// NextToGo returns the one that the next Add will push out, or zero.
func (g *Generations[K, V]) NextToGo(key K) (oldest V) {
	if all, _ := g.cache.Peek(key); len(all) == generations {
		oldest = all[generations-1]
	}
	return oldest
}

// Add keeps the latest.
func (g *Generations[K, V]) Add(key K, latest V) {
	g.mu.Lock()
	defer g.mu.Unlock()
	all, _ := g.cache.Peek(key)
	g.cache.Add(key, append([]V{latest}, all[:min(len(all), generations-1)]...))
}

// Remove drops one, if it is still kept.
func (g *Generations[K, V]) Remove(key K, gone V) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if others, kept := g.without(key, gone); kept {
		g.cache.Add(key, others)
	}
}

func (g *Generations[K, V]) without(key K, one V) (others []V, kept bool) {
	all, _ := g.cache.Peek(key)
	return slices.DeleteFunc(slices.Clone(all), func(v V) bool { return v == one }), slices.Contains(all, one)
}
