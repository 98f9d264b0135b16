package garble

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

// tape keeps tables in memory.
type tape struct {
	data []byte
	at   int
}

func (t *tape) Next(size int) []byte {
	t.at += size
	return t.data[t.at-size : t.at]
}

func randomLabels(random *rand.ChaCha8, count int) []Label {
	labels := make([]Label, count)
	_, _ = random.Read(Bytes(labels))
	return labels
}

func labelOf(g *Garbler, zero, value Label) Label {
	zero.FlipIf(value.Bit(), &g.offset)
	return zero
}

// Every tail of a register and of a batch, and a change of key.
var batchSizes = []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 27, maxBatch - 1, maxBatch, maxBatch + 1, gatesPerKey + 2}

func TestBackendsGarbleTheSameBytes(t *testing.T) {
	garbleAll := func(backend Backend) (tables []byte, outputs []Label) {
		random := rand.NewChaCha8([32]byte{1})
		secrets, stream := randomLabels(random, 2), &tape{data: make([]byte, 1<<18)}
		g := NewGarbler(backend, Key(secrets[0]), secrets[1], stream)
		g.tweak = 1<<32 - 100 // so that they carry into the upper word
		for _, size := range batchSizes {
			out := randomLabels(random, size+4) // what lies beyond must stay
			g.AND(out[:size], out[:size], randomLabels(random, size))
			outputs = append(outputs, out...)
			if !bytes.Equal(stream.data[stream.at:][:64], make([]byte, 64)) {
				t.Errorf("%s wrote beyond the tables of %d gates", backend.Name, size)
			}
		}
		return stream.data, outputs
	}
	backends := allBackends()
	wantTables, wantOutputs := garbleAll(backends[len(backends)-1])
	for _, backend := range backends {
		if tables, outputs := garbleAll(backend); !bytes.Equal(tables, wantTables) || !slices.Equal(outputs, wantOutputs) {
			t.Errorf("%s differs from the portable back end", backend.Name)
		}
	}
}

func TestEachBackendEvaluatesWhatAnyGarbled(t *testing.T) {
	random := rand.NewChaCha8([32]byte{2})
	for _, garbling := range allBackends() {
		for _, evaluating := range allBackends() {
			secrets, tables := randomLabels(random, 2), make([]byte, 1<<18)
			g := NewGarbler(garbling, Key(secrets[0]), secrets[1], &tape{data: tables})
			e := NewEvaluator(evaluating, Key(secrets[0]), &tape{data: tables})
			for _, size := range batchSizes {
				// Each of these has the first inputs and then the second.
				zeros, values, active := randomLabels(random, 2*size), randomLabels(random, 2*size), make([]Label, 2*size)
				for i := range active {
					active[i] = labelOf(g, zeros[i], values[i])
				}
				g.AND(zeros[size:], zeros[:size], zeros[size:])
				e.AND(active[size:], active[:size], active[size:])
				Clear{}.AND(values[size:], values[:size], values[size:])
				for i := range active {
					if active[i] != labelOf(g, zeros[i], values[i]) {
						t.Fatalf("garbled by %s and evaluated by %s, wire %d of %d is wrong", garbling.Name, evaluating.Name, i, 2*size)
					}
				}
			}
		}
	}
}

// With a tweak used twice, gates on the same wires would share a table, and a
// gate on one wire twice would show the offset.
func TestNoTweakIsUsedTwice(t *testing.T) {
	for _, backend := range allBackends() {
		secrets, stream := randomLabels(rand.NewChaCha8([32]byte{3}), 3), &tape{data: make([]byte, 1<<18)}
		g, wire := NewGarbler(backend, Key(secrets[0]), secrets[1], stream), secrets[2]
		seen := map[Label]bool{}
		for _, size := range batchSizes {
			same := slices.Repeat([]Label{wire}, size)
			g.AND(make([]Label, size), same, same)
		}
		for half := range slices.Chunk(stream.data[:stream.at], LabelSize) {
			for _, mask := range []Label{{}, wire, g.True(), wire.XOR(g.True())} {
				if seen[Label(half).XOR(mask)] {
					t.Fatalf("%s hashed the same labels under the same tweak twice", backend.Name)
				}
			}
			seen[Label(half)] = true
		}
	}
}
