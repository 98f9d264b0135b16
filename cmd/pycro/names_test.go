package main

import (
	"os"
	"testing"
)

func TestNamesThatOnlyLookAlikeAreWarnedOf(t *testing.T) {
	config := startLoneDomain(t, "BULK")
	writeText(t, "policies.yaml", "policies:\n  - {match: {class: day\u00a0guest}, deny: true}\n  - {match: {class: Bulk}, deny: true}\n")
	operate(t, "policy apply policies.yaml", 0, `warning: policies.yaml:2: policies[0].match.class: "day\u00a0guest" has a no-break space`)
	const missed = `policies[1].match.class: "Bulk" does not match the flows of domain "a" in class "bulk"`
	operate(t, "flow add f 10.1.1.0/24 10.1.2.0/24 --class bulk", 0, "warning: "+missed)
	operate(t, "status", 0, missed, `shared_trees: "BULK" does not match the flows in class "bulk"`)
	operate(t, "flow add g 10.1.2.0/24 10.1.1.0/24 --class vid\u0435o", 0, `U+0435, which only looks like "e"`)
	writeText(t, "flows.yaml", "flows: [{name: h, src: 10.1.1.1, dst: 10.1.2.1, class: bulk}]")
	operate(t, "flow apply flows.yaml --dry-run", 0, "warning: "+missed)
	operate(t, "revoke b\u043eb", 0, "warning: the name")

	network, err := os.ReadFile(config.Network)
	mustSucceed(t, err)
	writeText(t, config.Network, string(network)+"policies: [{match: {class: Default}, deny: true}]\n")
	settings, err := os.ReadFile("a/r1.yaml")
	mustSucceed(t, err)
	writeText(t, "a/r1.yaml", string(settings)+"shared_trees: [day\u00a0guest]\n")
	operate(t, "check", 0, `"Default" is another class than "default"`, `shared_trees[0]: "day\u00a0guest" has a no-break space`)
}
