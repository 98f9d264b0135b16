// Package model is a network of software switches, for tests and for trials
// without hardware.
//
// Each switch is a device on a real P4Runtime server. It takes ids and widths,
// by name, from the P4Info that is pushed to it, refuses the writes that bmv2
// refuses, and forwards frames by its entries as PYCRO's P4 program does.
//
// Forwarding is synchronous: a frame has reached its end before the next one
// from the same sender starts. An idle switch uses no CPU and no goroutine.
package model

import (
	"context"
	"crypto/tls"
	"fmt"

	"github.com/pycro-sdn/pycro/p4/fabric"
)

// Options change how a network runs. The zero value imitates bmv2, without
// TLS, on free loopback ports.
type Options struct {
	// Stratum enforces the limits of Stratum on Tofino in place of bmv2's.
	Stratum bool
	// TLS is the servers' configuration.
	TLS *tls.Config
	// Listen gives the address of a site's server.
	Listen map[string]string
	// TableSize shrinks tables, by name, on every switch; see SetTableSize.
	TableSize map[string]int
	// OnOpenPort is given each packet-out that leaves by a port with neither
	// link nor host, to carry it elsewhere. It must not block.
	OnOpenPort func(port fabric.Port, frame []byte)
	// OnHostPort is given each packet-out that reaches a host. It may call Send.
	OnHostPort func(port fabric.Port, frame []byte)
}

// Network is a running network of model switches.
type Network struct {
	options  Options
	programs *programCache
	devices  map[string]*device
	servers  map[string]*server
	links    map[fabric.Port]linkEnd
	hosts    map[fabric.Port]bool
}

var _ fabric.Fabric = (*Network)(nil)

// Start builds the network. Its switches have no pipeline yet. The plan may give
// a VLAN of a port, numbered by p4.Tagged, a link or a host of its own.
func Start(plan fabric.Plan, options Options) (*Network, error) {
	if err := plan.Validate(); err != nil {
		return nil, err
	}
	n := &Network{
		options:  options,
		programs: newProgramCache(options.Stratum),
		devices:  make(map[string]*device, len(plan.Switches)),
		servers:  map[string]*server{},
		links:    connect(plan.Links),
		hosts:    make(map[fabric.Port]bool, len(plan.Hosts)),
	}
	for _, host := range plan.Hosts {
		n.hosts[host.Port] = true
	}
	for i, sw := range plan.Switches {
		if err := n.add(sw, uint64(i)+1); err != nil {
			n.Close()
			return nil, fmt.Errorf("switch %q: %w", sw.Name, err)
		}
	}
	for _, s := range n.servers {
		s.serve()
	}
	return n, nil
}

func (n *Network) add(sw fabric.Switch, id uint64) error {
	s := n.servers[sw.Site]
	if s == nil {
		var err error
		if s, err = newServer(n, n.options.Listen[sw.Site]); err != nil {
			return err
		}
		n.servers[sw.Site] = s
	}
	if sw.DeviceID != 0 || sw.FixedID {
		id = sw.DeviceID
	}
	if other := s.devices[id]; other != nil {
		return fmt.Errorf("switch %q has the same address and device id (%d)", other.name, id)
	}
	d := &device{name: sw.Name, id: id, address: s.address, stratum: n.options.Stratum, sizes: n.options.TableSize}
	s.devices[id], n.devices[sw.Name] = d, d
	return nil
}

func (n *Network) device(name string) (*device, error) {
	if d := n.devices[name]; d != nil {
		return d, nil
	}
	return nil, fmt.Errorf("there is no switch %q", name)
}

// Endpoint implements [fabric.Fabric].
func (n *Network) Endpoint(sw string) (address string, deviceID uint64) {
	if d := n.devices[sw]; d != nil {
		return d.address, d.id
	}
	return "", 0
}

// Send implements [fabric.Fabric]. The port need not have a host. If it is a
// VLAN's, a frame without a tag is given one.
func (n *Network) Send(ctx context.Context, from fabric.Port, frame []byte) (fabric.Trace, error) {
	if _, err := n.device(from.Switch); err != nil {
		return fabric.Trace{}, err
	}
	if err := ctx.Err(); err != nil {
		return fabric.Trace{}, err
	}
	if _, vlan := fabric.Untag(frame); vlan == 0 {
		frame = fabric.Tag(frame, uint16(from.Number>>vlanShift))
	}
	return n.follow(from, frame)
}

// SetLink implements [fabric.Fabric].
func (n *Network) SetLink(end fabric.Port, up bool) error {
	link, ok := n.links[end]
	if !ok {
		return fmt.Errorf("%v has no link", end)
	}
	link.cut.Store(!up)
	return nil
}

// SetMTU makes the link that has this end lose frames with more than mtu bytes
// after their Ethernet header and tag. At first it carries any.
func (n *Network) SetMTU(end fabric.Port, mtu int) error {
	link, ok := n.links[end]
	if !ok {
		return fmt.Errorf("%v has no link", end)
	}
	link.mtu.Store(int64(mtu))
	return nil
}

// Restart implements [fabric.Fabric].
func (n *Network) Restart(sw string) error {
	if err := n.SetPower(sw, false); err != nil {
		return err
	}
	return n.SetPower(sw, true)
}

// SetPower implements [fabric.Fabric]. Other switches share the server, so one
// that is off answers every call with UNAVAILABLE.
func (n *Network) SetPower(sw string, on bool) error {
	d, err := n.device(sw)
	if err == nil {
		d.setPower(on)
	}
	return err
}

// SetTableSize makes one switch's table full at the given size, if that is
// below the size in its P4Info. Entries that it already holds stay. The table
// is named by the last part of its name, and the size outlasts a restart.
func (n *Network) SetTableSize(sw, table string, size int) error {
	d, err := n.device(sw)
	if err == nil {
		d.setTableSize(table, size)
	}
	return err
}

// Close implements [fabric.Fabric]. It returns when all calls have ended.
func (n *Network) Close() error {
	for _, s := range n.servers {
		s.stop()
	}
	return nil
}
