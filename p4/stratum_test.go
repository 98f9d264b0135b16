package p4

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/p4/program"
)

const tofinoConfFile = `{"chip_list": [], "p4_devices": [{"device-id": 0, "p4_programs": [{
	"program-name": "mine", "bfrt-config": "out/bfrt.json",
	"p4_pipelines": [
		{"p4_pipeline_name": "a", "context": "out/a/context.json", "config": "out/a/tofino.bin", "pipe_scope": [0, 1]},
		{"p4_pipeline_name": "b", "context": "/gone/out/b/context.json", "config": "b/tofino.bin", "pipe_scope": [3]}]}]}]}`

func TestStratumsDeviceConfigIsBuiltFromTheCompilersMovedOutput(t *testing.T) {
	folder := t.TempDir()
	for name, content := range map[string]string{"bfrt.json": "RT", "a/context.json": "CA", "a/tofino.bin": "BA", "b/context.json": "CB", "b/tofino.bin": "BB"} {
		writeFile(t, folder, name, []byte(content))
	}
	p4info, conf := writeFile(t, folder, "p4info.txt", program.TofinoP4Info()), writeFile(t, folder, "mine.conf", []byte(tofinoConfFile))
	want := strings.Join([]string{"\x0a\x04mine", "\x12\x02RT",
		"\x1a\x0f", "\x0a\x01a", "\x12\x02CA", "\x1a\x02BA", "\x22\x02\x00\x01",
		"\x1a\x0e", "\x0a\x01b", "\x12\x02CB", "\x1a\x02BB", "\x22\x01\x03"}, "")

	p, err := LoadPipeline(p4info, conf)
	must(t, err)
	if got := string(p.config.GetP4DeviceConfig()); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	tg := startModel(t, model.Options{Stratum: true})
	connect(t, Config{Pipeline: p, ElectionID: [2]uint64{0, 1}}, tg.address, edgeRules()...)

	must(t, os.Remove(filepath.Join(folder, "a/tofino.bin")))
	_, err = LoadPipeline(p4info, conf)
	wantError(t, err, "mine.conf: config", "a/tofino.bin")
}

// stratumConfig has one profile, for all pipes.
func stratumConfig(t *testing.T, name string, bfrtInfo, context, binary []byte) []byte {
	config, err := proto.Marshal(&p4rt.BfPipelineConfig{Name: name, BfrtInfo: bfrtInfo, Profiles: []*p4rt.BfPipelineConfig_Profile{
		{Name: "pipe", Context: context, Binary: binary, Pipes: []uint32{0, 1, 2, 3}},
	}})
	must(t, err)
	return config
}

// compiledForTofino loads what "make tofino" wrote.
func compiledForTofino(t *testing.T) (folder string, p *Pipeline) {
	if folder = os.Getenv("PYCRO_TOFINO"); folder == "" {
		t.Skip("skipped: PYCRO_TOFINO is not set to the output folder of make tofino")
	}
	p, err := LoadPipeline(filepath.Join(folder, "p4info.txt"), filepath.Join(folder, "tofino.conf"))
	must(t, err)
	return folder, p
}

func TestTheTofinoCompilersOutputLoadsAndForwardsOnTheModel(t *testing.T) {
	folder, p := compiledForTofino(t)
	read := func(name string) []byte {
		data, err := os.ReadFile(filepath.Join(folder, name))
		must(t, err)
		return data
	}
	binary := map[string]string{"tna": "pipe/tofino.bin", "t2na": "pipe/tofino2.bin"}[p.config.GetP4Info().GetPkgInfo().GetArch()]
	if want := stratumConfig(t, "tofino", read("bfrt.json"), read("pipe/context.json"), read(binary)); !slices.Equal(p.config.GetP4DeviceConfig(), want) {
		t.Error("the device config does not hold the compiler's files")
	}
	tg := startModel(t, model.Options{Stratum: true})
	tg.pipeline = p
	// That is Tofino 2's CPU port.
	rules := slices.DeleteFunc(routerRules(), func(r Rule) bool { return strings.HasSuffix(describe(r), "port 0") })
	connect(t, tg.config(1), tg.address, rules...)
	tg.wantRules(t, rules)
	newPair(t, startNetwork(t, pairPlan, model.Options{Stratum: true}), p).send(t, "10.2.0.1", 0)
}

// A bfrtObject is a table, key, action or parameter in the compiler's BfRt info.
type bfrtObject struct {
	ID          uint32
	Name        string
	Key, Data   []bfrtObject
	ActionSpecs []bfrtObject `json:"action_specs"`
}

// Stratum finds tables, meters and counters in the BfRt info by name if their
// ids differ, but hands the ids of keys, actions and parameters on as they are.
func TestStratumCanFindTheTofinoP4InfosObjects(t *testing.T) {
	folder, p := compiledForTofino(t)
	data, err := os.ReadFile(filepath.Join(folder, "bfrt.json"))
	must(t, err)
	var bfrt struct{ Tables []bfrtObject }
	must(t, json.Unmarshal(data, &bfrt))
	named := func(preamble *p4rt.Preamble) bfrtObject {
		found := slices.DeleteFunc(slices.Clone(bfrt.Tables), func(o bfrtObject) bool { return !strings.Contains(o.Name, preamble.GetName()) })
		if len(found) != 1 {
			t.Fatalf("%s is in %d names", preamble.GetName(), len(found))
		}
		return found[0]
	}
	withID := func(objects []bfrtObject, id uint32, name string) bfrtObject {
		i := slices.IndexFunc(objects, func(o bfrtObject) bool { return o.ID == id && shortName(o.Name) == name })
		if i < 0 {
			t.Fatalf("there is no %s with id %d among %v", name, id, objects)
		}
		return objects[i]
	}
	info := p.config.GetP4Info()
	for _, meter := range info.GetMeters() {
		named(meter.GetPreamble())
	}
	for _, counter := range info.GetCounters() {
		named(counter.GetPreamble())
	}
	for _, table := range p.schema.tables {
		found := named(tableNamed(info, table.name).GetPreamble())
		for _, key := range table.keys {
			withID(found.Key, key.id, key.name)
		}
		for name, action := range table.actions {
			params := withID(found.ActionSpecs, action.id, name).Data
			for _, param := range action.params {
				withID(params, param.id, param.name)
			}
		}
	}
}
