package topo

import (
	"bytes"
	"cmp"
	"slices"

	"go.yaml.in/yaml/v3"
)

// YAML returns the domain as a network file.
func (d *Domain) YAML() ([]byte, error) {
	d = d.terse()
	switches, err1 := takeLeading("switches", &d.Switches)
	links, err2 := takeLeading("links", &d.Links)
	hosts, err3 := takeLeading("hosts", &d.Hosts)
	file, err := encode(d)
	for key, leading := range map[string][]byte{"\nswitches:\n": switches, "\nlinks:\n": links, "\nhosts:\n": hosts} {
		file = bytes.Replace(file, []byte(key), append([]byte(key), leading...), 1)
	}
	return file, cmp.Or(err1, err2, err3, err)
}

// takeLeading removes all but a list's last item, and returns their lines. The
// encoder takes kilobytes for each item that it is given at once.
func takeLeading[T any](key string, list *[]T) (lines []byte, err error) {
	last := max(len(*list)-1, 0)
	for items := range slices.Chunk((*list)[:last], 64) {
		text, err := encode(map[string][]T{key: items})
		if err != nil {
			return nil, err
		}
		lines = append(lines, bytes.TrimPrefix(text, []byte(key+":\n"))...)
	}
	*list = (*list)[last:]
	return lines, nil
}

// YAML returns the card as a file.
func (m Member) YAML() ([]byte, error) { return encode(m) }

// YAML returns the federation as a file.
func (f *Federation) YAML() ([]byte, error) {
	terse := *f
	terse.Interlinks = slices.Clone(f.Interlinks)
	for i := range terse.Interlinks {
		l := &terse.Interlinks[i]
		dropDefaultCosts(&l.Cost, &l.ReverseCost)
	}
	return encode(terse)
}

// YAML returns a valid scenario as one file.
func (s *Scenario) YAML() ([]byte, error) {
	f := s.Federation
	file := scenarioFile{Protocol: f.Protocol, CostBits: f.CostBits, KeyBits: f.KeyBits, Computing: f.ComputingDomains, Meshes: s.Meshes, Flows: s.Flows}
	bandwidths := map[string][]Mbps{}
	for _, d := range s.Domains {
		file.Domains = append(file.Domains, domainEntry{Domain: *d.terse(), Require: s.Requires(d.Name)})
		for _, b := range d.Borders {
			bandwidths[b.Interlink] = append(bandwidths[b.Interlink], b.Bandwidth)
		}
	}
	for _, l := range f.Interlinks {
		entry := interlinkEntry{Interlink: l}
		dropDefaultCosts(&entry.Cost, &entry.ReverseCost)
		if both := bandwidths[l.Name]; len(both) == 2 && both[0] == both[1] {
			entry.Bandwidth = both[0]
		}
		file.Interlinks = append(file.Interlinks, entry)
	}
	for _, e := range s.Events {
		file.Events = append(file.Events, e.entry())
	}
	return encode(file)
}

// terse returns a copy without the costs that parsing would fill in.
func (d *Domain) terse() *Domain {
	d = d.Clone()
	for i := range d.Links {
		dropDefaultCosts(&d.Links[i].Cost, &d.Links[i].ReverseCost)
	}
	return d
}

func dropDefaultCosts(cost, reverse *Cost) {
	if *reverse == cmp.Or(*cost, 1) {
		*reverse = 0
	}
	if *cost == 1 && *reverse == 0 {
		*cost = 0
	}
}

func encode[T any](value T) ([]byte, error) {
	var root yaml.Node
	if err := root.Encode(value); err != nil {
		return nil, err
	}
	tidy(&root, "")
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	err := cmp.Or(encoder.Encode(&root), encoder.Close())
	return out.Bytes(), err
}

// tidy puts each link, flow and the like on one line, and writes a switch that
// has only a name as that name. The key is the one that n stands under.
func tidy(n *yaml.Node, key string) {
	for i, child := range n.Content {
		if n.Kind == yaml.MappingNode {
			if i%2 == 1 {
				tidy(child, n.Content[i-1].Value)
			}
			continue
		}
		if key == "switches" && len(child.Content) == 2 {
			*child = *child.Content[1]
		}
		if child.Kind == yaml.MappingNode && key != "domains" {
			child.Style = yaml.FlowStyle
		}
		tidy(child, "")
	}
}
