//go:build linux

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func TestReleasedDomainFollowsAChangeOfTheFederation(t *testing.T) {
	eachRelease(t, testReleasedDomainFollowsAChangeOfTheFederation)
}

func testReleasedDomainFollowsAChangeOfTheFederation(t *testing.T, released, current version) {
	m := newMixedRing(t, released, current, topo.CR, 1)
	m.Run("start_released beta/r1; start alpha/r1 gamma/r1")
	m.settle()
	m.addFlow(0, 1, 0, "--both-directions")
	if !released.first {
		m.Run(`sed '/^protocol:/d; $a protocol: sealed' federation.yaml > next.yaml`)
		for domain, flags := range []string{"", "", "--wait"} {
			m.operate(domain, "federation apply next.yaml %s", flags)
		}
		for _, o := range m.settle() {
			if o.Status.Protocol != topo.Sealed {
				t.Errorf("%s runs %s", o.Status.Domain, o.Status.Protocol)
			}
		}
		m.addFlow(1, 2, 5, "--both-directions")
		m.wantPackets("after the change", true)
		return
	}
	awaitStatus := func(command, text string) {
		t.Helper()
		WaitFor(t, text, func() error {
			if status := m.Run(command + " || true"); !strings.Contains(status, text) {
				return fmt.Errorf("the status is:\n%s", status)
			}
			return nil
		})
	}
	const applyNext = `for domain in alpha gamma; do pycro federation apply next.yaml -c $domain/r1.yaml --timeout 2m %s; done`

	// While it runs, the others wait for it.
	m.Run(`sed '/^protocol:/d; $a protocol: strict' federation.yaml > next.yaml; ` + fmt.Sprintf(applyNext, ""))
	awaitStatus("pycro status -c alpha/r1.yaml", "beta: its release has no `federation apply`")
	m.Run("stop beta/r1; cp next.yaml beta/federation.yaml; start_released beta/r1")
	for _, domain := range ringDomains {
		awaitStatus("pycro status -c "+domain+"/r1.yaml", "protocol strict")
	}
	m.settle()
	m.addFlow(1, 2, 0, "--both-directions")

	// While it is down they do not, and tell it the way back.
	m.Run(`stop beta/r1; cp federation.yaml next.yaml; ` + fmt.Sprintf(applyNext, "") + "; " + fmt.Sprintf(applyNext, "--wait"))
	m.Run("start_released beta/r1")
	awaitStatus(`"$released" status -c beta/r1.yaml`, "install that and restart its replicas")
	awaitStatus("pycro status -c alpha/r1.yaml", `domain "beta" has missed a change`)
	m.Run("stop beta/r1; pycro federation show -c alpha/r1.yaml > beta/federation.yaml; start_released beta/r1")
	m.settle()
	m.addFlow(2, 1, 0, "--both-directions")
	m.wantPackets("after both changes", true)
}
