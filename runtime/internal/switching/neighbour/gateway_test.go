package neighbour

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/topo"
)

var (
	port3    = topo.Port{Switch: "s", Number: 3}
	gateway6 = netip.MustParseAddr("fe80::ab:cdef")
)

func TestGatewayDefendsItsAddressOnceInAWhileAndNamesTheRival(t *testing.T) {
	for _, address := range []string{"10.1.9.1", gateway6.String()} {
		synctest.Test(t, func(t *testing.T) {
			table, s := start(t)
			own := table.ports[port3].mac
			named := func() bool {
				return strings.Contains(strings.Join(table.Problems(), ""), `02:00:00:00:00:07 on port 3 of switch "s" uses the gateway's address, `+address)
			}
			if table.Heard(port3, claiming(address, own)); len(s.take(port3)) > 0 {
				t.Error("it answers its own frame")
			}
			for range 2 {
				table.Heard(port3, claiming(address, someMAC))
				table.SetNetwork(table.graph)
				table.Heard(port3, claiming(address, someMAC))
				sent := s.take(port3)
				if len(sent) != 1 || !named() {
					t.Fatalf("%s: %d answers, problems %q", address, len(sent), table.Problems())
				}
				if c, _ := decodeClaim(sent[0]); c.address.String() != address || c.mac != own || sent[0][0]&1 == 0 {
					t.Errorf("%s is defended by %x", address, sent[0])
				}
				time.Sleep(defendInterval + time.Millisecond)
				s.take(port3)
			}
			if time.Sleep(rivalMemory); named() {
				t.Error("a rival that has gone is still named")
			}
		})
	}
}

func TestSolicitationThatTheSwitchCannotAnswerIsAnswered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, s := start(t)
		for sender, want := range map[string]string{"::": "ff02::1", "fe80::7": "fe80::7"} {
			table.Heard(port3, solicitation(someMAC, netip.MustParseAddr(sender), p4.MAC{}, gateway6.Next()))
			table.Heard(port3, solicitation(someMAC, netip.MustParseAddr(sender), p4.MAC{}, gateway6))
			sent := s.take(port3)
			if len(sent) != 1 {
				t.Fatalf("%d answers to %s", len(sent), sender)
			}
			answer := gopacket.NewPacket(sent[0], layers.LayerTypeEthernet, gopacket.Default)
			a, _ := answer.Layer(layers.LayerTypeICMPv6NeighborAdvertisement).(*layers.ICMPv6NeighborAdvertisement)
			if a == nil || !a.Router() || a.Solicited() != (sender == want) || a.TargetAddress.String() != gateway6.String() ||
				answer.NetworkLayer().NetworkFlow().Dst().String() != want {
				t.Errorf("to %s: %v", sender, answer)
			}
		}
	})
}

func TestGatewayKeepsReportingItsSolicitedNodeGroup(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, s := start(t)
		group := netip.MustParseAddr("ff02::1:ffab:cdef").AsSlice()
		for range 3 {
			time.Sleep(reportInterval)
			var types []byte
			for _, frame := range s.take(port3) {
				ip := frame[14:]
				routerAlert := []byte{byte(layers.IPProtocolICMPv6), 0, 5, 2, 0, 0, 1, 0}
				if ip[6] != 0 || ip[7] != 1 || ip[8] != 0xfe || !bytes.Equal(ip[40:48], routerAlert) || !bytes.HasSuffix(ip, group) {
					t.Errorf("not a report: %x", frame)
				}
				types = append(types, ip[48])
			}
			if !slices.Equal(types, []byte{143, 131}) {
				t.Errorf("reports of the types %v", types)
			}
		}
	})
}

func TestPacketsForAGatewayGoToTheControllerAndNoFurther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, s := start(t)
		table.Heard(port1, claiming("10.1.0.2", someMAC))
		deliver(table, "10.1.8.1", nil)
		if !s.has("10.1.8.0/24", someMAC) || !s.has("10.1.8.1/32", p4.MAC{}) || len(s.delivered) > 0 {
			t.Errorf("rules %v, delivered to %x", s.rules, s.delivered)
		}
	})
}
