//go:build linux

package e2e

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/pycro-sdn/pycro/runtime/api"
)

const loneSwitches = 8

var loneReplicas = []string{"d/r1", "d/r2", "d/r3"}

// loneScript deploys one domain with three replicas and a ring of switches, each with a /16.
const loneScript = `
pycro init d --prefix 10.0.0.0/8 --replica r1=127.1.1.1 --replica r2=127.1.1.2 --replica r3=127.1.1.3
{
  echo "name: d"
  echo switches:; for i in {0..7}; do echo "  - {name: s$i, address: 127.1.1.100:9559, device_id: $((i + 1))}"; done
  echo links:; for i in {0..7}; do echo "  - {from: s$i, to: s$(((i + 1) % 8))}"; done
  echo hosts:; for i in {0..7}; do echo "  - {prefix: 10.$i.0.0/16, switch: s$i}"; done
} > d/network.yaml
pycro init federation d/card.yaml
cp federation.yaml d/
pycro keygen -c d/r1.yaml
for r in 1 2 3; do sed -i '/^limits:/d' d/r$r.yaml; echo 'limits: {flows: 200000}' >> d/r$r.yaml; done
pycro switch d/network.yaml > switch.log 2>&1 &
export PYCRO_CONFIG=d/r1.yaml
start d/r{1,2,3}`

// A lone domain has no peers, and default timers.
type lone struct {
	*Site
	client *api.Client
}

func startLone(tb testing.TB) lone {
	site := NewSite(tb)
	site.Run(ringScript + loneScript)
	d := lone{site, site.Client(loneReplicas...)}
	d.settle()
	return d
}

func (d lone) awaitStatus(what string, client *api.Client, wanted func(api.Status) bool) (status api.Status) {
	d.tb.Helper()
	WaitFor(d.tb, what, func() (err error) {
		if status, err = client.Status(d.tb.Context()); err != nil || !wanted(status) {
			return errors.Join(err, fmt.Errorf("%+v", status))
		}
		return nil
	})
	return status
}

// settle returns the leader once all is well.
func (d lone) settle() string {
	d.tb.Helper()
	for _, replica := range loneReplicas {
		d.awaitStatus(replica, d.Client(replica), func(s api.Status) bool { return s.Serving })
	}
	return "d/" + d.awaitStatus("the domain to settle", d.client, func(s api.Status) bool {
		return s.Settled && s.Switches.Connected == loneSwitches && len(s.Problems) == 0
	}).Leader
}

func (d lone) awaitProblem(cause string) api.Status {
	d.tb.Helper()
	return d.awaitStatus("the problem "+cause, d.client, func(s api.Status) bool {
		return s.Serving && slices.ContainsFunc(s.Problems, func(p api.Problem) bool { return p.Cause == cause })
	})
}

// loneFlow is the nth flow from a switch to the next.
func loneFlow(from, n int) api.FlowSpec {
	return api.FlowSpec{
		Name: fmt.Sprintf("flow-%05d-%d", n, from),
		Src:  netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(from), byte(n >> 8), byte(n)}), 32),
		Dst:  netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte((from + 1) % loneSwitches)}), 16),
	}
}

func (d lone) wantForwarding(want bool) {
	d.tb.Helper()
	if _, err := d.Send("10.0.0.1", "10.1.0.9"); (err == nil) != want {
		d.tb.Errorf("forwarding should be %v: %v", want, err)
	}
}

func (d lone) readiness(replica string) string {
	return d.Run(fmt.Sprintf("curl -sS --cacert d/ca.crt --cert d/admin.pem https://127.1.1.%c:7402/readyz", replica[len(replica)-1]))
}

func TestReplicasInTrouble(t *testing.T) {
	if testing.Short() {
		t.Skip("skipped by -short: it runs four processes")
	}
	t.Parallel()
	d := startLone(t)
	_, err := d.client.AddFlow(t.Context(), loneFlow(0, 1), "")
	check(t, err)
	d.Run("pycro cluster snapshot save saved")

	t.Log("a leader's disk fills")
	full := d.settle()
	d.limitFiles(full, 0)
	if status := d.awaitProblem(api.ProblemStorage); "d/"+status.Problems[0].Replica != full {
		t.Errorf("problems: %+v", status.Problems)
	}
	d.awaitStatus("a hand-over", d.client, func(s api.Status) bool { return s.Serving && "d/"+s.Leader != full })
	if ready, shown := d.readiness(full), d.Run("pycro status"); !strings.Contains(ready, "storage: cannot write") || !strings.Contains(shown, "storage: cannot write") {
		t.Errorf("/readyz says %s, and status:\n%s", ready, shown)
	}
	d.limitFiles(full, unix.RLIM_INFINITY)
	d.settle()

	t.Log("a replica crashes")
	d.Signal(full, syscall.SIGQUIT) // Go ends as it does for a panic
	if status := d.Run(fmt.Sprintf("wait $(cat %s.pid) 2> /dev/null || echo $?", full)); !strings.HasSuffix(status, fmt.Sprint(128+int(syscall.SIGABRT))) {
		t.Errorf("it exits with status %s", status)
	}
	d.Start(full)
	d.settle()

	t.Log("two replicas lose all data while the third is away, and the operator keeps the flows")
	forget := func(replicas ...string) {
		for _, replica := range replicas {
			check(t, os.RemoveAll(d.dataOf(replica)))
			d.Start(replica)
		}
	}
	d.Run("stop d/r{1,2,3}")
	forget("d/r1", "d/r2")
	d.awaitProblem(api.ProblemUnknownFlows)
	d.Run("pycro cluster step-down")
	d.awaitProblem(api.ProblemUnknownFlows)
	d.wantForwarding(true)
	if said := d.Run(`timeout 60 pycro serve -c d/r3.yaml 2>&1 || echo "status $?"`); !strings.Contains(said, "raft.db is from another history") || !strings.HasSuffix(said, "status 1") {
		t.Errorf("the third says: %s", said)
	}
	d.Run("pycro cluster snapshot restore saved")
	forget("d/r3")
	d.settle()
	d.wantForwarding(true)

	t.Log("all lose their data, and the operator drops the flows")
	d.Run("stop d/r{1,2,3}")
	forget(loneReplicas...)
	d.awaitProblem(api.ProblemUnknownFlows)
	d.wantForwarding(true)
	d.Run("pycro cluster wipe-switches")
	d.settle()
	d.wantForwarding(false)
}
