package importer

import (
	"cmp"
	"encoding/json"
	"regexp"
	"strconv"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

var stringOrInfinity = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|-?Infinity|NaN`)

// parseDocument also takes Python's JSON, which has Infinity and NaN. It leaves
// the file's name for Import to add.
func parseDocument(text string) (textfile.Value, error) {
	if strings.Contains(text, "Infinity") || strings.Contains(text, "NaN") {
		quoted := stringOrInfinity.ReplaceAllStringFunc(text, func(found string) string {
			if found[0] == '"' {
				return found
			}
			return `"` + found + `"`
		})
		if json.Valid([]byte(quoted)) {
			text = quoted
		}
	}
	return textfile.Parse("", text)
}

func recordOf(v textfile.Value) record {
	r := newRecord(v.Line())
	for key, value := range v.Entries() {
		r.set(key.Text(), value.Text())
	}
	return r
}

// readNodeLink reads what NetworkX's node_link_data writes.
func readNodeLink(s *survey, text string) error {
	root, err := parseDocument(text)
	if err != nil {
		return err
	}
	for i, n := range root.Get("nodes").Items() {
		r := recordOf(n)
		if pos := n.Get("pos").Items(); len(pos) == 2 {
			r.set("lon", cmp.Or(r.values["lon"], pos[0].Text()))
			r.set("lat", cmp.Or(r.values["lat"], pos[1].Text()))
		}
		if err := s.addNodeRecord(cmp.Or(nodeID(n.Get("id")), strconv.Itoa(i)), r); err != nil {
			return err
		}
	}
	// NetworkX has called them both.
	edges, links := root.Get("edges"), root.Get("links")
	if !edges.Exists() && !links.Exists() {
		return faultAt(root.Line(), `read as node-link JSON, the file has neither "edges" nor "links"`)
	}
	directed := root.Get("directed").Text() == "true"
	for _, e := range append(edges.Items(), links.Items()...) {
		r := recordOf(e)
		r.set("dist", cmp.Or(r.values["dist"], r.values["length"]))
		link := s.edge(nodeID(e.Get("source")), nodeID(e.Get("target")), r)
		link.directed = directed
		if err := s.addEdge(link); err != nil {
			return err
		}
	}
	s.resolveIndices()
	return nil
}

// resolveIndices is for d3 and NetworkX 1, whose links give a node's place in
// the list. Ends that are all ids are taken as ids.
func (s *survey) resolveIndices() {
	allIDs, indices := true, make([]int, 0, 2*len(s.edges))
	for _, e := range s.edges {
		for _, end := range []string{e.from, e.to} {
			i, err := strconv.Atoi(end)
			if err != nil || i < 0 || i >= len(s.nodes) {
				return
			}
			_, isID := s.index[end]
			allIDs, indices = allIDs && isID, append(indices, i)
		}
	}
	if allIDs {
		return
	}
	s.note("the links' ends are not the nodes' ids, so they are taken as places in the list of nodes, from 0")
	for i := range s.edges {
		s.edges[i].from, s.edges[i].to = s.nodes[indices[2*i]].id, s.nodes[indices[2*i+1]].id
	}
}

// nodeID also takes a tuple, as the nodes of a grid have.
func nodeID(v textfile.Value) string {
	var parts []string
	for _, item := range v.Items() {
		parts = append(parts, nodeID(item))
	}
	return cmp.Or(v.Text(), strings.Join(parts, "-"))
}
