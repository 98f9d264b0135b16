package importer

import (
	"encoding/xml"
	"errors"
	"io"
	"regexp"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

const maxAttributes = 256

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

// An xmlReader streams a file. It expands no entities but XML's own, and fetches nothing.
type xmlReader struct{ open []*element }

// read calls end for each element once it has closed. Format and root are what the file should be.
func (r *xmlReader) read(text, format, root string, end func(*element) error) error {
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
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
			if len(r.open) == 0 && token.Name.Local != root {
				return faultAt(line, "not %s: the outermost element is %s", format, textfile.Quote(token.Name.Local))
			}
			if len(r.open) == textfile.MaxDepth {
				return tooDeep(line)
			}
			if len(token.Attr) > maxAttributes {
				return faultAt(line, "an element has more than the limit of %d attributes", maxAttributes)
			}
			r.open = append(r.open, &element{StartElement: token, record: newRecord(line)})
		case xml.EndElement:
			e := r.open[len(r.open)-1]
			r.open = r.open[:len(r.open)-1]
			if err := end(e); err != nil {
				return err
			}
		case xml.CharData:
			if len(r.open) > 0 {
				last := r.open[len(r.open)-1]
				last.text = append(last.text, token...)
			}
		}
	}
}

func tooDeep(line int) error {
	return faultAt(line, "nesting is deeper than the limit of %d levels", textfile.MaxDepth)
}

// enclosing returns the innermost open element of a name, or a blank one.
func (r *xmlReader) enclosing(name string) *element {
	for i := len(r.open) - 1; i >= 0; i-- {
		if r.open[i].Name.Local == name {
			return r.open[i]
		}
	}
	return &element{record: newRecord(0)}
}
