package dataplane

import (
	"context"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/topo"
)

// Statuses is by switch.
func (p *Plane) Statuses() map[string]p4.Status {
	statuses, lost := map[string]p4.Status{}, p.Lost()
	for name, d := range p.snapshot() {
		status := d.Status()
		if status.Connected && status.Error == "" && lost[name] {
			status.Settled, status.Error = false, "its connection keeps failing, so it gets no new paths until that has lasted"
		}
		statuses[name] = status
	}
	return statuses
}

// Probe sends a probe out of a port, or with p4.Loopback straight back.
func (p *Plane) Probe(port topo.Port, nonce [16]byte) {
	if d := p.device(port.Switch); d != nil {
		d.Probe(port.Number, nonce)
	}
}

// Count reads one counter of a switch.
func (p *Plane) Count(ctx context.Context, name string, slot uint32) (p4.Count, error) {
	d := p.device(name)
	if d == nil {
		return p4.Count{}, p4.ErrDisconnected
	}
	counts, err := d.Counters(ctx, []uint32{slot})
	if err != nil {
		return p4.Count{}, err
	}
	return counts[0], nil
}
