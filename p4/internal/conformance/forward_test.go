package conformance

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

func port(sw string, number uint32) fabric.Port { return fabric.Port{Switch: sw, Number: number} }

// line is two domains. In the first, a and b are joined by two links; c is the
// second. Port 9 of a has a host but no entry.
//
//	host -1 a 2---1 b 3===1 c 2- host
//	          3---2
var line = fabric.Plan{
	Switches: []fabric.Switch{{Name: "a"}, {Name: "b"}, {Name: "c"}},
	Links:    [][2]fabric.Port{{port("a", 2), port("b", 1)}, {port("a", 3), port("b", 2)}, {port("b", 3), port("c", 1)}},
	Hosts:    []fabric.Host{{Port: port("a", 1)}, {Port: port("a", 9)}, {Port: port("c", 2)}},
}

// rig is the line, programmed to carry 10.1/16 and fd01::/16 from a to c.
type rig struct {
	fabric.Fabric
	t       *testing.T
	a, b, c *Driver
	streams map[string]*Stream
	stream  *Stream // a's
}

func newRig(t *testing.T, network fabric.Fabric) *rig { return newRigWith(t, network, nil) }

// newRigWith takes a pipeline, or nil for the built-in one.
func newRigWith(t *testing.T, network fabric.Fabric, config *p4rt.ForwardingPipelineConfig) *rig {
	r := &rig{Fabric: network, t: t, streams: map[string]*Stream{}}
	lead := func(name string) *Driver {
		d := Dial(t, network, name)
		d.Config = cmp.Or(config, d.Config)
		r.streams[name] = d.Lead()
		return d
	}
	a, b, c := lead("a"), lead("b"), lead("c")
	r.a, r.b, r.c, r.stream = a, b, c, r.streams["a"]
	a.Insert(a.Port(1, "host_port"), a.Port(2, "link_port"), a.Port(3, "link_port"),
		a.Entry("flows_v4", 1, a.Action("admit", N(4), N(1), N(0)), Exact(1, N(1)), Prefix(2, "10.1.0.0/16")),
		a.Entry("flows_v6", 1, a.Action("admit", N(6), N(1), N(0)), Exact(1, N(1)), Prefix(2, "fd01::/16")),
		a.Entry("buckets", 1, a.Action("to_link", N(2), N(100)), Exact(1, N(1))))
	b.Insert(b.Port(1, "link_port"), b.Port(2, "link_port"), b.Port(3, "border_port"),
		b.Label(1, 100, b.Action("to_border", N(3), N(300))), b.Label(2, 200, b.Action("to_border", N(3), N(300))))
	c.Insert(c.Port(1, "border_port"), c.Port(2, "host_port"), c.Label(1, 300, c.Action("deliver", N(2))))
	return r
}

func onLine(t *testing.T, test func(*testing.T, *rig)) {
	onBoth(t, line, func(t *testing.T, network fabric.Fabric) { test(t, newRig(t, network)) })
}

func udp(src, dst string, dscp uint8, size int) []byte {
	return fabric.UDPFrame(netip.MustParseAddrPort(src), netip.MustParseAddrPort(dst), dscp, bytes.Repeat([]byte("x"), size))
}

func ipv4() []byte { return udp("10.1.0.1:1000", "10.2.0.1:2000", 0, 32) }
func ipv6() []byte { return udp("[fd01::1]:1000", "[fd02::1]:2000", 0, 32) }

func with(frame []byte, offset int, data ...byte) []byte {
	frame = slices.Clone(frame)
	copy(frame[offset:], data)
	return frame
}

func labelled(frame []byte, label uint32, ttl uint8) []byte {
	shim := binary.BigEndian.AppendUint32([]byte{0x88, 0x47}, label<<12|1<<8|uint32(ttl))
	return slices.Concat(frame[:12], shim, frame[14:])
}

// withTTL sets the IP TTL, and computes an IPv4 checksum anew.
func withTTL(frame []byte, ttl uint8) []byte {
	if frame[14]>>4 == 6 {
		return with(frame, 21, ttl)
	}
	frame = with(with(frame, 22, ttl), 24, 0, 0)
	sum := gopacket.ComputeChecksum(frame[14:][:4*(frame[14]&0xf)], 0)
	binary.BigEndian.PutUint16(frame[24:], gopacket.FoldChecksum(sum))
	return frame
}

func (r *rig) send(from fabric.Port, frame []byte) fabric.Trace {
	r.t.Helper()
	trace, err := r.Send(r.t.Context(), from, frame)
	Must(r.t, err)
	return trace
}

// want checks a frame's route: each switch and the port by which it left.
func (r *rig) want(what string, from fabric.Port, frame []byte, route string) fabric.Trace {
	r.t.Helper()
	trace := r.send(from, frame)
	var steps []string
	for _, hop := range trace.Hops {
		steps = append(steps, fmt.Sprint(hop.Switch, hop.Out))
	}
	if trace.Delivered {
		steps = append(steps, "host")
	}
	if trace.Looped {
		steps = append(steps, "loop")
	}
	if got := strings.Join(steps, " "); got != route {
		r.t.Fatalf("%s: went %q, want %q", what, got, route)
	}
	return trace
}

func wantFrames(t *testing.T, trace fabric.Trace, frames ...[]byte) {
	t.Helper()
	for i, want := range frames {
		if got := trace.Hops[i].Frame; !bytes.Equal(got, want) {
			t.Errorf("after %s\n got %x\nwant %x", trace.Hops[i].Switch, got, want)
		}
	}
}

const through = "a2 b3 c2 host"

func TestALabelIsPushedSwappedAndPoppedAndTheIPTTLCountsDomains(t *testing.T) {
	onLine(t, func(t *testing.T, r *rig) {
		frames := [][]byte{ipv4(), ipv6(), udp("10.1.0.1:1", "10.2.0.1:2", 46, 1472), udp("[fd01::1]:1", "[fd02::1]:2", 46, 1452)}
		// These identifications bring the checksum to where its update carries.
		base := binary.BigEndian.Uint16(ipv4()[24:])
		for _, checksum := range []uint16{0xfdff, 0xfefe, 0xfeff, 0xff00, 0xfffe} {
			id := binary.BigEndian.AppendUint16(nil, base-checksum-1)
			frames = append(frames, withTTL(with(ipv4(), 18, id...), 64))
		}
		for _, frame := range frames {
			trace := r.want("a host's packet", port("a", 1), frame, through)
			wantFrames(t, trace, labelled(frame, 100, 255), labelled(withTTL(frame, 63), 300, 255), withTTL(frame, 62))
		}

		Must(t, r.c.Write(p4rt.Update_MODIFY, r.c.Label(1, 300, r.c.Action("deliver_to", N(2), N(0x00aa_0000_00bb)))))
		trace := r.want("delivery to a next hop", port("c", 1), labelled(ipv4(), 300, 1), "c2 host")
		wantFrames(t, trace, with(withTTL(ipv4(), 63), 0, 0, 0xaa, 0, 0, 0, 0xbb))
	})
}

func TestALabelsTTLCountsHopsInsideADomainOnly(t *testing.T) {
	onLine(t, func(t *testing.T, r *rig) {
		back := r.b.Action("to_link", N(1), N(17))
		r.b.Insert(r.b.Label(2, 16, back), r.b.Label(3, 16, back))
		wantFrames(t, r.want("from a link", port("b", 2), labelled(ipv6(), 16, 2), "b1"), labelled(ipv6(), 17, 1))
		r.want("from a link, expired", port("b", 2), labelled(ipv6(), 16, 1), "")
		wantFrames(t, r.want("from a border", port("b", 3), labelled(ipv6(), 16, 1), "b1"), labelled(ipv6(), 17, 255))

		r.a.Insert(r.a.Label(2, 17, r.a.Action("to_link", N(3), N(16))))
		r.want("a loop", port("b", 2), labelled(ipv4(), 16, 9), "b1 a3 loop")
	})
}

func TestWhatHasNoEntryIsDropped(t *testing.T) {
	onLine(t, func(t *testing.T, r *rig) {
		host := port("a", 1)
		r.a.Insert(r.a.Label(1, 100, r.a.Action("to_link", N(2), N(100))))
		r.want("a labelled packet from a host, even with an entry", host, labelled(ipv4(), 100, 64), "")
		r.want("another source", host, udp("10.9.0.1:1", "10.2.0.1:2", 0, 32), "")
		r.want("an unknown port", port("a", 9), ipv4(), "")
		r.want("no label on a link", port("b", 1), ipv4(), "")
		r.want("another port's label", port("b", 2), labelled(ipv4(), 100, 64), "")
		r.want("a label stack", port("b", 1), with(labelled(ipv4(), 100, 64), 16, 0x40), "")
		r.want("ARP", host, with(ipv4(), 12, 0x08, 0x06), "")
		r.want("IPv6 under IPv4's type", host, with(ipv6(), 12, 0x08, 0x00), "")
		r.want("a short IP header", host, ipv6()[:50], "")
		r.want("short ports", host, ipv4()[:37], "")
		r.want("an IPv4 TTL that ends in the first domain", host, withTTL(ipv4(), 1), "a2")
		r.want("a hop limit that ends in the second", host, withTTL(ipv6(), 2), "a2 b3")
		r.want("the shortest packet", host, ipv4()[:38], through)

		Must(t, r.SetLink(port("b", 1), false))
		r.want("a cut link", host, ipv4(), "a2")
		r.want("the other link meanwhile", port("b", 2), labelled(ipv4(), 200, 64), "b3 c2 host")
		Must(t, r.SetLink(port("a", 2), true))
		r.want("a mended link", host, ipv4(), through)
		Must(t, r.Restart("b"))
		r.want("an empty switch", host, ipv4(), "a2")
	})
}

func TestTheHighestPriorityWins(t *testing.T) {
	onLine(t, func(t *testing.T, r *rig) {
		a, in := r.a, Exact(1, N(1))
		second, first := a.Action("admit", N(0), N(2), N(0)), a.Action("admit", N(0), N(1), N(0))
		a.Insert(a.Entry("buckets", 1, a.Action("to_link", N(3), N(200)), Exact(1, N(2))),
			a.Entry("flows_v4", 5, second, in, Prefix(3, "10.2.0.0/16")),
			a.Entry("flows_v4", 4, first, in, Prefix(3, "10.2.0.1/32")),
			a.Entry("flows_v4", 6, first, in, Ternary(4, N(46), N(63))),
			a.Entry("flows_v6", 2, second, in, Ternary(4, N(46), N(63))))
		host := port("a", 1)
		r.want("not the longest prefix", host, ipv4(), "a3 b3 c2 host")
		r.want("an IPv4 DSCP", host, udp("10.1.0.1:1", "10.2.0.1:2", 46, 32), through)
		r.want("an IPv6 DSCP", host, udp("[fd01::1]:1", "[fd02::1]:2", 46, 32), "a3 b3 c2 host")
		r.want("another DSCP", host, udp("[fd01::1]:1", "[fd02::1]:2", 14, 32), through)
	})
}

func TestTheBucketIsTheCRCOfTheFiveTuple(t *testing.T) {
	onLine(t, func(t *testing.T, r *rig) {
		a, host := r.a, port("a", 1)
		var buckets []*p4rt.Entity
		for bucket := range uint64(1024) { // the label tells the bucket
			buckets = append(buckets, a.Entry("buckets", 2, a.Action("to_link", N(9), N(1000+bucket)), Exact(1, N(1)), Range(2, bucket, bucket)))
		}
		a.Insert(buckets...)
		wantBucket := func(what string, frame []byte, hashed ...[]byte) {
			t.Helper()
			label, _, _ := fabric.Label(r.want(what, host, frame, "a9 host").Hops[0].Frame)
			if want := crc32.ChecksumIEEE(slices.Concat(hashed...)) % 1024; label-1000 != want {
				t.Errorf("%s: bucket %d, want %d", what, label-1000, want)
			}
		}
		noPorts := make([]byte, 4)
		for i, protocol := range []layers.IPProtocol{layers.IPProtocolUDP, layers.IPProtocolTCP, layers.IPProtocolSCTP} {
			for n := range byte(10) {
				p, ports := []byte{byte(protocol)}, []byte{n, byte(i), 7, n}
				wantBucket("IPv4", with(with(ipv4(), 23, p...), 34, ports...), ipv4()[26:34], p, ports)
				wantBucket("IPv6", with(with(ipv6(), 20, p...), 54, ports...), ipv6()[22:54], p, ports)
			}
		}
		wantBucket("ICMP", with(ipv4(), 23, 1), ipv4()[26:34], []byte{1}, noPorts)
		wantBucket("an extension header", with(ipv6(), 20, 44), ipv6()[22:54], []byte{44}, noPorts)
		wantBucket("options", with(ipv4(), 14, 0x46), ipv4()[26:34], []byte{17}, noPorts)
		wantBucket("a first fragment", with(ipv4(), 20, 0x20), ipv4()[26:34], []byte{17}, noPorts)
		wantBucket("a last fragment", with(ipv4(), 21, 1), ipv4()[26:34], []byte{17}, noPorts)
		wantBucket("don't fragment", with(ipv4(), 20, 0x40), ipv4()[26:34], []byte{17}, ipv4()[34:38])
	})
}

func TestAMeterPassesItsBurstAndTheCounterCountsWhatPassed(t *testing.T) {
	onLine(t, func(t *testing.T, r *rig) {
		a, host, frame := r.a, port("a", 1), udp("10.1.0.1:1", "10.2.0.1:2", 0, 958) // 1000 bytes
		// At one byte a second, the bucket does not refill during the test.
		Must(t, a.Write(p4rt.Update_MODIFY, a.Meter(4, &p4rt.MeterConfig{Cir: 1, Cburst: 1000, Pir: 1, Pburst: 2500})))
		for range 3 {
			r.want("a flow with no rate", host, frame, through)
		}
		Must(t, a.Write(p4rt.Update_MODIFY, a.Entry("flows_v4", 1, a.Action("admit", N(4), N(1), N(8)), Exact(1, N(1)), Prefix(2, "10.1.0.0/16"))))
		r.want("green", host, frame, through)
		r.want("yellow", host, frame, through)
		r.want("red", host, frame, "")
		wantRead(a, a.Counter(4, nil), a.Counter(4, &p4rt.CounterData{PacketCount: 5, ByteCount: 5000}))
		a.wantPackets("flow_excess", 4, 1)
		wantRead(a, a.Counter(6, nil), a.Counter(6, &p4rt.CounterData{}))
		Must(t, a.Write(p4rt.Update_MODIFY, a.Meter(4, nil), a.Counter(4, &p4rt.CounterData{})))
		r.want("a meter that is not set", host, frame, through)
		wantRead(a, a.Counter(4, nil), a.Counter(4, &p4rt.CounterData{PacketCount: 1, ByteCount: 1000}))
	})
}
