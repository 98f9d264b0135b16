package p4

import (
	"errors"
	"fmt"
	"net/netip"
)

// The rules in this file make a switch attach like a router. On a pipeline that
// lacks its feature a GatewayRule fails, and the others are left out.

// InterfaceRule gives a port its MAC, which is the source of all that leaves by it.
type InterfaceRule struct {
	Port uint32
	MAC  MAC    // from PortMAC
	Peer MAC    // the destination of routed frames; zero for AnyPortMAC
	MTU  uint16 // the largest IP packet that may leave; 0 for any
}

// GatewayRule has the switch answer ARP or neighbour discovery on a host port.
type GatewayRule struct {
	Port    uint32
	Address netip.Addr
	MAC     MAC
}

// NeighbourRule gives the destination of packets that are delivered by a port,
// unless their Next has one. The longest prefix wins. With a zero MAC, routed
// packets go to the controller as Unresolved.
type NeighbourRule struct {
	Port   uint32
	Prefix netip.Prefix
	MAC    MAC
	// Elsewhere says that the prefix is on another port. Its packets are
	// dropped here, whatever their Next.
	Elsewhere bool
}

// ReservationRule puts a path that enters by a border port in ClassReserved, up
// to its rate. The excess, and any path without one, goes on as best effort.
type ReservationRule struct {
	InPort, Label uint32
	Mbps          uint64
}

// PuntRule lets packets that arrive by a port go to the controller.
type PuntRule struct {
	Port      uint32
	PerSecond uint32
	// RepliesPerSecond is a limit of its own on the probes, their replies, ARP
	// and neighbour discovery that arrive by the port; 0 for none.
	RepliesPerSecond uint32
}

func (InterfaceRule) table() tableKind   { return interfacesTable }
func (ReservationRule) table() tableKind { return reservationsTable }
func (PuntRule) table() tableKind        { return puntsTable }

func (r GatewayRule) table() tableKind {
	if r.Address.Is4() {
		return gatewaysV4Table
	}
	return gatewaysV6Table
}

func (r NeighbourRule) table() tableKind {
	if r.Prefix.Addr().Is4() {
		return neighboursV4Table
	}
	return neighboursV6Table
}

func (r InterfaceRule) key() ruleKey { return ruleKey{InterfaceRule{Port: r.Port}} }
func (r GatewayRule) key() ruleKey   { return ruleKey{GatewayRule{Port: r.Port, Address: r.Address}} }
func (r NeighbourRule) key() ruleKey { return ruleKey{NeighbourRule{Port: r.Port, Prefix: r.Prefix}} }
func (r PuntRule) key() ruleKey      { return ruleKey{PuntRule{Port: r.Port}} }

func (r ReservationRule) key() ruleKey {
	return ruleKey{ReservationRule{InPort: r.InPort, Label: r.Label}}
}

func (r InterfaceRule) canonical() (Rule, error) {
	if r.Peer == AnyPortMAC() {
		r.Peer = MAC{}
	}
	if r.MTU == anyMTU {
		r.MTU = 0
	}
	return r, checkPortMAC(r.MAC)
}

func (r GatewayRule) canonical() (Rule, error) {
	if !r.Address.IsValid() {
		return nil, errors.New("a gateway needs an address")
	}
	r.Address = r.Address.WithZone("")
	return r, checkPortMAC(r.MAC)
}

func (r NeighbourRule) canonical() (Rule, error) {
	if !r.Prefix.IsValid() {
		return nil, errors.New("a neighbour needs a prefix")
	}
	r.Prefix = r.Prefix.Masked()
	if r.Elsewhere {
		r.MAC = MAC{}
	}
	return r, nil
}

func (r ReservationRule) canonical() (Rule, error) {
	if r.Mbps == 0 {
		return nil, errors.New("a reservation needs a rate")
	}
	return r, checkLabel(r.Label)
}

func (r PuntRule) canonical() (Rule, error) { return r, nil }

func checkPortMAC(mac MAC) error {
	if !isPortMAC(mac) {
		return fmt.Errorf("%x is not from PortMAC", mac)
	}
	return nil
}
