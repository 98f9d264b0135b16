package p4

import (
	"crypto/sha256"
	"fmt"
	"slices"
)

const (
	maxVLAN    = 4094
	vlanShift  = 16
	taggedBits = vlanShift + 12
)

// Tagged returns the number by which rules and packets name a VLAN on a port.
// The switch adds and removes the tag. VLAN 0 is the port itself.
func Tagged(port uint32, vlan uint16) uint32 { return uint32(vlan)<<vlanShift | port }

// SplitPort undoes Tagged.
func SplitPort(tagged uint32) (port uint32, vlan uint16) {
	return tagged & (1<<vlanShift - 1), uint16(tagged >> vlanShift)
}

func describePort(tagged uint32) string {
	if port, vlan := SplitPort(tagged); vlan != 0 {
		return fmt.Sprintf("port %d, VLAN %d", port, vlan)
	}
	return fmt.Sprintf("port %d", tagged)
}

// MAC is an Ethernet address.
type MAC = [6]byte

// AnyPortMAC stands for whichever switch is at the far end of a port.
func AnyPortMAC() MAC { return MAC{0x0e, 0x50, 0x59} }

// PortMAC derives a port's MAC from a name. Switches know such an address by
// its first half, and route a frame that is sent to one: it gets a new
// destination at every hop. Other frames keep theirs.
func PortMAC(identity string) MAC {
	mac, digest := AnyPortMAC(), sha256.Sum256([]byte(identity))
	copy(mac[3:], digest[:])
	return mac
}

func isPortMAC(mac MAC) bool { return MAC{mac[0], mac[1], mac[2]} == AnyPortMAC() }

// CheckPort says why rules cannot name a port, which may be tagged.
func (p *Pipeline) CheckPort(port uint32) error { return p.schema.checkPort(port) }

func (s *schema) checkPort(tagged uint32) error {
	port, vlan := SplitPort(tagged)
	key := s.tables[portsTable].keys["in_port"]
	switch hasVLANs := s.lacks[VLANs] == nil; {
	case !hasVLANs && uint64(tagged) <= key.max():
		port = tagged // such a pipeline may have wide port numbers of its own
	case !hasVLANs && vlan != 0:
		return s.lacks[VLANs]
	case !hasVLANs:
		return fmt.Errorf("port %d does not fit the pipeline's %d bits", port, key.bits)
	case vlan > maxVLAN:
		return fmt.Errorf("VLAN %d is above %d", vlan, maxVLAN)
	case s.portIn.size > 0 && int64(port) >= s.portIn.size:
		return fmt.Errorf("port %d does not fit the pipeline's %d ports", port, s.portIn.size)
	}
	if slices.Contains(s.reservedPorts, port) {
		return fmt.Errorf("port %d is reserved by the switch", port)
	}
	return nil
}
