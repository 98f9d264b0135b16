package state

import (
	"bytes"
	"encoding/json"
	"slices"
)

// newestVersion is the latest format of commands and snapshots. Version 2 only
// adds fields to version 1, whose replicas stop at a field that they do not know.
const newestVersion = 2

// Encode returns the command as it is stored, in the oldest format that holds it.
func (c Command) Encode() ([]byte, error) {
	data, err := json.Marshal(envelope{1, c})
	if err == nil && !fitsVersion1(data) {
		return json.Marshal(envelope{newestVersion, c})
	}
	return data, err
}

// NeedsUpgrade reports whether an encoded command or snapshot would stop a replica of version 1.
func NeedsUpgrade(encoded []byte) bool {
	return !bytes.HasPrefix(encoded, []byte(`{"v":1,`)) && !bytes.HasPrefix(encoded, []byte(`{"version":1,`))
}

// fitsVersion1 checks the name of every field in what json.Marshal wrote. A
// json.Decoder's tokens would cost several times the marshalling.
func fitsVersion1(data []byte) bool {
	var field string
	holders := make([]string, 0, 8) // the field that holds each open object
	for i := 0; i < len(data); i++ {
		switch data[i] {
		case '{':
			holders = append(holders, field)
		case '}':
			field, holders = holders[len(holders)-1], holders[:len(holders)-1]
		case '"':
			start := i + 1
			for i++; data[i] != '"'; i++ {
				if data[i] == '\\' {
					i++
				}
			}
			if data[i+1] == ':' {
				if field = string(data[start:i]); !slices.Contains(version1Fields[holders[len(holders)-1]], field) {
					return false
				}
			}
		}
	}
	return true
}

// version1Fields lists the fields of version 1, by the field that holds them. It never changes.
var version1Fields = map[string][]string{
	"":            {"v", "set_network", "set_down", "set_drained", "add_flow", "route", "delete_flow", "hold", "set_rate", "commit", "mark", "release", "confirm"},
	"add_flow":    {"flow", "limit"},
	"borders":     {"interlink", "port", "bandwidth"},
	"claim":       {"source", "flow", "attempt"},
	"commit":      {"path", "entry"},
	"confirm":     {"path", "entry", "released", "rate"},
	"delete_flow": {"name"},
	"domain":      {"name", "switches", "links", "borders", "hosts", "policies"},
	"flow":        {"name", "src", "dst", "dscp", "class", "bandwidth", "both_directions", "id", "idempotency", "request", "requested_by", "return_of", "paths", "ingress", "slot", "group", "admission", "cause", "detail"},
	"hold":        {"segment", "max_paths", "max_holds"},
	"hops":        {"switch", "in", "out"},
	"hosts":       {"prefix", "switch", "port", "mac"},
	"keys":        {"path", "entry"},
	"lanes":       {"switch", "port", "interlink"},
	"links":       {"from", "to", "from_port", "to_port", "cost", "reverse_cost", "bandwidth"},
	"mark":        {"keys", "fault"},
	"match":       {"src_domain", "class"},
	"paths":       {"id", "cost", "rate"},
	"policies":    {"match", "deny", "avoid", "transit", "transit_cost"},
	"release":     {"path", "entry", "if_held", "known"},
	"route":       {"id", "bandwidth", "paths", "admission", "group", "cause", "detail"},
	"segment":     {"path", "entry", "claim", "class", "hops", "exit", "cost", "label", "next_label", "flow", "src", "dst", "mac", "rate", "state", "fault", "owed"},
	"set_down":    {"lanes"},
	"set_drained": {"lanes", "switches", "drained"},
	"set_network": {"domain", "revision"},
	"set_rate":    {"path", "entry", "rate"},
	"switches":    {"name", "address", "device_id"},
}
