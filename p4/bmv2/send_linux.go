package bmv2

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/internal/walk"
)

// A frame counts as dropped when it has not come out although its switch was
// found idle at quietChecks checks. So a busy machine does not look like a drop.
const (
	checkInterval = 50 * time.Millisecond
	quietChecks   = 4
	maxChecks     = 200
	maxSightings  = 1024
)

type sighting struct {
	index int
	frame []byte
}

// Capture calls each with every frame that leaves by a port, until stop
// returns. It is called for one frame at a time, and must not block.
func (n *Network) Capture(port fabric.Port, each func(frame []byte)) (stop func(), err error) {
	wanted, ok := n.wiring.ports[port]
	if !ok {
		return nil, fmt.Errorf("%v has neither link nor host", port)
	}
	return n.tap.watch(func(index int, frame []byte) {
		if index == wanted {
			each(slices.Clone(frame))
		}
	}), nil
}

// Send implements [fabric.Fabric], by capture on the links. The port must have
// a host or a link. A frame that is dropped takes about 0.2 s.
func (n *Network) Send(ctx context.Context, from fabric.Port, frame []byte) (fabric.Trace, error) {
	index, ok := n.wiring.ports[from]
	if !ok {
		return fabric.Trace{}, fmt.Errorf("%v has neither link nor host", from)
	}
	n.sending.Lock()
	defer n.sending.Unlock()
	sightings, wanted := make(chan sighting, maxSightings), identity(frame)
	defer n.tap.watch(func(index int, seen []byte) {
		if bytes.Equal(identity(seen), wanted) && len(sightings) < maxSightings {
			sightings <- sighting{index, slices.Clone(seen)}
		}
	})()
	if err := n.use(func() error { return n.tap.send(index, frame) }); err != nil {
		return fabric.Trace{}, fmt.Errorf("send to %v: %w", from, err)
	}
	return walk.Follow(from, frame, walk.Network{
		Forward: func(at fabric.Port, _ []byte) (uint32, []byte, error) { return n.awaitExit(ctx, at.Switch, sightings) },
		Across: func(exit fabric.Port) (fabric.Port, bool) {
			far, linked := n.links[exit]
			return far, linked && n.wiring.isJoined(exit)
		},
		HasHost: func(port fabric.Port) bool { return n.hosts[port] != nil },
	})
}

// awaitExit returns the port by which the frame left a switch, and the frame,
// which is nil if it was dropped.
func (n *Network) awaitExit(ctx context.Context, sw string, sightings <-chan sighting) (uint32, []byte, error) {
	p := n.switches[sw]
	ticker := time.NewTicker(checkInterval)
	defer ticker.Stop()
	for checks, quiet := 0, 0; quiet < quietChecks || len(sightings) > 0; {
		select {
		case seen := <-sightings:
			for _, number := range p.ports {
				if n.wiring.ports[fabric.Port{Switch: sw, Number: number}] == seen.index {
					return number, seen.frame, nil
				}
			}
		case <-ticker.C:
			if checks++; checks > maxChecks || !p.busy() {
				quiet++
			}
		case <-ctx.Done():
			return 0, nil, ctx.Err()
		}
	}
	return 0, nil, nil
}

// identity returns the part of a frame that no switch changes: what follows
// the TTL and checksum of an IP packet, or the kind of a probe. A gateway's
// answer to ARP or a solicitation counts as the frame that asked.
func identity(frame []byte) []byte {
	const ethernetBytes, labelBytes, ipv4Changed, ipv6Changed = 14, 4, 12, 8
	frame, _ = fabric.Untag(frame)
	start := ethernetBytes
	if _, _, labelled := fabric.Label(frame); labelled {
		start += labelBytes
	}
	if start >= len(frame) {
		return nil
	}
	switch content := frame[start:]; {
	case isDiscovery(frame, content):
		return []byte("discovery")
	case content[0]>>4 == 4:
		start += ipv4Changed
	case content[0]>>4 == 6:
		start += ipv6Changed
	default:
		start++
	}
	return frame[min(start, len(frame)):]
}

func isDiscovery(frame, content []byte) bool {
	const ipv6Bytes, icmpv6, solicitation, advertisement = 40, 58, 135, 136
	isICMPv6 := len(content) > ipv6Bytes && content[0]>>4 == 6 && content[6] == icmpv6
	return frame[12] == 0x08 && frame[13] == 0x06 || isICMPv6 && (content[ipv6Bytes] == solicitation || content[ipv6Bytes] == advertisement)
}
