package importer

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// parseDocument leaves the file's name for Import to add.
func parseDocument(text string) (textfile.Value, error) { return textfile.Parse("", text) }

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
	return nil
}

// nodeID also takes a tuple, as the nodes of a grid have.
func nodeID(v textfile.Value) string {
	var parts []string
	for _, item := range v.Items() {
		parts = append(parts, nodeID(item))
	}
	return cmp.Or(v.Text(), strings.Join(parts, "-"))
}
