package p4

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/model"
)

func fill(t testing.TB, sw *Switch, flows uint32) {
	for n := range flows {
		sw.Set(fmt.Sprint(n), flowRules(n, n, 10))
	}
	waitSettled(t, sw)
}

func addAndDelete(t testing.TB, sw *Switch) {
	must(t, set(t, sw, "passing", flowRules(Slots-1, Slots, 10)...))
	must(t, set(t, sw, "passing"))
}

func TestAChangeCostsTheSameHoweverManyFlowsAreInstalled(t *testing.T) {
	tg := startModel(t, model.Options{})
	sw := connect(t, tg.config(1), tg.address)
	change := func() { addAndDelete(t, sw) }
	empty := testing.AllocsPerRun(20, change)
	fill(t, sw, 10_000)
	writes := sw.Status().Writes
	change()
	if writes = sw.Status().Writes - writes; writes != 9 {
		t.Errorf("%d writes to add and delete three rules, a meter and two counters", writes)
	}
	if full := testing.AllocsPerRun(20, change); full > 1.5*empty {
		t.Errorf("%.0f allocations with 10,000 flows, and %.0f with none", full, empty)
	}
}

func TestLargeChangesGoInBoundedBatches(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		tp := startTap(t, tg)
		connect(t, tg.config(1), tp.address, labelRules(100, 2*maxBatch+1)...)
		if batches := tp.takeBatches(); len(batches) != 3 || len(batches[0]) != maxBatch {
			t.Errorf("%d batches", len(batches))
		}
		tg.wantRules(t, labelRules(100, 2*maxBatch+1))
	})
}

func manySwitches(count int) (plan fabric.Plan) {
	for i := range count {
		plan.Switches = append(plan.Switches, fabric.Switch{Name: fmt.Sprint(i), DeviceID: uint64(i + 1)})
	}
	return plan
}

func startAll(t testing.TB, client *Client, address string, count int) {
	var switches []*Switch
	for i := range count {
		sw := client.Switch(fmt.Sprint(i), address, uint64(i+1))
		sw.Set("ports", []Rule{PortRule{1, HostPort}, PortRule{2, LinkPort}, PortRule{3, LinkPort}})
		sw.Start()
		switches = append(switches, sw)
	}
	for _, sw := range switches {
		must(t, sw.Wait(t.Context(), "ports"))
	}
}

func TestDevicesAtOneAddressShareAConnection(t *testing.T) {
	const count = 100
	address, _ := startNetwork(t, manySwitches(count), model.Options{}).Endpoint("0")
	r := startRelay(t, address)
	client, reader := NewClient(Config{Pipeline: BMv2Pipeline(), ElectionID: [2]uint64{0, 1}}), NewReader(nil)
	defer client.Close()
	defer reader.Close()
	startAll(t, client, r.address, count)
	for i := range uint64(count) {
		if rules, err := reader.Rules(t.Context(), r.address, i+1); err != nil || len(rules) != 3 {
			t.Fatalf("device %d has %v; error %v", i+1, rules, err)
		}
	}
	if dials := r.dials.Load(); dials != 2 {
		t.Errorf("a client and a reader made %d connections", dials)
	}
}

// The figures of both benchmarks include the model switch's own work.

func BenchmarkAddAndDeleteAFlow(b *testing.B) {
	for _, installed := range []uint32{0, 10_000} {
		b.Run(fmt.Sprintf("installed=%d", installed), func(b *testing.B) {
			tg := startModel(b, model.Options{})
			sw := connect(b, tg.config(1), tg.address)
			fill(b, sw, installed)
			b.ReportAllocs()
			for b.Loop() {
				addAndDelete(b, sw)
			}
		})
	}
}

func BenchmarkSetUpThousandsOfSwitches(b *testing.B) {
	const count = 3126
	for b.Loop() {
		network := startNetwork(b, manySwitches(count), model.Options{})
		address, _ := network.Endpoint("0")
		client := NewClient(Config{Pipeline: BMv2Pipeline(), ElectionID: [2]uint64{0, 1}})
		startAll(b, client, address, count)
		runtime.GC()
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		b.ReportMetric(float64(memory.HeapAlloc+memory.StackInuse)/count, "B/switch")
		client.Close()
	}
}
