package conformance

import (
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

type arrival struct {
	at    fabric.Port
	frame []byte
}

// wantAlike damages copies of the samples, and gives them to both.
func wantAlike(t *testing.T, model, bmv2 *rig, rounds int, samples ...arrival) {
	random := rand.New(rand.NewPCG(1, 2))
	delivered := map[bool]int{}
	for range rounds {
		sample := samples[random.IntN(len(samples))]
		frame := slices.Clone(sample.frame)
		for range 2 {
			frame[random.IntN(58)] = byte(random.Uint32())
		}
		if random.IntN(10) == 0 {
			frame = frame[:14+random.IntN(len(frame)-14)]
		}
		got, want := model.send(sample.at, frame), bmv2.send(sample.at, frame)
		if !reflect.DeepEqual(got, want) {
			t.Errorf("frame %x\nmodel %v\n bmv2 %v", frame, got, want)
		}
		delivered[got.Delivered]++
	}
	if delivered[true] == 0 || delivered[false] == 0 {
		t.Errorf("the frames do not cover both outcomes: %v", delivered)
	}
}

func ipSamples(form func([]byte) []byte) (samples []arrival) {
	for _, frame := range [][]byte{form(ipv4()), form(ipv6())} {
		samples = append(samples, arrival{port("a", 1), frame}, arrival{port("b", 1), labelled(frame, 100, 64)})
	}
	return samples
}

func TestDamagedFramesFareAndCountAlikeOnBoth(t *testing.T) {
	bmv2, model := newRouterRig(t, startBMv2(t, line)), newRouterRig(t, startModel(t, line))
	wantAlike(t, model, bmv2, 250, append(ipSamples(routed), arrival{port("a", 1), whoHas("10.1.0.254")},
		arrival{port("a", 1), solicit("fd01::1", "fd01::fe", senderOption)}, arrival{port("c", 1), Probe(request, 1)})...)
	for i, d := range []*Driver{model.a, model.b, model.c} {
		for _, counter := range []string{"verdicts", "port_in", "port_out"} {
			for index := range int64(16) {
				query := d.NamedCounter(counter, index, nil)
				wantRead(d, query, []*Driver{bmv2.a, bmv2.b, bmv2.c}[i].Read(query)...)
			}
		}
	}
}

func TestTheModelActsAsTheFirstReleaseGivenItsProgram(t *testing.T) {
	read := func(name string) []byte {
		data, err := os.ReadFile("../../testdata/released/" + name)
		Must(t, err)
		return data
	}
	info, err := p4rt.ParseP4Info(read("bmv2.p4info.txtpb"))
	Must(t, err)
	released := &p4rt.ForwardingPipelineConfig{P4Info: info, P4DeviceConfig: read("bmv2.json")}
	bmv2, model := newRigWith(t, startBMv2(t, line), released), newRigWith(t, startModel(t, line), released)
	wantAlike(t, model, bmv2, 80, append(ipSamples(slices.Clone), arrival{port("a", 1), fabric.Tag(ipv4(), 1)},
		arrival{port("b", 1), inClass(labelled(udp("10.1.0.1:1", "127.0.0.1:2", 0, 32), 100, 1), 5)}, arrival{port("c", 1), Probe(request, 1)})...)
}
