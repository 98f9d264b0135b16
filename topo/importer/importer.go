// Package importer makes a domain from a published or exported network map, in
// any [Format]. Whatever it drops or assumes on the way, it says in notes, and a
// fault in something that it does not use is no error.
package importer

import (
	"cmp"
	"errors"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// Metric is where links get their cost from.
type Metric string

// The metrics. Without a choice, Import takes the first that the file allows.
const (
	Weight   Metric = "weight"
	Distance Metric = "distance" // a stated length, or kilometres along a great circle
	Hops     Metric = "hops"
)

// Options adjust an import. The zero value works everything out from the file.
type Options struct {
	// Name is the domain's. It defaults to a containerlab file's name field, or else
	// to the file's own name without its extensions.
	Name   string
	Format Format
	Cost   Metric
	// Scale multiplies every cost before it is rounded. It defaults to 1, or for
	// weights to the least of 1, 10, 100 and 1000 that makes them whole.
	Scale float64
	// Bandwidth is given to links that state no speed.
	Bandwidth topo.Mbps
	// Encoding is the code page of a file that is not Unicode.
	Encoding string
	// Decimal is the decimal mark of a CSV file, '.' or ','.
	Decimal rune
	// Directed says that each row of a CSV file is one direction of a link.
	Directed bool
	// Columns names those of a CSV file: by their headings, as
	// "from=Site A,to=Site B", or with no header in their order, as "from,to,-,cost".
	Columns string
	// LargestComponent keeps only the largest connected piece.
	LargestComponent bool
}

// Result is an imported map.
type Result struct {
	Domain *topo.Domain `json:"domain"`
	Format Format       `json:"format"`
	Cost   Metric       `json:"cost"`
	// EdgeRouters lists the switches that a .cch file does not mark as backbone.
	EdgeRouters []string `json:"edge_routers,omitempty"`
	// Notes say what was dropped or assumed.
	Notes []string `json:"notes,omitempty"`
}

// Import reads a map; name is the file's. Its errors are *textfile.Error.
func Import(name string, data []byte, o Options) (*Result, error) {
	result, err := convert(name, data, o)
	if bad, ok := errors.AsType[*textfile.Error](err); ok {
		bad.File = name
	}
	return result, err
}

func convert(name string, data []byte, o Options) (*Result, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	text, guessed, err := textfile.Text(name, data, cmp.Or(o.Encoding, declaredEncoding(data)))
	if bad, ok := errors.AsType[*textfile.Error](err); ok && errors.Is(err, textfile.ErrNotText) {
		bad.Message += "; " + knownFormats()
	}
	if err != nil {
		return nil, err
	}
	if strings.TrimSpace(text) == "" {
		return nil, faultAt(0, "the file is empty")
	}
	reader, err := chooseReader(name, text, o)
	if err != nil {
		return nil, err
	}
	o.Format = reader.format
	s := &survey{options: o, index: map[string]int{}}
	if guessed {
		s.note("the file is not UTF-8: read it as Windows-1252 (--encoding names another code page)")
	}
	if err := reader.read(s, text); err != nil {
		return nil, err
	}
	domain := cmp.Or(o.Name, s.name, domainName(name, o.Format))
	if err := topo.CheckDomainName(domain); err != nil {
		return nil, faultAt(0, "%v; choose one with --name", err)
	}
	return s.result(domain)
}

func (o Options) check() error {
	switch {
	case o.Columns != "" && cmp.Or(o.Format, CSV) != CSV:
		return faultAt(0, "--columns is for CSV, not %s", o.Format)
	case o.Cost != "" && o.Cost != Weight && o.Cost != Distance && o.Cost != Hops:
		return faultAt(0, "unknown source of cost %q; it is weight, distance or hops", o.Cost)
	case o.Scale != 0 && !inRange(o.Scale, 1e-12, 1e12):
		return faultAt(0, "scale %v is not between 1e-12 and 1e12", o.Scale)
	case o.Decimal != 0 && o.Decimal != '.' && o.Decimal != ',':
		return faultAt(0, "the decimal mark is a point or a comma, not %q", o.Decimal)
	}
	return nil
}

var asNumber = regexp.MustCompile(`^\d+$`)

func domainName(file string, format Format) string {
	name, _, _ := strings.Cut(filepath.Base(file), ".")
	if (format == CCH || format == Weights) && asNumber.MatchString(name) {
		return "as" + name
	}
	return name
}
