package sealed

import (
	"net/netip"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"

	garbled "github.com/pycro-sdn/pycro/mpc/sealed"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce/internal/member"
)

// resultsPerTree sizes the cache of paths, which are small, by that of trees.
const resultsPerTree = 16

// keptFor is what this domain keeps of one source's computations, in memory alone.
type keptFor struct {
	results member.Results[*result]
	// The destination alone has these: the result that ends at a switch, and the
	// prefixes for which the source has paid a quote.
	endings *lru.Cache[ending, string]
	quotes  *lru.Cache[quote, struct{}]

	mu              sync.Mutex
	cache           *lru.Cache[string, keptLabels]
	bytes, maxBytes int
}

type ending struct{ tree, last string }

type quote struct {
	result string
	dst    netip.Prefix
}

// keptLabels is either inputs or a tree.
type keptLabels struct {
	inputs *garbled.Inputs
	offer  *member.Offer
	tree   *garbled.Tree
	// of is the id of the inputs.
	of    string
	bytes int
}

func newKeptFor(trees, maxBytes int) *keptFor {
	results := resultsPerTree * trees
	k := &keptFor{
		results: member.NewResults[*result](results),
		endings: member.NewLRU[ending, string](results), quotes: member.NewLRU[quote, struct{}](2 * results), maxBytes: maxBytes,
	}
	// It fails only for a size below 1. One place is for the inputs.
	k.cache, _ = lru.NewWithEvict(trees+1, func(_ string, gone keptLabels) { k.bytes -= gone.bytes })
	return k
}

// labels is zero for what is not kept.
func (k *keptFor) labels(id string) keptLabels {
	k.mu.Lock()
	defer k.mu.Unlock()
	labels, _ := k.cache.Get(id)
	k.cache.Get(labels.of) // a tree holds on to its inputs, so they must outlast it here
	return labels
}

func (k *keptFor) addLabels(id string, labels keptLabels) {
	if old := k.labels(id).inputs; old != nil && old != labels.inputs {
		k.dropLabels(id) // the source chooses the ids, and may reuse one
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.cache.Remove(id)
	k.cache.Add(id, labels)
	for k.bytes += labels.bytes; k.bytes > k.maxBytes; {
		k.cache.RemoveOldest()
	}
}

// dropLabels frees inputs and their trees.
func (k *keptFor) dropLabels(inputs string) {
	if inputs == "" {
		return
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, id := range k.cache.Keys() {
		if labels, _ := k.cache.Peek(id); labels.of == inputs {
			k.cache.Remove(id)
		}
	}
}

// addResult takes a valid dst at the destination alone.
func (k *keptFor) addResult(r *result, lasting bool, tree string, dst netip.Prefix) {
	if dst.IsValid() {
		k.quotes.Add(quote{r.ID, dst}, struct{}{})
	}
	if k.results.Add(r.ID, r, lasting); lasting && r.last != "" {
		k.endings.Add(ending{tree, r.last}, r.ID)
	}
}

// recall names the result of a tree that ends at the prefix's switch, if there is one.
func (k *keptFor) recall(tree string, dst netip.Prefix) string {
	offer := k.labels(k.labels(tree).of).offer
	if offer == nil {
		return ""
	}
	id, found := k.endings.Get(ending{tree, offer.LastSwitch(dst)})
	if !found || k.results.Get(id) == nil {
		return ""
	}
	k.quotes.Add(quote{id, dst}, struct{}{})
	return id
}
