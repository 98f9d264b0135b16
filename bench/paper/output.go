package paper

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"text/tabwriter"

	"github.com/google/renameio/v2"

	"github.com/pycro-sdn/pycro/topo"
)

// Save writes networks.csv (Table I), samples.csv and the plots, as SVG and PNG,
// into a folder. It returns the files' names.
func (r *Results) Save(dir string) ([]string, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	type file struct {
		name  string
		write func(io.Writer) error
	}
	files := []file{
		{"networks.csv", func(w io.Writer) error { return writeCSV(w, r.networkRows()) }},
		{"samples.csv", func(w io.Writer) error { return writeCSV(w, r.sampleRows()) }},
	}
	for _, f := range figures {
		for _, format := range []string{"svg", "png"} {
			if curves := f.curves(r); len(curves) > 0 {
				files = append(files, file{f.name + "." + format, func(w io.Writer) error { return f.draw(w, format, r, curves) }})
			}
		}
	}
	var names []string
	for _, f := range files {
		var content bytes.Buffer
		if err := f.write(&content); err != nil {
			return names, fmt.Errorf("%s: %w", f.name, err)
		}
		if err := renameio.WriteFile(filepath.Join(dir, f.name), content.Bytes(), 0o644); err != nil {
			return names, err
		}
		names = append(names, f.name)
	}
	return names, nil
}

// What the paper reports for one tree on topology 30, summed over its domains.
const (
	publishedSeconds = 32.3
	publishedBytes   = 687_780
)

// Print writes the results as tables for a person.
func (r *Results) Print(w io.Writer) error {
	if r.Generated {
		fmt.Fprintln(w, "Generated networks with the sizes of Table I, not the Rocketfuel maps:")
	} else {
		fmt.Fprintln(w, "The Rocketfuel maps, which match Table I in all 21 numbers:")
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "id\tnetwork\trouters\tlinks\tgateways\t")
	for _, n := range r.Networks {
		fmt.Fprintf(table, "%s\t%s\t%d\t%d\t%d\t\n", n.ID, n.Name, n.Routers, n.Links, n.Gateways)
	}
	var compared, rest []Topology
	samples := 0
	for _, t := range r.Topologies {
		if samples += len(t.Samples); t.Series == wanSeries {
			compared = append(compared, t)
		} else {
			rest = append(rest, t)
		}
	}
	if rest != nil {
		r.printMeans(table, rest)
	}
	if compared != nil {
		fmt.Fprintf(table, "\nOne flow under each protocol, at a round trip of %v and %d Mbit/s:\n", wanRTT, wanRate)
		fmt.Fprintln(table, "topology\tdomains\tinterlinks\tprotocol\tflow s\tflow MB\t")
		for _, t := range compared {
			fmt.Fprintf(table, "%s\t%d\t%d\t%s\t%s\t\n", t.Name, t.Domains, t.Interlinks, t.Protocol, t.mean(treeExperiment).cells())
		}
	}
	fmt.Fprintf(table, "\nAll %d results were checked against the plaintext oracle.\n", samples)
	r.printComparisons(table)
	return table.Flush()
}

func (r *Results) printMeans(table io.Writer, topologies []Topology) {
	keys := ""
	if topo.Protocol(r.Protocol).NeedsKeys() {
		keys = fmt.Sprintf(", with %d-bit keys and the %s kernel", r.KeyBits, r.Kernel)
	}
	fmt.Fprintf(table, "\nMeans under %s%s; bytes are of all domains:\n", r.Protocol, keys)
	fmt.Fprintln(table, "topology\tdomains\tinterlinks\tgateways\ttree s\ttree MB\tdemand\tallocation s\tallocation MB\t")
	for _, t := range topologies {
		tree, allocation, demand := t.mean(treeExperiment), t.mean(bandwidthExperiment), "-"
		if allocation.samples > 0 {
			demand = fmt.Sprint(allocation.demand)
		}
		fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%s\t%s\t%s\t\n", t.Name, t.Domains, t.Interlinks, t.Gateways, tree.cells(), demand, allocation.cells())
	}
}

func (m mean) cells() string {
	if m.samples == 0 {
		return "-\t-"
	}
	return fmt.Sprintf("%.3f\t%.2f", m.seconds, m.bytes/1e6)
}

func (r *Results) printComparisons(w io.Writer) {
	if g := r.Gap(); g.Placed+g.Refused > 0 {
		fmt.Fprintf(w, "Demands of %d: %d placed, at a mean of %.2f%% above the exact minimum-cost flow (worst %.2f%%); %d refused though feasible.\n",
			paperDemand, g.Placed, g.Mean, g.Worst, g.Refused)
	}
	for _, t := range r.Topologies {
		if tree := t.mean(treeExperiment); t.Name == "30" && t.Series == paperSeries && tree.samples > 0 {
			fmt.Fprintf(w, "A tree on topology 30: %.2f s and %.2f MB here; %.1f s and %.2f MB in the paper, on other hardware and with keys of unstated size.\n",
				tree.seconds, tree.bytes/1e6, publishedSeconds, publishedBytes/1e6)
		}
	}
}
