package p4

import "github.com/pycro-sdn/pycro/p4/internal/p4rt"

type tableKind int

const (
	portsTable tableKind = iota
	flowsV4Table
	flowsV6Table
	bucketsTable
	labelsTable
	interfacesTable
	gatewaysV4Table
	gatewaysV6Table
	neighboursV4Table
	neighboursV6Table
	reservationsTable
	puntsTable
	tableKinds
)

func (k tableKind) holdsFlows() bool { return k == flowsV4Table || k == flowsV6Table }

// A fieldSpec is a key or parameter that the client needs, with the least
// width that will do.
type fieldSpec struct {
	name    string
	minBits int32
	match   p4rt.MatchField_MatchType
}

type actionSpecs map[string][]fieldSpec

type tableSpec struct {
	name    string
	feature Feature // empty if every pipeline must have the table
	keys    []fieldSpec
	actions actionSpecs
}

var (
	inPortKey = fieldSpec{"in_port", 1, p4rt.MatchField_EXACT}
	portSpec  = fieldSpec{"port", 1, p4rt.MatchField_EXACT}
	labelSpec = fieldSpec{"label", 20, p4rt.MatchField_EXACT}
	groupSpec = fieldSpec{"group", 1, p4rt.MatchField_EXACT}
	macSpec   = fieldSpec{name: "mac", minBits: 48}
	slotSpec  = fieldSpec{name: "slot", minBits: 1}
	mbpsSpec  = fieldSpec{name: "mbps", minBits: 1}

	nextActions = actionSpecs{
		"to_link":    {portSpec, labelSpec},
		"to_border":  {portSpec, labelSpec},
		"deliver":    {portSpec},
		"deliver_to": {portSpec, macSpec},
	}
	gatewayActions = map[tableKind]string{gatewaysV4Table: "answer_arp", gatewaysV6Table: "advertise"}

	tableSpecs = [tableKinds]tableSpec{
		portsTable:   {"ports", "", []fieldSpec{inPortKey}, actionSpecs{"host_port": nil, "link_port": nil, "border_port": nil}},
		flowsV4Table: flowsSpec("flows_v4", 32),
		flowsV6Table: flowsSpec("flows_v6", 128),
		bucketsTable: {"buckets", "", []fieldSpec{groupSpec, {"bucket", 10, p4rt.MatchField_RANGE}}, nextActions},
		labelsTable:  {"labels", "", []fieldSpec{inPortKey, labelSpec}, nextActions},

		interfacesTable: {"interfaces", Interfaces, []fieldSpec{portSpec},
			actionSpecs{"set_interface": {macSpec, {name: "peer", minBits: 48}, {name: "mtu", minBits: 16}}}},
		gatewaysV4Table:   gatewaysSpec("gateways_v4", gatewaysV4Table, 32),
		gatewaysV6Table:   gatewaysSpec("gateways_v6", gatewaysV6Table, 128),
		neighboursV4Table: neighboursSpec("neighbours_v4", 32),
		neighboursV6Table: neighboursSpec("neighbours_v6", 128),
		reservationsTable: {"reservations", Reservations, []fieldSpec{inPortKey, labelSpec}, actionSpecs{"reserve": {slotSpec, mbpsSpec}}},
		puntsTable: {"punts", Punts, []fieldSpec{inPortKey},
			actionSpecs{"limit": {slotSpec, {name: "rate", minBits: 1}, {name: "control_rate", minBits: 1}}}},
	}
)

func flowsSpec(name string, addressBits int32) tableSpec {
	const ternary = p4rt.MatchField_TERNARY
	return tableSpec{name, "",
		[]fieldSpec{inPortKey, {"src", addressBits, ternary}, {"dst", addressBits, ternary}, {"dscp", 6, ternary}},
		actionSpecs{"admit": {slotSpec, groupSpec, mbpsSpec}},
	}
}

func gatewaysSpec(name string, kind tableKind, addressBits int32) tableSpec {
	address := fieldSpec{"address", addressBits, p4rt.MatchField_EXACT}
	return tableSpec{name, Gateways, []fieldSpec{inPortKey, address}, actionSpecs{gatewayActions[kind]: {macSpec, address}}}
}

func neighboursSpec(name string, addressBits int32) tableSpec {
	return tableSpec{name, Neighbours, []fieldSpec{portSpec, {"dst", addressBits, p4rt.MatchField_LPM}},
		actionSpecs{"set_neighbour": {macSpec}, "resolve": nil, "elsewhere": nil}}
}
