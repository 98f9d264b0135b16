//go:build linux

package e2e

import (
	"context"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// flowValue is what a name stands for. The DSCP tells apart its incarnations.
type flowValue struct {
	exists    bool
	dscp      uint8
	bandwidth topo.Mbps
}

type flowCall struct {
	verb  string // add, resize, delete or show
	flow  int
	value flowValue
}

type flowAnswer struct {
	code  api.Code
	value flowValue
}

// unknown is the answer to a call that may take effect at any later time, or never.
const unknown = api.CodeUnavailable

var flowModel = porcupine.Model{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		byFlow := map[int][]porcupine.Operation{}
		for _, op := range history {
			flow := op.Input.(flowCall).flow
			byFlow[flow] = append(byFlow[flow], op)
		}
		return slices.Collect(maps.Values(byFlow))
	},
	Init: func() any { return flowValue{} },
	Step: func(state, input, output any) (bool, any) {
		before, call, answer := state.(flowValue), input.(flowCall), output.(flowAnswer)
		after, want := before, api.Code("")
		switch {
		case call.verb == "add" && before.exists:
			want = api.CodeConflict
		case call.verb == "add":
			after = call.value
		case !before.exists:
			want = api.CodeNotFound
		case call.verb == "delete":
			after = flowValue{}
		case call.verb == "show":
			return answer == flowAnswer{value: before}, before
		case answer.code == api.CodeNoCapacity:
			return true, before
		default:
			after.bandwidth = call.value.bandwidth
		}
		return answer.code == want || answer.code == unknown, after
	},
}

func TestFlowModelCatchesALostFlow(t *testing.T) {
	added := flowValue{exists: true, dscp: 1}
	history := func(shown flowAnswer) []porcupine.Operation {
		return []porcupine.Operation{
			{Input: flowCall{"add", 1, added}, Output: flowAnswer{}, Call: 1, Return: 2},
			{Input: flowCall{verb: "show", flow: 1}, Output: shown, Call: 3, Return: 4},
		}
	}
	if !porcupine.CheckOperations(flowModel, history(flowAnswer{value: added})) ||
		porcupine.CheckOperations(flowModel, history(flowAnswer{code: api.CodeNotFound})) {
		t.Error("the model does not tell a kept flow from a lost one")
	}
}

// A workload is the operators of one domain. They work on a window of flows
// that moves on, which keeps each flow's history short enough to check.
type workload struct {
	t       *testing.T
	domain  int
	started time.Time

	mu       sync.Mutex
	calls    int
	history  []porcupine.Operation
	outcomes map[string]int
}

const (
	operators    = 48
	flowWindow   = 40
	callsPerFlow = 10
	maxBandwidth = 60
)

func (w *workload) spec(flow int, value flowValue) api.FlowSpec {
	host := func(domain int) netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(domain%len(ringDomains) + 1), byte(flow >> 8), byte(flow)}), 32)
	}
	return api.FlowSpec{
		Name: fmt.Sprint("f", flow), Src: host(w.domain), Dst: host(w.domain + 1 + flow%2),
		DSCP: &value.dscp, Bandwidth: value.bandwidth, Protect: flow%3 == 0, MaxDelay: map[int]topo.Delay{0: chaosBound}[flow%5],
	}
}

func (w *workload) newest() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return flowWindow + w.calls/callsPerFlow
}

func (w *workload) operate(ctx context.Context, client *api.Client, random *rand.Rand) {
	for ctx.Err() == nil {
		w.mu.Lock()
		w.calls++
		newest, movedOn := flowWindow+w.calls/callsPerFlow, w.calls%callsPerFlow == 0
		w.mu.Unlock()
		call := flowCall{
			verb: []string{"add", "add", "resize", "resize", "delete", "show"}[random.IntN(6)],
			flow: newest - random.IntN(flowWindow), value: flowValue{exists: true, dscp: uint8(random.IntN(64))},
		}
		// Bandwidth is given out in turns, so most flows do without.
		if call.flow%16 == 0 && random.IntN(3) > 0 {
			call.value.bandwidth = topo.Mbps(1 + random.IntN(maxBandwidth))
		}
		if movedOn && newest%101 != 0 { // a few live through all later faults
			call = flowCall{verb: "delete", flow: newest - flowWindow}
		}
		w.call(client, call, 6*time.Second)
		time.Sleep(time.Duration(random.IntN(400)) * time.Millisecond) // an operator's pace
	}
}

func (w *workload) call(client *api.Client, call flowCall, patience time.Duration) api.Code {
	ctx, cancel := context.WithTimeout(w.t.Context(), patience)
	defer cancel()
	spec := w.spec(call.flow, call.value)
	op := porcupine.Operation{Input: call, Call: int64(time.Since(w.started))}
	var answer flowAnswer
	var err error
	switch call.verb {
	case "add":
		_, err = client.AddFlow(ctx, spec, fmt.Sprint(spec.Name, "-", op.Call))
		if err != nil && strings.Contains(err.Error(), "since been deleted") {
			err = nil // a retry has found that the first try worked
		}
	case "resize":
		_, err = client.ResizeFlow(ctx, spec.Name, spec.Bandwidth)
	case "delete":
		err = client.DeleteFlow(ctx, spec.Name)
	case "show":
		var flow api.Flow
		if flow, err = client.Flow(ctx, spec.Name); err == nil {
			answer.value = flowValue{true, *flow.DSCP, flow.Bandwidth}
		}
	}
	op.Return, answer.code = int64(time.Since(w.started)), api.CodeOf(err)
	if answer.code == unknown {
		op.Return = math.MaxInt64
	}
	op.Output = answer

	w.mu.Lock()
	defer w.mu.Unlock()
	w.outcomes[strings.TrimSpace(call.verb+" "+string(answer.code))]++
	if answer.code != api.CodeNotLeader && (call.verb != "show" || answer.code != unknown) {
		w.history = append(w.history, op)
	}
	return answer.code
}

func (w *workload) resetOutcomes() {
	w.mu.Lock()
	defer w.mu.Unlock()
	clear(w.outcomes)
}

// proven fails until flows have been both added and deleted.
func (w *workload) proven() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.outcomes["add"] == 0 || w.outcomes["delete"] == 0 {
		return fmt.Errorf("too little got through to prove anything: %v", w.outcomes)
	}
	return nil
}

// verify reads every flow once more, so that a lost one shows, and checks the history.
func (w *workload) verify(client *api.Client) {
	for flow := range w.newest() + 1 {
		if code := w.call(client, flowCall{verb: "show", flow: flow}, time.Minute); code != "" && code != api.CodeNotFound {
			w.t.Errorf("flow %d cannot be read: %s", flow, code)
		}
	}
	w.t.Logf("%s: %d calls: %v", ringDomains[w.domain], len(w.history), w.outcomes)
	for _, history := range flowModel.Partition(w.history) {
		if result := porcupine.CheckOperationsTimeout(flowModel, history, time.Minute); result != porcupine.Ok {
			w.t.Fatalf("%s: linearizability is %s for\n%+v", ringDomains[w.domain], result, history)
		}
	}
}
