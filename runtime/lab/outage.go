package lab

import (
	"context"
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/p4/bmv2"
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
)

const (
	// trafficInterval is the pause between rounds of packets, and trafficShare
	// how long a round may take. With many flows they take turns.
	trafficInterval = 3 * time.Millisecond
	trafficShare    = time.Millisecond
	// minRound flows get a packet in each round, however long that takes.
	minRound = 16
	// watchedLosses of the flows that are losing packets get one in each round
	// too, so that the end of the longest outage is seen at once.
	watchedLosses = 4
	// bmv2Latency is ample for a packet to cross the real switches.
	bmv2Latency = 50 * time.Millisecond
)

// traffic sends packets through the installed flows while an event plays out.
type traffic struct {
	lab     *Lab
	streams []*stream
	fault   time.Time
	// losing is in the order in which the losses were noticed.
	losing []*stream
	next   int
	halt   func()

	mu      sync.Mutex
	samples []sample
}

// stream is the packets of one flow.
type stream struct {
	observedFlow
	lost bool
}

// sample is one packet for each path of a flow. One that arrives is enough.
type sample struct {
	stream    *stream
	sent      time.Time
	delivered bool
}

// startTraffic returns at the moment from which outages count.
func (l *Lab) startTraffic(ctx context.Context) (_ *traffic, err error) {
	t := &traffic{lab: l}
	for _, flow := range storedFlows(ctx, l.siteList()) {
		if flow.Status != api.FlowUp {
			continue
		}
		if flow.tuples = []int{0}; len(flow.Paths) > 1 {
			if flow, err = l.observe(ctx, flow.domain, flow.Flow); err != nil {
				return nil, err
			}
		}
		t.streams = append(t.streams, &stream{observedFlow: flow})
	}
	t.fault = time.Now()
	stopCapture, err := t.capture()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	var sending sync.WaitGroup
	t.halt = func() { cancel(); sending.Wait(); stopCapture() }
	sending.Go(func() {
		for len(t.streams) > 0 && clock.Sleep(ctx, trafficInterval) {
			t.round(context.WithoutCancel(ctx))
		}
	})
	return t, nil
}

// capture listens at the hosts of real switches, where following a packet that
// is dropped would take far longer than the pause between packets.
func (t *traffic) capture() (stop func(), err error) {
	network, isReal := t.lab.fabric.(*bmv2.Network)
	if !isReal {
		return func() {}, nil
	}
	stops := map[fabric.Port]func(){}
	stop = func() {
		time.Sleep(bmv2Latency)
		for _, stop := range stops {
			stop()
		}
	}
	for _, s := range t.streams {
		port := t.lab.wiring.hostOf(s.Flow).port
		if stops[port] != nil {
			continue
		}
		stopOne, err := network.Capture(port, func(frame []byte) {
			t.mu.Lock()
			defer t.mu.Unlock()
			i := binary.BigEndian.Uint64(frame[len(frame)-8:]) - uint64(t.fault.UnixNano())
			if i < uint64(len(t.samples)) && t.lab.wiring.hostOf(t.samples[i].stream.Flow).port == port {
				t.samples[i].delivered = true
			}
		})
		if err != nil {
			stop()
			return nil, err
		}
		stops[port] = stopOne
	}
	return stop, nil
}

func (t *traffic) round(ctx context.Context) {
	started, stillLosing := time.Now(), 0
	for _, s := range t.losing {
		if len(t.streams) <= minRound || stillLosing == watchedLosses {
			break
		}
		if t.send(ctx, s); s.lost {
			stillLosing++
		}
	}
	for n := 0; n < len(t.streams) && (n < minRound || time.Since(started) < trafficShare); n++ {
		s := t.streams[t.next%len(t.streams)]
		t.next++
		wasLost := s.lost
		if t.send(ctx, s); s.lost && !wasLost {
			t.losing = append(t.losing, s)
		}
	}
	t.losing = slices.DeleteFunc(t.losing, func(s *stream) bool { return !s.lost })
}

func (t *traffic) send(ctx context.Context, s *stream) {
	t.mu.Lock()
	i := len(t.samples)
	t.samples = append(t.samples, sample{stream: s, sent: time.Now()})
	payload := binary.BigEndian.AppendUint64(make([]byte, 16), uint64(t.fault.UnixNano())+uint64(i))
	t.mu.Unlock()

	_, captured := t.lab.fabric.(*bmv2.Network)
	if captured { // with a context that has ended, the packet is sent and not followed
		var cancel context.CancelFunc
		ctx, cancel = context.WithCancel(ctx)
		cancel()
	}
	delivered := slices.ContainsFunc(s.tuples, func(tuple int) bool {
		trace, err := t.lab.sendPayload(ctx, s.domain, s.Flow, tuple, payload)
		return err == nil && trace.Delivered
	})
	if s.lost = !delivered && !captured; delivered {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.samples[i].delivered = true
	}
}

// stop returns the longest outage of a flow that is still installed: from the
// fault, or the last packet that arrived, to the last one that did not. It
// also counts the flows that events have left down.
func (t *traffic) stop(ctx context.Context) (longest time.Duration, down int) {
	t.halt()
	arrived, wasUp := map[*stream]time.Time{}, map[flowKey]bool{}
	for _, s := range t.streams {
		arrived[s], wasUp[s.key()] = t.fault, true
	}
	installed, leftDown := map[flowKey]bool{}, map[flowKey]bool{}
	for _, flow := range storedFlows(ctx, t.lab.siteList()) {
		if key := flow.key(); flow.Status == api.FlowUp {
			installed[key] = true
		} else if (wasUp[key] || t.lab.leftDown[key]) && flow.Status != api.FlowEnded {
			leftDown[key] = true
		}
	}
	t.lab.leftDown = leftDown
	for _, s := range t.samples {
		if s.delivered {
			arrived[s.stream] = s.sent
		} else if installed[s.stream.key()] {
			longest = max(longest, s.sent.Sub(arrived[s.stream]))
		}
	}
	return longest, len(leftDown)
}
