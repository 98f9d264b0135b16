package importer

import (
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"regexp"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

var xmlDeclaration = regexp.MustCompile(`^<\?xml[^>]*encoding=["']([A-Za-z0-9._-]+)["']`)

// declaredEncoding returns the code page that an XML file names, if any.
func declaredEncoding(data []byte) string {
	found := xmlDeclaration.FindSubmatch(data[:min(len(data), 200)])
	if found == nil || strings.HasPrefix(strings.ToLower(string(found[1])), "utf") {
		return ""
	}
	return string(found[1])
}

// element is an open XML element.
type element struct {
	xml.StartElement
	record record
	text   []byte
}

func (e *element) attribute(name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

type graphMLReader struct {
	*survey
	open     []*element
	names    map[string]string            // of attributes, by key id
	defaults map[string]map[string]string // by "node" or "edge", then name
	graphs   int
}

// readGraphML streams the file. It expands no entities but XML's own, and fetches nothing.
func readGraphML(s *survey, text string) error {
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	r := graphMLReader{survey: s, names: map[string]string{}, defaults: map[string]map[string]string{"node": {}, "edge": {}}}
	for {
		token, err := decoder.Token()
		line, _ := decoder.InputPos()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return faultAt(syntax.Line, "not valid XML: %s", textfile.Quote(syntax.Msg))
		}
		if err != nil {
			return faultAt(line, "not valid XML: %v", err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			err = r.start(token, line)
		case xml.EndElement:
			err = r.end()
		case xml.CharData:
			if len(r.open) > 0 {
				last := r.open[len(r.open)-1]
				last.text = append(last.text, token...)
			}
		}
		if err != nil {
			return err
		}
	}
}

func (r *graphMLReader) start(token xml.StartElement, line int) error {
	switch name := token.Name.Local; {
	case len(r.open) == 0 && name != "graphml":
		return faultAt(line, "not GraphML: the outermost element is %s", textfile.Quote(name))
	case len(r.open) == textfile.MaxDepth:
		return tooDeep(line)
	case name == "graph":
		if r.graphs++; r.graphs == 2 {
			r.note("the file has several graphs: all are read as one")
		}
	}
	r.open = append(r.open, &element{StartElement: token, record: newRecord(line)})
	return nil
}

func tooDeep(line int) error {
	return faultAt(line, "nesting is deeper than the limit of %d levels", textfile.MaxDepth)
}

// enclosing returns the innermost open element of a name, or a blank one.
func (r *graphMLReader) enclosing(name string) *element {
	for i := len(r.open) - 1; i >= 0; i-- {
		if r.open[i].Name.Local == name {
			return r.open[i]
		}
	}
	return &element{record: newRecord(0)}
}

func (r *graphMLReader) end() error {
	e := r.open[len(r.open)-1]
	r.open = r.open[:len(r.open)-1]
	switch e.Name.Local {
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
	for name, value := range r.defaults[e.Name.Local] {
		e.record.values[name] = cmp.Or(e.record.values[name], value)
	}
	return e.record
}
