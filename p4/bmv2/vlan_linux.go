package bmv2

import (
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"
)

const (
	tagOffset = 12
	tagBytes  = 4
	vlanMask  = 0xfff
)

func tagged(frame []byte, tci uint16) []byte {
	tag := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_8021Q), tci)
	return slices.Concat(frame[:tagOffset], tag, frame[tagOffset:])
}

// untagged gives VLAN 0 for a frame with no tag.
func untagged(frame []byte) (inner []byte, vlan uint16) {
	if len(frame) < tagOffset+tagBytes || binary.BigEndian.Uint16(frame[tagOffset:]) != unix.ETH_P_8021Q {
		return frame, 0
	}
	return slices.Concat(frame[:tagOffset], frame[tagOffset+tagBytes:]), binary.BigEndian.Uint16(frame[tagOffset+2:]) & vlanMask
}

// bridge joins one VLAN of a trunk to an untagged interface, until the tap
// closes. It needs no 802.1Q in the kernel. What cannot be sent is lost, as on a wire.
func (t *tap) bridge(trunk, access int, vlan uint16) {
	t.watch(func(index int, frame []byte) {
		switch index {
		case access:
			_ = t.send(trunk, tagged(frame, vlan))
		case trunk:
			if inner, id := untagged(frame); id == vlan {
				_ = t.send(access, inner)
			}
		}
	})
}
