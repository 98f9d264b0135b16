// Package wait has the waits that the store's packages share.
package wait

import (
	"context"
	"time"
)

// Sleep reports whether d passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// Until tries a condition at intervals, and reports whether it came true within a limit.
func Until(ctx context.Context, limit, interval time.Duration, condition func() bool) bool {
	for start := time.Now(); !condition(); {
		if time.Since(start) > limit || !Sleep(ctx, interval) {
			return false
		}
	}
	return true
}
