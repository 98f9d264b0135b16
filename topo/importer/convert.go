package importer

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// result turns what was read into a domain.
func (s *survey) result(name string) (*Result, error) {
	if len(s.nodes) == 0 {
		return nil, faultAt(0, "read as %s, the file has no nodes", s.options.Format)
	}
	s.composeEnds()
	for _, e := range s.edges {
		if err := cmp.Or(s.mustHaveNode(e.from, e.line), s.mustHaveNode(e.to, e.line)); err != nil {
			return nil, err
		}
	}
	s.nameSwitches()
	s.dropSelfLoops()
	s.pairDirections()
	s.findPieces()
	s.measure()

	r := &Result{Domain: &topo.Domain{Name: name}, Format: s.options.Format}
	for _, n := range s.nodes {
		r.Domain.Switches = append(r.Domain.Switches, topo.Switch{Name: n.label, Address: n.address, DeviceID: n.device})
		if n.edgeRouter {
			r.EdgeRouters = append(r.EdgeRouters, n.label)
		}
	}
	r.Domain.Links = s.links()
	for _, h := range s.hosts {
		h.Switch = s.node(h.Switch).label
		r.Domain.Hosts = append(r.Domain.Hosts, h.Host)
	}
	for _, e := range s.edges {
		if e.fault != nil {
			return nil, e.fault
		}
	}
	var err error
	if r.Cost, err = s.setCosts(r.Domain.Links); err != nil {
		return nil, err
	}
	s.setDelays(r.Domain.Links)
	if err := r.Domain.Validate(nil); err != nil {
		return nil, s.locate(err)
	}
	if s.endsDeclare {
		for _, doubt := range (&topo.Domain{Links: r.Domain.Links}).Misspellings() {
			s.note("%v", s.locate(doubt))
		}
	}
	r.Notes = s.allNotes()
	return r, nil
}

var entryPath = regexp.MustCompile(`^(links|hosts)\[(\d+)\]`)

// locate turns a place in the domain into a line of the map.
func (s *survey) locate(err error) error {
	bad, ok := errors.AsType[*textfile.Error](err)
	if !ok {
		return err
	}
	line := 0
	if parts := entryPath.FindStringSubmatch(bad.Path); parts != nil {
		if i, _ := strconv.Atoi(parts[2]); parts[1] == "links" {
			line = s.edges[i].line
		} else {
			line = s.hosts[i].line
		}
	}
	return faultAt(line, "%s", bad.Message)
}

// nameSwitches makes every label a valid name that no other node has.
func (s *survey) nameSwitches() {
	uses := map[string]int{}
	for i := range s.nodes {
		n := &s.nodes[i]
		given := cmp.Or(strings.TrimSpace(n.label), n.id)
		if n.label = cleanName(given); n.label != given {
			s.count("names shortened or rid of control characters", given)
		}
		uses[n.label]++
	}
	for i := range s.nodes {
		n := &s.nodes[i]
		if uses[n.label] == 1 {
			continue
		}
		name := fmt.Sprintf("%s (%s)", n.label, n.id)
		for number := i + 1; uses[name] > 0 || topo.CheckName("switch", name) != nil; number += len(s.nodes) {
			name = fmt.Sprintf("%s (%d)", shorten(n.label), number)
		}
		n.label, uses[name] = name, 1
		s.count("repeated labels told apart by a number", name)
	}
}

func cleanName(label string) string {
	if topo.CheckName("switch", label) == nil {
		return label
	}
	visible := strings.Map(func(r rune) rune {
		if topo.CheckName("switch", string(r)) != nil {
			return ' '
		}
		return r
	}, shorten(label))
	return cmp.Or(strings.Join(strings.Fields(visible), " "), "unnamed")
}

// shorten leaves room in a name for a number.
func shorten(label string) string {
	const longest = 180
	return strings.ToValidUTF8(label[:min(len(label), longest)], "")
}

func (s *survey) dropSelfLoops() {
	s.edges = slices.DeleteFunc(s.edges, func(e edge) bool {
		if e.from == e.to {
			s.count("self-loops dropped", s.node(e.from).label)
		}
		return e.from == e.to
	})
}

// pairDirections joins each directed edge with an opposite one into a link.
func (s *survey) pairDirections() {
	var links []edge
	waiting := map[[2]string][]int{}
	for _, e := range s.edges {
		opposite := [2]string{e.to, e.from}
		if queue := waiting[opposite]; e.directed && len(queue) > 0 {
			l := &links[queue[0]]
			l.directed, l.reverse, waiting[opposite] = false, e.weight, queue[1:]
			l.weightFault, l.fault = cmp.Or(l.weightFault, e.weightFault), cmp.Or(l.fault, e.fault)
			l.delay = max(l.delay, e.delay)
			if l.bandwidth != e.bandwidth {
				l.bandwidth = min(cmp.Or(l.bandwidth, e.bandwidth), cmp.Or(e.bandwidth, l.bandwidth))
				s.count("links whose directions differ in speed, given the lower", s.describe(e))
			}
			continue
		}
		if ends := [2]string{e.from, e.to}; e.directed {
			waiting[ends] = append(waiting[ends], len(links))
		}
		links = append(links, e)
	}
	s.edges = links
}

// findPieces reports a map that is in pieces, or keeps its largest.
func (s *survey) findPieces() {
	neighbours := map[string][]string{}
	for _, e := range s.edges {
		neighbours[e.from], neighbours[e.to] = append(neighbours[e.from], e.to), append(neighbours[e.to], e.from)
	}
	pieceOf := map[string]int{} // counted from 1
	pieces, largest, largestSize := 0, 0, 0
	for _, n := range s.nodes {
		if pieceOf[n.id] != 0 {
			continue
		}
		pieces++
		pieceOf[n.id] = pieces
		members := []string{n.id}
		for i := 0; i < len(members); i++ {
			for _, next := range neighbours[members[i]] {
				if pieceOf[next] == 0 {
					pieceOf[next], members = pieces, append(members, next)
				}
			}
		}
		if len(members) > largestSize {
			largest, largestSize = pieces, len(members)
		}
	}
	if !s.options.LargestComponent {
		if pieces > 1 {
			s.note("the map is in %d unconnected pieces; the largest has %d of its %d switches (--largest keeps that one)", pieces, largestSize, len(s.nodes))
		}
		return
	}
	s.edges = slices.DeleteFunc(s.edges, func(e edge) bool { return pieceOf[e.from] != largest })
	s.hosts = slices.DeleteFunc(s.hosts, func(h attachment) bool { return pieceOf[h.Switch] != largest })
	s.nodes = slices.DeleteFunc(s.nodes, func(n node) bool {
		if pieceOf[n.id] != largest {
			s.count("switches outside the largest piece dropped", n.label)
		}
		return pieceOf[n.id] != largest
	})
	for i, n := range s.nodes {
		s.index[n.id] = i
	}
}

// links returns one Link for each edge, still without costs.
func (s *survey) links() []topo.Link {
	speedless := "links with no speed, taken as unlimited (--bandwidth gives them one)"
	if s.options.Bandwidth != topo.Unlimited {
		speedless = fmt.Sprintf("links with no speed, given %d Mbit/s", s.options.Bandwidth)
	}
	var links []topo.Link
	joined := map[[2]string]bool{}
	for _, e := range s.edges {
		if e.directed {
			s.count("links listed in one direction only, taken as two-way", s.describe(e))
		}
		if ends := [2]string{min(e.from, e.to), max(e.from, e.to)}; joined[ends] {
			s.count("parallel links kept", s.describe(e))
		} else {
			joined[ends] = true
		}
		if e.bandwidth == topo.Unlimited {
			s.count(speedless, s.describe(e))
		}
		links = append(links, topo.Link{
			From: s.node(e.from).label, To: s.node(e.to).label, FromPort: e.ports[0], ToPort: e.ports[1],
			Bandwidth: cmp.Or(e.bandwidth, s.options.Bandwidth),
		})
	}
	return links
}
