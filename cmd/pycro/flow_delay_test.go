package main

import (
	"strings"
	"testing"
)

func TestDelayBoundsOnTheCommandLine(t *testing.T) {
	startLoneDomain(t)
	network := operate(t, "topology show", 0)
	writeText(t, "slow.yaml", strings.Replace(network, "bandwidth: 100", "bandwidth: 100, delay: 1.5ms, risks: [duct]", 1))
	operate(t, "topology apply slow.yaml", 0)
	operate(t, "topology show", 0, "delay: 1.5ms", "risks: [duct]")

	const add = "flow add f 10.1.1.0/24 10.1.2.0/24 --max-delay "
	operate(t, add+"20", 2, "with a unit")
	operate(t, add+"0ms", 2, "too small")
	operate(t, add+"1ms", 1, "the fastest path takes 1.5ms")
	writeText(t, "flows.yaml", strings.Replace(operate(t, "flow list --yaml", 0), "1ms", "2ms", 1))
	operate(t, "flow apply flows.yaml", 0, "max_delay 1ms -> 2ms")
	for bound, fault := range map[string]string{"0": "0 is too small", "0ms": "0ms is too small", "": "is empty"} {
		writeText(t, "bad.yaml", "flows: [{name: f, src: 10.1.1.1, dst: 10.1.2.1, max_delay: "+bound+" }]")
		operate(t, "flow apply bad.yaml", 2, "max_delay: "+fault)
	}
	operate(t, "flow show f", 0, "1.5ms, of at most 2ms")
	operate(t, "flow add near 10.1.1.1 10.1.1.2 --max-delay 1us --dry-run", 0, "0us, of at most 1us")

	operate(t, "flow add plain 10.1.1.3 10.1.2.3", 0)
	operate(t, "flow show plain", 0, "; delay 1.5ms")

	network = strings.Replace(operate(t, "topology show", 0), "links:\n", "links:\n  - {from: t, to: s, cost: 9}\n", 1)
	writeText(t, "a/network.yaml", network)
	operate(t, "check", 0, `such as "t - s"`)
	operate(t, "topology apply a/network.yaml", 0)
	operate(t, "status --json", 0, "links with no delay")
}
