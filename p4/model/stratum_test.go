package model_test

import (
	"slices"
	"testing"

	"google.golang.org/grpc/codes"

	. "github.com/pycro-sdn/pycro/p4/internal/conformance"
	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/p4/program"
)

// bfConfig is a BfPipelineConfig: a name, BfRt info, and one profile with a
// name, a context and a binary.
const bfConfig = "\x0a\x01p\x12\x02{}\x1a\x0a\x0a\x01q\x12\x02{}\x1a\x01b"

func onStratum(t *testing.T) (*model.Network, *Driver, *Stream) {
	network := start(t, pair, model.Options{Stratum: true})
	d := Dial(t, network, "s")
	info, err := p4rt.ParseP4Info(program.TofinoP4Info())
	Must(t, err)
	d.Config = &p4rt.ForwardingPipelineConfig{P4Info: info, P4DeviceConfig: []byte(bfConfig)}
	return network, d, d.Lead()
}

func TestStratumForwardsByTheTofinoP4Info(t *testing.T) {
	network, d, _ := onStratum(t)
	addFlows(d, 1)
	if !delivered(t, network, source(0)) || delivered(t, network, source(1)) {
		t.Error("only the first source has a flow")
	}
}

func TestStratumRefusesOtherPipelines(t *testing.T) {
	_, d, _ := onStratum(t)
	WantCode(t, "reconcile", d.Push(p4rt.SetForwardingPipelineConfigRequest_RECONCILE_AND_COMMIT), codes.Unimplemented)
	for name, config := range map[string]string{
		"bmv2's JSON":   string(program.BMv2JSON()),
		"PI's format":   "\x01\x00\x00\x00p\x01\x00\x00\x00b\x02\x00\x00\x00{}",
		"no profile":    bfConfig[:7],
		"no binary":     bfConfig[:7] + "\x1a\x07\x0a\x01q\x12\x02{}",
		"a cut profile": bfConfig[:12],
	} {
		d.Config.P4DeviceConfig = []byte(config)
		WantCode(t, name, d.Push(commit), codes.InvalidArgument)
	}
	d.Config.P4DeviceConfig = []byte(bfConfig)
	d.Config.P4Info.ControllerPacketMetadata[0].Metadata[0].Bitwidth++
	WantCode(t, "a header that is not whole bytes", d.Push(commit), codes.InvalidArgument)
}

func TestStratumsLimitsOnWrites(t *testing.T) {
	network, d, _ := onStratum(t)
	port := func(key ...byte) error {
		return d.Write(p4rt.Update_INSERT, d.Entry("ports", 0, d.Action("host_port"), Exact(1, key)))
	}
	WantCode(t, "a padded key", port(0, 1), codes.OK)
	WantCode(t, "a key padded beyond its field", port(0, 0, 0, 0, 2), codes.InvalidArgument)
	WantCode(t, "an empty key", port(), codes.InvalidArgument)
	Must(t, network.SetTableSize("s", "ports", 1))
	WantCode(t, "a full table", port(3), codes.ResourceExhausted)
	bucket := d.Entry("buckets", 1<<24, d.Action("deliver", N(1)), Exact(1, N(1)))
	WantCode(t, "a priority above 24 bits", d.Write(p4rt.Update_INSERT, bucket), codes.InvalidArgument)
	buckets := slices.IndexFunc(d.Config.P4Info.Tables, func(table *p4rt.Table) bool { return table.Preamble.Id == bucket.GetTableEntry().TableId })
	width := d.Config.P4Info.Tables[buckets].MatchFields[1].Bitwidth
	bucket = d.Entry("buckets", 1, d.Action("deliver", N(1)), Exact(1, N(1)), Range(2, 0, 1<<width-1))
	WantCode(t, "a whole range spelt out", d.Write(p4rt.Update_INSERT, bucket), codes.InvalidArgument)

	const rate = 12_345_678
	Must(t, d.Write(p4rt.Update_MODIFY, d.Meter(0, &p4rt.MeterConfig{Cir: rate, Cburst: rate, Pir: rate, Pburst: rate})))
	if got := d.Read(d.Meter(0, nil))[0].GetMeterEntry().GetConfig().GetPir(); got == rate || got < rate*99/100 || got > rate*101/100 {
		t.Errorf("a rate of %d read back as %d, want it slightly off", rate, got)
	}
}

func TestStratumWantsEveryFieldOfAPacketOut(t *testing.T) {
	_, _, stream := onStratum(t)
	stream.PacketOut(Probe(1, 1), nil, N(1), N(0))
	stream.PacketOut(Probe(1, 2), N(0), N(1), N(0))
	stream.WantPacketIn(Probe(1, 2), N(0), N(1), N(0))
}

func TestStratumPromotesNobody(t *testing.T) {
	_, d, backup := onStratum(t)
	primary := d.Join(5)
	primary.WantVerdict(codes.OK, 5)
	backup.WantVerdict(codes.AlreadyExists, 5)
	Must(t, primary.CloseSend())
	backup.WantVerdict(codes.NotFound, 5)
	WantCode(t, "a backup's write", d.Write(p4rt.Update_INSERT, d.Port(1, "host_port")), codes.PermissionDenied)
	backup.Bid(5)
	backup.WantVerdict(codes.OK, 5)
	d.DeviceID = 77
	WantCode(t, "another device", d.Join(9).End(), codes.NotFound)
}
