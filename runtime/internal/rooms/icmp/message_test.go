package icmp

import (
	"bytes"
	"net/netip"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/pycro-sdn/pycro/p4/fabric"
)

func udp(src, dst string) []byte {
	return fabric.UDPFrame(netip.AddrPortFrom(netip.MustParseAddr(src), 1), netip.AddrPortFrom(netip.MustParseAddr(dst), 2), 0, make([]byte, 1000))[14:]
}

func TestErrorIsWellFormedShowsNoHopCountAndGetsNoAnswer(t *testing.T) {
	for first, data := range map[gopacket.LayerType][]byte{
		layers.LayerTypeIPv4: udp("10.1.0.5", "10.2.0.5"), layers.LayerTypeIPv6: udp("fd01::5", "fd02::5"),
	} {
		ip, _ := parse(data)
		further, _ := parse(ip.withTTL(ip.ttl()-7, len(data)))
		e := errorAbout(ip, tooBig.of(ip), 0xabcd0000|1400)
		if other := errorAbout(further, tooBig.of(ip), 1400); !bytes.Equal(e.GetQuote(), other.GetQuote()) || e.GetDetail() != 1400 || len(e.GetQuote()) != maxQuote {
			t.Errorf("%v differs from %v", e, other)
		}
		sent := encode(ip.dst, e, ip)
		decoded := gopacket.NewPacket(sent, first, gopacket.Default)
		if header, isV6 := decoded.Layer(layers.LayerTypeICMPv6).(*layers.ICMPv6); isV6 {
			_ = header.SetNetworkLayerForChecksum(decoded.NetworkLayer())
		}
		if err, mismatches := decoded.VerifyChecksums(); err != nil || len(mismatches) > 0 {
			t.Errorf("%v: %v, %v", first, err, mismatches)
		}
		if answer, ok := parse(sent); !ok || answer.dst != ip.src || answer.deservesError() || !ip.deservesError() {
			t.Errorf("%v: %+v", first, answer)
		}
	}
	if toGroup, _ := parse(udp("10.1.0.5", "224.0.0.5")); toGroup.deservesError() {
		t.Error("a packet to a group gets an error")
	}
}

func FuzzErrorAboutAnyPacket(f *testing.F) {
	f.Add(udp("10.1.0.5", "10.2.0.5")[:64])
	f.Add(udp("fd01::5", "fd02::5")[:64])
	f.Fuzz(func(t *testing.T, data []byte) {
		if ip, ok := parse(data); ok && ip.deservesError() {
			if answer, ok := parse(encode(ip.dst, errorAbout(ip, timeExceeded.of(ip), 0), ip)); !ok || answer.dst != ip.src {
				t.Errorf("%+v", answer)
			}
		}
	})
}

func TestNoFragmentOfAnErrorGetsAnAnswer(t *testing.T) {
	for _, src := range []netip.Addr{netip.MustParseAddr("10.1.0.5"), netip.MustParseAddr("fd01::5")} {
		for i, data := range fragment(message(src, src.Next(), timeExceeded.of(packet{src: src}), 0, make([]byte, 2000)), 1500) {
			if ip, ok := parse(data); !ok || ip.deservesError() {
				t.Errorf("fragment %d from %s: parsed %t, and gets an error", i, src, ok)
			}
		}
	}
}
