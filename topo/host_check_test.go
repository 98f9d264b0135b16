package topo_test

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

const trunk = `name: a
links:
  - {from: s, from_port: 1, to: Köln, to_port: 1, vlan: 10, mtu: 9004}
borders:
  - {interlink: north, port: 1, vlan: 20, mtu: 1500}
hosts:
  - {prefix: 10.1.0.0/24, switch: Köln, port: 1, vlan: 30, gateway: 10.1.0.1, mtu: 1400}
  - {prefix: 10.1.1.0/24, switch: Köln, port: 1, vlan: 30, gateway: 10.1.0.1, next_hop: 10.1.0.2}
  - {prefix: 10.1.2.0/24, switch: Köln}
`

func TestVLANsOfOnePortArePortsOfTheirOwn(t *testing.T) {
	d := must(topo.ParseDomain("trunk", []byte(trunk), sampleFederation()))
	g := must(topo.NewGraph(d, sampleFederation()))
	border, _ := g.Border("north")
	host, _ := g.Host(netip.MustParsePrefix("10.1.1.7/32"))
	equal(t, "ports", []string{g.Arcs()[0].To.Describe(), border.From.Describe(), host.At().Describe(), d.Hosts[2].At().Describe()}, []string{
		`VLAN 10 on port 1 of switch "Köln"`, `VLAN 20 on port 1 of switch "Köln"`, `VLAN 30 on port 1 of switch "Köln"`, `port 2 of switch "Köln"`,
	})
	equal(t, "MTUs", []uint16{g.Arcs()[1].MTU, border.MTU}, []uint16{9004, 1500})
	equal(t, "written and read again", must(topo.ParseDomain("written", must(d.YAML()), sampleFederation())), d)
}

func TestBadAttachmentsAreNamed(t *testing.T) {
	for _, c := range [][3]string{
		{"vlan: 20", "vlan: 10", `VLAN 10 on port 1 of switch "Köln" already serves a link`},
		{"vlan: 20", "vlan: 4095", "4095 is not a VLAN id"},
		{"vlan: 20", "vlan: 0", "0 is too small"},
		{"port: 1, vlan: 20", "port: 70000, vlan: 20", "too high for a VLAN"},
		{"mtu: 1500", "mtu: 576", "576 is out of range"},
		{"next_hop: 10.1.0.2", "mtu: 1500", "another entry gives"},
		{"gateway: 10.1.0.1, mtu", "gateway: 10.1.0.1/24, mtu", `"10.1.0.1/24" is not an address`},
		{"gateway: 10.1.0.1, mtu", "gateway: 'fe80::1', mtu", "not both IPv4 or both IPv6"},
		{"gateway: 10.1.0.1, mtu", "gateway: 224.0.0.1, mtu", "not a unicast address"},
		{"gateway: 10.1.0.1, next", "next", "needs a gateway too"},
		{"next_hop: 10.1.0.2", "next_hop: 10.1.0.1", "is the gateway"},
		{"next_hop: 10.1.0.2", "next_hop: 10.1.0.2, mac: '02:00:00:00:00:01'", "not both"},
	} {
		_, err := topo.ParseDomain("trunk", []byte(strings.Replace(trunk, c[0], c[1], 1)), sampleFederation())
		if err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %q: got %v, want %q", c[1], err, c[2])
		}
	}
}
