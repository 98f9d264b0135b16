package pce

import lru "github.com/hashicorp/golang-lru/v2"

// residualTrees is how many trees for a bandwidth or a backup are kept for a source.
// Each serves one path, so they must not push out the lasting ones.
const residualTrees = 2 * ownSetups

// treeKey names a tree of this domain.
type treeKey struct {
	kind        treeKind
	root, class string
	// preferred is a domain that a partition would otherwise have left out.
	preferred string
}

type treeKind int

const (
	// fromSwitch is the ordinary tree, rooted where flows start.
	fromSwitch treeKind = iota
	// fromGateway is a shared tree. It leaves the domain at its root alone, so
	// that its distances owe nothing to the way between our gateways.
	fromGateway
	// inside stands for the paths that never leave the domain. No other has a part in it.
	inside
)

// treeCache is the bounded cache of trees. Each source has its own share.
type treeCache struct {
	lasting, residual map[string]*lru.Cache[string, *tree] // by source, then id
	own               *lru.Cache[treeKey, *tree]
}

func newTreeCache(sources []string, size int) *treeCache {
	c := &treeCache{
		lasting:  map[string]*lru.Cache[string, *tree]{},
		residual: map[string]*lru.Cache[string, *tree]{},
		own:      newLRU[treeKey, *tree](size),
	}
	for _, source := range sources {
		c.lasting[source], c.residual[source] = newLRU[string, *tree](size), newLRU[string, *tree](residualTrees)
	}
	return c
}

func (c *treeCache) add(t *tree) {
	if !t.isLasting() {
		c.residual[t.claim.Source].Add(t.id, t)
		return
	}
	c.lasting[t.claim.Source].Add(t.id, t)
	if t.key.root != "" {
		c.own.Add(t.key, t)
	}
}

// find returns nil for a tree that is not kept.
func (c *treeCache) find(source, id string) *tree {
	if c.lasting[source] == nil {
		return nil
	}
	if t, ok := c.lasting[source].Get(id); ok {
		return t
	}
	t, _ := c.residual[source].Get(id)
	return t
}

// forget drops a tree of this domain that another no longer has.
func (c *treeCache) forget(t *tree) {
	if current, _ := c.own.Peek(t.key); current == t {
		c.own.Remove(t.key)
	}
}
