package textfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

const (
	// MaxDepth is how deep lists and mappings may nest.
	MaxDepth = 32
	// MaxValues is how many keys and values a document may have, with its aliases expanded.
	MaxValues = 2_000_000
)

var (
	tooDeep = fmt.Sprintf("nesting is deeper than the limit of %d levels", MaxDepth)
	tooMany = fmt.Sprintf("there are more than the limit of %d values", MaxValues)
)

// parse returns the root of a YAML or JSON document that is within the limits.
func parse(text string) (*yaml.Node, *Error) {
	// A bound that costs nothing, before the parser spends memory on each value.
	commas, openings := strings.Count(text, ","), 0
	for _, mark := range []string{"[", "{", "- ", "? ", ": "} {
		openings += strings.Count(text, mark)
	}
	if commas+strings.Count(text, "\n") > MaxValues || commas+openings > MaxValues+MaxValues/4 {
		return nil, &Error{Message: tooMany}
	}
	read := parseYAML
	if json.Valid([]byte(text)) {
		read = parseJSON
	}
	root, err := read(text)
	if err != nil {
		return nil, err
	}
	budget := MaxValues
	return root, measure(root, 0, &budget)
}

// measure walks through aliases, so it also stops those that multiply or loop.
func measure(n *yaml.Node, depth int, budget *int) *Error {
	const bytesPerValue = 64
	if *budget -= 1 + len(n.Value)/bytesPerValue; *budget < 0 {
		return &Error{Line: n.Line, Message: tooMany + ", counting what aliases stand for"}
	}
	if depth > MaxDepth {
		return &Error{Line: n.Line, Message: tooDeep}
	}
	if n.Alias != nil {
		return measure(n.Alias, depth, budget)
	}
	for _, child := range n.Content {
		if err := measure(child, depth+1, budget); err != nil {
			return err
		}
	}
	return nil
}

func parseYAML(text string) (*yaml.Node, *Error) {
	var root *yaml.Node
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, &Error{Message: "the file is empty"}
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, syntaxError(text, err)
		case len(document.Content) == 0 || isNull(document.Content[0]):
		case root != nil:
			return nil, &Error{Line: document.Line, Message: "a second document starts here; a file holds one"}
		default:
			root = document.Content[0]
		}
	}
}

var (
	yamlFault = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)$`)
	jsonStart = regexp.MustCompile(`^\s*\{\s*"`)
)

// pitfalls are causes of syntax errors that are hard to see, or that the parser words badly.
var pitfalls = []struct {
	pattern  *regexp.Regexp
	yamlOnly bool
	message  string
}{
	{regexp.MustCompile(`[\x00-\x08\x0b-\x1f\x7f-\x{84}\x{86}-\x{9f}]`), false, "there is a control character"},
	{regexp.MustCompile("(?m)^```"), false, "there is a Markdown fence, which is no part of the file"},
	{regexp.MustCompile(`(?m)^[ \t]*(//|/\*)`), false, "a comment starts with #"},
	{regexp.MustCompile(`(?m)(^[ -]*|[:,] ?)\x{a0}`), false, "there is a no-break space where a plain one belongs"},
	{regexp.MustCompile(`(?m)^ *\t[ \t]*[^ \t\n#]`), true, "the line is indented with a tab; YAML takes spaces"},
}

func syntaxError(text string, err error) *Error {
	parts := yamlFault.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(parts[1])
	if strings.Contains(parts[2], "exceeded max depth") {
		return &Error{Line: max(line, 1), Message: tooDeep}
	}
	data, isJSON := []byte(text), jsonStart.MatchString(text)
	for _, p := range pitfalls {
		if at := p.pattern.FindStringIndex(text); at != nil && (!p.yamlOnly || !isJSON) {
			return &Error{Line: lineAt(data, at[0]), Message: p.message + ": " + Quote(text[at[0]:at[1]])}
		}
	}
	// The JSON parser points at the fault; the YAML one, at the start of what encloses it.
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(data, new(json.RawMessage))); ok && isJSON {
		return &Error{Line: lineAt(data, max(int(syntax.Offset)-1, 0)), Message: "not valid JSON: " + syntax.Error()}
	}
	return &Error{Line: max(line, 1), Message: "not valid YAML: " + parts[2]}
}

// jsonReader builds the same tree from valid JSON, some of whose escapes YAML lacks.
type jsonReader struct {
	*json.Decoder
	text         string
	offset, line int
}

func parseJSON(text string) (*yaml.Node, *Error) {
	r := jsonReader{Decoder: json.NewDecoder(strings.NewReader(text)), text: text, line: 1}
	r.UseNumber()
	return r.value(0)
}

func (r *jsonReader) value(depth int) (*yaml.Node, *Error) {
	token, err := r.Token()
	end := int(r.InputOffset())
	r.line += strings.Count(r.text[r.offset:end], "\n")
	r.offset = end
	if err != nil {
		return nil, &Error{Line: r.line, Message: "not valid JSON: " + err.Error()}
	}
	if depth > MaxDepth {
		return nil, &Error{Line: r.line, Message: tooDeep}
	}
	n := &yaml.Node{Kind: yaml.ScalarNode, Line: r.line}
	switch token := token.(type) {
	case nil:
		n.Tag = nullTag
	case string:
		n.Value = token
	case json.Delim:
		if n.Kind = yaml.SequenceNode; token == '{' {
			n.Kind = yaml.MappingNode
		}
		for r.More() {
			child, err := r.value(depth + 1)
			if err != nil {
				return nil, err
			}
			n.Content = append(n.Content, child)
		}
		_, _ = r.Token() // the closing bracket, which valid JSON has
	default:
		n.Value = fmt.Sprint(token)
	}
	return n, nil
}

const (
	nullTag  = "!!null"
	mergeTag = "!!merge"
)

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == nullTag }

func resolve(n *yaml.Node) *yaml.Node {
	if n.Alias != nil {
		return n.Alias
	}
	return n
}

type pair struct {
	key, value *yaml.Node
	merged     bool // brought in by "<<", and so overridden by an earlier pair
}

// pairs lists a mapping's own entries, then those that it merges in.
func pairs(n *yaml.Node) []pair {
	own := make([]pair, 0, len(n.Content)/2)
	var merged []pair
	for i := 0; i+1 < len(n.Content); i += 2 {
		key, value := resolve(n.Content[i]), resolve(n.Content[i+1])
		sources := []*yaml.Node{value}
		if value.Kind == yaml.SequenceNode {
			sources = value.Content
		}
		if key.Tag != mergeTag {
			own = append(own, pair{key: key, value: value})
			continue
		}
		for _, source := range sources {
			if source = resolve(source); source.Kind != yaml.MappingNode {
				own = append(own, pair{key: key, value: source})
				continue
			}
			for _, p := range pairs(source) {
				merged = append(merged, pair{p.key, p.value, true})
			}
		}
	}
	return append(own, merged...)
}
