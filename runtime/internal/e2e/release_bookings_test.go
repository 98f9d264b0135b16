//go:build linux

package e2e

import (
	"strings"
	"testing"
)

func TestReleasedDomainIsGivenNoBooking(t *testing.T) {
	eachRelease(t, func(t *testing.T, released, current version) {
		m := newMixedRing(t, released, current, released.protocols()[0], 1)
		m.Run("start_released beta/r1; start alpha/r1 gamma/r1")
		m.settle()
		const reason = `domain "beta" runs a release that has no bookings`
		const book = "pycro -c alpha/r1.yaml --timeout 2m flow add --bandwidth 5 --start 2099-01-01T00:00:00Z "
		if said := m.Run(book + "there 10.1.1.0/24 10.2.1.0/24 || true"); !strings.Contains(said, reason) {
			t.Errorf("a booking to the released domain: %s", said)
		}
		// Under sealed the other two do not compute alone.
		want := "leaving by"
		if !released.first {
			want = reason
		}
		if said := m.Run(book + "round 10.1.1.0/24 10.3.1.0/24 || true"); !strings.Contains(said, want) {
			t.Errorf("a booking past the released domain: %s", said)
		}
		if segments := m.settle()[1].Segments; len(segments) > 0 {
			t.Errorf("the released domain has %+v", segments)
		}
	})
}
