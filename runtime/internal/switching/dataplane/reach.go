package dataplane

import (
	"context"
	"errors"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/base/holddown"
	"github.com/pycro-sdn/pycro/topo"
)

// Reach is how things stand with the connection to a switch.
type Reach int

const (
	// Starting is a switch that this leader has yet to program, or fail to reach.
	Starting Reach = iota
	// Connected is one that knows its ports, and takes packets to send.
	Connected
	// Disconnected is any other. It may well forward.
	Disconnected
)

type device struct {
	*p4.Switch
	config topo.Switch

	connected, lost bool
	// decided is closed while the switch is connected or lost.
	decided chan struct{}
	// timer ends the grace of a disconnected switch, or the hold-down of a connected one.
	timer *time.Timer

	reach       Reach
	connections int // counts the client's reports, of failures too
	// flapping keeps a switch lost, for new paths, through its hold-down.
	flapping bool
	holdDown holddown.Timer
}

func (d *device) decide(connected, lost bool) {
	before, after := d.connected || d.lost, connected || lost
	d.connected, d.lost = connected, lost
	switch {
	case after && !before:
		close(d.decided)
	case before && !after:
		d.decided = make(chan struct{})
	}
}

func (d *device) outOfService() bool { return d.lost || d.flapping }

// update changes a device under the lock, and reports a loss or a find.
func (p *Plane) update(d *device, change func()) {
	p.mu.Lock()
	before := d.outOfService()
	change()
	changed := before != d.outOfService()
	if changed && before {
		d.holdDown.Restored(time.Now())
	}
	p.mu.Unlock()
	if changed {
		p.cfg.OnLoss()
	}
}

func (p *Plane) onConnection(name string, up bool) {
	d := p.device(name)
	if d == nil {
		return
	}
	dropped := false
	p.update(d, func() {
		d.connections++
		switch {
		case up:
			d.timer.Stop()
			if d.flapping {
				d.timer.Reset(d.holdDown.Hold(p.cfg.HoldDown))
			}
			d.decide(true, false)
			go p.awaitPorts(d, d.connections)
		case d.connected:
			d.timer.Reset(grace)
			d.decide(false, false)
			d.reach, dropped = Disconnected, true
		case d.lost:
			d.reach = Disconnected
		}
	})
	if dropped {
		p.cfg.OnDisconnect(name)
	}
}

// awaitPorts ends, at the latest, when the connection does.
func (p *Plane) awaitPorts(d *device, connection int) {
	if errors.Is(d.Wait(context.Background(), portsOwner), p4.ErrDisconnected) {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if d.connections == connection {
		d.reach = Connected
	}
}

func (p *Plane) timeOut(d *device) {
	p.update(d, func() {
		if d.connected {
			d.flapping = false
			return
		}
		if !d.outOfService() {
			d.flapping = d.holdDown.Failed(time.Now(), p.cfg.HoldDown)
		}
		d.decide(false, true)
		if d.connections > 0 { // else it only waits its turn for a pipeline
			d.reach = Disconnected
		}
	})
}

// Lost returns the switches that have been out of reach for some time, and
// those that are back but were lost too often.
func (p *Plane) Lost() map[string]bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	lost := map[string]bool{}
	for name, d := range p.devices {
		if d.outOfService() {
			lost[name] = true
		}
	}
	return lost
}

// Reach says whether a switch can be asked to probe.
func (p *Plane) Reach(name string) Reach {
	p.mu.Lock()
	defer p.mu.Unlock()
	if d := p.devices[name]; d != nil {
		return d.reach
	}
	return Disconnected
}
