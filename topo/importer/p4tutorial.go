package importer

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"

	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// firstTutorialPort is where the tutorials' runner serves its first switch.
const firstTutorialPort = 50051

// cpuPort is that of PYCRO's program for bmv2.
const cpuPort = "510"

var (
	tutorialEnd  = regexp.MustCompile(`^(.*)-p(\d{1,4})$`)
	defaultRoute = regexp.MustCompile(`route add default (?:gw|via) (\S+)`)
	digits       = regexp.MustCompile(`\d+`)
)

// readP4Tutorial reads the topology.json of the P4 tutorials, and its older
// form, which has lists of names and no ports.
func readP4Tutorial(s *survey, text string) error {
	root, err := parseDocument(text)
	if err != nil {
		return err
	}
	switches, hosts, ready := root.Get("switches").Items(), map[string]*tutorialHost{}, map[string]bool{}
	for name, settings := range root.Get("switches").Entries() {
		switches, ready[name.Text()] = append(switches, name), settings.Get("cpu_port").Text() == cpuPort
	}
	for _, name := range root.Get("hosts").Items() {
		hosts[name.Text()] = new(tutorialHost)
	}
	for name, host := range root.Get("hosts").Entries() {
		hosts[name.Text()] = readTutorialHost(host)
	}
	// Mininet starts them in this order, with s10 after s9.
	padded := map[string]string{}
	for _, name := range switches[:min(len(switches), maxItems)] {
		padded[name.Text()] = digits.ReplaceAllStringFunc(shorten(name.Text()), func(number string) string { return fmt.Sprintf("%c%s", len(number), number) })
	}
	slices.SortStableFunc(switches, func(a, b textfile.Value) int { return cmp.Compare(padded[a.Text()], padded[b.Text()]) })
	for i, name := range switches {
		n := node{id: name.Text(), line: name.Line()}
		if firstTutorialPort+i < 1<<16 {
			n.address, n.device = fmt.Sprint("127.0.0.1:", firstTutorialPort+i), uint64(i)
		}
		if err := s.addNode(n); err != nil {
			return err
		}
		if !ready[n.id] {
			s.count(`switches that need "cpu_port": `+cpuPort+` in this file, or no probe passes and their links are down`, n.id)
		}
	}
	s.note("the switches have the addresses and device ids that the tutorials' run_exercise.py gives them")
	for _, link := range root.Get("links").Items() {
		if err := s.addTutorialLink(link, hosts); err != nil {
			return err
		}
	}
	s.narrowSharedSubnets()
	return nil
}

// addTutorialLink reads [end, end, latency, Mbit/s], of which the last two are optional.
func (s *survey) addTutorialLink(link textfile.Value, hosts map[string]*tutorialHost) error {
	fields := link.Items()
	if len(fields) < 2 {
		return faultAt(link.Line(), `a link is a list like ["s1-p3", "s2-p1"]`)
	}
	var names [2]string
	var ports [2]uint32
	for i, field := range fields[:2] {
		names[i] = field.Text()
		if parts := tutorialEnd.FindStringSubmatch(names[i]); parts != nil {
			number, _ := strconv.Atoi(parts[2])
			if names[i], ports[i] = parts[1], uint32(number); number == 0 {
				s.count("uses of port 0 left without a number, since ports start at 1", field.Text())
			}
		}
	}
	for i, name := range names {
		if host, isHost := hosts[name]; isHost {
			return s.addTutorialHost(name, host, topo.Port{Switch: names[1-i], Number: ports[1-i]}, link.Line())
		}
	}
	r := newRecord(link.Line())
	if len(fields) > 2 {
		r.set("delay", fields[2].Text())
	}
	if len(fields) > 3 {
		r.set("mbps", fields[3].Text())
	}
	e := s.edge(names[0], names[1], r)
	e.ports = ports
	return s.addEdge(e)
}

// A tutorialHost is read once, however many links name it. Its fault counts only if one does.
type tutorialHost struct {
	topo.Host
	fault error
}

func readTutorialHost(host textfile.Value) *tutorialHost {
	h, ip, mac := new(tutorialHost), host.Get("ip"), host.Get("mac")
	if !ip.Exists() {
		return h
	}
	if address, err := netip.ParseAddr(ip.Text()); err == nil {
		h.Prefix = netip.PrefixFrom(address, address.BitLen())
	} else if h.Prefix, err = netip.ParsePrefix(ip.Text()); err != nil {
		h.fault = faultAt(ip.Line(), "ip %s is not an address like 10.0.1.1/24", textfile.Quote(ip.Text()))
	}
	if parsed, err := net.ParseMAC(mac.Text()); mac.Exists() && (err != nil || len(parsed) != 6) {
		h.fault = cmp.Or(h.fault, faultAt(mac.Line(), "mac %s is not an Ethernet address like 08:00:00:00:01:11", textfile.Quote(mac.Text())))
	}
	h.MAC = mac.Text()
	for _, command := range host.Get("commands").Items() {
		if parts := defaultRoute.FindStringSubmatch(command.Text()); parts != nil {
			if gateway, err := netip.ParseAddr(parts[1]); err == nil && h.Prefix.Contains(gateway) && gateway != h.Prefix.Addr() {
				h.Gateway = gateway
			}
		}
	}
	return h
}

func (s *survey) addTutorialHost(name string, host *tutorialHost, at topo.Port, line int) error {
	if err := cmp.Or(s.mustHaveNode(at.Switch, line), host.fault); err != nil {
		return err
	}
	switch {
	case !host.Prefix.IsValid():
		s.count("hosts with no address dropped", name)
		return nil
	case len(s.hosts) == maxItems:
		return faultAt(line, "there are more than the limit of %d hosts", maxItems)
	case !host.Gateway.IsValid():
		s.count("hosts left without a gateway, since no command gives them a default route in their subnet", name)
	}
	host.Switch, host.Port = at.Switch, at.Number
	s.hosts = append(s.hosts, attachment{host.Host, line})
	return nil
}

// narrowSharedSubnets gives a port its host's whole subnet, unless another port has a host in it too.
func (s *survey) narrowSharedSubnets() {
	var addresses []netip.Addr
	for _, h := range s.hosts {
		addresses = append(addresses, h.Prefix.Addr())
	}
	slices.SortFunc(addresses, netip.Addr.Compare)
	for i := range s.hosts {
		h := &s.hosts[i]
		own, subnet := h.Prefix.Addr(), h.Prefix.Masked()
		first, _ := slices.BinarySearchFunc(addresses, subnet.Addr(), netip.Addr.Compare)
		if h.Prefix = subnet; first+1 < len(addresses) && subnet.Contains(addresses[first+1]) {
			h.Prefix = netip.PrefixFrom(own, own.BitLen())
			s.count("hosts that share a subnet, given their address alone", own.String())
		}
	}
}
