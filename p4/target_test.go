package p4

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/model"
)

const (
	testDevice = 1
	patience   = time.Minute
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A target is one running switch without links.
type target struct {
	address  string
	pipeline *Pipeline
	setPower func(on bool) // it comes back empty
}

// onEachTarget runs a test on the model in both its modes, and on bmv2.
func onEachTarget(t *testing.T, test func(*testing.T, *target)) {
	t.Run("model", func(t *testing.T) { test(t, startModel(t, model.Options{})) })
	t.Run("stratum model", func(t *testing.T) { test(t, startModel(t, model.Options{Stratum: true})) })
	t.Run("bmv2", func(t *testing.T) { test(t, startBMv2(t)) })
}

func startNetwork(t testing.TB, plan fabric.Plan, options model.Options) *model.Network {
	t.Helper()
	network, err := model.Start(plan, options)
	must(t, err)
	t.Cleanup(func() { must(t, network.Close()) })
	return network
}

func startModel(t testing.TB, options model.Options) *target {
	t.Helper()
	network := startNetwork(t, fabric.Plan{Switches: []fabric.Switch{{Name: "s", DeviceID: testDevice}}}, options)
	address, _ := network.Endpoint("s")
	return &target{address, pipelineFor(options), func(on bool) { must(t, network.SetPower("s", on)) }}
}

func pipelineFor(options model.Options) *Pipeline {
	if options.Stratum {
		return ModelStratumPipeline()
	}
	return BMv2Pipeline()
}

// startBMv2 needs no privileges, since the switch gets no interfaces.
func startBMv2(t testing.TB, serverFlags ...string) *target {
	t.Helper()
	binary, err := exec.LookPath("simple_switch_grpc")
	if err != nil {
		t.Skip("skipped: simple_switch_grpc is not on PATH")
	}
	listener := listen(t)
	address := listener.Addr().String()
	must(t, listener.Close())

	var process *exec.Cmd
	setPower := func(on bool) {
		if process != nil {
			_ = process.Process.Kill() // it may have ended already
			_ = process.Wait()
			process = nil
		}
		if !on {
			return
		}
		process = exec.Command(binary, append([]string{"--no-p4", "--device-id", fmt.Sprint(testDevice),
			"--", "--grpc-server-addr", address, "--cpu-port", "510"}, serverFlags...)...)
		must(t, process.Start())
		waitFor(t, "bmv2 to listen", func() bool {
			conn, err := net.Dial("tcp", address)
			return err == nil && conn.Close() == nil
		})
	}
	t.Cleanup(func() { setPower(false) })
	setPower(true)
	return &target{address, BMv2Pipeline(), setPower}
}

func listen(t testing.TB) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	return listener
}

// config is that of the leader in a term.
func (tg *target) config(term uint64) Config {
	return Config{Pipeline: tg.pipeline, ElectionID: [2]uint64{term, 0}}
}

// newSwitch returns a switch that is not started, on a client of its own.
func newSwitch(t testing.TB, config Config, address string) *Switch {
	client := NewClient(config)
	t.Cleanup(client.Close)
	return client.Switch("s", address, testDevice)
}

// connect returns a started switch that holds the rules for the owner "first".
func connect(t testing.TB, config Config, address string, rules ...Rule) *Switch {
	t.Helper()
	sw := newSwitch(t, config, address)
	sw.Set("first", rules)
	sw.Start()
	must(t, sw.Wait(t.Context(), "first"))
	return sw
}

// connectError returns why a first attempt to connect fails.
func connectError(t *testing.T, config Config, address string) error {
	sw := newSwitch(t, config, address)
	defer sw.Close()
	sw.Start()
	return sw.Wait(t.Context(), "first")
}

func set(t testing.TB, sw *Switch, owner string, rules ...Rule) error {
	sw.Set(owner, rules)
	return sw.Wait(t.Context(), owner)
}

func (tg *target) wantRules(t testing.TB, want ...[]Rule) {
	t.Helper()
	tg.wantRulesOverTLS(t, nil, slices.Concat(want...))
}

func (tg *target) wantRulesOverTLS(t testing.TB, config *tls.Config, want []Rule) {
	t.Helper()
	got, err := ReadRules(t.Context(), tg.address, testDevice, config)
	must(t, err)
	has, wanted := setOf(got), setOf(want)
	for rule := range wanted {
		if !has[rule] {
			t.Errorf("the switch lacks %#v", rule)
		}
	}
	for rule := range has {
		if !wanted[rule] {
			t.Errorf("the switch also has %#v", rule)
		}
	}
}

// tamper writes behind the back of a client, under its election id.
func (tg *target) tamper(t *testing.T, term uint64, updates ...*p4rt.Update) {
	t.Helper()
	_, err := tg.rpc(t).Write(t.Context(), &p4rt.WriteRequest{DeviceId: testDevice, ElectionId: &p4rt.Uint128{High: term}, Updates: updates})
	if err != nil {
		t.Fatal(err, p4rt.BatchErrors(err))
	}
}

func (tg *target) rpc(t testing.TB) p4rt.P4RuntimeClient {
	t.Helper()
	channel, err := dial(tg.address, nil, patience)
	must(t, err)
	t.Cleanup(func() { channel.Close() })
	return p4rt.NewP4RuntimeClient(channel)
}

func (tg *target) entry(t *testing.T, rule Rule) *p4rt.TableEntry {
	t.Helper()
	entry, err := tg.pipeline.schema.encode(rule, 0)
	must(t, err)
	return entry
}

// editPipeline returns the pipeline with a changed P4Info.
func editPipeline(t *testing.T, p *Pipeline, edit func(*p4rt.P4Info)) *Pipeline {
	t.Helper()
	info := proto.CloneOf(p.config.GetP4Info())
	edit(info)
	edited, err := newPipeline(info, p.config.GetP4DeviceConfig())
	must(t, err)
	return edited
}

func tableNamed(info *p4rt.P4Info, name string) *p4rt.Table {
	found, _ := findNamed(new(binder), info.GetTables(), "table", name)
	return found
}

// flowRules returns the rules of flow n, split over two paths.
func flowRules(n, group uint32, mbps uint64) []Rule {
	dst := netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 2, byte(n >> 8), byte(n)}), 32)
	return []Rule{
		FlowRule{InPort: 1, Src: netip.MustParsePrefix("10.1.0.0/16"), Dst: dst, DSCP: AnyDSCP, Slot: n, Group: group, Mbps: mbps},
		BucketRule{Group: group, Low: 0, High: 255, Next: Next{Port: 2, Label: MinLabel + group}},
		BucketRule{Group: group, Low: 256, High: Buckets - 1, Next: Next{Port: 3, Label: MinLabel + group, Border: true}},
	}
}

func labelRules(first, count uint32) (rules []Rule) {
	for label := first; label < first+count; label++ {
		rules = append(rules, LabelRule{InPort: 2, Label: label, Next: Next{Port: 1}})
	}
	return rules
}

// edgeRules has every action, and values at the edges of every field.
func edgeRules() []Rule {
	prefix := netip.MustParsePrefix
	return []Rule{
		PortRule{0, HostPort}, PortRule{256, LinkPort}, PortRule{509, BorderPort},
		FlowRule{InPort: 0, Src: prefix("0.0.0.0/0"), Dst: prefix("0.0.0.0/0"), DSCP: AnyDSCP},
		FlowRule{InPort: 0, Src: prefix("0.0.0.0/8"), Dst: prefix("0.0.1.0/24"), DSCP: 0, Slot: 1, Group: 1, Mbps: 1},
		FlowRule{InPort: 1, Src: prefix("128.0.0.0/1"), Dst: prefix("255.255.255.255/32"), DSCP: 63, Slot: Slots - 1, Group: MaxGroup, Mbps: 1<<24 - 1},
		FlowRule{InPort: 0, Src: prefix("::/0"), Dst: prefix("::/0"), DSCP: AnyDSCP, Slot: 2},
		FlowRule{InPort: 1, Src: prefix("::1/128"), Dst: prefix("2001:db8::/33"), DSCP: 46, Slot: 3, Group: 2, Mbps: 12345},
		FlowRule{InPort: 1, Src: prefix("::ffff:10.0.0.0/104"), Dst: prefix("::/128"), DSCP: AnyDSCP, Slot: 4},
		BucketRule{Group: 0, Low: 0, High: Buckets - 1, Next: Next{Port: 0}},
		BucketRule{Group: 2, Low: 0, High: 255, Next: Next{Port: 1}},
		BucketRule{Group: 1, Low: 0, High: 0, Next: Next{Port: 1, MAC: [6]byte{0, 0, 0, 0, 0, 1}}},
		BucketRule{Group: MaxGroup, Low: Buckets - 1, High: Buckets - 1, Next: Next{Port: 509, Label: MaxLabel, Border: true}},
		LabelRule{InPort: 256, Label: MinLabel, Next: Next{Port: 2, Label: MinLabel}},
		LabelRule{InPort: 509, Label: MaxLabel, Next: Next{Port: 1, MAC: [6]byte{0xfe, 2, 3, 4, 5, 6}}},
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error; want one with %q", parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("error %q lacks %q", err, part)
		}
	}
}

func waitFor(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func waitSettled(t testing.TB, sw *Switch) {
	t.Helper()
	waitFor(t, "the switch to settle", func() bool { return sw.Status().Settled })
}

func waitDown(t testing.TB, sw *Switch) {
	t.Helper()
	waitFor(t, "the switch to be lost", func() bool { return !sw.Status().Connected })
}
