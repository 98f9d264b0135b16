package importer

import (
	"html"
	"regexp"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// gmlReader reads GML: keys, each followed by a number, a "string" or a [ list ].
type gmlReader struct {
	*survey
	rest   string
	line   int
	graphs int
}

func readGML(s *survey, text string) error {
	r := gmlReader{survey: s, rest: text, line: 1}
	_, err := r.list("", 0)
	return err
}

// token returns the next word, bracket or quoted string, or "" at the end.
func (r *gmlReader) token() (string, error) {
	for {
		trimmed := strings.TrimLeft(r.rest, " \t\n")
		r.skip(len(r.rest) - len(trimmed))
		if !strings.HasPrefix(r.rest, "#") {
			break
		}
		comment, _, _ := strings.Cut(r.rest, "\n")
		r.skip(len(comment))
	}
	if strings.HasPrefix(r.rest, `"`) {
		content, _, closed := strings.Cut(r.rest[1:], `"`)
		if !closed {
			return "", faultAt(r.line, "not valid GML: a quote is never closed")
		}
		return r.skip(len(content) + 2), nil
	}
	end := strings.IndexAny(r.rest, " \t\n[]\"")
	if end < 0 {
		return r.skip(len(r.rest)), nil
	}
	return r.skip(max(end, 1)), nil
}

func (r *gmlReader) skip(bytes int) string {
	skipped := r.rest[:bytes]
	r.rest, r.line = r.rest[bytes:], r.line+strings.Count(skipped, "\n")
	return skipped
}

var entity = regexp.MustCompile(`&#?\w{1,10};`)

// list reads up to the bracket that closes the list under a key, and returns its plain values.
func (r *gmlReader) list(under string, depth int) (record, error) {
	values := newRecord(r.line)
	if depth > textfile.MaxDepth {
		return values, tooDeep(r.line)
	}
	for {
		key, err := r.token()
		switch {
		case err != nil || key == "" && depth == 0 || key == "]" && depth > 0:
			return values, err
		case key == "":
			return values, faultAt(values.line, "not valid GML: the list %s is never closed", textfile.Quote(under))
		case strings.ContainsAny(key[:1], `[]"`):
			return values, faultAt(r.line, "not valid GML: expected a key, found %s", textfile.Quote(key))
		}
		value, err := r.token()
		switch {
		case err != nil:
			return values, err
		case value == "" || value == "]":
			return values, faultAt(r.line, "not valid GML: key %s has no value", textfile.Quote(key))
		case value == "[":
			if err := r.nested(under, strings.ToLower(key), depth+1); err != nil {
				return values, err
			}
		default:
			values.set(key, entity.ReplaceAllStringFunc(strings.Trim(value, `"`), html.UnescapeString))
		}
	}
}

func (r *gmlReader) nested(parent, key string, depth int) error {
	inner, err := r.list(key, depth)
	switch {
	case err != nil:
		return err
	case parent == "graph" && key == "node":
		return r.addNodeRecord(inner.values["id"], inner)
	case parent == "graph" && key == "edge":
		return r.addEdge(r.edge(inner.values["source"], inner.values["target"], inner))
	case key == "graph":
		if r.graphs++; r.graphs > 1 {
			return faultAt(inner.line, "a second graph starts here; a file holds one")
		}
		for i := range r.edges {
			r.edges[i].directed = inner.values["directed"] == "1"
		}
	}
	return nil
}
