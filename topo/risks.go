package topo

import (
	"encoding/json"
	"slices"
	"strings"
)

// Risks names what a link can lose together with others, such as a duct. In files it
// is a list. Here it is the names on a line each, so that links can be compared.
type Risks string

func (r Risks) names() []string {
	return strings.FieldsFunc(string(r), func(c rune) bool { return c == '\n' })
}

// SetList checks the names, and takes them in place of any others.
func (r *Risks) SetList(names []string) error {
	for _, name := range names {
		if err := CheckName("risk", name); err != nil {
			return err
		}
	}
	*r = Risks(strings.Join(slices.Compact(slices.Sorted(slices.Values(names))), "\n"))
	return nil
}

// MarshalYAML writes a list.
func (r Risks) MarshalYAML() (any, error) { return r.names(), nil }

// MarshalJSON writes a list.
func (r Risks) MarshalJSON() ([]byte, error) { return json.Marshal(r.names()) }

// UnmarshalJSON reads a list.
func (r *Risks) UnmarshalJSON(data []byte) error {
	var names []string
	if err := json.Unmarshal(data, &names); err != nil {
		return err
	}
	return r.SetList(names)
}

// A Risk is one thing that links can lose together: a name, or a physical port.
type Risk struct {
	name string
	port Port
}

// Risks lists those of an arc's link. Its ports are among them, since their VLANs share a cable.
func (g *Graph) Risks(a Arc) (risks []Risk) {
	var named Risks
	switch i, found := g.byPort[a.From]; {
	case !found:
	case i < 2*len(g.domain.Links):
		l := g.domain.Links[i/2]
		named, risks = l.Risks, []Risk{{port: Port{l.From, l.FromPort}}, {port: Port{l.To, l.ToPort}}}
	default:
		b := g.domain.Borders[i-2*len(g.domain.Links)]
		named, risks = b.Risks, []Risk{{port: Port{a.From.Switch, b.Port}}}
	}
	for _, name := range named.names() {
		risks = append(risks, Risk{name: name})
	}
	return risks
}
