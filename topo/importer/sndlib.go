package importer

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

var (
	sndlibHeader  = regexp.MustCompile(`^\?.*type:\s*(\w+)`)
	sndlibSection = regexp.MustCompile(`^(?i)(META|NODES|LINKS|DEMANDS|ADMISSIBLE_PATHS)\s*\($`)
	// name [( longitude latitude )]
	sndlibNode = regexp.MustCompile(`^([^\s()]+)(?:\s*\(\s*(?:([^\s()]+)\s+([^\s()]+)\s*)?\))?$`)
	// id ( source target ) capacity its-cost routing-cost set-up-cost ( modules )
	sndlibLink = regexp.MustCompile(`^[^\s()]+\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\)\s*(\S+)\s+\S+\s+(\S+)\s+[^\s(]+\s*\(([^()]*)\)$`)
)

// readSNDlib reads the nodes and links of a network in SNDlib's native format, or its XML.
func readSNDlib(s *survey, text string) error {
	if strings.HasPrefix(strings.TrimSpace(text), "<") {
		return readSNDlibXML(s, text)
	}
	section, opened := "", 0
	for number, line := range lines(text) {
		line, _, _ = strings.Cut(line, "#")
		line = strings.TrimSpace(line)
		var err error
		if header := sndlibHeader.FindStringSubmatch(line); header != nil && !strings.EqualFold(header[1], "network") {
			err = faultAt(number, "this is an SNDlib %s, not a network", textfile.Quote(header[1]))
		} else if start := sndlibSection.FindStringSubmatch(line); start != nil {
			section, opened = strings.ToUpper(start[1]), number
		} else if line == ")" {
			section = ""
		} else if section == "NODES" {
			err = s.addSNDlibNode(line, number)
		} else if section == "LINKS" {
			err = s.addSNDlibLink(line, number)
		}
		if err != nil {
			return err
		}
	}
	if section == "NODES" || section == "LINKS" {
		return faultAt(opened, "the section %s is never closed", section)
	}
	s.directIfMirrored()
	return nil
}

func (s *survey) addSNDlibNode(line string, number int) error {
	parts := sndlibNode.FindStringSubmatch(line)
	if parts == nil {
		return faultAt(number, "%s is not a node like `Name ( longitude latitude )`", textfile.Quote(line))
	}
	r := newRecord(number)
	r.set("longitude", parts[2])
	r.set("latitude", parts[3])
	return s.addNodeRecord(parts[1], r)
}

func (s *survey) addSNDlibLink(line string, number int) error {
	parts := sndlibLink.FindStringSubmatch(line)
	if parts == nil {
		return faultAt(number, "%s is not a link like `L1 ( A B ) 0.00 0.00 0.00 0.00 ( 40.00 1.00 )`", textfile.Quote(line))
	}
	return s.addSNDlibEdge(parts[1], parts[2], parts[3], parts[4], number)
}

func (s *survey) addSNDlibEdge(from, to, capacity, routingCost string, line int) error {
	r := newRecord(line)
	for name, text := range map[string]string{"mbps": capacity, "cost": routingCost} {
		if value, err := strconv.ParseFloat(text, 64); err != nil || value != 0 { // zero stands for none
			r.set(name, text)
		}
	}
	return s.addEdge(s.edge(from, to, r))
}

func readSNDlibXML(s *survey, text string) error {
	var r xmlReader
	err := r.read(text, "an SNDlib network", "network", func(e *element) error {
		switch name, values := e.Name.Local, e.record.values; name {
		case "x", "y":
			if r.enclosing("nodes").attribute("coordinatesType") != "pixel" {
				r.enclosing("node").record.set(map[string]string{"x": "longitude", "y": "latitude"}[name], string(e.text))
			}
		case "source", "target", "routingCost":
			r.enclosing("link").record.set(name, string(e.text))
		case "capacity":
			if r.open[len(r.open)-1].Name.Local == "preInstalledModule" {
				r.enclosing("link").record.set(name, string(e.text))
			}
		case "node":
			return s.addNodeRecord(strings.TrimSpace(e.attribute("id")), e.record)
		case "link":
			return s.addSNDlibEdge(values["source"], values["target"], values["capacity"], values["routingcost"], e.record.line)
		}
		return nil
	})
	s.directIfMirrored()
	return err
}

// directIfMirrored recognises the networks that list each direction as a link.
// The file does not say so: SNDlib keeps that in a separate model.
func (s *survey) directIfMirrored() {
	balance := map[[2]string]int{}
	for _, e := range s.edges {
		balance[[2]string{e.from, e.to}]++
		balance[[2]string{e.to, e.from}]--
	}
	if len(s.edges) == 0 || slices.ContainsFunc(s.edges, func(e edge) bool { return balance[[2]string{e.from, e.to}] != 0 }) {
		return
	}
	s.note("every link is listed both ways, so each pair is taken as one link")
	for i := range s.edges {
		s.edges[i].directed = true
	}
}
