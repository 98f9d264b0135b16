package importer

import (
	"cmp"
	"strings"
)

type graphMLReader struct {
	*survey
	xmlReader
	names    map[string]string            // of attributes, by key id
	defaults map[string]map[string]string // by "node" or "edge", then name
	graphs   int
}

func readGraphML(s *survey, text string) error {
	r := graphMLReader{survey: s, names: map[string]string{}, defaults: map[string]map[string]string{"node": {}, "edge": {}}}
	return r.read(text, "GraphML", "graphml", r.end)
}

func (r *graphMLReader) end(e *element) error {
	switch e.Name.Local {
	case "graph":
		if r.graphs++; r.graphs == 2 {
			r.note("the file has several graphs: all are read as one")
		}
	case "key":
		return r.key(e)
	case "default":
		r.enclosing("key").record.set("default", string(e.text))
	case "data":
		r.open[len(r.open)-1].record.set(cmp.Or(r.names[e.attribute("key")], e.attribute("key")), string(e.text))
	case "NodeLabel": // as yEd writes it
		if owner := r.enclosing("node").record; owner.values["label"] == "" {
			owner.set("label", string(e.text))
		}
	case "hyperedge":
		r.count("hyperedges dropped", e.attribute("id"))
	case "node":
		return r.addNodeRecord(e.attribute("id"), r.withDefaults(e))
	case "edge":
		link := r.edge(e.attribute("source"), e.attribute("target"), r.withDefaults(e))
		link.directed = e.attribute("directed") == "true" ||
			e.attribute("directed") == "" && r.enclosing("graph").attribute("edgedefault") == "directed"
		return r.addEdge(link)
	}
	return nil
}

func (r *graphMLReader) key(e *element) error {
	const maxKeys = 256
	name := strings.ToLower(cmp.Or(e.attribute("attr.name"), e.attribute("id")))
	r.names[e.attribute("id")] = name
	for kind, defaults := range r.defaults {
		if scope := cmp.Or(e.attribute("for"), "all"); e.record.values["default"] != "" && (scope == kind || scope == "all") {
			defaults[name] = e.record.values["default"]
		}
		if len(defaults) > maxKeys {
			return faultAt(e.record.line, "more than the limit of %d attributes have defaults", maxKeys)
		}
	}
	return nil
}

func (r *graphMLReader) withDefaults(e *element) record {
	e.record.defaults = r.defaults[e.Name.Local]
	return e.record
}
