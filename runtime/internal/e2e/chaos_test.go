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
	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/trial"
	"github.com/pycro-sdn/pycro/topo"
)

var (
	chaosFaults = flag.Int("faults", 30, "number of faults in the chaos run")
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

// The replicas listen behind the switchboard, and have short timers.
const chaosSettings = `
n=1
for domain in alpha beta gamma; do
  for r in 1 2 3; do
    sed -i -e "s/^listen:/&\n  peer: 127.1.$n.$r:7500\n  raft: 127.1.$n.$r:7501/" \
      -e 's/^timers:/&\n  election: 400ms\n  probe: 50ms\n  link_hold_down: 100ms\n  heartbeat: 200ms\n  silence: 1500ms\n  hold: 4s/' $domain/r$r.yaml
  done
  n=$((n + 1))
done`

type chaos struct {
	*ring
	board *switchboard
	// broken has what the faults in force have taken, so that two never take the same.
	broken map[string]bool
}

func startChaos(t *testing.T) *chaos {
	site := NewSite(t)
	site.Run(ringScript + "ring pycro 3 3 3" + chaosSettings)
	c := &chaos{ring: newRing(t, site), board: newSwitchboard(t, site.Dir), broken: map[string]bool{}}
	shares, err := keys.Deal(ringDomains, 2048)
	check(t, err)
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
	ctx, d := c.t.Context(), random.IntN(len(ringDomains))
	domain, next, replica := ringDomains[d], ringDomains[(d+1)%len(ringDomains)], c.victim(d, random)
	in := func(domain, replica string) bool { return strings.HasPrefix(replica, domain+"/") }
	partition := func(kind string, parts func(a, b string) bool) fault {
		return fault{kind, fmt.Sprint(id), func() { c.board.set(id, parts) }, func() { c.board.set(id, nil) }}
	}
	flap := func(a, b topo.Endpoint) fault {
		set := func(up bool) func() { return func() { check(c.t, c.switches.SetLink(ctx, a, b, up)) } }
		return fault{"link flap", fmt.Sprint(a, b), set(false), set(true)}
	}
	switch random.IntN(13) {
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
		sw := topo.Endpoint{Domain: domain, Switch: chaosSwitches[random.IntN(3)]}
		set := func(on bool) func() { return func() { check(c.t, c.switches.SetPower(ctx, sw, on)) } }
		return fault{"switch restart", sw.String(), set(false), set(true)}
	case 7:
		return flap(topo.Endpoint{Domain: domain, Switch: "gw"}, topo.Endpoint{Domain: next, Switch: "core"})
	}
	link := chaosLinks[random.IntN(3)]
	return flap(topo.Endpoint{Domain: domain, Switch: link[0]}, topo.Endpoint{Domain: domain, Switch: link[1]})
}

// wreak keeps up to three faults in force at a time.
func (c *chaos) wreak(count int, random *rand.Rand) {
	var inForce []fault
	heal := func(i int) {
		inForce[i].heal()
		delete(c.broken, inForce[i].target)
		inForce = slices.Delete(inForce, i, i+1)
	}
	kinds := map[string]int{}
	for id := 0; id < count; {
		if f := c.draw(id, random); !c.broken[f.target] {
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
	for len(inForce) > 0 {
		heal(0)
	}
	c.t.Logf("%d faults: %v", count, kinds)
}

// watch looks at a domain's reservations and sends packets through its flows
// while the faults go on. It goes by the last list that it got.
func (c *chaos) watch(ctx context.Context, client *api.Client, arrived *atomic.Int64) {
	var flows []api.Flow
	for round := 0; ctx.Err() == nil; round++ {
		asking, cancel := context.WithTimeout(ctx, 300*time.Millisecond)
		overview, err := client.Overview(asking)
		if cancel(); err == nil {
			flows = overview.Flows
		}
		for _, arc := range overview.Arcs {
			if arc.Bandwidth > 0 && arc.Reserved > arc.Bandwidth {
				c.t.Errorf("%s is over capacity: %+v", overview.Status.Domain, arc)
			}
		}
		for _, flow := range flows {
			switch journey, _ := c.send(ctx, flow.FlowSpec, round); journey.Outcome {
			case trial.Looped, trial.Misdelivered:
				c.t.Errorf("a packet of %s: %+v", flow.Name, journey)
			case trial.Arrived:
				arrived.Add(1)
			}
		}
		time.Sleep(100 * time.Millisecond) // the pace of the samples
	}
}

// verifyAtRest adds up the segments itself, and tries every flow with a packet.
func (c *chaos) verifyAtRest(overviews []api.Overview) {
	rates := map[string]topo.Mbps{}
	for _, o := range overviews {
		for _, segment := range o.Segments {
			if segment.Entry == "" && segment.Flow != "" {
				rates[segment.Path] = segment.Bandwidth
			}
		}
	}
	for _, o := range overviews {
		load := map[[2]string]topo.Mbps{}
		for _, segment := range o.Segments {
			if rate, used := rates[segment.Path]; !used || rate != segment.Bandwidth || segment.State != api.SegmentCommitted {
				c.t.Errorf("%s has a segment that is no flow's, or at another rate: %+v", o.Status.Domain, segment)
			}
			for i := 1; i < len(segment.Switches); i++ {
				load[[2]string(segment.Switches[i-1:])] += segment.Bandwidth
			}
		}
		for _, arc := range o.Arcs {
			if sum := load[[2]string{arc.From, arc.To}]; arc.Interlink == "" && (sum != arc.Reserved || sum > arc.Bandwidth) {
				c.t.Errorf("%s: the paths put %d Mbit/s on %+v", o.Status.Domain, sum, arc)
			}
		}
		for _, flow := range o.Flows {
			journey, err := c.send(c.t.Context(), flow.FlowSpec, 0)
			check(c.t, err)
			up := flow.Status == api.FlowUp
			if up != (journey.Outcome == trial.Arrived) || !up && flow.Cause != api.CauseInsufficientBandwidth {
				c.t.Errorf("%s/%s is %+v, and its packet: %+v", o.Status.Domain, flow.Name, flow.Outcome, journey)
			}
		}
	}
}

func (c *chaos) verifyEmpty() {
	for i, o := range c.settle() {
		if len(o.Segments) > 0 || slices.ContainsFunc(o.Arcs, func(a api.Arc) bool { return a.Reserved > 0 }) {
			c.t.Errorf("%s is not empty: %+v %+v", o.Status.Domain, o.Segments, o.Arcs)
		}
		for device := range chaosSwitches {
			rules, err := p4.ReadRules(c.t.Context(), c.addresses.Replace(fmt.Sprintf("127.1.%d.100:9559", i+1)), uint64(device+1), nil)
			check(c.t, err)
			if len(rules) == 0 || slices.ContainsFunc(rules, func(r p4.Rule) bool { _, port := r.(p4.PortRule); return !port }) {
				c.t.Errorf("switch %d of %s should have its ports and no more: %+v", device+1, o.Status.Domain, rules)
			}
		}
	}
	for _, replica := range chaosReplicas() {
		if log, _ := os.ReadFile(filepath.Join(c.Dir, replica+".log")); strings.Contains(string(log), "goroutine ") {
			c.t.Errorf("%s has panicked:\n%s", replica, log[strings.Index(string(log), "goroutine "):])
		}
	}
}

// The seed fixes the faults and requests that are drawn, but not how they interleave.
func TestChaos(t *testing.T) {
	if testing.Short() {
		t.Skip("skipped by -short: it runs ten processes")
	}
	c := startChaos(t)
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
		for i := range replicas { // each operator prefers another replica
			client := c.Client(slices.Concat(replicas[i:], replicas[:i])...)
			running.Go(func() { w.operate(ctx, client, rand.New(rand.NewPCG(*chaosSeed, uint64(1+3*domain+i)))) })
		}
		running.Go(func() { c.watch(ctx, c.clients[domain], &arrived) })
	}
	c.wreak(*chaosFaults, rand.New(rand.NewPCG(*chaosSeed, 0)))
	stop()
	running.Wait()
	if t.Logf("%d packets arrived meanwhile", arrived.Load()); arrived.Load() == 0 {
		t.Error("no flow ever carried a packet")
	}

	overviews := c.settle()
	c.verifyAtRest(overviews)
	for domain, w := range workloads {
		w.verify(c.clients[domain])
		for _, flow := range overviews[domain].Flows {
			check(t, c.clients[domain].DeleteFlow(t.Context(), flow.Name))
		}
	}
	c.verifyEmpty()
	c.verifyReplicas()
}
