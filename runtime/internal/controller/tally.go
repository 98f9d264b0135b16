package controller

import (
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// tally is what a replica counts across its leaderships.
type tally struct {
	// onTree, unless nil, hears of each tree too.
	onTree func(time.Duration)

	mu           sync.Mutex
	failedChecks api.FailedChecks
	totals       api.Totals // without the current leadership's comparisons and pools
}

func (t *tally) countTree(took time.Duration) {
	t.mu.Lock()
	t.totals.Trees++
	t.totals.TreeSeconds += took.Seconds()
	t.mu.Unlock()
	if t.onTree != nil {
		t.onTree(took)
	}
}

func (t *tally) countFailedCheck(detail string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.failedChecks = api.FailedChecks{Count: t.failedChecks.Count + 1, Last: time.Now().UTC(), Detail: detail}
}

func (t *tally) checks() api.FailedChecks {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.failedChecks
}
