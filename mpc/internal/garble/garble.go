// Package garble garbles and evaluates Boolean circuits, many gates at a time.
//
// The scheme is half-gates with free XOR (Zahur, Rosulek and Evans, "Two Halves
// Make a Whole", Eurocrypt 2015). The hash is H(x, i) = π(π(x) ⊕ i) ⊕ π(x) with
// AES-128 as π, which is tweakable circular correlation robust (Guo, Katz, Wang
// and Yu, "Efficient and Secure Multiparty Computation from Fixed-Key Block
// Ciphers", S&P 2020). Gate j uses the tweaks 2j and 2j+1.
//
// A circuit is ordinary code that calls [Gates] and [XOR]. Given a [Garbler], a
// wire is its label for false; given an [Evaluator], the label of its value;
// given [Clear], the value itself. The zero Label is the constant false in all.
package garble

import (
	"crypto/sha256"
	"encoding/binary"
)

const (
	// tableSize is the bytes that one AND gate costs.
	tableSize = 2 * LabelSize

	// maxBatch keeps a batch's labels and tables in the first-level cache.
	maxBatch = 256
	// gatesPerKey is when the AES key changes. A guess at the offset can be tried
	// against all hashes under one key at once, so q of them leave 127 - log q bits
	// of security: here 113 or more, however large the circuit.
	gatesPerKey = 4096
)

// Gates is what a circuit needs besides XOR. It is not safe for concurrent use.
type Gates interface {
	// AND sets out[i] to a[i] ∧ b[i]. Out may be a or b.
	AND(out, a, b []Label)
	// True returns the constant true, by which XOR negates.
	True() Label
}

// Tables is the stream of garbled tables.
type Tables interface {
	// Next returns the next size bytes, for a garbler to fill or an evaluator to
	// read before the next call. Gates ask for at most 8 KiB at a time.
	Next(size int) []byte
}

// Key gives the AES keys of the hash. The evaluator knows it too. Two circuits
// that share an offset must not share a key, or tweaks would repeat.
type Key [16]byte

// batches numbers the gates, and hands them to a kernel.
type batches struct {
	kernel kernel
	tables Tables
	key    Key
	// tweak is the next gate's. The kernel's key is good below keyExpiry.
	tweak, keyExpiry uint64
}

// next returns the tables and first tweak of as many of count gates as fit a batch.
func (b *batches) next(count int) (n int, tables []Label, tweak uint64) {
	if b.tweak >= b.keyExpiry {
		derived := sha256.Sum256(binary.LittleEndian.AppendUint64(b.key[:], b.tweak))
		b.kernel.setKey(Key(derived[:]))
		b.keyExpiry = b.tweak + 2*gatesPerKey
	}
	n, tweak = min(count, maxBatch), b.tweak
	b.tweak += 2 * uint64(n)
	return n, Labels(b.tables.Next(n * tableSize)[:n*tableSize]), tweak
}

// Garbler writes a circuit's tables.
type Garbler struct {
	batches
	offset Label
}

// NewGarbler takes the secret offset between the two labels of every wire. Its
// Bit is taken to be 1.
func NewGarbler(backend Backend, key Key, offset Label, tables Tables) *Garbler {
	offset[0] |= 1
	return &Garbler{batches{kernel: backend.newKernel(), tables: tables, key: key}, offset}
}

// AND implements Gates.
func (g *Garbler) AND(out, a, b []Label) {
	for len(out) > 0 {
		n, tables, tweak := g.next(len(out))
		g.kernel.garble(out[:n], a[:n], b[:n], tables, tweak, &g.offset)
		out, a, b = out[n:], a[n:], b[n:]
	}
}

// True implements Gates. It is the offset.
func (g *Garbler) True() Label { return g.offset }

// Evaluator reads a circuit's tables.
type Evaluator struct{ batches }

// NewEvaluator takes the garbler's key. The back ends need not be the same.
func NewEvaluator(backend Backend, key Key, tables Tables) *Evaluator {
	return &Evaluator{batches{kernel: backend.newKernel(), tables: tables, key: key}}
}

// AND implements Gates.
func (e *Evaluator) AND(out, a, b []Label) {
	for len(out) > 0 {
		n, tables, tweak := e.next(len(out))
		e.kernel.evaluate(out[:n], a[:n], b[:n], tables, tweak)
		out, a, b = out[n:], a[n:], b[n:]
	}
}

// True implements Gates. An evaluator holds the zero label for either constant.
func (*Evaluator) True() Label { return Label{} }

// Clear computes without secrecy.
type Clear struct{}

// AND implements Gates.
func (Clear) AND(out, a, b []Label) {
	for i := range out {
		out[i] = Label{a[i][0] & b[i][0]}
	}
}

// True implements Gates.
func (Clear) True() Label { return Label{1} }
