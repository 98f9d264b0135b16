package p4

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/internal/verdict"
)

// A Class is a label's traffic class and a tag's priority. A higher one has a
// higher queue.
type Class uint8

const (
	ClassBestEffort Class = 0
	ClassReserved   Class = 5
	ClassControl    Class = 6
)

// A Reason is why a switch hands a packet to the controller.
type Reason uint8

const (
	// ForRouter is a host's ARP or neighbour discovery that the switch did not
	// answer, or its ICMP that matches no flow.
	ForRouter = Reason(verdict.ForRouter)
	// Unresolved is a packet whose NeighbourRule has no MAC.
	Unresolved = Reason(verdict.Unresolved)
	// TooBig is over the MTU of OutPort.
	TooBig = Reason(verdict.TooBig)
	// Expired is a packet whose IP TTL ends in this domain.
	Expired = Reason(verdict.Expired)
	// TestEnded is a test packet whose path, or label TTL, ends at this switch.
	TestEnded = Reason(verdict.TestEnded)
)

// A Packet is what a switch handed to the controller in place of forwarding it.
type Packet struct {
	Reason Reason
	// Port is the one that it came by, and OutPort the one that it would have
	// left by. ForRouter has no OutPort.
	Port, OutPort uint32
	// Frame is as it arrived, but has no tag.
	Frame []byte
}

const (
	etherTypeIPv4  = 0x0800
	etherTypeIPv6  = 0x86dd
	etherTypeMPLS  = 0x8847
	etherTypeProbe = 0x88b5

	ethernetBytes = 14
	labelBytes    = 4
)

// splitFrame returns the type, and what follows it and any label.
func splitFrame(frame []byte) (etherType uint16, content []byte) {
	if len(frame) < ethernetBytes+labelBytes {
		return 0, nil
	}
	if etherType = binary.BigEndian.Uint16(frame[ethernetBytes-2:]); etherType == etherTypeMPLS {
		return etherType, frame[ethernetBytes+labelBytes:]
	}
	return etherType, frame[ethernetBytes:]
}

// frameStart is addressed to the far switch, from no switch in particular. One
// with an InterfaceRule puts in the real addresses.
func frameStart(etherType uint16) []byte {
	to := AnyPortMAC()
	return binary.BigEndian.AppendUint16(append(to[:], 2, 0, 0, 0, 0, 1), etherType)
}

// Labelled returns the frame that carries an IP packet along a path, for Send.
func Labelled(label uint32, class Class, ttl uint8, ip []byte) []byte {
	const bottomOfStack = 1 << 8
	shim := label<<12 | uint32(class)<<9 | bottomOfStack | uint32(ttl)
	return slices.Concat(binary.BigEndian.AppendUint32(frameStart(etherTypeMPLS), shim), ip)
}

// Label returns the packet's label and that label's TTL, if it has one.
func (p Packet) Label() (label uint32, ttl uint8, ok bool) { return fabric.Label(p.Frame) }

// IP returns the frame from its IP header on, or nil if it has none.
func (p Packet) IP() []byte {
	switch etherType, content := splitFrame(p.Frame); etherType {
	case etherTypeIPv4, etherTypeIPv6, etherTypeMPLS:
		return content
	}
	return nil
}

// testAddress is where RFC 8029 sends its echo requests: no host accepts one.
var testAddress = netip.MustParseAddrPort("127.0.0.1:3503")

const testHeaderBytes = 20 + 8 // IPv4 and UDP

// TestPacket returns an IP packet that follows a path as any other does, but
// goes to the controller of the last switch and not to a host. With a label
// TTL of n it stops at the nth switch, if that is in the sender's domain.
func TestPacket(payload []byte) []byte {
	frame := fabric.UDPFrame(testAddress, testAddress, 0, payload)
	return frame[ethernetBytes:][:testHeaderBytes+len(payload)]
}

// TestPayload returns what was given to TestPacket, or nil for another packet.
func (p Packet) TestPayload() []byte {
	ip := p.IP()
	if len(ip) < testHeaderBytes || ip[0] != 0x45 || !bytes.Equal(ip[16:20], testAddress.Addr().AsSlice()) {
		return nil
	}
	if length := int(binary.BigEndian.Uint16(ip[2:])); length >= testHeaderBytes && length <= len(ip) {
		return ip[testHeaderBytes:length]
	}
	return nil
}
