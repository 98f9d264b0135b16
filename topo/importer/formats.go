package importer

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// Format is a kind of file.
type Format string

// The formats that Import reads.
const (
	GraphML      Format = "graphml"
	GML          Format = "gml"
	NodeLink     Format = "node-link" // NetworkX's JSON
	SNDlib       Format = "sndlib"    // its native format, or its XML
	Repetita     Format = "repetita"
	P4Tutorial   Format = "p4-tutorial"
	Containerlab Format = "containerlab"
	CCH          Format = "cch"     // a Rocketfuel router map
	Weights      Format = "weights" // Rocketfuel's weights.intra
	CSV          Format = "csv"
)

type reader struct {
	format     Format
	gloss      string
	extensions []string
	// looks matches the content of a file whose extension says nothing.
	looks func(text, lower string) bool
	read  func(*survey, string) error
}

// readers are in the order in which their looks are tried.
var readers = []reader{
	{GraphML, "", []string{".graphml"}, like(`(?s)^\s*<.*?graphml`, "graphml"), readGraphML},
	{GML, "", []string{".gml"}, like(`(?im)^\s*graph\s*\[`, "graph"), readGML},
	{P4Tutorial, "topology.json", nil, like(`(?is)^\s*\{(.*"switches".*"links"\s*:\s*\[\s*\[|.*"links"\s*:\s*\[\s*\[.*"switches")`, `"switches"`), readP4Tutorial},
	{Containerlab, "", nil, like(`(?ims)^topology\s*:|^\s*\{.*"topology"\s*:\s*\{.*"nodes"`, "topology"), readContainerlab},
	{NodeLink, "NetworkX JSON", nil, like(`(?is)^\s*\{.*"nodes"\s*:\s*\[`, `"nodes"`), readNodeLink},
	{SNDlib, "native or XML", nil, like(`(?im)^\s*(\?SNDlib|NODES\s*\(\s*$)|<(\w+:)?networkStructure\b`, "sndlib", "nodes", "networkstructure"), readSNDlib},
	{Repetita, "", nil, like(`(?im)^\s*(NODES|DEMANDS)[ \t]+\d+\s*\n\s*label\s`, "label"), readRepetita},
	{CCH, "Rocketfuel", []string{".cch"}, like(`(?m)^\d+ @.*->`, "->"), readCCH},
	{Weights, "Rocketfuel", []string{".intra"}, like(`^(\s*\S+ \S+ [0-9.]+[ \t]*(\n|$))+\s*$`, " "), readWeights},
	{CSV, "with the columns from and to, or --columns", []string{".csv", ".tsv"}, hasHeader, readCSV},
}

// like matches a pattern, which is slow on a large file, only if that has one of the keywords.
func like(pattern string, keywords ...string) func(text, lower string) bool {
	compiled := regexp.MustCompile(pattern)
	return func(text, lower string) bool {
		return slices.ContainsFunc(keywords, func(word string) bool { return strings.Contains(lower, word) }) && compiled.MatchString(text)
	}
}

func knownFormats() string {
	var names []string
	for _, r := range readers {
		names = append(names, strings.TrimSuffix(fmt.Sprintf("%s (%s)", r.format, r.gloss), " ()"))
	}
	return "the formats are " + strings.Join(names, ", ")
}

// chooseReader trusts the options, then the extension, then the content.
func chooseReader(name, text string, o Options) (reader, error) {
	extension := strings.ToLower(filepath.Ext(name))
	if o.Format == "" && o.Columns != "" {
		o.Format = CSV
	}
	lower := sync.OnceValue(func() string { return strings.ToLower(text) })
	for _, fits := range []func(reader) bool{
		func(r reader) bool { return r.format == o.Format },
		func(r reader) bool { return slices.Contains(r.extensions, extension) },
		func(r reader) bool { return r.looks(text, lower()) },
	} {
		if i := slices.IndexFunc(readers, fits); i >= 0 {
			return readers[i], nil
		}
		if o.Format != "" {
			return reader{}, faultAt(0, "unknown format %q; %s", o.Format, knownFormats())
		}
	}
	if extension == ".json" {
		if _, err := parseDocument(text); err != nil {
			return reader{}, err
		}
	}
	return reader{}, faultAt(0, "the file is in no known format; %s", knownFormats())
}
