// Package program holds PYCRO's P4 programs, and what p4c makes of them, so
// that users need no compiler.
//
// forwarding.p4 and the files that it includes are the data plane. bmv2.p4 and
// tofino.p4 fit it to the v1model and TNA architectures.
package program

import _ "embed"

//go:generate go run ./internal/generate

const (
	// CPUPort is the port by which the v1model program reaches the
	// controller: bmv2's --cpu-port.
	CPUPort = 510
	// DropPort is the port on which bmv2 discards packets.
	DropPort = 511
)

var (
	//go:embed generated/bmv2.p4info.txtpb
	bmv2P4Info string
	//go:embed generated/bmv2.json
	bmv2JSON string
	//go:embed generated/tofino.p4info.txtpb
	tofinoP4Info string
)

// BMv2P4Info returns the v1model program's P4Info, in protobuf text format.
func BMv2P4Info() []byte { return []byte(bmv2P4Info) }

// BMv2JSON returns the v1model program's device config for bmv2.
func BMv2JSON() []byte { return []byte(bmv2JSON) }

// TofinoP4Info returns the TNA program's P4Info, in protobuf text format. It is
// for the model switch: a real one needs the P4Info and the binary of one compilation.
func TofinoP4Info() []byte { return []byte(tofinoP4Info) }
