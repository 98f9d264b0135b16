package strict

import (
	"context"
	"go/ast"
	"go/parser"
	"go/token"
	"io"
	"math"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/mpc/elgamal"
	"github.com/pycro-sdn/pycro/mpc/internal/layout"
	"github.com/pycro-sdn/pycro/mpc/internal/secif"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/mpc/paillier"
	"github.com/pycro-sdn/pycro/topo"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// allocationLog is a helper that never answers. At each batch of values it
// notes how many allocations the process has made, as a measure of work done.
type allocationLog struct{ counts []uint64 }

func (l *allocationLog) Send(_ context.Context, _ string, frame []byte) error {
	if wire.Kind(frame[1]) == wire.Values {
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		l.counts = append(l.counts, stats.Mallocs)
	}
	return nil
}

func (*allocationLog) Recv(context.Context, string) ([]byte, error) { return nil, io.EOF }

func TestEveryRowTakesTheSameWorkToSend(t *testing.T) {
	// The source has three gateways and the helper one, so their rows differ.
	s := must(topo.ParseScenario("test.yaml", []byte(`
domains: [{name: a, switches: [g1, g2, g3]}, {name: b, switches: [g]}]
interlinks: [{from: a/g1, to: b/g}, {from: a/g2, to: b/g}, {from: a/g3, to: b/g, cost: 2}, {name: again, from: a/g3, to: b/g}]`)))
	set, job := must(keys.Deal([]string{"a", "b"}, 512))["a"], &layout.Job{Map: layout.New(s.Federation, []string{"a", "b"}), Progress: func(int, int) {}}
	log := &allocationLog{counts: make([]uint64, 0, 64)}
	m := &member{job: job, graph: newGraph(job.Map), net: log, Tools: &secif.Tools{
		Paillier: must(paillier.New(set.Paillier(), paillier.Options{})),
		ElGamal:  must(elgamal.New(set.ElGamal(), elgamal.Options{})),
		Hooks:    secif.Secure(),
	}}
	defer m.Paillier.Close()
	defer m.ElGamal.Close()
	m.Permutation = func(int) []int { return m.graph.all() }
	in := inputs{values: m.Paillier.Plain(tags([]int{0})), steps: map[[2]int]int{}}
	for _, e := range slices.Concat(m.graph.edges...) {
		in.steps[[2]int{e.from, e.to}] = 0
	}

	// The runtime's own allocations only add, so the least of several runs is the row's.
	work := slices.Repeat([]uint64{math.MaxUint64}, len(m.graph.nodes)-1)
	for range 20 {
		log.counts = log.counts[:0]
		_, _ = m.shuffle(t.Context(), secif.Source{Peer: m.peer(1)}, in, m.firstState(in), m.NewShuffle(len(m.graph.nodes)))
		rows := log.counts[1:] // after the state
		for i := range work {
			work[i] = min(work[i], rows[i+1]-rows[i])
		}
	}
	if slices.Min(work) != slices.Max(work) {
		t.Errorf("the allocations between one row and the next are %v", work)
	}
}

// A secif.Shuffle keeps its order to itself, and its own test sees to that.
func TestNoSecretOrderIsHeldAsIndices(t *testing.T) {
	files := token.NewFileSet()
	for _, name := range must(filepath.Glob("*.go")) {
		ast.Inspect(must(parser.ParseFile(files, name, nil, 0)), func(n ast.Node) bool {
			if use, ok := n.(*ast.SelectorExpr); ok && use.Sel.Name == "Permutation" && !strings.HasSuffix(name, "_test.go") {
				t.Errorf("%v draws an order as indices, which Pick or a slice would show to the caches", files.Position(n.Pos()))
			}
			return true
		})
	}
}
