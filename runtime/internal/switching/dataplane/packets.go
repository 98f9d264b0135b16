package dataplane

import (
	"errors"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Probe sends a probe out of a port, or with p4.Loopback straight back.
func (p *Plane) Probe(sw string, probe p4.Probe) {
	if d := p.device(sw); d != nil {
		d.SendProbe(probe)
	}
}

// Send sends a frame out of a port. It does not block.
func (p *Plane) Send(port topo.Port, class p4.Class, frame []byte) error {
	d, err := p.find(port.Switch)
	if err != nil {
		return err
	}
	return d.Send(port.Number, class, frame)
}

// SendAlong sends an IP packet into a path, in the class of the path's own packets.
func (p *Plane) SendAlong(root *state.Segment, ttl uint8, ip []byte) error {
	next, class := NextAt(root, 0), p4.ClassBestEffort
	if next.Label == 0 {
		return errors.New("the path has no link")
	}
	if root.Rate > 0 {
		class = p4.ClassReserved
	}
	return p.Send(topo.Port{Switch: root.Hops[0].Switch, Number: next.Port}, class, p4.Labelled(next.Label, class, ttl, ip))
}
