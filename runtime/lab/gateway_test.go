package lab

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

func TestGatewayAnswersAPingFromWhereverAFlowReachesIt(t *testing.T) {
	t.Parallel()
	frames := make(chan []byte, 16)
	l := startDiamond(t, Options{onHostPort: func(_ fabric.Port, frame []byte) { frames <- frame }})
	gateways := map[string]netip.Addr{}
	for _, sw := range []string{"a/s", "a/s2", "b/t"} {
		prefix := l.wiring.hosts[at(sw)].v4
		gateways[sw] = prefix.Addr().Next().Next()
		l.must(l.edit(at(sw).Domain, func(d *topo.Domain) {
			h := &d.Hosts[slices.IndexFunc(d.Hosts, func(h topo.Host) bool { return h.Prefix == prefix })]
			h.Gateway, h.MAC = gateways[sw], fabric.DefaultMAC().String()
		}))
	}
	from, near, far := l.wiring.hosts[at("a/s")], l.wiring.hosts[at("a/s2")], l.wiring.hosts[at("b/t")]
	l.mustAdd("a", api.FlowSpec{Name: "near", Src: from.v4, Dst: near.v4})
	l.mustAdd("a", api.FlowSpec{Name: "far", Src: from.v4, Dst: far.v4})
	l.mustAdd("b", api.FlowSpec{Name: "back", Src: far.v4, Dst: from.v4})
	l.must(l.Settle(t.Context()))

	for sw, gateway := range gateways {
		to, request := p4.AnyPortMAC(), gopacket.NewSerializeBuffer()
		l.must(gopacket.SerializeLayers(request, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
			&layers.Ethernet{SrcMAC: fabric.DefaultMAC(), DstMAC: to[:], EthernetType: layers.EthernetTypeIPv4},
			&layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolICMPv4, SrcIP: from.v4.Addr().Next().AsSlice(), DstIP: gateway.AsSlice()},
			&layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(layers.ICMPv4TypeEchoRequest, 0)}, gopacket.Payload(sw)))
		_, err := l.fabric.Send(t.Context(), from.port, request.Bytes())
		l.must(err)
		l.eventually("the gateway on "+sw+" answers", func() bool { return len(frames) > 0 })
		answer := gopacket.NewPacket(<-frames, layers.LayerTypeEthernet, gopacket.Default)
		message, _ := answer.Layer(layers.LayerTypeICMPv4).(*layers.ICMPv4)
		if message == nil || message.TypeCode.Type() != layers.ICMPv4TypeEchoReply || !bytes.Equal(message.Payload, []byte(sw)) ||
			answer.NetworkLayer().NetworkFlow().Src().String() != gateway.String() {
			t.Errorf("%s: %v", sw, answer)
		}
	}
	host := fabric.UDPFrame(netip.AddrPortFrom(from.v4.Addr().Next(), 1), netip.AddrPortFrom(far.v4.Addr().Next(), 2), 0, nil)
	copy(host, []byte{2, 0, 0, 0, 0, 9})
	if trace, err := l.fabric.Send(t.Context(), from.port, host); err != nil || !trace.Delivered || !bytes.HasPrefix(trace.Hops[len(trace.Hops)-1].Frame, fabric.DefaultMAC()) {
		t.Errorf("a host's packet does not reach the stated mac: %+v, %v", trace, err)
	}
}
