package neighbour

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/topo"
)

const network = `
name: a
switches: [s]
hosts:
  - {prefix: 10.1.0.0/24, switch: s, port: 1, gateway: 10.1.0.1}
  - {prefix: "fd01::/64", switch: s, port: 1}
  - {prefix: 10.1.8.0/24, switch: s, port: 1, gateway: 10.1.0.1, next_hop: 10.1.0.2}
  - {prefix: 10.1.0.128/25, switch: s, port: 2}
  - {prefix: 10.1.9.0/24, switch: s, port: 3, gateway: 10.1.9.1, mac: "02:00:00:00:00:09"}
  - {prefix: "fd01:0:0:3::/64", switch: s, port: 3, gateway: "fe80::ab:cdef"}
  - {prefix: 10.1.10.0/24, switch: s, port: 4, gateway: 10.1.8.1}
`

var (
	port1   = topo.Port{Switch: "s", Number: 1}
	someMAC = p4.MAC{2, 0, 0, 0, 0, 7}
)

type switches struct {
	mu        sync.Mutex
	rules     []p4.Rule // of port 1
	delivered []p4.MAC
	control   map[topo.Port][][]byte
}

func (s *switches) SetNeighbours(port topo.Port, rules []p4.Rule) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if port == port1 {
		s.rules = rules
	}
}

func (s *switches) Send(port topo.Port, class p4.Class, frame []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if class == p4.ClassBestEffort {
		s.delivered = append(s.delivered, p4.MAC(frame))
	} else {
		s.control[port] = append(s.control[port], frame)
	}
	return nil
}

// take returns the ARP and ICMPv6 that a port has sent since it was last asked.
func (s *switches) take(port topo.Port) [][]byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer delete(s.control, port)
	return s.control[port]
}

func (s *switches) has(prefix string, mac p4.MAC) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Contains(s.rules, p4.Rule(p4.NeighbourRule{Port: 1, Prefix: netip.MustParsePrefix(prefix), MAC: mac}))
}

func start(t *testing.T) (*Table, *switches) {
	f, err := topo.ParseFederation("f", []byte(`domains: [{name: a, prefixes: [10.1.0.0/16, "fd01::/48"]}]`))
	if err != nil {
		t.Fatal(err)
	}
	d, err := topo.ParseDomain("n", []byte(network), f)
	if err != nil {
		t.Fatal(err)
	}
	g, _ := topo.NewGraph(d, f)
	s := &switches{control: map[topo.Port][][]byte{}}
	table := New(s)
	table.SetNetwork(g)
	go table.Run(t.Context())
	return table, s
}

func deliver(table *Table, address string, unreachable func()) {
	to := netip.AddrPortFrom(netip.MustParseAddr(address), 9)
	table.Deliver(to.Addr(), fabric.UDPFrame(to, to, 0, nil)[14:], unreachable)
}

// claiming is a request from an address, which tells as much as an answer.
func claiming(address string, mac p4.MAC) []byte {
	return request(mac, netip.MustParseAddr(address), p4.MAC{}, netip.MustParseAddr(address).Next())
}

func TestOnlyWhoWasAskedForIsLearnedAndGetsItsPackets(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, s := start(t)
		for address, prefix := range map[string]string{"10.1.0.5": "10.1.0.5/32", "fd01::5": "fd01::5/128"} {
			if table.Heard(port1, claiming(address, someMAC)); s.has(prefix, someMAC) {
				t.Errorf("%s was learned unasked", address)
			}
			for range 2 * maxWaiting {
				deliver(table, address, nil)
			}
			table.Heard(topo.Port{Switch: "s", Number: 2}, claiming(address, someMAC))
			if table.Heard(port1, claiming(address, p4.MAC{0xff, 1})); len(s.delivered) > 0 {
				t.Errorf("%s was learned from another port, or as a group", address)
			}
			if table.Heard(port1, claiming(address, someMAC)); !s.has(prefix, someMAC) || len(s.delivered) != maxWaiting || s.delivered[0] != someMAC {
				t.Errorf("%s: rules %v, delivered to %x", address, s.rules, s.delivered)
			}
			s.delivered = nil
		}
		time.Sleep(longestRefresh + (triesToFail+1)*retryInterval)
		if s.has("10.1.0.5/32", someMAC) {
			t.Error("a neighbour that fell silent was kept")
		}
	})
}

func TestScanOfAPrefixIsBoundedAndAnswered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, _ := start(t)
		unreachable := make(chan struct{}, 4*maxUnresolved)
		address := netip.MustParseAddr("fd01::1")
		for range cap(unreachable) {
			address = address.Next()
			deliver(table, address.String(), func() { unreachable <- struct{}{} })
		}
		time.Sleep(time.Minute)
		if nextHops := 1; len(unreachable) != maxUnresolved-nextHops {
			t.Errorf("%d packets waited", len(unreachable))
		}
	})
}

func TestPortWithNoRoomForNeighboursIsNamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, _ := start(t)
		address := netip.MustParseAddr("fd01::1")
		for neighbours := 1; neighbours < maxNeighbours; neighbours++ { // the next hop is one
			if problems := table.Problems(); len(problems) > 0 {
				t.Fatalf("with %d neighbours: %q", neighbours, problems)
			}
			address = address.Next()
			deliver(table, address.String(), nil)
			table.mu.Lock() // Heard would write all the rules anew each time
			table.ports[port1].neighbours[address].mac = someMAC
			table.mu.Unlock()
		}
		if problems := table.Problems(); len(problems) != 1 || !strings.Contains(problems[0], `port 1 of switch "s" has 1024 neighbours`) {
			t.Errorf("problems: %q", problems)
		}
	})
}

func TestNextHopIsNamedUntilItAnswersAndThenAdoptedByANewLeader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, s := start(t)
		time.Sleep(5 * retryInterval)
		if problems := table.Problems(); len(problems) != 1 || !strings.Contains(problems[0], "10.1.0.2") || !s.has("10.1.8.0/24", p4.MAC{}) {
			t.Errorf("problems %q, rules %v", problems, s.rules)
		}
		table.Heard(port1, claiming("10.1.0.2", someMAC))
		deliver(table, "fd01::5", nil)
		table.Heard(port1, claiming("fd01::5", someMAC))
		if len(table.Problems()) > 0 || !s.has("10.1.8.0/24", someMAC) {
			t.Errorf("problems %q, rules %v", table.Problems(), s.rules)
		}
		successor, adopted := start(t)
		successor.Adopt("s", s.rules)
		elsewhere := p4.NeighbourRule{Port: 1, Prefix: netip.MustParsePrefix("10.1.0.128/25"), Elsewhere: true}
		if !slices.Equal(adopted.rules, s.rules) || !slices.Contains(s.rules, p4.Rule(elsewhere)) {
			t.Errorf("adopted %v of %v", adopted.rules, s.rules)
		}
	})
}

func TestReplacedNeighbourIsFoundWithinTwoSeconds(t *testing.T) {
	for address, prefix := range map[string]string{"10.1.0.2": "10.1.8.0/24", "10.1.0.5": "10.1.0.5/32", "fd01::5": "fd01::5/128"} {
		synctest.Test(t, func(t *testing.T) {
			table, s := start(t)
			deliver(table, address, nil)
			for _, mac := range []p4.MAC{someMAC, {2, 0, 0, 0, 0, 8}} {
				s.take(port1)
				for range 20 {
					time.Sleep(100 * time.Millisecond)
					for _, frame := range s.take(port1) {
						if to := p4.MAC(frame); (to == mac || to[0]&1 != 0) && bytes.Contains(frame, netip.MustParseAddr(address).AsSlice()) {
							table.Heard(port1, claiming(address, mac))
						}
					}
				}
				if !s.has(prefix, mac) {
					t.Errorf("%s is not at %x", address, mac)
				}
			}
		})
	}
}

func TestNextHopOutlastsAFewLostAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, s := start(t)
		table.Heard(port1, claiming("10.1.0.2", someMAC))
		if time.Sleep(8 * time.Second); !s.has("10.1.8.0/24", someMAC) {
			t.Error("it was forgotten")
		}
		if time.Sleep(8 * time.Second); s.has("10.1.8.0/24", someMAC) {
			t.Error("it is kept for ever")
		}
	})
}

func TestRequestWithoutAGatewayIsNoAddressProbe(t *testing.T) {
	table, s := start(t)
	deliver(table, "10.1.0.200", nil)
	if c, _ := decodeClaim(s.take(topo.Port{Switch: "s", Number: 2})[0]); c.address.String() != "192.0.0.8" {
		t.Errorf("it asks as %v", c.address)
	}
}

func FuzzDecodeClaim(f *testing.F) {
	f.Add(claiming("10.1.0.5", someMAC))
	f.Add(claiming("fd01::5", someMAC))
	f.Fuzz(func(t *testing.T, frame []byte) {
		if c, isDiscovery := decodeClaim(frame); c.address.IsValid() && (!isDiscovery || c.mac[0]&1 != 0 || c.mac == p4.MAC{}) {
			t.Errorf("%v is at %x", c.address, c.mac)
		}
	})
}
