package main

import (
	"bytes"
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// flowFile is what `flow apply` reads, and `flow list --yaml` writes.
type flowFile struct {
	Flows []flowEntry `yaml:"flows"`
}

// flowEntry refuses an empty value, which is more likely a template's gap than a default.
type flowEntry struct {
	Name           string       `yaml:"name"`
	Src            flowEnd      `yaml:"src"`
	Dst            flowEnd      `yaml:"dst"`
	DSCP           *uint8       `yaml:"dscp,omitempty" text:"filled"`
	Class          string       `yaml:"class,omitempty" text:"filled"`
	Bandwidth      *topo.Mbps   `yaml:"bandwidth,omitempty" text:"filled"`
	BothDirections bool         `yaml:"both_directions,omitempty"`
	Protect        bool         `yaml:"protect,omitempty"`
	MaxDelay       topo.Delay   `yaml:"max_delay,omitempty" text:"filled"`
	Start          topo.Instant `yaml:"start,omitempty" text:"filled"`
	End            topo.Instant `yaml:"end,omitempty" text:"filled"`
}

// flowEnd is a prefix, or an address that stands for its own.
type flowEnd struct{ prefix netip.Prefix }

func (e flowEnd) MarshalText() ([]byte, error) { return e.prefix.MarshalText() }

func (e *flowEnd) UnmarshalText(text []byte) (err error) {
	trimmed := strings.TrimSpace(string(text))
	if address, err := netip.ParseAddr(trimmed); err == nil && address.Zone() == "" {
		e.prefix = netip.PrefixFrom(address, address.BitLen())
		return nil
	}
	if e.prefix, err = netip.ParsePrefix(trimmed); err != nil {
		return fmt.Errorf("%s is not an address, or a prefix like 192.0.2.0/24 or 2001:db8::/32", textfile.Quote(string(text)))
	}
	return nil
}

// parseFlowFile goes on after a fault, whose field it leaves zero. The Doc is nil if it cannot.
func parseFlowFile(name string, data []byte) (specs []api.FlowSpec, doc *textfile.Doc, faults []error) {
	var file flowFile
	if doc, faults = textfile.DecodeAll(name, data, &file); doc == nil {
		return nil, nil, faults
	}
	if faults == nil && !doc.Has("flows") { // with --prune, a file that was cut short would delete them all
		return nil, nil, []error{doc.Errorf("flows", "the list is missing; for no flows, write flows: []")}
	}
	return mapped(file.Flows, func(e flowEntry) api.FlowSpec {
		return api.FlowSpec{
			Name: e.Name, Src: e.Src.prefix, Dst: e.Dst.prefix, DSCP: e.DSCP, Class: e.Class,
			Bandwidth: *cmp.Or(e.Bandwidth, new(topo.Mbps)), BothDirections: e.BothDirections, Protect: e.Protect, MaxDelay: e.MaxDelay,
			Interval: topo.Interval{Start: e.Start, End: e.End},
		}
	}), doc, faults
}

// formatFlowFile puts each flow on one line, without its defaults.
func formatFlowFile(specs []api.FlowSpec) ([]byte, error) {
	if len(specs) == 0 {
		return []byte("flows: []\n"), nil
	}
	file := bytes.NewBufferString("flows:\n")
	for _, spec := range specs {
		e := flowEntry{Name: spec.Name, Src: flowEnd{spec.Src}, Dst: flowEnd{spec.Dst}, DSCP: spec.DSCP, BothDirections: spec.BothDirections, Protect: spec.Protect, MaxDelay: spec.MaxDelay}
		e.Start, e.End = spec.Start, spec.End
		if spec.Class != topo.DefaultClass {
			e.Class = spec.Class
		}
		if spec.Bandwidth > 0 {
			e.Bandwidth = &spec.Bandwidth
		}
		var node yaml.Node
		if err := node.Encode(e); err != nil {
			return nil, err
		}
		node.Style = yaml.FlowStyle
		line, err := yaml.Marshal(&node)
		if err != nil {
			return nil, err
		}
		fmt.Fprintf(file, "  - %s", line)
	}
	return file.Bytes(), nil
}
