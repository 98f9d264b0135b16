package trial

import (
	"cmp"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/topo"
)

// probesQueued bounds the probes that wait for a slow peer.
const probesQueued = 16

// layout is how the switches are cabled. A switch goes by "domain/switch".
type layout struct {
	plan      fabric.Plan
	graphs    map[string]*topo.Graph
	endpoints map[string]topo.Endpoint
	// far gives the switch beyond each end of a link or interlink. The model carries
	// its frames, unless that end is a border or has an interface.
	far     map[fabric.Port]string
	borders map[fabric.Port]*border
	// interfaces has their names, by physical port.
	interfaces map[fabric.Port]string
}

// border is an end of an interlink whose other end is run elsewhere.
type border struct {
	port      fabric.Port
	interlink string
	far       topo.Endpoint
	peer      string // empty if unknown
	probes    chan []byte
}

func portOf(domain, sw string, number uint32) fabric.Port {
	return fabric.Port{Switch: topo.Endpoint{Domain: domain, Switch: sw}.String(), Number: number}
}

func newLayout(config Config) (*layout, error) {
	l := &layout{
		graphs:     map[string]*topo.Graph{},
		endpoints:  map[string]topo.Endpoint{},
		far:        map[fabric.Port]string{},
		borders:    map[fabric.Port]*border{},
		interfaces: map[fabric.Port]string{},
	}
	for _, domain := range config.Domains {
		if l.graphs[domain.Name] != nil {
			return nil, badInput("domain %q is given twice", domain.Name)
		}
		graph, err := topo.NewGraph(domain, config.Federation)
		if err != nil {
			return nil, err
		}
		l.graphs[domain.Name] = graph
		if err := l.addDomain(graph.Domain()); err != nil {
			return nil, err
		}
	}
	if err := cmp.Or(l.checkAddresses(), l.addInterfaces(config)); err != nil {
		return nil, err
	}
	peers, err := l.checkPeers(config)
	if err != nil {
		return nil, err
	}
	return l, l.cable(config, peers)
}

func (l *layout) cable(config Config, peers map[string]string) (err error) {
	for _, d := range config.Domains {
		for _, link := range l.graphs[d.Name].Domain().Links {
			from, to := link.Ends()
			err = cmp.Or(err, l.addLink(portOf(d.Name, link.From, from.Number), portOf(d.Name, link.To, to.Number)))
		}
	}
	for _, interlink := range config.Federation.Interlinks {
		from, fromHere := l.borderPort(interlink.From.Domain, interlink.Name)
		to, toHere := l.borderPort(interlink.To.Domain, interlink.Name)
		switch {
		case fromHere && toHere:
			err = cmp.Or(err, l.addLink(from, to))
		case fromHere:
			l.addBorder(from, interlink.Name, interlink.To, peers)
		case toHere:
			l.addBorder(to, interlink.Name, interlink.From, peers)
		}
	}
	return err
}

func (l *layout) addBorder(port fabric.Port, interlink string, far topo.Endpoint, peers map[string]string) {
	l.far[port] = far.String()
	if !l.hasInterface(port) {
		l.borders[port] = &border{port, interlink, far, peers[far.Domain], make(chan []byte, probesQueued)}
	}
}

func (l *layout) addDomain(d *topo.Domain) error {
	for _, sw := range d.Switches {
		endpoint := topo.Endpoint{Domain: d.Name, Switch: sw.Name}
		if sw.Address == "" {
			return badInput("switch %q has no address in its network file; give it one such as 127.0.0.1:9559", endpoint)
		}
		l.endpoints[endpoint.String()] = endpoint
		l.plan.Switches = append(l.plan.Switches, fabric.Switch{Name: endpoint.String(), Site: sw.Address, DeviceID: sw.DeviceID, FixedID: true})
	}
	used := map[fabric.Port]bool{}
	for _, host := range d.Hosts {
		if port := portOf(d.Name, host.Switch, host.At().Number); !used[port] {
			used[port] = true
			l.plan.Hosts = append(l.plan.Hosts, fabric.Host{Port: port})
		}
	}
	return nil
}

func (l *layout) addLink(a, b fabric.Port) error {
	if l.hasInterface(a) != l.hasInterface(b) {
		return badInput("the link from %v to %v has an interface at one end; give both ends one, or neither", physical(a), physical(b))
	}
	l.far[a], l.far[b] = b.Switch, a.Switch
	if !l.hasInterface(a) {
		l.plan.Links = append(l.plan.Links, [2]fabric.Port{a, b})
	}
	return nil
}

// checkAddresses finds clashes between domains, whose files are each valid alone.
func (l *layout) checkAddresses() error {
	taken := map[Switch]string{}
	for _, sw := range l.plan.Switches {
		place := Switch{Address: sw.Site, DeviceID: sw.DeviceID}
		if other, clash := taken[place]; clash {
			return badInput("switches %q and %q are both device %d at %s", other, sw.Name, sw.DeviceID, sw.Site)
		}
		taken[place] = sw.Name
	}
	return nil
}

func (l *layout) checkPeers(config Config) (map[string]string, error) {
	peers := map[string]string{}
	for domain, address := range config.Peers {
		if _, ok := config.Federation.Member(domain); !ok {
			return nil, badInput("peer %q is not in the federation", domain)
		}
		if l.graphs[domain] != nil {
			return nil, badInput("domain %q is run here, so it cannot be a peer", domain)
		}
		if config.Listen == "" {
			return nil, badInput("peer %q needs a listen address here, to send its frames to", domain)
		}
		var err error
		if peers[domain], err = withHost(address); err != nil {
			return nil, badInput("peer %q: %w", domain, err)
		}
	}
	return peers, nil
}

// borderPort returns a domain's end of an interlink, if the domain is run here.
func (l *layout) borderPort(domain, interlink string) (fabric.Port, bool) {
	graph := l.graphs[domain]
	if graph == nil {
		return fabric.Port{}, false
	}
	arc, ok := graph.Border(interlink)
	return portOf(domain, arc.From.Switch, arc.From.Number), ok
}
