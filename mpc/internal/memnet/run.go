package memnet

import (
	"context"
	"fmt"
	"sync"
)

// Outcome is how one party's call ended.
type Outcome[R any] struct {
	Result R
	Err    error
}

// Together runs a call for each party. When one fails it ends the contexts of the
// rest, as a controller would, and returns that first error.
func Together[R any](ctx context.Context, names []string, call func(ctx context.Context, name string) (R, error)) (map[string]Outcome[R], error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var running sync.WaitGroup
	var mu sync.Mutex
	outcomes := map[string]Outcome[R]{}
	for _, name := range names {
		running.Go(func() {
			result, err := call(ctx, name)
			if err != nil {
				fail(fmt.Errorf("at %s: %w", name, err))
			}
			mu.Lock()
			defer mu.Unlock()
			outcomes[name] = Outcome[R]{result, err}
		})
	}
	running.Wait()
	return outcomes, context.Cause(ctx)
}
