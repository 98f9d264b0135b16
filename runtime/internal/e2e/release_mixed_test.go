//go:build linux

package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/trial"
	"github.com/pycro-sdn/pycro/topo"
)

// A mixedRing is a ring whose files the release made, and whose replicas may be
// of either version. Flows are added and deleted with the released command line.
type mixedRing struct {
	*ring
	flows []ringFlow
	added int
	first bool // of the release
}

type ringFlow struct {
	api.FlowSpec
	domain int
}

const mixedScript = `
start_released() { for r; do "$released" serve -c $r.yaml 2>> $r.log & echo $! > $r.pid; done; }
sed -i 's/^timers:/&\n  probe: 100ms\n  link_hold_down: 100ms\n  heartbeat: 200ms/' */r?.yaml`

// The ceremony takes long, so its keys are kept. Every release has the same key file.
const releasedKeysScript = `
if [ ! -d "$keys" ]; then
  for domain in alpha beta gamma; do "$released" keygen -c $domain/r1.yaml & ceremony+=($!); done
  for pid in "${ceremony[@]}"; do wait $pid; done
  mkdir -p "$keys.new"
  cp --parents */keys.pem "$keys.new"
  mv "$keys.new" "$keys"
fi
cp -R "$keys"/* .`

var releasedKeys sync.Mutex

// newMixedRing gives alpha so many replicas, and the others one. It starts none.
func newMixedRing(t *testing.T, released, current version, protocol topo.Protocol, replicas int) *mixedRing {
	m := &mixedRing{ring: newRing(t, newSiteWith(t, filepath.Dir(current.pycro))), first: released.first}
	m.shell.run(fmt.Sprintf("released=%q keys=%q", released.pycro, filepath.Join(filepath.Dir(current.pycro), "release-keys")))
	m.Run(ringScript + fmt.Sprintf(`ring "$released" %d 1 1`, replicas) + mixedScript)
	m.clients = []*api.Client{m.Client([]string{"alpha/r1", "alpha/r2", "alpha/r3"}[:replicas]...), m.Client("beta/r1"), m.Client("gamma/r1")}
	releasedKeys.Lock()
	defer releasedKeys.Unlock()
	if protocol.NeedsKeys() {
		m.Run(releasedKeysScript)
	}
	m.Run(fmt.Sprintf(`sed -i -e '1i protocol: %s' -e '/^protocol:/d' federation.yaml */federation.yaml`, protocol))
	return m
}

// operate runs a command of the released binary in a domain.
func (m *mixedRing) operate(domain int, format string, args ...any) string {
	m.t.Helper()
	return m.Run(fmt.Sprintf(`"$released" -c %s/r1.yaml --timeout 2m `, ringDomains[domain]) + fmt.Sprintf(format, args...))
}

func (m *mixedRing) addFlow(from, to int, bandwidth topo.Mbps, flags string) {
	m.t.Helper()
	m.added++
	prefix := func(domain int) netip.Prefix {
		return netip.MustParsePrefix(fmt.Sprintf("10.%d.%d.0/24", domain+1, m.added))
	}
	flow := ringFlow{api.FlowSpec{Name: fmt.Sprint("f", m.added), Src: prefix(from), Dst: prefix(to), DSCP: new(uint8), Bandwidth: bandwidth}, from}
	if bandwidth > 0 {
		flags += fmt.Sprintf(" --bandwidth %d", bandwidth)
	}
	m.operate(from, "flow add %s %s %s %s", flow.Name, flow.Src, flow.Dst, flags)
	m.flows = append(m.flows, flow)
}

// addFlows gives each domain every role, with and without a bandwidth.
func (m *mixedRing) addFlows() {
	m.t.Helper()
	for from := range ringDomains {
		m.addFlow(from, (from+1)%3, 0, "--both-directions")
		m.addFlow(from, (from+2)%3, 0, "--class shared")
		m.addFlow(from, (from+2)%3, 5, "")
	}
	m.wantPackets("over the whole ring", true)
}

// wantPackets waits until every flow delivers, and if cheapest is set until
// those that reserve nothing do so by the shortest way of the whole ring.
func (m *mixedRing) wantPackets(when string, cheapest bool) {
	const shortestWay = 5 // switches
	m.t.Helper()
	WaitFor(m.t, "packets "+when, func() error {
		for _, overview := range m.overviews() {
			for _, flow := range overview.Flows {
				if flow.Status != api.FlowUp {
					return fmt.Errorf("%s is %+v", flow.Name, flow.Outcome)
				}
			}
		}
		for _, flow := range m.flows {
			journey, err := m.send(m.t.Context(), flow.FlowSpec, 0)
			if err != nil || journey.Outcome != trial.Arrived || cheapest && flow.Bandwidth == 0 && len(journey.Path) != shortestWay {
				return fmt.Errorf("%s: %+v (%w)", flow.Name, journey, err)
			}
		}
		return nil
	})
}

// overviews leaves that of a domain empty if it does not answer.
func (m *mixedRing) overviews() []api.Overview {
	overviews := make([]api.Overview, len(m.clients))
	for i, client := range m.clients {
		overviews[i], _ = client.Overview(m.t.Context())
	}
	return overviews
}

// reroute cuts links, of which each carries flows when it is cut.
func (m *mixedRing) reroute() {
	m.t.Helper()
	for _, cuts := range [][]string{
		// Beta is a transit domain, and then fails inside, where it has a way round.
		{"gamma/gw alpha/core", "beta/core beta/gw"},
		// The same in gamma, with beta at one end of the flows, and then in alpha, at their other end.
		{"alpha/gw beta/core", "gamma/core gamma/gw", "alpha/edge alpha/core"},
	} {
		for _, link := range cuts {
			m.Run("pycro switch cut " + link)
			m.wantPackets("without "+link, false)
		}
		for _, link := range cuts {
			m.Run("pycro switch mend " + link)
		}
		m.wantPackets("over the mended ring", true)
	}
}

// resize raises and lowers every reservation, and holds all segments against their source's.
func (m *mixedRing) resize() {
	m.t.Helper()
	for _, bandwidth := range []topo.Mbps{9, 2} {
		for _, flow := range m.flows {
			if flow.Bandwidth > 0 {
				m.operate(flow.domain, "flow resize %s %d", flow.Name, bandwidth)
			}
		}
		WaitFor(m.t, "every domain to have the new rates", func() error {
			total, rates := map[string]topo.Mbps{}, map[string]topo.Mbps{}
			var segments []api.Segment
			for _, o := range m.overviews() {
				segments = append(segments, o.Segments...)
			}
			for _, s := range segments {
				if s.Entry == "" && s.Bandwidth > 0 {
					total[s.Flow], rates[s.Path] = total[s.Flow]+s.Bandwidth, s.Bandwidth
				}
			}
			if slices.ContainsFunc(segments, func(s api.Segment) bool { return s.Bandwidth != rates[s.Path] }) ||
				slices.ContainsFunc(m.flows, func(f ringFlow) bool { return f.Bandwidth > 0 && total[f.Name] != bandwidth }) {
				return fmt.Errorf("%+v", segments)
			}
			return nil
		})
	}
	m.wantPackets("after resizing", false)
}

// switchOver gives each domain a protected flow, whose backup the third domain carries, and cuts an interlink.
func (m *mixedRing) switchOver() {
	m.t.Helper()
	for from, domain := range ringDomains {
		m.Run(fmt.Sprintf("sed 's/cost: 5, //' %s/network.yaml > level.yaml", domain))
		m.operate(from, "topology apply level.yaml")
	}
	for from := range ringDomains {
		m.addFlow(from, (from+1)%3, topo.Mbps(from), "--protect")
	}
	WaitFor(m.t, "backups", func() error {
		for _, o := range m.overviews() {
			if len(o.Flows) != 1 || !o.Flows[0].Protected {
				return fmt.Errorf("%+v", o.Flows)
			}
		}
		return nil
	})
	m.Run("pycro switch cut alpha/gw beta/core")
	m.wantPackets("on a backup", false)
	wantText(m.t, m.Run("cat alpha/r1.log"), "switched to its backup")
	m.Run("pycro switch mend alpha/gw beta/core")
	m.deleteFlows()
}

func (m *mixedRing) deleteFirstFlow() {
	m.t.Helper()
	m.operate(m.flows[0].domain, "flow delete %s", m.flows[0].Name)
	m.flows = m.flows[1:]
}

func (m *mixedRing) deleteFlows() {
	m.t.Helper()
	deleted := m.flows
	for range deleted {
		m.deleteFirstFlow()
	}
	WaitFor(m.t, "every domain to be empty", func() error {
		for _, o := range m.settle() {
			if len(o.Flows)+len(o.Segments) > 0 || slices.ContainsFunc(o.Arcs, func(a api.Arc) bool { return a.Reserved > 0 }) {
				return fmt.Errorf("%s has %+v %+v %+v", o.Status.Domain, o.Flows, o.Segments, o.Arcs)
			}
		}
		return nil
	})
	for _, flow := range deleted {
		if journey, err := m.send(m.t.Context(), flow.FlowSpec, 0); err != nil || journey.Outcome == trial.Arrived {
			m.t.Errorf("the deleted flow %s: %+v (%v)", flow.Name, journey, err)
		}
	}
}

func TestReleasedDomainWorksBesideNewOnes(t *testing.T) {
	eachRelease(t, testReleasedDomainWorksBesideNewOnes)
}

func testReleasedDomainWorksBesideNewOnes(t *testing.T, released, current version) {
	for _, protocol := range released.protocols() {
		t.Run(string(protocol), func(t *testing.T) {
			t.Parallel()
			m := newMixedRing(t, released, current, protocol, 1)
			if protocol.NeedsKeys() {
				m.Run(`sed -i '/^shared_trees:/d; $a shared_trees: [shared]' {alpha,beta}/r1.yaml`)
			}
			m.Run("start_released beta/r1; start alpha/r1 gamma/r1")
			if got := m.settle()[1].Status.Protocol; got != protocol {
				t.Fatalf("the federation runs %s", got)
			}
			m.addFlows()
			for _, dst := range []string{"10.2.200.1", "10.3.200.1"} {
				// The way to gamma goes round beta, but under sealed two do not compute while a third is there.
				want := "no bounds on delay"
				if dst == "10.3.200.1" && protocol != topo.Sealed {
					want = "of at most 1ms"
				}
				if said := m.Run("pycro -c alpha/r1.yaml --timeout 2m flow add f 10.1.200.1 " + dst + " --max-delay 1ms --dry-run 2>&1 || true"); !strings.Contains(said, want) {
					t.Errorf("a bounded flow got %s", said)
				}
			}
			m.reroute()
			m.resize()
			m.deleteFlows()
			if !released.first {
				m.switchOver()
			}
		})
	}
}

func TestReleasedDomainsOfEveryAgeWorkWithANewOne(t *testing.T) {
	releases, current := versions(t)
	last := releases[len(releases)-1]
	for protocol, other := range map[topo.Protocol]version{topo.CR: releases[0], topo.Sealed: last} {
		t.Run(string(protocol), func(t *testing.T) {
			t.Parallel()
			m := newMixedRing(t, other, current, protocol, 1)
			m.Run(fmt.Sprintf("start alpha/r1; start_released beta/r1; released=%q start_released gamma/r1", last.pycro))
			m.settle()
			m.addFlows()
			m.Run("pycro switch cut beta/gw gamma/core")
			m.wantPackets("through the new domain", false)
			m.resize()
			m.Run("pycro switch mend beta/gw gamma/core")
			m.deleteFlows()
		})
	}
}

// handOver has alpha's leaders step down until r1 leads, or until it does not.
func (m *mixedRing) handOver(toR1 bool) {
	m.t.Helper()
	WaitFor(m.t, "another leader", func() error {
		leader := m.settle()[0].Status.Leader
		if (leader == "r1") == toR1 {
			return nil
		}
		return fmt.Errorf("%s led (%w)", leader, m.clients[0].StepDown(m.t.Context()))
	})
}

func TestReleasedReplicaWorksBesideNewOnes(t *testing.T) {
	eachRelease(t, testReleasedReplicaWorksBesideNewOnes)
}

func testReleasedReplicaWorksBesideNewOnes(t *testing.T, released, current version) {
	m := newMixedRing(t, released, current, released.protocols()[0], 3)
	m.Run("start_released alpha/r1; start alpha/r{2,3} {beta,gamma}/r1")
	m.handOver(false)
	m.addFlows()
	// Recovering folds a log into a snapshot, so r1 can catch up only by reading that.
	m.Run("stop alpha/r1")
	m.addFlow(0, 1, 0, "")
	m.Run("stop alpha/r{2,3}; for r in alpha/r{2,3}; do pycro cluster recover -c $r.yaml; done")
	m.Run("start alpha/r{2,3}; start_released alpha/r1")
	WaitFor(t, "r1 to take a snapshot", func() error {
		if log := m.Run("cat alpha/r1.log"); !strings.Contains(log, "Installed remote snapshot") {
			return errors.New(log)
		}
		return nil
	})
	m.handOver(false)
	m.addFlow(0, 2, 0, "")
	m.deleteFirstFlow()
	m.reroute()
	wantText(t, m.Run(`for r in 1 2 3; do pycro events --address "https://127.1.1.$r:7402" --cert alpha/admin.pem --ca alpha/ca.crt 2>&1 || true; done`), "upgrade or start r1")

	// A replica that met a command or snapshot that it cannot read never serves.
	m.handOver(true)
	m.wantPackets("under the released leader", true)
	m.deleteFlows()
	m.addFlows()
	m.reroute()

	m.handOver(false)
	m.wantPackets("under a new leader again", true)
	m.deleteFlows()
}

// stored describes what operators have given the domains, and what they have reserved for it.
func (m *mixedRing) stored() string {
	var text strings.Builder
	for domain, o := range m.settle() {
		fmt.Fprintln(&text, m.operate(domain, "topology show"), m.operate(domain, "policy show"), o.Status.Replicas)
		if !m.first {
			fmt.Fprintln(&text, m.operate(domain, "federation show"), m.operate(domain, "revoke"))
		}
		for _, flow := range o.Flows {
			spec, err := json.Marshal(flow.FlowSpec)
			check(m.t, err)
			fmt.Fprintln(&text, string(spec), flow.Status, flow.Cost, flow.RequestedBy)
		}
		for _, arc := range o.Arcs {
			fmt.Fprintln(&text, arc.From, arc.Port, arc.Reserved, arc.Drained)
		}
	}
	return text.String()
}

func (m *mixedRing) wantStored(when, want string) {
	m.t.Helper()
	WaitFor(m.t, "the same state "+when, func() error {
		if got := m.stored(); got != want {
			return fmt.Errorf("it is\n%s\nand was\n%s", got, want)
		}
		return nil
	})
	m.wantPackets(when, true)
}

func TestReleasedDeploymentOpensWhole(t *testing.T) { eachRelease(t, testReleasedDeploymentOpensWhole) }

func testReleasedDeploymentOpensWhole(t *testing.T, released, current version) {
	const everyReplica = " alpha/r{1,2,3} {beta,gamma}/r1"
	m := newMixedRing(t, released, current, released.protocols()[0], 3)
	// The upgrade empties each switch for a moment. Quick probes could take that for
	// a cut, and a flow with a bandwidth would stay on its detour.
	m.Run("sed -i 's/probe: 100ms/probe: 5s/' */r?.yaml")
	m.Run("start_released" + everyReplica)
	m.settle()
	m.Run(`echo 'policies: [{match: {class: bulk}, transit_cost: 3}]' > policies.yaml; sed 's/cost: 5/cost: 7/' alpha/network.yaml > dearer.yaml`)
	m.operate(0, "topology apply dearer.yaml")
	m.operate(0, "policy apply policies.yaml")
	m.operate(0, "drain link edge gw")
	m.addFlows()
	if !released.first {
		m.addFlow(0, 1, 0, "--protect")
		m.operate(0, "revoke eve")
		m.Run(`sed -e '1i cost_bits: 25' -e '/^cost_bits:/d' federation.yaml > next.yaml`)
		for domain := range ringDomains {
			m.operate(domain, "federation apply next.yaml")
		}
		m.operate(0, "federation apply next.yaml --wait")
	}
	m.operate(0, "cluster snapshot save old.snapshot")
	saved := m.stored()
	// Recovering folds alpha's logs into snapshots, and the next flow is in the log after them.
	m.Run(`stop alpha/r{1,2,3}; for r in alpha/r{1,2,3}; do "$released" cluster recover -c $r.yaml; done; start_released alpha/r{1,2,3}`)
	wantText(t, m.Run("ls alpha/*/r1/snapshots/*"), "state.bin")
	m.wantStored("before the upgrade", saved)
	m.addFlow(0, 1, 7, "--idempotency-key once")
	before := m.stored()
	wantText(t, before, "cost: 7", "transit_cost: 3", "true\n", `"bandwidth":7`)

	m.Run("stop" + everyReplica)
	m.Run("for r in" + everyReplica + "; do pycro check -c $r.yaml; done")
	m.Run("start" + everyReplica)
	m.wantStored("after the upgrade", before)
	m.added, m.flows = m.added-1, m.flows[:len(m.flows)-1]
	m.addFlow(0, 1, 7, "--idempotency-key once") // a conflict, if the key were forgotten

	m.operate(0, "cluster snapshot restore old.snapshot")
	m.flows = m.flows[:len(m.flows)-1]
	m.wantStored("from the release's snapshot", saved)
	m.addFlow(0, 2, 5, "") // under cr, its bottleneck needs the shared keys
	m.wantPackets("of a new flow", true)
	m.deleteFlows()
}
