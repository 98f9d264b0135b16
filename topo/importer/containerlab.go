package importer

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

var (
	variableWithDefault = regexp.MustCompile(`\$\{\w+:?[=-]([^{}\n]*)\}`)
	templateAction      = regexp.MustCompile(`(?m)^[^#\n]*\{\{-?\s*(range|if|end|\$)`)
	// The last number, or in Nokia's 1/1/c3/1 the connector's.
	interfaceNumber = regexp.MustCompile(`/c(\d+)/1$|(\d+)$`)
	// outsideEnds stand for the machine that runs the lab.
	outsideEnds = []string{"host", "mgmt-net", "macvlan"}
)

// readContainerlab takes every node for a switch, since one of kind linux may be bmv2.
func readContainerlab(s *survey, text string) error {
	// The environment is not read: the result depends on the file alone.
	root, err := parseDocument(variableWithDefault.ReplaceAllString(text, "$1"))
	if at := templateAction.FindStringIndex(text); err != nil && at != nil {
		return faultAt(1+strings.Count(text[:at[0]], "\n"), "this is a containerlab template; import the file that it renders to")
	} else if err != nil {
		return err
	}
	if name := root.Get("name").Text(); topo.CheckDomainName(name) == nil {
		s.name = name
	}
	topology := root.Get("topology")
	for name := range topology.Get("nodes").Entries() {
		if err := s.addNode(node{id: name.Text(), line: name.Line()}); err != nil {
			return err
		}
	}
	for _, link := range topology.Get("links").Items() {
		if err := s.addContainerlabLink(link); err != nil {
			return err
		}
	}
	s.dropUnclearPorts()
	degree := map[string]int{}
	for _, e := range s.edges {
		degree[e.from]++
		degree[e.to]++
	}
	defaultKind := topology.Get("defaults").Get("kind").Text()
	for name, n := range topology.Get("nodes").Entries() {
		if cmp.Or(n.Get("kind").Text(), defaultKind) == "linux" && degree[name.Text()] == 1 {
			s.count("linux nodes with one link kept as switches, though they may be hosts", name.Text())
		}
	}
	return nil
}

func (s *survey) addContainerlabLink(link textfile.Value) error {
	ends := link.Get("endpoints").Items()
	if lone := link.Get("endpoint"); lone.Exists() {
		s.count("links that leave the lab dropped", lone.Get("node").Text()+":"+lone.Get("interface").Text())
		return nil
	}
	if len(ends) != 2 {
		return faultAt(link.Line(), `a link has two endpoints, like ["a:eth1", "b:eth1"]`)
	}
	var names [2]string
	e := edge{line: link.Line()}
	for i, end := range ends {
		name, port, _ := strings.Cut(end.Text(), ":")
		names[i], port = cmp.Or(end.Get("node").Text(), name), cmp.Or(end.Get("interface").Text(), port)
		if _, isNode := s.index[names[i]]; !isNode && slices.Contains(outsideEnds, names[i]) {
			s.count("links that leave the lab dropped", names[i]+":"+port)
			return nil
		}
		if parts := interfaceNumber.FindStringSubmatch(strings.TrimSpace(port)); parts != nil {
			if number, err := strconv.ParseUint(parts[1]+parts[2], 10, 15); err == nil {
				e.ports[i] = uint32(number)
			}
		}
	}
	e.from, e.to = names[0], names[1]
	return s.addEdge(e)
}

// dropUnclearPorts leaves a switch with no port numbers at all, rather than
// with some that may be wrong: e1-1 and e2-1 do not show theirs, nor et-0/0/0.
func (s *survey) dropUnclearPorts() {
	seen, unclear := map[topo.Port]bool{}, map[string]bool{}
	for _, e := range s.edges {
		for i, id := range []string{e.from, e.to} {
			port := topo.Port{Switch: id, Number: e.ports[i]}
			if (port.Number == 0 || seen[port]) && !unclear[id] {
				unclear[id] = true
				s.count("switches left without port numbers, since their interfaces' names do not give them", id)
			}
			seen[port] = true
		}
	}
	for i, e := range s.edges {
		for end, id := range []string{e.from, e.to} {
			if unclear[id] {
				s.edges[i].ports[end] = 0
			}
		}
	}
}
