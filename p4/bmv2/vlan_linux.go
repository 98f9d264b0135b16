package bmv2

import "github.com/pycro-sdn/pycro/p4/fabric"

// bridge joins one VLAN of a trunk to an untagged interface, until the tap
// closes. It needs no 802.1Q in the kernel. What cannot be sent is lost, as on a wire.
func (t *tap) bridge(trunk, access int, vlan uint16) {
	t.watch(func(index int, frame []byte) {
		switch index {
		case access:
			_ = t.send(trunk, fabric.Tag(frame, vlan))
		case trunk:
			if inner, id := fabric.Untag(frame); id == vlan {
				_ = t.send(access, inner)
			}
		}
	})
}
