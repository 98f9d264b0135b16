package dataplane

import (
	"context"
	"errors"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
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

// Counters reads the flow counters in some slots of a switch.
func (p *Plane) Counters(ctx context.Context, sw string, slots []uint32) ([]api.Counters, error) {
	d, err := p.find(sw)
	if err != nil {
		return nil, err
	}
	passed, err := d.Counters(ctx, slots)
	if err != nil {
		return nil, err
	}
	dropped, err := d.Excess(ctx, slots)
	if errors.Is(err, p4.ErrUnsupported) {
		dropped = make([]p4.Count, len(slots))
	} else if err != nil {
		return nil, err
	}
	counters := make([]api.Counters, len(slots))
	for i, count := range passed {
		counters[i] = api.Counters{Packets: count.Packets, Bytes: count.Bytes, OverRate: dropped[i].Packets}
	}
	return counters, nil
}

// Traffic reads a switch's own counters, and those of some ports.
func (p *Plane) Traffic(ctx context.Context, sw string, ports []uint32) (p4.Traffic, error) {
	d, err := p.find(sw)
	if err != nil {
		return p4.Traffic{}, err
	}
	return d.Traffic(ctx, ports)
}
