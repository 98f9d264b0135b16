package p4

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/p4/program"
)

func writeFile(t *testing.T, folder, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(folder, name)
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, data, 0o600))
	return path
}

func load(t *testing.T, p4info, bmv2JSON []byte) (*Pipeline, error) {
	folder := t.TempDir()
	return LoadPipeline(writeFile(t, folder, "p4info", p4info), writeFile(t, folder, "program.json", bmv2JSON))
}

func binaryForm(t *testing.T, info *p4rt.P4Info) []byte {
	t.Helper()
	data, err := proto.Marshal(info)
	must(t, err)
	return data
}

func TestEveryFormOfAP4InfoGivesTheSameCookie(t *testing.T) {
	builtIn := BMv2Pipeline().config
	jsonForm, err := protojson.Marshal(builtIn.GetP4Info())
	must(t, err)
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(program.BMv2P4Info())
	must(t, err)
	for form, data := range map[string][]byte{
		"text": program.BMv2P4Info(), "JSON": jsonForm, "binary": binaryForm(t, builtIn.GetP4Info()), "UTF-16": utf16,
		"CRLF": bytes.ReplaceAll(program.BMv2P4Info(), []byte("\n"), []byte("\r\n")),
	} {
		p, err := load(t, data, append([]byte("\ufeff"), program.BMv2JSON()...))
		if err != nil || !proto.Equal(p.config, builtIn) {
			t.Errorf("the %s form gives another pipeline; error %v", form, err)
		}
	}
}

func TestAUsersP4InfoReachesTheSwitchWhole(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		info := proto.CloneOf(tg.pipeline.config.GetP4Info())
		tableNamed(info, "labels").Preamble.Annotations = []string{`@mine("x")`}
		future := protowire.AppendString(protowire.AppendTag(nil, 900, protowire.BytesType), "of a later version")
		tableNamed(info, "ports").ProtoReflect().SetUnknown(future)
		folder := t.TempDir()
		var err error
		tg.pipeline, err = LoadPipeline(writeFile(t, folder, "p4info.bin", binaryForm(t, info)),
			writeFile(t, folder, "config", tg.pipeline.config.GetP4DeviceConfig()))
		must(t, err)
		connect(t, tg.config(1), tg.address, edgeRules()...)

		d := device{rpc: tg.rpc(t), id: testDevice}
		loaded, err := d.pipeline(t.Context(), p4rt.GetForwardingPipelineConfigRequest_ALL)
		if err != nil || !proto.Equal(loaded.GetP4Info(), info) {
			t.Errorf("the switch has another P4Info; error %v", err)
		}
	})
}

func TestAllThatIsAmissInAP4InfoIsNamed(t *testing.T) {
	info := proto.CloneOf(BMv2Pipeline().config.GetP4Info())
	tableNamed(info, "flows_v6").Preamble.Name = "other"
	tableNamed(info, "flows_v4").MatchFields[2].Match = &p4rt.MatchField_MatchType_{MatchType: p4rt.MatchField_LPM}
	tableNamed(info, "labels").MatchFields[1].Bitwidth = 12
	tableNamed(info, "buckets").MatchFields[0].Name = "vrf"
	info.Tables = append(info.Tables, &p4rt.Table{Preamble: &p4rt.Preamble{Name: "Egress.ports"}})
	admit, _ := findNamed(new(binder), info.GetActions(), "action", "admit")
	admit.Params[2].Name = "rate"
	deliver, _ := findNamed(new(binder), info.GetActions(), "action", "deliver")
	deliver.Preamble.Name = "other"
	info.Meters, info.ControllerPacketMetadata = nil, nil
	info.Counters[0].Spec.Unit = p4rt.CounterSpec_PACKETS

	_, err := load(t, binaryForm(t, info), program.BMv2JSON())
	wantError(t, err, "p4info: the pipeline does not fit", "table flows_v6 is missing",
		"dst of table flows_v4 must be matched as TERNARY, not LPM", "label of table labels has 12 bits and needs 20",
		"table buckets lacks group", `extra key "vrf"`, `or "Egress.ports"`, "action admit lacks mbps", `extra parameter "rate"`,
		"in table labels, action deliver is missing", "meter flow_meter is missing", "packet_in is missing", "packets and bytes")
}

func TestBadPipelineFilesAreBadInputAndNamed(t *testing.T) {
	for want, files := range map[string][2][]byte{
		"p4info: the file is empty":        {nil, program.BMv2JSON()},
		"p4info: the P4Info has no tables": {[]byte("# only a comment"), program.BMv2JSON()},
		"p4info: not a P4Info":             {program.BMv2JSON(), program.BMv2JSON()},
		"program.json: the file is empty":  {program.BMv2P4Info(), nil},
		"program.json:2: not valid JSON":   {program.BMv2P4Info(), []byte("{\n,}")},
		"program.json:1: not valid JSON":   {program.BMv2P4Info(), []byte("control Ingress")},
		"not the bmv2 program that the P4": {program.BMv2P4Info(), []byte("{}")},
		"one entry in p4_devices":          {program.BMv2P4Info(), []byte(`{"p4_devices": []}`)},
	} {
		_, err := load(t, files[0], files[1])
		wantError(t, err, want)
		if bad, ok := errors.AsType[inputError](err); !ok || !bad.BadInput() {
			t.Errorf("%v is not marked as bad input", err)
		}
	}
	if _, err := LoadPipeline(filepath.Join(t.TempDir(), "absent"), ""); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}

func TestALoadedPipelineCanBeLeftAlone(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		wantError(t, connectError(t, Config{ElectionID: [2]uint64{1, 0}}, tg.address), "no pipeline is loaded")
		connect(t, tg.config(2), tg.address, edgeRules()...).Close()

		sw := connect(t, Config{ElectionID: [2]uint64{3, 0}}, tg.address, edgeRules()...)
		must(t, set(t, sw, "more", labelRules(100, 1)...))
		if writes := sw.Status().Writes; writes != 1 {
			t.Errorf("%d writes or pushes for one new rule", writes)
		}
		tg.wantRules(t, edgeRules(), labelRules(100, 1))
	})
}

func TestAnotherPipelineIsReplacedAndItsTablesRefilled(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		connect(t, tg.config(1), tg.address, edgeRules()...).Close()
		tg.pipeline = editPipeline(t, tg.pipeline, func(info *p4rt.P4Info) { info.PkgInfo.Version = "2" })
		sw := connect(t, tg.config(2), tg.address, edgeRules()...)
		if writes := sw.Status().Writes; writes <= uint64(len(edgeRules())) {
			t.Errorf("only %d writes", writes)
		}
		tg.wantRules(t, edgeRules())
	})
}

func TestAPushRecoversASwitchOnWhichAnEarlierOneWasLeftHalfDone(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		sw := connect(t, tg.config(1), tg.address)
		half := proto.CloneOf(tg.pipeline.config)
		half.Cookie.Cookie++
		_, err := tg.rpc(t).SetForwardingPipelineConfig(t.Context(), &p4rt.SetForwardingPipelineConfigRequest{DeviceId: testDevice,
			ElectionId: &p4rt.Uint128{High: 1}, Action: p4rt.SetForwardingPipelineConfigRequest_VERIFY_AND_SAVE, Config: half})
		must(t, err)
		sw.Close()
		connect(t, tg.config(2), tg.address, edgeRules()...)
		tg.wantRules(t, edgeRules())
	})
}

func TestAPipelineOfTensOfMegabytesPassesAndARefusalNamesTheLimit(t *testing.T) {
	onEachTarget(t, func(t *testing.T, tg *target) {
		const size = 30 << 20
		config := append(tg.pipeline.config.GetP4DeviceConfig(), bytes.Repeat([]byte(" "), size)...)
		if tg.pipeline == ModelStratumPipeline() {
			config = stratumConfig(t, "big", []byte("{}"), []byte("{}"), make([]byte, size))
		}
		var err error
		tg.pipeline, err = newPipeline(tg.pipeline.config.GetP4Info(), config)
		must(t, err)

		narrow := startTap(t, tg, grpc.MaxRecvMsgSize(1<<20))
		wantError(t, connectError(t, tg.config(1), narrow.address), "refused the pipeline", "pushing 31", "1048576")
		connect(t, tg.config(2), tg.address, edgeRules()...)
		tg.wantRules(t, edgeRules())
	})
}

func TestIDsWidthsAndEnclosingControlsAreFree(t *testing.T) {
	const otherID = 0x00555555 // the top byte gives the kind of object
	disguise := func(p *p4rt.Preamble) { p.Id, p.Name = p.GetId()^otherID, "mine."+p.GetName() }
	wider := map[string]int32{"slot": 24, "group": 32, "bucket": 16}
	tg := startModel(t, model.Options{Stratum: true})
	tg.pipeline = editPipeline(t, tg.pipeline, func(info *p4rt.P4Info) {
		for _, table := range info.GetTables() {
			disguise(table.GetPreamble())
			for _, key := range table.GetMatchFields() {
				key.Id, key.Bitwidth = 10-key.GetId(), max(key.GetBitwidth(), wider[key.GetName()])
			}
			for _, ref := range table.GetActionRefs() {
				ref.Id ^= otherID
			}
		}
		for _, action := range info.GetActions() {
			disguise(action.GetPreamble())
			for _, param := range action.GetParams() {
				param.Id, param.Bitwidth = 10-param.GetId(), max(param.GetBitwidth(), wider[param.GetName()])
			}
		}
		for _, meter := range info.GetMeters() {
			disguise(meter.GetPreamble())
		}
		for _, counter := range info.GetCounters() {
			disguise(counter.GetPreamble())
		}
	})
	connect(t, tg.config(1), tg.address, slices.Concat(edgeRules(), refinements(), gatewayRules())...)
	tg.wantRules(t, edgeRules(), refinements(), gatewayRules())
	newPair(t, startNetwork(t, pairPlan, model.Options{Stratum: true}), tg.pipeline).send(t, "10.2.0.1", 0)
}

func TestBothProgramsHaveAllSlots(t *testing.T) {
	for _, s := range []*schema{BMv2Pipeline().schema, ModelStratumPipeline().schema} {
		if s.flowMeter.size != Slots || s.flowCounter.size != Slots {
			t.Errorf("a program has %d meters and %d counters", s.flowMeter.size, s.flowCounter.size)
		}
	}
}
