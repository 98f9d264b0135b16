// Package holddown damps flapping: what fails again soon after it came back
// must work for twice as long before it is trusted.
package holddown

import "time"

const (
	maxDoublings = 6
	// calm is how many hold-downs something must last to be forgiven.
	calm = 10
)

// Timer is the history of one link.
type Timer struct {
	doublings int
	restored  time.Time
}

// Failed records a failure, and reports whether it closely followed another.
func (t *Timer) Failed(now time.Time, base time.Duration) (flapping bool) {
	flapping = !t.restored.IsZero() && now.Sub(t.restored) < calm*t.Hold(base)
	if flapping {
		t.doublings = min(t.doublings+1, maxDoublings)
	} else {
		t.doublings = 0
	}
	return flapping
}

// Restored records a return to service.
func (t *Timer) Restored(now time.Time) { t.restored = now }

// Hold is how long it must work after its last failure.
func (t *Timer) Hold(base time.Duration) time.Duration { return base << t.doublings }
