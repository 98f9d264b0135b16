//go:build linux

package e2e

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

var (
	chaosFaults = flag.Int("faults", 45, "number of faults in the chaos run, over all protocols")
	chaosSeed   = flag.Uint64("seed", 1, "seed of the chaos run")

	chaosSwitches = []string{"edge", "core", "gw"}
	chaosLinks    = [][2]string{{"edge", "core"}, {"core", "gw"}, {"edge", "gw"}}
)

func chaosReplicas() (replicas []string) {
	for _, domain := range ringDomains {
		replicas = append(replicas, domain+"/r1", domain+"/r2", domain+"/r3")
	}
	return replicas
}

// The replicas listen behind the switchboard, and have short timers. With equal
// costs, a flow's cheapest path leaves a way round the ring for its backup. The link from
// edge to gw is the cheap way, and too slow for chaosBound.
const chaosSettings = `
sed -i -e 's/cost: 5, /delay: 1ms, /' -e '/from: \(edge, to: core\|core\)/s/}/, delay: 100us}/' -e '$a policies: [{max_bandwidth: 50}]' */network.yaml
n=1
for domain in alpha beta gamma; do
  for r in 1 2 3; do
    sed -i -e "s/^listen:/&\n  peer: 127.1.$n.$r:7500\n  raft: 127.1.$n.$r:7501/" \
      -e 's/^timers:/&\n  election: 400ms\n  probe: 50ms\n  link_hold_down: 100ms\n  heartbeat: 200ms\n  silence: 1500ms\n  hold: 4s/' $domain/r$r.yaml
  done
  n=$((n + 1))
done`

const chaosBound topo.Delay = 900

// chaosQuota is each member's in each domain, as chaosSettings has it.
const chaosQuota = 50

type chaos struct {
	*ring
	board *switchboard
	keys  string // their fingerprint, if the protocol has any
	// broken has what the faults in force have taken, so that two never take the same.
	broken   map[string]bool
	draining sync.WaitGroup
}

func startChaos(t *testing.T, protocol topo.Protocol) *chaos {
	site := NewSite(t)
	site.Run(ringScript + chaosSites + "ring pycro 3 3 3" + chaosSettings)
	site.Run(fmt.Sprintf(`sed -i '/^protocol:/d; $a protocol: %s' */federation.yaml`, protocol))
	c := &chaos{ring: newRing(t, site), board: newSwitchboard(t, site.Dir), broken: map[string]bool{}}
	shares, err := keys.Deal(ringDomains, 2048)
	check(t, err)
	if protocol.NeedsKeys() {
		c.keys = shares[ringDomains[0]].Fingerprint()
	}
	for i, replica := range chaosReplicas() {
		host := site.addresses.Replace(fmt.Sprintf("127.1.%d.%d", i/3+1, i%3+1))
		c.board.relay(replica, host+":7400", host+":7500")
		c.board.relay(replica, host+":7401", host+":7501")
	}
	for i, domain := range ringDomains {
		check(t, shares[domain].Save(filepath.Join(site.Dir, domain, "keys.pem")))
		c.clients = append(c.clients, site.Client(chaosReplicas()[3*i:3*i+3]...))
	}
	site.Start(strings.Join(chaosReplicas(), " "))
	c.settle()
	c.copyData()
	c.followEvents()
	return c
}

type fault struct {
	kind, target string
	start, heal  func()
}

// victim is the domain's leader half of the time, if one can be found quickly.
func (c *chaos) victim(domain int, random *rand.Rand) string {
	name, wantLeader := fmt.Sprint("r", 1+random.IntN(3)), random.IntN(2) == 0
	ctx, cancel := context.WithTimeout(c.t.Context(), 200*time.Millisecond)
	defer cancel()
	if status, err := c.clients[domain].LocalStatus(ctx); wantLeader && err == nil && status.Leader != "" {
		name = status.Leader
	}
	return ringDomains[domain] + "/" + name
}

func (c *chaos) draw(id int, random *rand.Rand) fault {
	d := random.IntN(len(ringDomains))
	domain, next, replica := ringDomains[d], ringDomains[(d+1)%len(ringDomains)], c.victim(d, random)
	in := func(domain, replica string) bool { return strings.HasPrefix(replica, domain+"/") }
	partition := func(kind string, parts func(a, b string) bool) fault {
		return fault{kind, fmt.Sprint(id), func() { c.board.set(id, parts) }, func() { c.board.set(id, nil) }}
	}
	link := chaosLinks[random.IntN(3)]
	switch random.IntN(21) {
	case 18, 19, 20:
		return c.drawMeshFault(d, random)
	case 17:
		cheat := func() { c.cheat(d, time.Second) }
		return fault{"cheating member", fmt.Sprint(id), cheat, cheat}
	case 15, 16:
		reset := func() { c.board.reset(replica) }
		return fault{"connection resets", fmt.Sprint(id), reset, reset}
	case 13:
		return c.drain(d, api.Drain{Switch: link[0], Neighbor: link[1]})
	case 9, 10, 11, 12:
		return c.drawHostFault(d, replica, random)
	case 0, 1:
		return fault{"SIGKILL", replica, func() { c.Kill(replica) }, func() { c.Start(replica) }}
	case 2:
		return fault{"pause", replica, func() { c.Signal(replica, syscall.SIGSTOP) }, func() { c.Signal(replica, syscall.SIGCONT) }}
	case 3:
		return partition("partition inside a domain", func(a, b string) bool { return a == replica && in(domain, b) })
	case 4:
		return partition("partition between domains", func(a, b string) bool { return in(domain, a) && in(next, b) })
	case 5:
		return partition("partition of a replica from all", func(a, _ string) bool { return a == replica })
	case 6:
		return c.restart(topo.Endpoint{Domain: domain, Switch: chaosSwitches[random.IntN(3)]})
	case 7:
		return c.flapInterlink(d)
	}
	return c.flap(topo.Endpoint{Domain: domain, Switch: link[0]}, topo.Endpoint{Domain: domain, Switch: link[1]})
}

func (c *chaos) restart(sw topo.Endpoint) fault {
	set := func(on bool) func() { return func() { check(c.t, c.switches.SetPower(c.t.Context(), sw, on)) } }
	return fault{"switch restart", sw.String(), set(false), set(true)}
}

func (c *chaos) flap(a, b topo.Endpoint) fault {
	set := func(up bool) func() { return func() { check(c.t, c.switches.SetLink(c.t.Context(), a, b, up)) } }
	return fault{"link flap", fmt.Sprint(a, b), set(false), set(true)}
}

// flapInterlink takes the one that is named after a domain, and leads to the next.
func (c *chaos) flapInterlink(d int) fault {
	return c.flap(topo.Endpoint{Domain: ringDomains[d], Switch: "gw"}, topo.Endpoint{Domain: ringDomains[(d+1)%len(ringDomains)], Switch: "core"})
}

// faultsPerLull spaces the waits for a backup, which under strict takes longer than faults leave.
const faultsPerLull = 100

// flapUnderBackup waits until some flow is protected, and picks its first interlink.
func (c *chaos) flapUnderBackup() (f fault) {
	WaitFor(c.t, "a protected flow", func() error {
		unusable := map[string][]api.Arc{}
		for _, client := range c.clients {
			o, _ := client.Overview(c.t.Context())
			if i := slices.IndexFunc(o.Flows, func(flow api.Flow) bool { return flow.Protected && len(flow.Paths) > 0 }); i >= 0 {
				f = c.flapInterlink(slices.Index(ringDomains, o.Flows[i].Paths[0].Exit))
				return nil
			}
			unusable[o.Status.Domain] = slices.DeleteFunc(o.Arcs, func(a api.Arc) bool { return !a.Down && !a.Drained })
		}
		return fmt.Errorf("there is none; down or drained: %+v", unusable)
	})
	return f
}

// drain asks in the background, since the domain may have no leader just now.
func (c *chaos) drain(domain int, drain api.Drain) fault {
	set := func(drained bool) func() {
		return func() {
			drain.Drained = drained
			asked := drain
			c.draining.Go(func() { _ = c.clients[domain].Drain(c.t.Context(), asked) })
		}
	}
	return fault{"drain", fmt.Sprint(domain, drain), set(true), set(false)}
}

// undrain ends the drains whose own end was lost, or overtaken.
func (c *chaos) undrain() {
	c.draining.Wait()
	for _, client := range c.clients {
		for _, link := range chaosLinks {
			WaitFor(c.t, "an undrain", func() error { return client.Drain(c.t.Context(), api.Drain{Switch: link[0], Neighbor: link[1]}) })
		}
	}
}

// countLogged counts the lines with some text in all the replicas' logs.
func (c *chaos) countLogged(text string) (lines int) {
	for _, replica := range chaosReplicas() {
		log, err := os.ReadFile(filepath.Join(c.Dir, replica+".log"))
		check(c.t, err)
		lines += strings.Count(string(log), text)
	}
	return lines
}

// wreak keeps up to three faults in force at a time.
func (c *chaos) wreak(count int, random *rand.Rand) {
	var inForce []fault
	heal := func(i int) {
		inForce[i].heal()
		delete(c.broken, inForce[i].target)
		inForce = slices.Delete(inForce, i, i+1)
	}
	healAll := func() {
		for len(inForce) > 0 {
			heal(0)
		}
	}
	kinds := map[string]int{}
	for id := 0; id < count; {
		f := c.draw(id, random)
		if id%faultsPerLull == faultsPerLull/2 {
			healAll()
			c.undrain() // two drains left over can leave no flow a backup
			f = c.flapUnderBackup()
		}
		if !c.broken[f.target] {
			f.start()
			inForce, c.broken[f.target] = append(inForce, f), true
			kinds[f.kind]++
			id++
		}
		time.Sleep(time.Duration(100+random.IntN(800)) * time.Millisecond) // the fault's duration
		for keep := random.IntN(3); len(inForce) > keep; {
			heal(random.IntN(len(inForce)))
		}
	}
	healAll()
	c.t.Logf("%d faults: %v", count, kinds)
}

// The seed fixes the faults and requests that are drawn, but not how they interleave.
func TestChaos(t *testing.T) {
	if testing.Short() {
		t.Skip("skipped by -short: it runs ten processes")
	}
	protocols := []topo.Protocol{topo.CR, topo.Strict, topo.Sealed}
	for i, protocol := range protocols {
		t.Run(string(protocol), func(t *testing.T) { runChaos(t, protocol, (*chaosFaults+i)/len(protocols), *chaosSeed<<2|uint64(i)) })
	}
}

func runChaos(t *testing.T, protocol topo.Protocol, faults int, seed uint64) {
	c := startChaos(t, protocol)
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	var arrived atomic.Int64
	var workloads []*workload
	for domain := range ringDomains {
		w := &workload{t: t, domain: domain, started: time.Now(), outcomes: map[string]int{}}
		workloads = append(workloads, w)
		replicas := chaosReplicas()[3*domain : 3*domain+3]
		for i := range replicas { // the operators prefer different replicas
			client := c.Client(slices.Concat(replicas[i:], replicas[:i])...)
			for j := range operators / len(replicas) {
				running.Go(func() {
					w.operate(ctx, client, rand.New(rand.NewPCG(seed, uint64(1+operators*domain+len(replicas)*j+i))))
				})
			}
		}
		running.Go(func() { c.book(ctx, domain, rand.New(rand.NewPCG(seed, uint64(1000+domain)))) })
		running.Go(func() { c.watch(ctx, c.clients[domain], &arrived) })
	}
	for _, w := range workloads {
		WaitFor(t, "the workload to get going", w.proven)
		w.resetOutcomes()
	}
	random := rand.New(rand.NewPCG(seed, 0))
	c.cheatOnce(random.IntN(len(ringDomains)))
	c.wreak(faults, random)
	// On a slow machine a short run can end before a domain has got anything done.
	for _, w := range workloads {
		WaitFor(t, "the workload to get on under faults", func() error {
			err := w.proven()
			if err != nil {
				c.wreak(1, random)
			}
			return err
		})
	}
	stop()
	running.Wait()
	if t.Logf("%d packets arrived meanwhile", arrived.Load()); arrived.Load() == 0 {
		t.Error("no flow ever carried a packet")
	}

	c.undrain()
	repairs, switchOvers := c.countLogged("repaired in place"), c.countLogged("switched to its backup")
	if t.Logf("%d repairs in place, %d switch-overs", repairs, switchOvers); faults >= faultsPerLull && min(repairs, switchOvers) == 0 {
		t.Error("the faults never met the flows")
	}
	c.verifyBookings()
	overviews, journeys := c.sendAtRest()
	c.verifyAtRest(overviews, journeys)
	c.verifyQuotas(overviews)
	c.verifyEvents()
	c.verifyMeshes(overviews)
	for domain, w := range workloads {
		w.verify(c.clients[domain])
		for _, flow := range overviews[domain].Flows {
			if flow.Mesh == "" {
				check(t, c.clients[domain].DeleteFlow(t.Context(), flow.Name))
			}
		}
	}
	c.verifyEmpty()
	c.verifyReplicas()
}
