//go:build linux

package e2e

import (
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// The tutorial's first part, in the lab, is run by cmd/pycro.
const twoHosts = "Two Linux hosts"

// tutorialSite has a namespace that ends with the test, in place of the tutorial's named one.
func tutorialSite(t testing.TB, tools ...string) *Site {
	for _, tool := range append(tools, "ip", "ping", "unshare") {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("skipped: %s is not on PATH", tool)
		}
	}
	if output, err := exec.Command("unshare", "--net", "--mount", "ip", "link", "add", "type", "veth").CombinedOutput(); err != nil {
		t.Skipf("skipped: network namespaces and veth need root: %v: %s", err, output)
	}
	site := newSiteWith(t, buildPycro(t), "unshare", "--net", "--mount")
	site.Run("mkdir -p /run/netns; mount -t tmpfs none /run/netns; mount -t sysfs none /sys")
	site.unread = readGuide(t, "tutorial.md")
	return site
}

func followTutorial(t *testing.T, site *Site) {
	before, after, _ := strings.Cut(site.Follow(twoHosts), "no flow yet")
	wantText(t, before, "bytes from 10.1.0.1", "1 packets transmitted, 0 received")
	wantText(t, after, "3 packets transmitted, 3 received", "s1, leaving by alpha-beta; cost 1 in all", "3 packets, 294 bytes")
	if left := site.Run("ip netns list; jobs -r"); left != "" {
		t.Errorf("left behind: %s", left)
	}
}

func TestTutorialEndsWithTwoLinuxHostsTalking(t *testing.T) { followTutorial(t, tutorialSite(t)) }

func TestTutorialOnBMv2(t *testing.T) {
	if os.Getenv("PYCRO_BMV2") == "" {
		t.Skip("skipped: real switches run with make test-bmv2, which sets PYCRO_BMV2")
	}
	site := tutorialSite(t)
	bmv2 := site.unread[slices.IndexFunc(site.unread, func(s section) bool { return s.heading == "On to bmv2" })]
	site.Rewrite = func(script string) string {
		if strings.HasPrefix(script, "pycro switch") {
			return bmv2.steps[0].text
		}
		return script
	}
	followTutorial(t, site)
}

// dualStack turns the tutorial into one with IPv6 too, and a VLAN on the interlink. It leaves all running.
var dualStack = strings.NewReplacer(
	"--prefix 10.1.0.0/16", "--prefix 10.1.0.0/16 --prefix fd01::/48", "--prefix 10.2.0.0/16", "--prefix 10.2.0.0/16 --prefix fd02::/48",
	"gateway: 10.1.0.1}", `gateway: 10.1.0.1}, {prefix: "fd01::/64", switch: s1, port: 1, gateway: "fd01::1"}`,
	"gateway: 10.2.0.1}", `gateway: 10.2.0.1}, {prefix: "fd02::/64", switch: s2, port: 1, gateway: "fd02::1"}`,
	"port: 2}", "port: 2, vlan: 30}",
	"  ip -n h$n route add", "  ip -n h$n address add fd0$n::2/64 dev eth0 nodad; ip -n h$n route add default via fd0$n::1\n  ip -n h$n route add",
	"kill $(jobs -p)\nwait\nip netns delete h1\nip netns delete h2", "pycro flow add six fd01::/64 fd02::/64 --both-directions",
)

// transfer has h2 send megabytes to h1 over TCP, with the offloads that veth has by default.
const transfer = `
head -c 3000000 /dev/urandom > sent
ip netns exec h2 python3 -c "
import socket
server = socket.create_server(('', 5001), family=socket.AF_INET6, dualstack_ipv6=True)
for _ in range(2):
    with server.accept()[0] as c: c.sendall(open('sent', 'rb').read())
" &
for address in 10.2.0.2 fd02::2; do
  soon ip netns exec h1 bash -c "timeout 60 cat < /dev/tcp/$address/5001 > received"
  cmp sent received
done`

func TestLinuxHostsTakeTheSwitchForARouter(t *testing.T) {
	site := tutorialSite(t, "python3")
	site.Rewrite = dualStack.Replace
	site.Follow(twoHosts)
	site.Run(`soon() { for _ in $(seq 100); do "$@" && return; sleep 0.2; done; return 1; }
		says() { local text=$1; shift; [[ $("$@" 2>&1) == *"$text"* ]]; }
		answers() { soon says " 1 received" ip netns exec h1 ping -c 1 -W 1 "$@"; }`)
	for _, script := range []string{
		"answers -s 1452 -M do fd02::2; answers -s 1472 -M do 10.2.0.2",
		transfer,
		// Ping says "truncated" of a short answer, and counts it.
		`for gateway in 10.1.0.1 10.2.0.1 fd02::1; do soon says "5008 bytes from $gateway" ip netns exec h1 ping -c 1 -W 1 -s 5000 $gateway; done`,
		"answers -s 1452 fd01::1",
		// A replaced host. It announces nothing.
		"ip -n h2 link set eth0 address 02:00:00:00:00:22; answers 10.2.0.2; answers fd02::2",
		// Rivals for the gateway's addresses.
		"ip -n h1 address add fd01::1/64 dev eth0; soon says dadfailed ip -n h1 address; ip -n h1 address delete fd01::1/64 dev eth0",
		`ip -n h1 address add 10.1.0.1/32 dev eth0; ip netns exec h1 ping -c 1 -W 0.1 -I 10.1.0.1 10.1.0.9 || true
		soon says "uses the gateway's address, 10.1.0.1" pycro status; ip -n h1 address delete 10.1.0.1/32 dev eth0`,
		// A bridge that snoops on MLD.
		`ip -n h1 link add br0 up type bridge mcast_snooping 1; ip -n h1 link set eth0 master br0
		soon says "port eth0 grp ff02::1:ff00:1" bridge -n h1 mdb show`,
	} {
		site.Run(script)
	}
}

// BenchmarkSwitchOnInterfaces has one TCP connection cross the tutorial's two switches.
func BenchmarkSwitchOnInterfaces(b *testing.B) {
	site := tutorialSite(b, "python3")
	site.Rewrite = dualStack.Replace
	site.Follow(twoHosts)
	site.Run(`switches=$(jobs -p | head -2 | sed 's|.*|/proc/&/stat|')
		ip netns exec h2 python3 -c "
import socket
server = socket.create_server(('', 5001))
open('listening', 'w')
while True:
    with server.accept()[0] as c: c.sendall(bytes(25_000_000))
" &
		until [ -e listening ]; do sleep 0.1; done`)
	cpuSeconds := func() float64 {
		seconds, err := strconv.ParseFloat(site.Run(`awk -v hz=$(getconf CLK_TCK) '{sum += $14 + $15} END {print sum / hz}' $switches`), 64)
		check(b, err)
		return seconds
	}
	before, megabits := cpuSeconds(), 0.0
	for b.Loop() {
		site.Run(`test $(ip netns exec h1 bash -c "wc -c < /dev/tcp/10.2.0.2/5001") = 25000000`)
		megabits += 200
	}
	b.ReportMetric(megabits/b.Elapsed().Seconds(), "Mbit/s")
	b.ReportMetric(2*megabits/(cpuSeconds()-before), "Mbit/switch-CPU-s")
}
