package paillier

import (
	"bytes"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/bignum"
	"github.com/pycro-sdn/pycro/mpc/internal/pairwise"
)

// must unwraps a result that only a bug makes fail.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type fixture struct {
	*Scheme
	shares map[string]*Share
}

func newFixture(t testing.TB, bits int, options Options) fixture {
	if _, err := bignum.Resolve(options.Kernel); err != nil {
		t.Skip(err)
	}
	key, shares, err := Deal([]string{"a", "b", "c"}, bits)
	if err != nil {
		t.Fatal(err)
	}
	s := must(New(key, options))
	t.Cleanup(s.Close)
	return fixture{s, shares}
}

func (f fixture) open(c Ciphertexts) []*big.Int {
	return must(f.Decrypt(f.shares["c"], "a", must(f.PartialDecrypt(f.shares["a"], "c", c)), c.Len()))
}

func ints(values ...int64) (out []*big.Int) {
	for _, v := range values {
		out = append(out, big.NewInt(v))
	}
	return out
}

func equal(a, b []*big.Int) bool {
	return slices.EqualFunc(a, b, func(x, y *big.Int) bool { return x.Cmp(y) == 0 })
}

func TestOperationsAgreeWithArithmeticModuloN(t *testing.T) {
	for _, kernel := range []bignum.Kernel{bignum.IFMA, bignum.AVX512, bignum.AVX2, bignum.GMP, bignum.Go} {
		t.Run(string(kernel), func(t *testing.T) {
			f := newFixture(t, 512, Options{Kernel: kernel, PoolSize: 16})
			random := rand.New(rand.NewPCG(3, 4))
			x := append(ints(0, 1, -1), f.key.N(), new(big.Int).Rsh(f.key.n, 1))
			var y []*big.Int
			var choices []bool
			for i := range 11 {
				if i >= len(x) {
					x = append(x, new(big.Int).Lsh(big.NewInt(random.Int64()), random.UintN(500)))
				}
				y, choices = append(y, big.NewInt(random.Int64())), append(choices, random.IntN(2) == 0)
			}
			cx, cy := f.Encrypt(x), f.Encrypt(y)
			check := func(name string, c Ciphertexts, want func(z *big.Int, i int) *big.Int) {
				got := f.open(must(f.Decode(f.Encode(c), len(x))))
				for i := range x {
					if z := new(big.Int).Mod(want(new(big.Int), i), f.key.n); got[i].Cmp(z) != 0 {
						t.Errorf("%s[%d] = %v, want %v", name, i, got[i], z)
					}
				}
			}
			check("Plain", f.Plain(x), func(_ *big.Int, i int) *big.Int { return x[i] })
			check("Add", f.Add(cx, cy), func(z *big.Int, i int) *big.Int { return z.Add(x[i], y[i]) })
			check("Add one to all", f.Add(cx, cy.Slice(2, 3)), func(z *big.Int, i int) *big.Int { return z.Add(x[i], y[2]) })
			check("AddPlain", f.AddPlain(cx, y), func(z *big.Int, i int) *big.Int { return z.Add(x[i], y[i]) })
			check("Sub", must(f.Sub(cx, cy)), func(z *big.Int, i int) *big.Int { return z.Sub(x[i], y[i]) })
			check("Scale", f.Scale(cx, y, 63), func(z *big.Int, i int) *big.Int { return z.Mul(x[i], y[i]) })
			check("Select", f.Select(choices, cx, cy), func(_ *big.Int, i int) *big.Int { return map[bool]*big.Int{true: x[i], false: y[i]}[choices[i]] })
			check("Pick", f.Concat(cy, Ciphertexts{}, cx).Pick(slices.Repeat([]int{12}, 11)), func(*big.Int, int) *big.Int { return x[1] })
		})
	}
}

func TestCiphertextsAreTextbookPaillier(t *testing.T) {
	n, phi, err := newModulus(512)
	if err != nil {
		t.Fatal(err)
	}
	s := must(New(must(NewPublicKey(n)), Options{}))
	m := new(big.Int).SetBytes(s.Encode(s.Encrypt(ints(987654321))))
	m.Exp(m, phi, new(big.Int).Mul(n, n)).Quo(m, n)
	if m.Mul(m, new(big.Int).ModInverse(phi, n)).Mod(m, n); m.Int64() != 987654321 {
		t.Errorf("L(c^φ)/φ = %v", m)
	}
}

func TestDealtModuliHaveTheExactLength(t *testing.T) {
	for range 20 {
		if n, _, err := newModulus(512); err != nil || n.BitLen() != 512 {
			t.Fatalf("%d bits, error %v", n.BitLen(), err)
		}
	}
}

func TestEveryCiphertextThatMayLeaveIsFresh(t *testing.T) {
	f := newFixture(t, 512, Options{PoolSize: 12})
	if err := f.WaitFull(t.Context()); err != nil || f.PoolStats().Level != 12 {
		t.Fatal(err, f.PoolStats())
	}
	c := f.Encrypt(ints(5, 5, 5, 5, 5))
	partial := must(f.PartialDecrypt(f.shares["a"], "b", c))[:5*f.CiphertextSize()]
	seen := make(map[string]bool)
	for data := range slices.Chunk(slices.Concat(f.Encode(c), partial, f.Encode(f.Rerandomize(c)), f.Encode(f.Plain(ints(5)))), f.CiphertextSize()) {
		seen[string(data)] = true
		// A varying Jacobi symbol would survive re-randomisation, and link ciphertexts.
		if big.Jacobi(new(big.Int).SetBytes(data), f.key.n) != 1 {
			t.Error("a ciphertext has Jacobi symbol -1")
		}
	}
	if len(seen) != 16 {
		t.Errorf("%d different ciphertexts of 16", len(seen))
	}
}

func TestOnlyTheNamedPeerFinishesADecryption(t *testing.T) {
	f := newFixture(t, 512, Options{})
	partial := must(f.PartialDecrypt(f.shares["a"], "b", f.Encrypt(ints(7))))
	for holder, share := range f.shares {
		for _, peer := range []string{"a", "b", "c", "stranger"} {
			got, err := f.Decrypt(share, peer, partial, 1)
			if want := holder == "b" && peer == "a"; want != (err == nil) || want != equal(got, ints(7)) {
				t.Errorf("%s naming %s: %v, %v", holder, peer, got, err)
			}
		}
	}
	for _, share := range []*Share{nil, newFixture(t, 512, Options{}).shares["b"]} {
		if _, err := f.Decrypt(share, "a", partial, 1); err == nil || !strings.Contains(err.Error(), "does not belong") {
			t.Errorf("another key's share: %v", err)
		}
	}
}

func TestWhatAPeerSendsIsCheckedForLengthAndRange(t *testing.T) {
	f := newFixture(t, 512, Options{})
	size := f.CiphertextSize()
	good := must(f.PartialDecrypt(f.shares["a"], "b", f.Encrypt(ints(1))))
	for name, c := range map[string][]byte{
		"empty": nil, "short": good[:size-1], "long": good[:size+1], "two": bytes.Repeat(good[:size], 2),
		"zero": make([]byte, size),
		"N":    f.key.n.FillBytes(make([]byte, size)),
		"N²":   f.square.Int().FillBytes(make([]byte, size)),
		"max":  bytes.Repeat([]byte{0xff}, size),
	} {
		if _, err := f.Decode(c, 1); err == nil {
			t.Errorf("ciphertext %s accepted", name)
		}
		if _, err := f.Decrypt(f.shares["b"], "a", slices.Concat(c, good[size:]), 1); err == nil {
			t.Errorf("partial decryption of ciphertext %s accepted", name)
		}
	}
	for _, half := range [][]byte{make([]byte, size/2), f.key.n.Bytes()} {
		if _, err := f.Decrypt(f.shares["b"], "a", slices.Concat(good[:size], half), 1); err == nil {
			t.Errorf("partial decryption %x accepted", half)
		}
	}
	if _, err := f.Decode(nil, -1); err == nil {
		t.Error("a negative count accepted")
	}
}

func TestEmptyBatchesPassThrough(t *testing.T) {
	f := newFixture(t, 512, Options{})
	c := f.Pack(must(f.Sub(f.Encrypt(nil), must(f.Decode(nil, 0)))), 8)
	if got := must(f.Unpack(f.open(f.Add(c, Ciphertexts{})), 8, 0)); len(got) != 0 {
		t.Errorf("got %v", got)
	}
}

func TestPackedValuesComeBackInOrder(t *testing.T) {
	f := newFixture(t, 512, Options{})
	for _, width := range []int{64, 73, 511} {
		slots := f.Slots(width)
		for _, count := range []int{1, slots, slots + 1, 3*slots - 1} {
			values := make([]*big.Int, count)
			for i := range values {
				values[i] = new(big.Int).Lsh(one, uint(width))
				values[i].Sub(values[i], big.NewInt(int64(i+1)))
			}
			packed := f.open(f.Pack(f.Encrypt(values), width))
			if !equal(packed, f.PackPlain(values, width)) || !equal(must(f.Unpack(packed, width, count)), values) {
				t.Errorf("%d values of %d bits", count, width)
			}
		}
	}
	for _, packed := range [][]*big.Int{ints(1 << 16), ints(-1), ints(1, 1), nil} {
		if _, err := f.Unpack(packed, 8, 2); err == nil {
			t.Errorf("unpacked %v as two bytes", packed)
		}
	}
}

func TestBadKeysAndSharesAreRefused(t *testing.T) {
	f := newFixture(t, 512, Options{})
	key := must(ParsePublicKey(f.key.Bytes()))
	if share := must(ParseShare(key, f.shares["a"].Bytes())); share.Holder() != "a" || !bytes.Equal(share.Bytes(), f.shares["a"].Bytes()) {
		t.Error("a share changed in encoding")
	}
	for _, n := range []*big.Int{big.NewInt(77), new(big.Int).Add(key.n, one), new(big.Int).Add(key.n, big.NewInt(2)), new(big.Int).Neg(key.n)} {
		if _, err := NewPublicKey(n); err == nil {
			t.Errorf("modulus %v accepted", n)
		}
	}
	for _, data := range [][]byte{nil, f.shares["a"].Bytes()[:50], pairwise.Split(new(big.Int), 256, []string{"a", "b"})["a"].Bytes()} {
		if _, err := ParseShare(key, data); err == nil {
			t.Errorf("share %x accepted", data)
		}
	}
	for _, holders := range [][]string{nil, {"a", "a"}, {""}, {"\xff"}} {
		if _, _, err := Deal(holders, 512); err == nil {
			t.Errorf("holders %q accepted", holders)
		}
	}
}
