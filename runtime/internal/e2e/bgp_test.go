//go:build linux

package e2e

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
)

var within = flag.Duration("within", 0, "fail if routers take longer than this to follow a fault; for a quiet machine")

// birdScript builds three domains in a ring, each with a site: a Linux host behind BIRD. Domain N owns
// 10.N.0.0/16 and fd0N::/32. Router NK is the Kth of its site, and its host is hN. Alpha has three
// replicas and two routers, beta's router signs with MD5, and gamma's connects over IPv6.
const birdScript = `
domains=(- alpha beta gamma)
ip link set lo up
ip link add office up type bridge
on() { ip netns exec "$@"; }
address() { ip -n $1 address add $3 dev $2; ip -n $1 address add $4 dev $2 nodad; ip -n $1 link set $2 up; }
office() { if [ $1 = 3 ]; then echo 2001:db8::$2; else echo 198.51.100.$2; fi; }
start() { pycro serve -c $1.yaml 2>> $1.log & echo $! > $1.pid; }

router() {
  local n=$1 k=$2 r=r$1$2 md5= password=
  [ $n != 2 ] || md5=', md5: true' password='password "a key for the test";'
  ip netns add $r
  on $r sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1 net.ipv6.conf.default.accept_dad=0
  ip link add $r-office up master office type veth peer name office netns $r
  ip link add $r-switch up type veth peer name uplink netns $r
  ip -n $r link add lan type veth peer name eth$k netns h$n
  address $r office 198.51.100.1$n$k/24 2001:db8::1$n$k/64
  address $r uplink 192.0.2.$n$k/24 fd99:$n$k::2/64
  address $r lan 10.$n.$k.1/24 fd0$n:0:$k::1/64
  address h$n eth$k 10.$n.$k.2/24 fd0$n:0:$k::2/64
  ip -n h$n route add default via 10.$n.$k.1 metric $k src 10.$n.0.9
  ip -n h$n route add default via fd0$n:0:$k::1 metric $k src fd0$n::9
  interfaces+=" -i ${domains[n]}/s$k:1=$r-switch"
  local rest="switch: s$k, port: 1, mesh: research, bgp: {neighbor: '$(office $n 1$n$k)', as: 420000000$n$md5}"
  cat >> ${domains[n]}/network.yaml <<END
  - {prefix: 10.$n.0.0/17, gateway: 192.0.2.2$n$k, next_hop: 192.0.2.$n$k, $rest}
  - {prefix: "fd0$n::/40", gateway: "fd99:$n$k::1", next_hop: "fd99:$n$k::2", $rest}
END
  cat > $r.conf <<END
router id 198.51.100.1$n$k;
log "${domains[n]}/$r-bird.log" all;
protocol device {}
protocol direct { ipv4; ipv6; interface "uplink"; }
protocol kernel { ipv4 { export where source != RTS_DEVICE; }; }
protocol kernel { ipv6 { export where source != RTS_DEVICE; }; }
protocol static { ipv4; route 10.$n.0.0/24 via 10.$n.$k.2; route 10.$n.200.0/24 blackhole; }
protocol static { ipv6; route fd0$n::/48 via fd0$n:0:$k::2; }
template bgp pycro {
  local $(office $n 1$n$k) as 420000000$n; multihop; $password
  connect delay time 1; connect retry time 1; error wait time 1, 1;
  ipv4 { import all; export where source = RTS_STATIC; next hop address 192.0.2.$n$k; };
  ipv6 { import all; export where source = RTS_STATIC; next hop address fd99:$n$k::2; };
}
$(for i in $replicas; do echo "protocol bgp r$i from pycro { neighbor $(office $n $n$i) as 6450$n; }"; done)
END
}

interfaces=
printf 'protocol: sealed\ninterlinks:\n' > interlinks.yaml
for n in 1 2 3; do
  domain=${domains[n]} replicas=1 routers=1
  [ $n != 1 ] || replicas="1 2 3" routers="1 2"
  pycro init $domain --prefix 10.$n.0.0/16 --prefix fd0$n::/32 $(for i in $replicas; do echo --replica r$i=127.0.$n.$i; done)
  for i in $replicas; do
    ip address add 198.51.100.$n$i/24 dev office
    ip address add 2001:db8::$n$i/64 dev office nodad
    at=$(office $n $n$i); [ $n != 3 ] || at=[$at]
    sed -i "s/^listen:/&\n  bgp: '$at:179'/" $domain/r$i.yaml
  done
  cat > $domain/network.yaml <<END
name: $domain
bgp: {as: 6450$n}
meshes: [{name: research, domains: [alpha, beta, gamma]}]
switches:
  - {name: s1, address: 127.0.$n.100:9559, device_id: 1}
  - {name: s2, address: 127.0.$n.100:9559, device_id: 2}
  - {name: gw, address: 127.0.$n.100:9559, device_id: 3}
links: [{from: s1, to: gw}, {from: s2, to: gw}]
hosts:
END
  echo "  - {name: $domain, from: $domain/gw, to: ${domains[n % 3 + 1]}/gw}" >> interlinks.yaml
  ip netns add h$n
  on h$n sysctl -qw net.ipv{4,6}.conf.{all,default}.ignore_routes_with_linkdown=1 net.ipv6.conf.default.accept_dad=0
  address h$n lo 10.$n.0.9/32 fd0$n::9/128
  for k in $routers; do router $n $k; done
done
(umask 077; echo "198.51.100.121 a key for the test" > beta/secrets)
echo "bgp_secrets: secrets" >> beta/r1.yaml
pycro init federation {alpha,beta,gamma}/card.yaml --interlinks interlinks.yaml
for domain in alpha beta gamma; do cp federation.yaml $domain/; done
pycro switch {alpha,beta,gamma}/network.yaml $interfaces > switch.log 2>&1 &
for replica in alpha/r{1,2,3} beta/r1 gamma/r1; do start $replica; done
bird_up() { ip netns exec $1 bird -f -c $1.conf -s $1.ctl & echo $! > $1.pid; }
for r in r11 r21 r31; do bird_up $r; done
`

// birds is a site on which birdScript has run.
type birds struct {
	*Site
	t *testing.T
}

// awaitRoutes waits until the kernel of a router has just the routes of some sites, by its gateway.
func (b birds) awaitRoutes(router int, sites ...int) {
	b.t.Helper()
	var want []string
	for _, n := range sites {
		want = append(want, fmt.Sprintf("10.%d.0.0/24 via 192.0.2.2%d", n, router), fmt.Sprintf("fd0%d::/48 via fd99:%d::1", n, router))
	}
	slices.Sort(want)
	WaitFor(b.t, fmt.Sprintf("router %d to have %q", router, want), func() error {
		table := b.Run(fmt.Sprintf("ip -n r%d -4 route show proto bird; ip -n r%[1]d -6 route show proto bird", router))
		got := regexp.MustCompile(`\S+ via \S+`).FindAllString(strings.Join(regexp.MustCompile(`.* dev uplink`).FindAllString(table, -1), "\n"), -1)
		if slices.Sort(got); !slices.Equal(got, want) {
			return fmt.Errorf("it has\n%s", table)
		}
		return nil
	})
}

// awaitPings waits until one host's pings to another are answered, over IPv4 and IPv6.
func (b birds) awaitPings(from, to int) {
	b.t.Helper()
	for _, format := range []string{"10.%d.0.9", "fd0%d::9"} {
		command := fmt.Sprintf("on h%d ping -c 1 -W 0.1 "+format, from, to)
		WaitFor(b.t, command, func() error {
			if output := b.Run(command + " 2>&1 || true"); !strings.Contains(output, " 1 received") {
				return fmt.Errorf("%s", output)
			}
			return nil
		})
	}
}

func (b birds) awaitStatus(domain, text string) {
	b.t.Helper()
	WaitFor(b.t, text, func() error {
		if status := b.Run("pycro status -c " + domain + "/r1.yaml 2>&1 || true"); !strings.Contains(status, text) {
			return fmt.Errorf("the status is\n%s", status)
		}
		return nil
	})
}

func (b birds) timed(what string, act func()) {
	b.t.Helper()
	start := time.Now()
	act()
	took := time.Since(start)
	if b.t.Logf("%s: %.2f s", what, took.Seconds()); *within > 0 && took > *within {
		b.t.Errorf("%s took more than %v", what, *within)
	}
}

func TestHostsBehindBIRDRoutersReachEachOther(t *testing.T) {
	if *within > 0 {
		t.Cleanup(func() {
			if t.Skipped() {
				t.Error("the test cannot run here, and so has timed nothing")
			}
		})
	}
	b := birds{tutorialSite(t, "bird", "birdc", "sysctl"), t}
	b.Run(birdScript)
	b.awaitRoutes(11, 2, 3)
	b.awaitRoutes(21, 1, 3)
	b.awaitRoutes(31, 1, 2)
	for _, pair := range [][2]int{{1, 2}, {2, 3}, {3, 1}} {
		b.awaitPings(pair[0], pair[1])
	}
	b.Run("bird_up r12")
	b.awaitStatus("alpha", "198.51.100.111 (AS 4200000001): up with r1, r2, r3; routes: 2 accepted, 1 refused, 4 announced")
	b.awaitStatus("alpha", "198.51.100.112 (AS 4200000001): up with r1, r2, r3; routes: 2 accepted, 1 refused, 0 announced; stands by")
	b.awaitStatus("gamma", "refused 10.3.200.0/24: not within the prefix of this router's site")
	wantText(t, b.Run("birdc -s r21.ctl show route all 10.1.0.0/24"), "BGP.as_path: 64502 4200000001")

	b.timed("losing the routes of a site that is cut off", func() {
		b.Run("pycro switch cut gamma/s1 gamma/gw")
		b.awaitRoutes(11, 2)
		b.awaitRoutes(21, 1)
		b.awaitRoutes(31)
	})
	b.timed("having them again after the mend", func() {
		b.Run("pycro switch mend gamma/s1 gamma/gw")
		b.awaitRoutes(11, 2, 3)
		b.awaitRoutes(21, 1, 3)
		b.awaitRoutes(31, 1, 2)
	})
	b.awaitPings(1, 3)

	b.killALeader()

	b.timed("traffic's return after a dual-homed site has lost a router", func() {
		b.Signal("r11", syscall.SIGKILL)
		b.Run("ip -n r11 link set lan down; ip -n r11 link set uplink down")
		b.awaitPings(2, 1)
		b.awaitPings(1, 3)
	})
	b.awaitRoutes(12, 2, 3)
	wantText(t, b.Run("pycro events -c alpha/r1.yaml --kind bgp"), `router "198.51.100.111" has no BGP session left`)
	if shown := b.Run("pycro status --json -c beta/r1.yaml; pycro topology show -c beta/r1.yaml; pycro events -c beta/r1.yaml; cat beta/r1.log"); strings.Contains(shown, "key for the test") {
		t.Errorf("the MD5 key is shown:\n%s", shown)
	}
}

// killALeader watches every router's table, and pings, until the replica is back with all its sessions.
func (b birds) killALeader() {
	WaitFor(b.t, "each replica to announce all routes", func() error {
		if table := b.Run("birdc -s r11.ctl show route"); strings.Count(table, " from 198.51.100.") != 3*4 {
			return errors.New(table)
		}
		return nil
	})
	b.Run(`pycro status --wait -c alpha/r1.yaml
		watchers=
		for r in r11 r21 r31; do ip -n $r monitor route > $r.changes & watchers+=" $!"; done
		for to in 10.1.0.9 fd01::9; do ip netns exec h2 ping -i 0.02 $to > $to.pings & watchers+=" $!"; done
		until grep -qs icmp_seq 10.1.0.9.pings && grep -qs icmp_seq fd01::9.pings; do sleep 0.05; done`)
	status := func() (s api.Status) {
		_ = json.Unmarshal([]byte(b.Run("pycro status --json -c alpha/r1.yaml 2>&1 || true")), &s) // a failure leaves it empty
		return s
	}
	before := status()
	b.Kill("alpha/" + before.Leader)
	WaitFor(b.t, "another leader to hear the routers", func() error {
		if s := status(); !s.Settled || len(s.BGP) == 0 || slices.ContainsFunc(s.BGP, func(n api.BGPNeighbor) bool { return n.Accepted != 2 }) {
			return fmt.Errorf("%+v", s)
		}
		return nil
	})
	b.Start("alpha/" + before.Leader)
	b.awaitStatus("alpha", "198.51.100.111 (AS 4200000001): up with r1, r2, r3")
	b.awaitStatus("alpha", "198.51.100.112 (AS 4200000001): up with r1, r2, r3")
	// A loss shows as a gap, once a later ping is answered.
	b.Run(`for pings in *.pings; do lines=$(wc -l < $pings); until [ $(wc -l < $pings) -gt $((lines + 2)) ]; do sleep 0.05; done; done
		kill $watchers`)
	if withdrawn := b.Run("grep -h '^Deleted' *.changes || true"); withdrawn != "" {
		b.t.Errorf("routes were withdrawn:\n%s", withdrawn)
	}
	for _, to := range []string{"10.1.0.9", "fd01::9"} {
		answered := strings.Fields(b.Run("sed -n 's/.*bytes from.*icmp_seq=\\([0-9]*\\) .*/\\1/p' " + to + ".pings | sort -nu"))
		if last := answered[len(answered)-1]; last != strconv.Itoa(len(answered)) {
			b.t.Errorf("%s answered %d of %s pings", to, len(answered), last)
		}
		b.t.Logf("killing a leader: %s answered %d pings", to, len(answered))
	}
}
