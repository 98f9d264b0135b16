package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/google/renameio/v2"
	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/importer"
)

type importFlags struct {
	options            importer.Options
	bandwidth, decimal string
	output             string
	force              bool
}

func newImportCommand() *cobra.Command {
	var f importFlags
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Make a domain's network file from a map",
		Long: `Make a domain's network file from a map. The file "-" is standard input. The
formats are:

  graphml, gml   as the Topology Zoo and TopoHub have them
  node-link      NetworkX's JSON
  sndlib         SNDlib's native format, or its XML
  repetita       REPETITA's .graph
  p4-tutorial    the topology.json of the P4 tutorials, with ports and hosts
  containerlab   a .clab.yml file, with ports
  cch, weights   Rocketfuel's .cch and weights.intra
  csv            a list of links with the columns from and to (and, if you have
                 them, cost, reverse_cost, bandwidth and distance), or NetBox's
                 export of its cables

The result goes to standard output, and what was dropped or assumed to standard
error. A scenario includes the result as a domain with "- file: geant.yaml".`,
		Example: `  pycro import Geant2012.graphml --name geant -o geant.yaml
  pycro import links.csv --cost hops --bandwidth 10G
  pycro import circuits.csv --columns 'from=Site A,to=Site B,cost=IGP'`,
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.StringVarP(&f.output, "output", "o", "", "write the network to this `file`")
	flags.BoolVar(&f.force, "force", false, "replace the output file if it exists")
	flags.StringVar(&f.options.Name, "name", "", "the domain's name (default: from the file's name)")
	flags.StringVar((*string)(&f.options.Format), "format", "", "one of the formats above (default: from the file)")
	flags.StringVar((*string)(&f.options.Cost), "cost", "", "weight, distance (km) or hops (default: the first that the file allows)")
	flags.Float64Var(&f.options.Scale, "scale", 0, "multiply costs by this `factor` before rounding them")
	flags.StringVar(&f.bandwidth, "bandwidth", "", "the `rate` of links that state none, such as 10G (default: unlimited)")
	flags.BoolVar(&f.options.LargestComponent, "largest", false, "keep only the largest connected piece")
	flags.StringVar(&f.options.Encoding, "encoding", "", "the code page of a file that is not Unicode (default: windows-1252)")
	flags.StringVar(&f.decimal, "decimal", "", "CSV: the decimal mark, point or comma (default: from the numbers)")
	flags.StringVar(&f.options.Columns, "columns", "", "CSV: the `columns`, by heading as from=Site,to=Peer, or with no header in order, as from,to,-,cost")
	flags.BoolVar(&f.options.Directed, "directed", false, "CSV: each row is one direction of a link")
	return cmd
}

func (f *importFlags) run(cmd *cobra.Command, path string) error {
	if err := f.parse(); err != nil {
		return badInput{err}
	}
	if path == "-" && f.options.Name == "" {
		return badInput{errors.New("a map on standard input needs --name")}
	}
	name, data, err := readInput(path)
	if err != nil {
		return err
	}
	result, err := importer.Import(name, data, f.options)
	if err != nil {
		return err
	}
	network, err := result.Domain.YAML()
	if err != nil {
		return err
	}
	if f.output != "" {
		if err := f.save(path, network); err != nil {
			return err
		}
	}
	if newPrinter(cmd).json {
		return printJSON(cmd.OutOrStdout(), result)
	}
	describeImport(cmd.ErrOrStderr(), result)
	if f.output == "" {
		_, err = cmd.OutOrStdout().Write(network)
	}
	return err
}

func (f *importFlags) parse() (err error) {
	marks := map[string]rune{"": 0, "point": '.', ".": '.', "comma": ',', ",": ','}
	mark, known := marks[f.decimal]
	if !known {
		return fmt.Errorf("--decimal is point or comma, not %q", f.decimal)
	}
	f.options.Decimal = mark
	if f.bandwidth != "" {
		f.options.Bandwidth, err = topo.ParseMbps(f.bandwidth)
	}
	return err
}

// save keeps an existing file, which may have been edited by hand since.
func (f *importFlags) save(source string, network []byte) error {
	if existing, err := os.Stat(f.output); err == nil {
		if original, err := os.Stat(source); err == nil && os.SameFile(original, existing) {
			return badInput{fmt.Errorf("%s is the map itself; choose another output file", f.output)}
		}
		if !existing.Mode().IsRegular() {
			return badInput{fmt.Errorf("%s is not a regular file", f.output)}
		}
		if old, _ := os.ReadFile(f.output); !f.force && !bytes.Equal(old, network) {
			return badInput{fmt.Errorf("%s exists; --force replaces it", f.output)}
		}
	}
	err := renameio.WriteFile(f.output, network, 0o644)
	if errors.Is(err, fs.ErrNotExist) {
		return badInput{fmt.Errorf("cannot write %s: its folder does not exist", f.output)}
	}
	return err
}

func describeImport(w io.Writer, r *importer.Result) {
	fmt.Fprintf(w, "%s: %s and %s from %s, cost by %s\n", r.Domain.Name, plural.Of(len(r.Domain.Switches), "switch"), plural.Of(len(r.Domain.Links), "link"), r.Format, r.Cost)
	for _, note := range r.Notes {
		fmt.Fprintln(w, "  note:", note)
	}
}
