package circuit

import (
	"github.com/pycro-sdn/pycro/mpc/internal/garble"
	"github.com/pycro-sdn/pycro/topo"
)

// RoomBits is the width of a bandwidth up to topo.MaxDemand.
const RoomBits = 24

// EncodeRoom gives a bandwidth up to topo.MaxDemand.
func EncodeRoom(room topo.Mbps) []byte { return appendWord(nil, RoomBits, room) }

// DecodeRoom reads the output of Bottleneck.
func DecodeRoom(output []byte) topo.Mbps { return topo.Mbps(number(output, 1, 0)) }

// Bottleneck takes the wires of each member's EncodeRoom, and returns the least.
func Bottleneck(gates garble.Gates, inputs [][]Wire) []Wire {
	rooms := newWord(RoomBits, len(inputs))
	for member, input := range inputs {
		rooms.scatter([]int{member}, takeWord(&input, RoomBits, 1))
	}
	least, _ := (&arithmetic{Gates: gates}).least(rooms)
	return least.wires
}
