//go:build linux

package lab

// These tests attach ordinary Linux machines to real switches, with default timers.

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/p4/bmv2"
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/topo"
)

// A subnet is a host port's addresses, IPv4 first. The gateway is host 254, or fe80::1.
type subnet struct {
	at       topo.Endpoint
	vlan     uint16
	prefixes [2]netip.Prefix
}

func (l realLab) subnet(sw string) subnet {
	v4, v6 := l.Prefixes(at(sw))
	return subnet{at: at(sw), prefixes: [2]netip.Prefix{v4, v6}}
}

// spare is a subnet of the same domain that the lab does not use.
func (s subnet) spare(n byte, vlan uint16) subnet {
	v4, v6 := s.prefixes[0].Addr().As4(), s.prefixes[1].Addr().As16()
	v4[2], v6[7] = 100+n, 100+n
	return subnet{s.at, vlan, [2]netip.Prefix{netip.PrefixFrom(netip.AddrFrom4(v4), 24), netip.PrefixFrom(netip.AddrFrom16(v6), 64)}}
}

func (s subnet) address(family int, host byte) netip.Addr {
	raw := s.prefixes[family].Addr().AsSlice()
	raw[len(raw)-1] = host
	address, _ := netip.AddrFromSlice(raw)
	return address
}

func (s subnet) addresses(host byte) []netip.Prefix {
	return []netip.Prefix{netip.PrefixFrom(s.address(0, host), 24), netip.PrefixFrom(s.address(1, host), 64)}
}

func (s subnet) gateways() []netip.Addr {
	return []netip.Addr{s.address(0, 254), netip.MustParseAddr("fe80::1")}
}

// serve gives a subnet its hosts entries.
func (l realLab) serve(s subnet, change func(family int, h *topo.Host)) {
	l.t.Helper()
	l.must(l.edit(s.at.Domain, func(d *topo.Domain) {
		for family, prefix := range s.prefixes {
			h := topo.Host{Prefix: prefix, Switch: s.at.Switch, Port: l.wiring.hosts[s.at].port.Number, VLAN: s.vlan}
			change(family, &h)
			d.Hosts = append(slices.DeleteFunc(d.Hosts, func(old topo.Host) bool { return old.Prefix == prefix }), h)
		}
	}))
}

// A station is a machine, as host 1 of a subnet.
type station struct {
	*bmv2.Machine
	subnet
}

// attach gives a machine just its addresses and default routes.
func (l realLab) attach(s subnet) station {
	l.t.Helper()
	l.serve(s, func(family int, h *topo.Host) { h.Gateway = s.gateways()[family] })
	machine, err := l.network.Plug(l.wiring.hosts[s.at].port, s.vlan, bmv2.Setup{Addresses: s.addresses(1), Gateways: s.gateways()})
	l.must(err)
	return station{machine, s}
}

// join adds flows both ways, in both families, once the machines' addresses are usable.
func (l realLab) join(from, to station) {
	l.t.Helper()
	for _, ends := range [][2]station{{from, to}, {to, from}} {
		l.awaitAddresses(ends[0])
		for family := range 2 {
			l.mustBeUp(ends[0].at.Domain, flowBetween(ends[0].subnet, ends[1].subnet, family))
		}
	}
}

func (l realLab) awaitAddresses(s station) {
	l.t.Helper()
	l.eventually("the machine has checked its addresses", func() bool {
		tentative, err := s.Run(l.t.Context(), "ip", "-6", "address", "show", "tentative")
		l.must(err)
		return len(tentative) == 0
	})
}

func flowBetween(from, to subnet, family int) api.FlowSpec {
	return api.FlowSpec{Name: fmt.Sprint(from.prefixes[family].Addr(), " to ", to.prefixes[family].Addr()), Src: from.prefixes[family], Dst: to.prefixes[family]}
}

// wantPing sends one ping, and looks for a text in what it prints.
func (l realLab) wantPing(from station, to netip.Addr, want string, options ...string) {
	l.t.Helper()
	output, _ := from.Run(l.t.Context(), "ping", slices.Concat([]string{"-n", "-c1", "-W20"}, options, []string{to.String()})...)
	if !strings.Contains(string(output), want) {
		l.t.Errorf("ping %v %s: want %q in\n%s", options, to, want, output)
	}
}

const answered = " 1 received"

// fullSize has ping send 1500 bytes, which may not be fragmented.
var fullSize = [2][]string{{"-Mdo", "-s1472"}, {"-Mdo", "-s1452"}}

func (l realLab) wantTransfer(from, to station, family int) {
	l.t.Helper()
	data := make([]byte, 100_000)
	rand.Read(data)
	if received := l.transfer(from.Do, to.Do, to.address(family, 1), data); !bytes.Equal(received, data) {
		l.t.Errorf("to %s: %d bytes of %d arrived, or they differ", to.address(family, 1), len(received), len(data))
	}
}

func (l realLab) awaitProblem(domain, text string) {
	l.t.Helper()
	l.eventually("the status says "+text, func() bool {
		return slices.ContainsFunc(l.overview(domain).Status.Faults, func(problem string) bool { return strings.Contains(problem, text) })
	})
}

func TestBMv2HostsNeedOnlyADefaultRoute(t *testing.T) {
	l := startReal(t, 3)
	near, far := l.attach(l.subnet("a/s")), l.attach(l.subnet("b/t"))
	l.join(near, far)
	l.wantPing(near, near.gateways()[0], answered)
	for family := range 2 {
		l.wantPing(near, far.address(family, 1), answered, fullSize[family]...) // the very first packet
		l.wantTransfer(near, far, family)
		from := "From " + near.gateways()[family].String()
		l.wantPing(near, far.address(family, 1), from, "-t3")
		l.wantPing(near, far.address(family, 99), []string{"Host Unreachable", "Address unreachable"}[family])
	}

	// A new leader keeps the neighbours, so that no packet waits for one.
	l.must(l.Apply(t.Context(), topo.Event{Kind: topo.KillLeader, Domain: "b"}))
	unresolved := func() uint64 {
		return l.leaderOf("b").Service().Traffic(t.Context()).Switches["t"].Drops["unresolved"].Packets
	}
	before := unresolved()
	if l.wantPing(near, far.address(0, 1), answered); before == 0 || unresolved() != before {
		t.Errorf("packets with no neighbour: %d, and then %d", before, unresolved())
	}
}

func TestBMv2CarriesSeveralVLANsOnHostPortsLinksAndInterlinks(t *testing.T) {
	l := startReal(t, 1)
	for _, domain := range []string{"a", "x"} {
		l.must(l.edit(domain, func(d *topo.Domain) {
			d.Borders[0].VLAN, d.Links[0].VLAN = 300, 400
		}))
	}
	l.must(l.Settle(t.Context()))
	s := l.subnet("a/s")
	first, second, far := l.attach(s.spare(1, 10)), l.attach(s.spare(2, 20)), l.attach(l.subnet("b/t"))
	l.join(first, far)
	l.join(first, second)
	onLink, onInterlink := l.record(l.exit("a/s", "a/g")), l.record(l.exit("a/g", "x/w"))
	for family := range 2 {
		l.wantPing(first, far.address(family, 1), answered, fullSize[family]...)
		l.wantTransfer(second, first, family)
	}
	for vlan, frames := range map[uint16][][]byte{400: onLink(), 300: onInterlink()} {
		if len(frames) == 0 || slices.ContainsFunc(frames, func(frame []byte) bool { _, tag := fabric.Untag(frame); return tag != vlan }) {
			t.Errorf("not all of %d frames are in VLAN %d", len(frames), vlan)
		}
	}
}

func TestBMv2NamesSwappedCablesAndAvoidsThem(t *testing.T) {
	l := startReal(t, 1)
	flow := l.connect(0)
	byM, direct := l.exit("x/w", "x/m"), l.exit("x/w", "x/e")
	l.must(l.network.SwapCables(byM, direct))
	l.awaitProblem("x", `port 1 of switch "w" is miscabled: it reaches port 2 of switch "e", and should reach port 1 of switch "m"`)
	l.eventually("the flow is down", func() bool { return l.flow(flow.Name).Status == api.FlowDown })
	l.must(l.network.SwapCables(byM, direct))
	l.must(l.Settle(t.Context()))
	l.ping(0)
}

// blast sends frames of 1400 bytes at a rate until it has sent count. It returns how many have arrived.
func (l realLab) blast(from, to station, family int, bitsPerSecond float64, count int) (arrived func() int) {
	var sender, receiver *net.UDPConn
	l.must(to.Do(func() (err error) {
		receiver, err = net.ListenUDP("udp", &net.UDPAddr{IP: to.address(family, 1).AsSlice()})
		return err
	}))
	l.must(from.Do(func() (err error) {
		sender, err = net.DialUDP("udp", nil, receiver.LocalAddr().(*net.UDPAddr))
		return err
	}))
	const frameBytes = 1400
	payload := make([]byte, frameBytes-[]int{42, 62}[family])
	pace := time.NewTicker(time.Duration(frameBytes * 8 / bitsPerSecond * float64(time.Second)))
	var sending, receiving sync.WaitGroup
	sending.Go(func() {
		defer pace.Stop()
		for range count {
			<-pace.C
			_, _ = sender.Write(payload) // what is lost shows in the count
		}
	})
	received := 0
	receiving.Go(func() {
		for buffer := make([]byte, frameBytes); received < count; received++ {
			if _, err := receiver.Read(buffer); err != nil {
				return
			}
		}
	})
	return func() int {
		sending.Wait()
		l.must(receiver.SetReadDeadline(time.Now().Add(2 * time.Second)))
		receiving.Wait()
		sender.Close()
		receiver.Close()
		return received
	}
}

func TestBMv2ReservationHoldsOnAFullLink(t *testing.T) {
	l := startReal(t, 1)
	near, far := l.attach(l.subnet("a/s")), l.attach(l.subnet("b/t"))
	l.join(near, far)
	reserved := flowBetween(near.subnet, far.subnet, 0).Name
	_, err := l.Domain("a").ResizeFlow(t.Context(), reserved, 1)
	l.must(err)
	for family := range 2 {
		l.wantPing(near, far.address(family, 1), answered)
	}
	// The full link is two domains on, where the class has been set anew twice.
	l.must(l.network.Throttle(l.exit("y/g", "b/g"), 1_500_000))
	epoch := func() peer.Epoch { report, _ := l.leaderOf("y").Convergence(); return report.Membership["y"] }
	before := epoch()

	const reservedCount, bestEffortCount = 600, 1500
	bestEffort := l.blast(near, far, 1, 2_200_000, bestEffortCount)
	kept, squeezed := l.blast(near, far, 0, 900_000, reservedCount)(), bestEffort()
	t.Logf("arrived: %d of %d reserved, %d of %d best effort", kept, reservedCount, squeezed, bestEffortCount)
	if kept <= reservedCount*99/100 || squeezed > bestEffortCount*9/10 {
		t.Error("the reserved flow must lose under 1% while the link is full")
	}
	if epoch() != before {
		t.Error("the full link was taken for a dead one")
	}
}

func TestBMv2GivesTCPItsReservation(t *testing.T) {
	l := startReal(t, 1)
	near, far := l.attach(l.subnet("a/s")), l.attach(l.subnet("b/t"))
	l.join(near, far)
	const mbps, size = 2, 2_500_000
	_, err := l.Domain("a").ResizeFlow(t.Context(), flowBetween(near.subnet, far.subnet, 0).Name, mbps)
	l.must(err)
	for _, control := range []string{"cubic", "bbr"} {
		available, err := os.ReadFile("/proc/sys/net/ipv4/tcp_available_congestion_control")
		if l.must(err); control == "bbr" && !bytes.Contains(available, []byte(control)) {
			t.Log("this kernel has no BBR")
			continue
		}
		shareOf := func(family int) float64 {
			started := time.Now()
			received := l.transferWith(dialerWith(control), near.Do, far.Do, far.address(family, 1), make([]byte, size))
			return float64(len(received)) * 8 / 1e6 / time.Since(started).Seconds() / mbps
		}
		share := shareOf(0)
		if t.Logf("%s: %.0f%% of the reservation", control, 100*share); share < 0.85 {
			// If that is low too, the switches are short of CPU.
			t.Errorf("%s got under 85%%; on the flow with no meter it gets %.0f%%", control, 100*shareOf(1))
		}
	}
}

// dialerWith chooses the congestion control of its own socket, which leaves the host as it is.
func dialerWith(control string) net.Dialer {
	return net.Dialer{Control: func(_, _ string, socket syscall.RawConn) error {
		var refused error
		err := socket.Control(func(fd uintptr) {
			refused = syscall.SetsockoptString(int(fd), syscall.IPPROTO_TCP, syscall.TCP_CONGESTION, control)
		})
		return errors.Join(err, refused)
	}}
}

func TestBMv2NamesASmallInterlinkAndTellsTheSender(t *testing.T) {
	l := startReal(t, 1)
	near, far := l.attach(l.subnet("a/s")), l.attach(l.subnet("b/t"))
	l.must(l.network.SetMTU(l.exit("y/g", "b/g"), 1500))
	l.join(near, far)
	for _, domain := range []string{"y", "b"} {
		l.awaitProblem(domain, `interlink "yb" carries IP packets of at most 1496 bytes`)
	}
	l.must(l.Settle(t.Context()))
	l.wantPing(near, far.address(0, 1), fmt.Sprintf("From %s icmp_seq=1 Frag needed and DF set (mtu = 1496)", near.gateways()[0]), fullSize[0]...)
	l.wantPing(near, far.address(1, 1), "Packet too big: mtu=1496", fullSize[1]...)
	for family := range 2 {
		l.wantTransfer(far, near, family) // which has yet to hear of the MTU
	}
}

func TestBMv2ReturnsARoutersErrors(t *testing.T) {
	l := startReal(t, 1)
	near := l.attach(l.subnet("a/s"))
	// The router's link has addresses that no flow covers.
	link := l.subnet("b/t")
	router, beyond := l.attach(link), link.spare(1, 0)
	l.serve(beyond, func(family int, h *topo.Host) {
		h.Gateway, h.NextHop = link.gateways()[family], link.address(family, 1)
	})
	machine, err := router.Behind(beyond.addresses(2), bmv2.Setup{Addresses: beyond.addresses(1), Gateways: []netip.Addr{beyond.address(0, 2), beyond.address(1, 2)}})
	l.must(err)
	// The host keeps 1500 bytes, so it offers TCP segments that the router cannot forward.
	output, err := router.Run(t.Context(), "ip", "link", "set", "eth1", "mtu", "1400")
	l.must(wrapOutput(err, output))
	far := station{machine, beyond}
	l.awaitAddresses(router)
	l.join(near, far)
	for family := range 2 {
		l.wantTransfer(near, far, family)
		l.wantPing(near, far.address(family, 1), "1400", fullSize[family]...)
	}
	// The router is the fifth hop, and shows as the sender's gateway.
	l.wantPing(near, far.address(0, 1), fmt.Sprintf("From %s icmp_seq=1 Time to live exceeded", near.gateways()[0]), "-t5")

	l.serve(link.spare(2, 0), func(family int, h *topo.Host) {
		h.Gateway, h.NextHop = link.gateways()[family], link.address(family, 77)
	})
	l.awaitProblem("b", fmt.Sprintf("the next hop %s does not answer", link.address(0, 77)))
}

func wrapOutput(err error, output []byte) error {
	if err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}
	return nil
}

func TestBMv2KeepsHostsMACsOffTheInterlinks(t *testing.T) {
	l := startReal(t, 1)
	near, far := l.attach(l.subnet("a/s")), l.attach(l.subnet("b/t"))
	l.join(near, far)
	fromHost := l.record(l.to)
	there, back := l.record(l.exit("y/g", "b/g")), l.record(l.exit("b/g", "y/g"))
	for family := range 2 {
		l.wantPing(near, far.address(family, 1), answered)
	}
	l.eventually("both pings are captured", func() bool { return len(there()) >= 2 && len(back()) >= 2 && len(fromHost()) >= 2 })
	// A bridge learns each end's address from its frames, and so floods none of the other's.
	y, b := dataplane.BorderMAC("y", "yb"), dataplane.BorderMAC("b", "yb")
	for want, frames := range map[string][][]byte{string(b[:]) + string(y[:]): there(), string(y[:]) + string(b[:]): back()} {
		for _, frame := range frames {
			if string(frame[:12]) != want {
				t.Errorf("a frame has the addresses %x, want %x", frame[:12], want)
			}
		}
	}
}

func TestBMv2GivesANarrowerPrefixOnlyToItsOwnPort(t *testing.T) {
	l := startReal(t, 1)
	near, wide := l.attach(l.subnet("a/s")), l.attach(l.subnet("b/t"))
	l.join(near, wide)
	moved := netip.PrefixFrom(wide.address(0, 128), 25)
	l.must(l.edit("b", func(d *topo.Domain) {
		d.Hosts = append(d.Hosts, topo.Host{Prefix: moved, Switch: "g", Port: l.wiring.hosts[at("b/g")].port.Number, MAC: fabric.DefaultMAC().String()})
	}))
	l.awaitProblem("b", moved.String())
	l.must(l.Settle(t.Context()))
	lastHop := func() string {
		frame := fabric.UDPFrame(netip.AddrPortFrom(near.address(0, 1), 1), netip.AddrPortFrom(wide.address(0, 200), 1), 0, []byte("to the narrower prefix"))
		trace, err := l.network.Send(t.Context(), l.from, frame)
		if l.must(err); !trace.Delivered {
			return ""
		}
		return trace.Hops[len(trace.Hops)-1].Switch
	}
	if got := lastHop(); got != "" {
		t.Errorf("with no flow of its own, it was delivered by %s", got)
	}
	l.wantPing(near, wide.address(0, 1), answered)
	l.mustBeUp("a", api.FlowSpec{Name: "moved", Src: near.prefixes[0], Dst: moved})
	if got, problems := lastHop(), l.overview("b").Status.Faults; got != "b/g" || len(problems) > 0 {
		t.Errorf("with a flow of its own, it was delivered by %q; problems: %q", got, problems)
	}
}

func TestBMv2PingsAFlow(t *testing.T) {
	needBMv2(t)
	testFlowPing(t, BMv2)
}
