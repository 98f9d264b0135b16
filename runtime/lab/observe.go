package lab

import (
	"bytes"
	"context"
	"crypto/rand"
	"net/netip"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/runtime/api"
)

const (
	// maxPackets is enough to hit a path that has one bucket in 1024.
	maxPackets = 20000
	// maxLosses in a row end the search for a flow's paths.
	maxLosses = 10
)

// observedFlow is a flow, and what became of packets sent into it.
type observedFlow struct {
	api.Flow
	domain string
	// traces has a packet's way for each of the flow's paths, and then any other
	// ways that packets took.
	traces []fabric.Trace
	// tuples has a 5-tuple for each way by which packets arrived.
	tuples []int
	// backups has the way of each of the flow's backups, or nil if it has none.
	backups [][]backupHop
}

// flowKey is a flow's domain and name.
type flowKey [2]string

func (f observedFlow) key() flowKey { return flowKey{f.domain, f.Name} }

// storedFlows leaves out those of a domain that has no leader.
func storedFlows(ctx context.Context, sites []*site) (flows []observedFlow) {
	for _, s := range sites {
		if _, leader := s.leader(); leader != nil {
			overview, _ := leader.Service().Overview(ctx) // empty if it has just been deposed
			for _, flow := range overview.Flows {
				flows = append(flows, observedFlow{Flow: flow, domain: s.name})
			}
		}
	}
	return flows
}

// firstAddress is the host's own in a switch's prefix.
func firstAddress(prefix netip.Prefix) netip.Addr {
	if prefix.IsSingleIP() {
		return prefix.Addr()
	}
	return prefix.Addr().Next()
}

// hostOf is the host that a flow's packets are for.
func (w *wiring) hostOf(flow api.Flow) host {
	to, _ := w.serving(flow.Destination, firstAddress(flow.Dst))
	return to
}

// send follows one packet of a flow. Delivered means that it reached the right
// host, intact and without a label.
func (l *Lab) send(ctx context.Context, domain string, flow api.Flow, tuple int) (fabric.Trace, error) {
	return l.sendPayload(ctx, domain, flow, tuple, []byte(rand.Text()))
}

func (l *Lab) sendPayload(ctx context.Context, domain string, flow api.Flow, tuple int, payload []byte) (fabric.Trace, error) {
	src, dst := firstAddress(flow.Src), firstAddress(flow.Dst)
	if flow.Mesh != "" {
		src = flow.Src.Addr() // which no flow of a scenario has
	}
	from, _ := l.wiring.serving(domain, src)
	var dscp uint8
	if flow.DSCP != nil {
		dscp = *flow.DSCP
	}
	frame := fabric.UDPFrame(netip.AddrPortFrom(src, uint16(1024+tuple)), netip.AddrPortFrom(dst, 9), dscp, payload)
	trace, err := l.fabric.Send(ctx, from.port, frame)
	if trace.Delivered {
		last := trace.Hops[len(trace.Hops)-1]
		trace.Delivered = fabric.Port{Switch: last.Switch, Number: last.Out} == l.wiring.hostOf(flow).port &&
			len(last.Frame) == len(frame) && bytes.HasSuffix(last.Frame, payload)
	}
	return trace, err
}

// start is what tells a flow's paths apart: the first port, and the label on it.
type start struct{ port, label uint32 }

func startOf(trace fabric.Trace) start {
	label, _, _ := fabric.Label(trace.Hops[0].Frame)
	return start{trace.Hops[0].Out, label}
}

// observe sends packets with one 5-tuple after another until it has seen as
// many paths as the controller claims. One is sent into a flow that is down, too.
func (l *Lab) observe(ctx context.Context, domain string, flow api.Flow) (observedFlow, error) {
	if flow.Status == api.FlowBooked { // any path that a packet takes is one too many
		flow.Paths, flow.Backups = nil, nil
	}
	seen := observedFlow{Flow: flow, domain: domain, traces: make([]fabric.Trace, len(flow.Paths))}
	var starts []start
	for _, path := range flow.Paths {
		starts = append(starts, start{path.Port, path.Label})
	}
	for tuple, losses := 0, 0; tuple < maxPackets && losses < maxLosses; tuple++ {
		trace, err := l.send(ctx, domain, flow, tuple)
		if err != nil {
			return seen, err
		}
		if len(trace.Hops) > 0 {
			i := slices.Index(starts, startOf(trace))
			if i < 0 {
				i, starts, seen.traces = len(starts), append(starts, startOf(trace)), append(seen.traces, fabric.Trace{})
			}
			if !seen.traces[i].Delivered {
				if seen.traces[i] = trace; trace.Delivered {
					seen.tuples = append(seen.tuples, tuple)
				}
			}
		}
		if !slices.ContainsFunc(seen.traces, func(t fabric.Trace) bool { return !t.Delivered }) {
			break
		}
		if losses++; trace.Delivered {
			losses = 0
		} else {
			time.Sleep(2 * time.Millisecond) // lets the flow's meter refill
		}
	}
	return seen, nil
}
