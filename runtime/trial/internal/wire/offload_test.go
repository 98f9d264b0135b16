package wire

import (
	"bytes"
	"net"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// build makes packet number n of a stream, which starts at an offset.
func build(t testing.TB, kind uint8, n, offset int, last bool, payload []byte) []byte {
	mac := net.HardwareAddr{2, 0, 0, 0, 0, 1}
	protocol, ethernet := layers.IPProtocolTCP, &layers.Ethernet{SrcMAC: mac, DstMAC: mac, EthernetType: layers.EthernetTypeIPv4}
	var transport interface {
		gopacket.SerializableLayer
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	} = &layers.TCP{Seq: 1<<32 - 1500 + uint32(offset), ACK: true, CWR: n == 0, FIN: last, PSH: last}
	if kind == udpSegments {
		protocol, transport = layers.IPProtocolUDP, &layers.UDP{SrcPort: 1, DstPort: 2}
	}
	var ip interface {
		gopacket.SerializableLayer
		gopacket.NetworkLayer
	} = &layers.IPv4{Version: 4, Id: uint16(7 + n), Protocol: protocol, SrcIP: net.IP{10, 1, 0, 2}, DstIP: net.IP{10, 2, 0, 2}}
	if kind == tcpV6Segments {
		ethernet.EthernetType, ip = layers.EthernetTypeIPv6, &layers.IPv6{Version: 6, NextHeader: protocol, SrcIP: net.ParseIP("fd01::2"), DstIP: net.ParseIP("fd02::2")}
	}
	buffer := gopacket.NewSerializeBuffer()
	_ = transport.SetNetworkLayerForChecksum(ip)
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ethernet, ip, transport, gopacket.Payload(payload)); err != nil {
		t.Fatal(err)
	}
	return buffer.Bytes()
}

func TestLargeFrameBecomesThePacketsThatACardWouldSend(t *testing.T) {
	payload := bytes.Repeat([]byte("segment"), 443)
	for _, kind := range []uint8{tcpV4Segments, tcpV6Segments, udpSegments} {
		var got, want [][]byte
		for n, part := range slices.Collect(slices.Chunk(payload, 1000)) {
			want = append(want, build(t, kind, n, 1000*n, len(part) < 1000, part))
		}
		offload{Segmentation: kind | withECN, SegmentBytes: 1000}.finish(build(t, kind, 0, 0, true, payload), func(frame []byte) { got = append(got, slices.Clone(frame)) })
		if !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("kind %d:\n got %.60x\nwant %.60x", kind, got, want)
		}
	}
}

func TestChecksumLeftToTheCardIsFinished(t *testing.T) {
	const start = ethernetBytes + ipv4Bytes
	want := build(t, udpSegments, 0, 0, true, bytes.Repeat([]byte("odd"), 11))
	frame := slices.Clone(want)
	partial := ^gopacket.FoldChecksum(gopacket.ComputeChecksum(frame[start-8:start], protocolUDP+uint32(len(frame)-start)))
	frame[start+udpChecksumAt], frame[start+udpChecksumAt+1] = byte(partial>>8), byte(partial)
	var got []byte
	offload{Flags: needsChecksum, ChecksumStart: start, ChecksumOffset: udpChecksumAt}.finish(frame, func(frame []byte) { got = frame })
	if !bytes.Equal(got, want) {
		t.Errorf("got %x, want %x", got, want)
	}
}

func FuzzFinish(f *testing.F) {
	for _, kind := range []uint8{0, tcpV4Segments, tcpV6Segments, udpSegments} {
		f.Add(build(f, kind, 0, 0, true, make([]byte, 50)), kind, uint16(20), uint16(34), uint16(16))
	}
	f.Fuzz(func(t *testing.T, whole []byte, kind uint8, size, start, offset uint16) {
		offload{needsChecksum, kind, 0, size, start, offset}.finish(whole, func(frame []byte) {
			if len(frame) > len(whole) {
				t.Errorf("%d bytes became %d", len(whole), len(frame))
			}
		})
	})
}
