package importer

import (
	"iter"
	"regexp"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// lines yields each line that is neither blank nor a comment, with its number.
func lines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.Lines(text) {
			number++
			if line = strings.TrimSpace(line); line != "" && line[0] != '#' && !yield(number, line) {
				return
			}
		}
	}
}

var (
	// uid @place [+] [bb] (degree) [&outside] -> <uid>... {-outside uid}... =name rN
	routerLine   = regexp.MustCompile(`^(\d+)\s+@\S*(.*?)->([^=]*)`)
	neighbour    = regexp.MustCompile(`<(\d+)>`)
	externalLine = regexp.MustCompile(`^-\d+\s`)
)

// readCCH names each router "r" and its uid, since host names repeat.
func readCCH(s *survey, text string) error {
	listed := map[[2]string]bool{}
	for number, line := range lines(text) {
		if external := externalLine.FindString(line); external != "" {
			s.count("routers of other networks dropped", strings.TrimSpace(external))
			continue
		}
		parts := routerLine.FindStringSubmatch(line)
		if parts == nil {
			return faultAt(number, "%s is not a router like `7 @Place + bb (2) -> <8> <9> =name r0`", textfile.Quote(line))
		}
		id := "r" + parts[1]
		if err := s.addNode(node{id: id, edgeRouter: !slices.Contains(strings.Fields(parts[2]), "bb"), line: number}); err != nil {
			return err
		}
		for _, match := range neighbour.FindAllStringSubmatch(parts[3], maxItems+1) {
			// Both routers list their link, and the format has no parallel ones.
			other := "r" + match[1]
			if ends := [2]string{min(id, other), max(id, other)}; !listed[ends] {
				listed[ends] = true
				if err := s.addEdge(edge{from: id, to: other, line: number}); err != nil {
					return err
				}
			}
		}
	}
	s.edges = slices.DeleteFunc(s.edges, func(e edge) bool {
		_, known := s.index[e.to]
		if !known {
			s.count("links to routers that the file does not describe dropped", e.from+" - "+e.to)
		}
		return !known
	})
	return nil
}

// readWeights reads lines of "from to weight", one for each direction.
func readWeights(s *survey, text string) error {
	for number, line := range lines(text) {
		fields := strings.Fields(line)
		if len(fields) != 3 {
			return faultAt(number, "%s is not a link like `from to weight`", textfile.Quote(line))
		}
		r := newRecord(number)
		r.set("weight", fields[2])
		link := s.edge(fields[0], fields[1], r)
		link.directed = true
		if err := s.addEdgeAndEnds(link); err != nil {
			return err
		}
	}
	return nil
}
