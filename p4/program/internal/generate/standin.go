package main

import (
	"fmt"
	"os"
	"strings"

	"google.golang.org/protobuf/encoding/prototext"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/program/internal/stamp"
)

const standInHeader = "# Generated from bmv2.p4info.txtpb, with other ids and widths. No Tofino compiler made this.\n\n"

// standInWidths are all wider than bmv2's. The controller headers stay whole bytes.
var standInWidths = map[string]int32{"slot": 24, "group": 32, "bucket": 16}

// tofinoSizes returns the sizes that tofino.p4 defines, by table.
func tofinoSizes() (map[string]int64, error) {
	source, err := os.ReadFile(stamp.TofinoSource)
	sizes := map[string]int64{}
	for line := range strings.Lines(string(source)) {
		var name string
		var size int64
		if _, err := fmt.Sscanf(line, "#define %s %d", &name, &size); err == nil {
			sizes[strings.ToLower(strings.TrimSuffix(name, "_SIZE"))] = size
		}
	}
	sizes["gateways_v4"], sizes["gateways_v6"] = sizes["gateways"], sizes["gateways"]
	return sizes, err
}

// writeStandIn writes a P4Info that catches a client which relies on bmv2's
// ids, widths or full names.
func writeStandIn() error {
	data, err := os.ReadFile(stamp.P4Info)
	if err != nil {
		return err
	}
	info, err := p4rt.ParseP4Info(data)
	if err != nil {
		return err
	}
	sizes, err := tofinoSizes()
	if err != nil {
		return err
	}
	info.PkgInfo.Arch = "tna"
	for _, table := range info.GetTables() {
		disguiseTable(table, sizes)
	}
	for _, action := range info.GetActions() {
		disguise(action.GetPreamble())
		for _, param := range action.GetParams() {
			widen(param.GetName(), &param.Bitwidth)
		}
	}
	for _, meter := range info.GetMeters() {
		disguise(meter.GetPreamble())
	}
	for _, counter := range info.GetCounters() {
		disguise(counter.GetPreamble())
	}
	for _, header := range info.GetControllerPacketMetadata() {
		for _, field := range header.GetMetadata() {
			widen(field.GetName(), &field.Bitwidth)
		}
	}
	for _, header := range info.GetControllerPacketMetadata() {
		for i, a := range header.Preamble.Annotations {
			if strings.HasPrefix(a, "@reserved") {
				header.Preamble.Annotations[i] = "@reserved_ports(320)"
			}
		}
	}
	text, err := prototext.MarshalOptions{Multiline: true}.Marshal(info)
	if err != nil {
		return err
	}
	// The encoder varies its spacing from build to build.
	return os.WriteFile(stamp.StandIn, []byte(standInHeader+strings.ReplaceAll(string(text), ":  ", ": ")), 0o644)
}

func disguiseTable(table *p4rt.Table, sizes map[string]int64) {
	if size, ok := sizes[table.GetPreamble().GetAlias()]; ok {
		table.Size = size
	}
	disguise(table.GetPreamble())
	for _, key := range table.GetMatchFields() {
		widen(key.GetName(), &key.Bitwidth)
	}
	for _, action := range table.GetActionRefs() {
		action.Id = otherID(action.GetId())
	}
	table.ConstDefaultActionId = otherID(table.GetConstDefaultActionId())
	if initial := table.GetInitialDefaultAction(); initial != nil {
		initial.ActionId = otherID(initial.GetActionId())
	}
}

func disguise(preamble *p4rt.Preamble) {
	preamble.Id, preamble.Name = otherID(preamble.GetId()), "pipe."+preamble.GetName()
}

// otherID keeps the top byte, which gives the kind of object.
func otherID(id uint32) uint32 { return id ^ 0x00555555 }

func widen(name string, bits *int32) { *bits = max(*bits, standInWidths[name]) }
