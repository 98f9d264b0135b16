package importer

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// maxItems bounds the nodes, and the edges, of a file.
const maxItems = 200_000

// survey is a map as its file gives it, in the same form for every format.
type survey struct {
	options Options
	name    string // if the file gives one
	nodes   []node
	index   map[string]int // by id
	edges   []edge
	hosts   []attachment
	// endsDeclare is true if links declare their ends, so that a misspelt one is no error.
	endsDeclare bool
	// placed is true if lengths are worked out from coordinates, and placeFault says why they could not be.
	placed     bool
	placeFault error

	// notes and tallies are what the operator is told.
	notes   []string
	tallies []tally
}

type node struct {
	id, label  string
	place      *place
	placeFault error
	address    string
	device     uint64
	edgeRouter bool
	line       int
}

type edge struct {
	from, to        string  // ids
	weight, reverse float64 // 0 when absent
	length          *float64
	bandwidth       topo.Mbps
	delay           topo.Delay
	ports           [2]uint32 // 0 when absent
	directed        bool
	line            int
	// fault is reported if the link is kept, and the others only if its cost comes from that value.
	fault, weightFault, lengthFault error
}

type attachment struct {
	topo.Host
	line int
}

// tally gathers the cases of one thing that was dropped or assumed.
type tally struct {
	what     string
	count    int
	examples []string
}

func faultAt(line int, format string, args ...any) error {
	return &textfile.Error{Line: line, Message: fmt.Sprintf(format, args...)}
}

func (s *survey) note(format string, args ...any) {
	s.notes = append(s.notes, fmt.Sprintf(format, args...))
}

// count records one more case of something.
func (s *survey) count(what, example string) {
	const shown = 3
	i := slices.IndexFunc(s.tallies, func(t tally) bool { return t.what == what })
	if i < 0 {
		i, s.tallies = len(s.tallies), append(s.tallies, tally{what: what})
	}
	t := &s.tallies[i]
	if t.count++; t.count <= shown {
		t.examples = append(t.examples, textfile.Quote(example))
	} else if t.count == shown+1 {
		t.examples = append(t.examples, "...")
	}
}

func (s *survey) allNotes() []string {
	notes := s.notes
	for _, t := range s.tallies {
		notes = append(notes, fmt.Sprintf("%s: %d (%s)", t.what, t.count, strings.Join(t.examples, ", ")))
	}
	return notes
}

func (s *survey) addNode(n node) error {
	if n.id == "" {
		return faultAt(n.line, "a node has no id")
	}
	if i, seen := s.index[n.id]; seen {
		return faultAt(n.line, "node %s is repeated; it is also on line %d", textfile.Quote(n.id), s.nodes[i].line)
	}
	if len(s.nodes) == maxItems {
		return faultAt(n.line, "there are more than the limit of %d nodes", maxItems)
	}
	s.index[n.id] = len(s.nodes)
	s.nodes = append(s.nodes, n)
	return nil
}

func (s *survey) addEdge(e edge) error {
	if len(s.edges) == maxItems {
		return faultAt(e.line, "there are more than the limit of %d links", maxItems)
	}
	s.edges = append(s.edges, e)
	return nil
}

// addEdgeAndEnds is for the formats in which links declare their own ends.
func (s *survey) addEdgeAndEnds(e edge) error {
	s.endsDeclare = true
	for _, id := range []string{e.from, e.to} {
		if _, seen := s.index[id]; !seen {
			if err := s.addNode(node{id: id, label: id, line: e.line}); err != nil {
				return err
			}
		}
	}
	return s.addEdge(e)
}

// composeEnds lets a link name a node whose accents are encoded another way.
func (s *survey) composeEnds() {
	for i := range s.edges {
		for _, end := range []*string{&s.edges[i].from, &s.edges[i].to} {
			for _, form := range []string{*end, norm.NFC.String(*end), norm.NFD.String(*end)} {
				if _, known := s.index[form]; known {
					*end = form
					break
				}
			}
		}
	}
}

func (s *survey) mustHaveNode(id string, line int) error {
	if _, known := s.index[id]; known {
		return nil
	}
	if id == "" {
		return faultAt(line, "a link lacks its source or target")
	}
	var suggestion string
	if !asNumber.MatchString(id) {
		suggestion = textfile.Suggest(id, slices.Sorted(maps.Keys(s.index)))
	}
	return faultAt(line, "a link ends at node %s, which the file does not have%s", textfile.Quote(id), suggestion)
}

func (s *survey) node(id string) *node { return &s.nodes[s.index[id]] }

// describe names a link by the labels of its ends.
func (s *survey) describe(e edge) string { return s.node(e.from).label + " - " + s.node(e.to).label }
