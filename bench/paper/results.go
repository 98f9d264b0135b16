package paper

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// The experiments that a Sample may come from.
const (
	treeExperiment      = "tree"
	bandwidthExperiment = "bandwidth"
)

// Results is one run of the evaluation.
type Results struct {
	// Generated is set when networks of the same sizes stood in for the maps.
	Generated  bool       `json:"generated"`
	Seed       uint64     `json:"seed"`
	Protocol   string     `json:"protocol"`
	Kernel     string     `json:"kernel"`
	KeyBits    int        `json:"key_bits"`
	Networks   []Network  `json:"networks"`
	Topologies []Topology `json:"topologies"`
}

// Network is a row of Table I, as counted in the map that was used.
type Network struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Routers  int    `json:"routers"`
	Links    int    `json:"links"`
	Gateways int    `json:"gateways"`
}

// Topology is a federation and what was measured on it.
type Topology struct {
	Name string `json:"name"`
	// Series is "paper" for Table II, what grows ("gateways" or "domains"), or
	// "wan", in which alone Protocol is set.
	Series     string   `json:"series"`
	Protocol   string   `json:"protocol,omitempty"`
	Domains    int      `json:"domains"`
	Switches   int      `json:"switches"`
	Interlinks int      `json:"interlinks"`
	Gateways   int      `json:"gateways"`
	Samples    []Sample `json:"samples"`
}

// Sample is one flow, whose result agreed with the oracle.
type Sample struct {
	// Experiment is "tree" or "bandwidth".
	Experiment string `json:"experiment"`
	Src        string `json:"src"`
	Dst        string `json:"dst"`
	Demand     uint64 `json:"demand,omitempty"`
	// Refused marks a demand that fits, but not by greedy search.
	Refused bool   `json:"refused,omitempty"`
	Paths   int    `json:"paths"`
	Cost    uint64 `json:"cost"`
	Optimum uint64 `json:"optimum"`
	Trees   int    `json:"trees"`
	// Seconds is the wall time of the tree, or of the whole set-up for an
	// allocation and in the series "wan".
	Seconds float64 `json:"seconds"`
	// Bytes is what all domains sent to each other while the flow was set up.
	Bytes uint64 `json:"bytes"`
}

// mean holds the averages of one experiment on one topology.
type mean struct {
	samples        int
	seconds, bytes float64
	demand         uint64
}

func (t Topology) mean(experiment string) mean {
	var m mean
	for _, s := range t.Samples {
		if s.Experiment == experiment && !s.Refused {
			m = mean{m.samples + 1, m.seconds + s.Seconds, m.bytes + float64(s.Bytes), s.Demand}
		}
	}
	if m.samples > 0 {
		m.seconds, m.bytes = m.seconds/float64(m.samples), m.bytes/float64(m.samples)
	}
	return m
}

// Gap compares the allocations of the paper's demand with the exact minimum-cost flow.
type Gap struct {
	Placed  int `json:"placed"`
	Refused int `json:"refused"`
	// Mean and Worst are in percent above the optimum.
	Mean  float64 `json:"mean_percent"`
	Worst float64 `json:"worst_percent"`
}

// Gap leaves out the demands that had to be made smaller.
func (r *Results) Gap() Gap {
	var g Gap
	for _, t := range r.Topologies {
		for _, s := range t.Samples {
			switch {
			case s.Demand != paperDemand:
			case s.Refused:
				g.Refused++
			default:
				above := 100 * (float64(s.Cost)/float64(s.Optimum) - 1)
				g.Placed, g.Mean, g.Worst = g.Placed+1, g.Mean+above, max(g.Worst, above)
			}
		}
	}
	g.Mean /= float64(max(g.Placed, 1))
	return g
}

func (r *Results) maps() string {
	if r.Generated {
		return "generated"
	}
	return "rocketfuel"
}

func (r *Results) networkRows() [][]string {
	rows := [][]string{{"id", "name", "routers", "links", "gateways"}}
	for _, n := range r.Networks {
		rows = append(rows, []string{n.ID, n.Name, strconv.Itoa(n.Routers), strconv.Itoa(n.Links), strconv.Itoa(n.Gateways)})
	}
	return rows
}

func (r *Results) sampleRows() [][]string {
	rows := [][]string{{
		"maps", "seed", "protocol", "kernel", "key_bits", "series", "topology", "domains", "switches", "interlinks", "gateways",
		"experiment", "src", "dst", "demand", "refused", "paths", "cost", "optimum", "trees", "seconds", "bytes",
	}}
	for _, t := range r.Topologies {
		for _, s := range t.Samples {
			rows = append(rows, []string{
				r.maps(), fmt.Sprint(r.Seed), cmp.Or(t.Protocol, r.Protocol), r.Kernel, strconv.Itoa(r.KeyBits),
				t.Series, t.Name, strconv.Itoa(t.Domains), strconv.Itoa(t.Switches), strconv.Itoa(t.Interlinks), strconv.Itoa(t.Gateways),
				s.Experiment, s.Src, s.Dst, fmt.Sprint(s.Demand), strconv.FormatBool(s.Refused), strconv.Itoa(s.Paths),
				fmt.Sprint(s.Cost), fmt.Sprint(s.Optimum), strconv.Itoa(s.Trees), fmt.Sprintf("%.4f", s.Seconds), fmt.Sprint(s.Bytes),
			})
		}
	}
	return rows
}

// writeCSV puts an apostrophe before a cell that a spreadsheet would run as a formula.
func writeCSV(w io.Writer, rows [][]string) error {
	for _, row := range rows {
		for i, cell := range row {
			if strings.IndexAny(strings.TrimLeft(cell, " "), "=+-@\t\r\n") == 0 {
				row[i] = "'" + cell
			}
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}
