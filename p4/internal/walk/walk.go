// Package walk follows a frame through a network, so that a trace means the
// same on model switches and on real ones.
package walk

import "github.com/pycro-sdn/pycro/p4/fabric"

// Network is what Follow needs to know.
type Network struct {
	// Forward says by which port, and as what, a frame leaves the switch that
	// received it. The frame is nil if none leaves.
	Forward func(at fabric.Port, frame []byte) (out uint32, sent []byte, err error)
	// Across returns the far end of a port's link, if it has one that is up.
	Across  func(fabric.Port) (fabric.Port, bool)
	HasHost func(fabric.Port) bool
}

// Follow traces a frame that a port has received.
func Follow(at fabric.Port, frame []byte, n Network) (fabric.Trace, error) {
	type arrival struct {
		port  fabric.Port
		vlan  uint16
		label uint32
	}
	var trace fabric.Trace
	seen := map[arrival]bool{}
	for {
		_, vlan := fabric.Untag(frame)
		label, _, _ := fabric.Label(frame)
		if trace.Looped = seen[arrival{at, vlan, label}]; trace.Looped {
			return trace, nil
		}
		seen[arrival{at, vlan, label}] = true

		out, sent, err := n.Forward(at, frame)
		if err != nil || sent == nil {
			return trace, err
		}
		trace.Hops = append(trace.Hops, fabric.Hop{Switch: at.Switch, In: at.Number, Out: out, Frame: sent})
		exit := fabric.Port{Switch: at.Switch, Number: out}
		far, up := n.Across(exit)
		if !up {
			trace.Delivered = n.HasHost(exit)
			return trace, nil
		}
		at, frame = far, sent
	}
}
