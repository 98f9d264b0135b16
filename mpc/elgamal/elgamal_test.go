package elgamal

import (
	"bytes"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/bignum"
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

func newFixture(t testing.TB, bits int, kernel bignum.Kernel) fixture {
	if _, err := bignum.Resolve(kernel); err != nil {
		t.Skip(err)
	}
	key, shares, err := Deal([]string{"a", "b", "c"}, bits)
	if err != nil {
		t.Fatal(err)
	}
	return fixture{must(New(must(ParsePublicKey(key.Bytes())), Options{Kernel: kernel})), shares}
}

func (f fixture) open(c Ciphertexts) []*big.Int {
	return must(f.Decrypt(f.shares["a"], "b", must(f.PartialDecrypt(f.shares["b"], "a", c)), c.Len()))
}

func repeated(m int64, count int) []*big.Int { return slices.Repeat([]*big.Int{big.NewInt(m)}, count) }

func TestOperationsAgreeWithArithmeticInTheGroup(t *testing.T) {
	for _, kernel := range []bignum.Kernel{bignum.IFMA, bignum.AVX512, bignum.AVX2, bignum.GMP, bignum.Go} {
		t.Run(string(kernel), func(t *testing.T) {
			f := newFixture(t, 512, kernel)
			p, random := f.key.p, rand.New(rand.NewPCG(5, 6))
			x, y := []*big.Int{big.NewInt(1), f.key.Order()}, repeated(1, 2)
			for range 9 {
				x = append(x, new(big.Int).Lsh(big.NewInt(1+random.Int64N(1<<40)), random.UintN(460)))
				y = append(y, big.NewInt(1+random.Int64N(1<<40)))
			}
			cx, cy := f.Encrypt(x), f.Encrypt(y)
			choices := append(slices.Repeat([]bool{true, false}, 5), true)
			for name, c := range map[string]struct {
				got  Ciphertexts
				want func(i int) *big.Int
			}{
				"Plain":  {f.Plain(x), func(i int) *big.Int { return x[i] }},
				"Mul":    {f.Mul(cx, cy), func(i int) *big.Int { return new(big.Int).Mul(x[i], y[i]) }},
				"Invert": {f.Invert(cx), func(i int) *big.Int { return new(big.Int).ModInverse(x[i], p) }},
				"Pow":    {f.Pow(cx, y, 41), func(i int) *big.Int { return new(big.Int).Exp(x[i], y[i], p) }},
				"Select": {f.Select(choices, cx, cy), func(i int) *big.Int { return [][]*big.Int{x, y}[i%2][i] }},
				"Pick":   {f.Concat(cy.Slice(0, 2), cx).Pick(slices.Repeat([]int{5}, 11)), func(int) *big.Int { return x[3] }},
			} {
				for i, got := range f.open(must(f.Decode(f.Encode(c.got), len(x)))) {
					want := new(big.Int).Mod(c.want(i), p)
					if want.Cmp(f.key.q) > 0 {
						want.Sub(p, want)
					}
					if got.Cmp(want) != 0 {
						t.Errorf("%s[%d] = %v, want %v", name, i, got, want)
					}
				}
			}
		})
	}
}

func TestBothStandardGroupsDecrypt(t *testing.T) {
	for _, bits := range []int{2048, 3072} {
		f := newFixture(t, bits, bignum.Auto)
		if got := f.open(f.Encrypt(repeated(184, 1))); got[0].Int64() != 184 || f.CiphertextSize() != bits/4 {
			t.Errorf("%d bits: got %v", bits, got)
		}
		if got := f.open(f.Invert(f.Encrypt(nil))); len(got) != 0 {
			t.Errorf("an empty batch gave %v", got)
		}
	}
}

func TestCiphertextsDoNotShowWhetherThePlaintextIsASquare(t *testing.T) {
	const count = 400
	f := newFixture(t, 512, bignum.Auto)
	nonSquare := int64(2)
	for big.Jacobi(big.NewInt(nonSquare), f.key.p) == 1 {
		nonSquare++
	}
	for _, m := range []int64{4, nonSquare} {
		squares := 0
		bodies := f.Encode(f.Encrypt(repeated(m, count)))[count*f.p.Size():]
		for body := range slices.Chunk(bodies, f.p.Size()) {
			squares += (big.Jacobi(new(big.Int).SetBytes(body), f.key.p) + 1) / 2
		}
		// Seven standard deviations; textbook ElGamal would give all or none.
		if squares < count/2-70 || squares > count/2+70 {
			t.Errorf("%d of %d ciphertexts of %d are squares", squares, count, m)
		}
	}
}

func TestNoElementThatMayLeaveIsSeenTwice(t *testing.T) {
	f := newFixture(t, 512, bignum.Auto)
	pooled := must(New(f.key, Options{PoolSize: 12}))
	defer pooled.Close()
	if err := pooled.WaitFull(t.Context()); err != nil || pooled.PoolStats().Level != 12 {
		t.Fatal(err, pooled.PoolStats())
	}
	c := pooled.Encrypt(repeated(9, 5))
	sent := slices.Concat(pooled.Encode(c), pooled.Encode(pooled.Rerandomize(c)), must(pooled.PartialDecrypt(f.shares["a"], "b", c)))
	elements := slices.SortedFunc(slices.Chunk(sent, f.p.Size()), bytes.Compare)
	if distinct := len(slices.CompactFunc(elements, bytes.Equal)); distinct != 30 {
		t.Errorf("%d different elements of 30", distinct)
	}
}

func TestOnlyTheNamedPeerFinishesADecryption(t *testing.T) {
	f := newFixture(t, 512, bignum.Auto)
	partial := must(f.PartialDecrypt(f.shares["a"], "b", f.Encrypt(repeated(7, 1))))
	f.shares["other key"] = newFixture(t, 512, bignum.Auto).shares["b"]
	for holder, share := range f.shares {
		for _, peer := range []string{"a", "b", "c", "stranger"} {
			got, err := f.Decrypt(share, peer, partial, 1)
			if right := err == nil && got[0].Cmp(big.NewInt(7)) == 0; right != (holder == "b" && peer == "a") {
				t.Errorf("%s naming %s: %v, %v", holder, peer, got, err)
			}
		}
	}
}

func TestElementsOutsideTheGroupAreRefused(t *testing.T) {
	f := newFixture(t, 512, bignum.Auto)
	size := f.p.Size()
	field := func(v *big.Int) []byte { return v.FillBytes(make([]byte, size)) }
	largest := field(f.key.q)
	if _, err := f.Decode(bytes.Repeat(largest, 2), 1); err != nil {
		t.Error(err)
	}
	for name, element := range map[string][]byte{
		"absent": nil, "short": largest[1:], "three": bytes.Repeat(largest, 3),
		"0": make([]byte, size), "q+1": field(new(big.Int).Sub(f.key.p, f.key.q)), "p": field(f.key.p), "max": bytes.Repeat([]byte{0xff}, size),
	} {
		for _, data := range [][]byte{slices.Concat(element, largest), slices.Concat(largest, element)} {
			_, decodeErr := f.Decode(data, 1)
			if _, err := f.Decrypt(f.shares["a"], "b", data, 1); err == nil || decodeErr == nil {
				t.Errorf("element %s accepted", name)
			}
		}
		if _, err := ParsePublicKey(append([]byte{keyVersion}, element...)); err == nil {
			t.Errorf("public key %s accepted", name)
		}
	}
	if _, err := NewPublicKey(512, big.NewInt(1)); err == nil {
		t.Error("public key 1 accepted")
	}
}

func TestAPlaintextOutsideTheGroupPanics(t *testing.T) {
	f := newFixture(t, 512, bignum.Auto)
	for _, m := range []*big.Int{big.NewInt(0), big.NewInt(-1), new(big.Int).Sub(f.key.p, f.key.q)} {
		func() {
			defer func() {
				if recover() == nil {
					t.Errorf("%v was encrypted", m)
				}
			}()
			f.Encrypt([]*big.Int{m})
		}()
	}
}
