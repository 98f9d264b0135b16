package p4

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

func TestBurstOfProbesFitsStratumsQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const stratumQueue, eachTakes = 128, time.Second / 5000
		var o outbox
		for range 1000 {
			o.probes = append(o.probes, new(p4rt.PacketOut))
		}
		posted, start := slices.Clone(o.probes), time.Now()
		var sent []*p4rt.PacketOut
		o.drain(t.Context(), func(packet *p4rt.PacketOut) {
			if sent = append(sent, packet); len(sent)-int(time.Since(start)/eachTakes) > stratumQueue/2+1 {
				t.Fatalf("%d answers after %v", len(sent), time.Since(start))
			}
		})
		if !slices.Equal(sent, posted) || time.Since(start) > 1000*eachTakes {
			t.Errorf("%d probes went, in %v, or in another order", len(sent), time.Since(start))
		}
	})
}
