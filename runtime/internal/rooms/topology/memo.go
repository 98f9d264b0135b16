package topology

import "sync"

// memo remembers what has been worked out on a Snapshot, since many flows and segments share their ends.
type memo[K comparable, V any] struct {
	mu    sync.Mutex
	known map[K]V
}

func newMemo[K comparable, V any]() *memo[K, V] { return &memo[K, V]{known: map[K]V{}} }

func (m *memo[K, V]) get(key K, compute func() V) V {
	m.mu.Lock()
	defer m.mu.Unlock()
	if _, known := m.known[key]; !known {
		m.known[key] = compute()
	}
	return m.known[key]
}
