package p4

import (
	"fmt"
	"os"
	"regexp"
	"testing"
)

func TestExampleChassisConfigGivesEachPortTheProgramsQueues(t *testing.T) {
	config, err := os.ReadFile("../packaging/stratum-chassis.pb.txt")
	must(t, err)
	program, err := os.ReadFile("program/forwarding.p4")
	must(t, err)
	var queues string
	for priority, name := range []string{"BEST_EFFORT", "RESERVED", "CONTROL"} {
		id := regexp.MustCompile(name + `_QUEUE +=\s(\d+)`).FindSubmatch(program)[1]
		queues += fmt.Sprintf(`\s*queue_mapping { queue_id: %s priority: PRIO_%d .*pool: EGRESS.* baf: BAF.*}`, id, priority)
	}
	ports := regexp.MustCompile(`singleton_ports {\s*id: (\d+)[^}]*ADMIN_STATE_ENABLED`).FindAllSubmatch(config, -1)
	if entries := regexp.MustCompile(`queue_configs {`).FindAll(config, -1); len(ports) == 0 || len(entries) != len(ports) {
		t.Fatalf("%d ports are up, and %d have queues; Stratum refuses queues for any other", len(ports), len(entries))
	}
	for _, port := range ports {
		if !regexp.MustCompile(fmt.Sprintf(`queue_configs {\s*port: %s\b%s`, port[1], queues)).Match(config) {
			t.Errorf("port %s lacks a queue, or its priority, pool or baf", port[1])
		}
	}
}
