package mpc

import (
	"encoding/binary"
	"fmt"
	"math/big"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/internal/oracle"
	"github.com/pycro-sdn/pycro/mpc/internal/dgk"
	"github.com/pycro-sdn/pycro/mpc/internal/draw"
	"github.com/pycro-sdn/pycro/mpc/internal/secif"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
	"github.com/pycro-sdn/pycro/topo"
)

// withInterior returns a network in which a is the source and b the helper,
// and c's interior and policy are as given. Whatever they are, a and b get the
// same results.
func withInterior(c string, protocol topo.Protocol) *world {
	return newWorld(parse(`
domains:
  - {name: a, links: [{from: secret-root, to: g, cost: 2}]}
  - {name: b, links: [{from: g, to: secret-leaf}]}
  - {name: c, `+c+`}
interlinks:
  - {from: a/g, to: b/g, cost: 5}
  - {from: a/g, to: c/in, cost: 1}
  - {from: c/out, to: b/g, cost: 3}
flows: [{name: f, src: a/secret-root, dst: b/secret-leaf}]
`), protocol)
}

const (
	shortInterior = `links: [{from: in, to: out, cost: 2}]`
	longInterior  = `links: [{from: in, to: secret-core, cost: 700}, {from: secret-core, to: out, cost: 90000}]`
	tolledTransit = `links: [{from: in, to: out, cost: 40}], policies: [{transit_cost: 1000}]`
	refusesAll    = shortInterior + `, policies: [{deny: true}]`
)

func (w *world) recordTree(t *testing.T, f topo.Flow) (all views, result tree) {
	all = w.record(func(net *network) { result = must(w.tree(t.Context(), net, f, w.Federation.Names())) })
	return all, result
}

// secretInputs are computations whose inputs differ in secret, while the source
// and the helper get the same results from all variants.
var secretInputs = map[string][]func(*testing.T) (*world, func(*network)){
	"strict": {treeOn(shortInterior), treeOn(tolledTransit), treeOn(refusesAll)},
	// The way between the source's gateways differs.
	"strict-shared": {sharedTreeOn(37), sharedTreeOn(90000)},
	// Whose link is the narrowest differs, and so does the headroom above it.
	"bottleneck": {bottleneckOf(4, 5), bottleneckOf(topo.MaxDemand, 4)},
	// The roots that lose differ, at the source and at the destination.
	"pick-root": {
		pickOf([]topo.Cost{5, 1, 6}, []topo.Cost{9, 2, 7}),
		pickOf([]topo.Cost{topo.Unreachable, 1, 0}, []topo.Cost{0, 2, 80000}),
	},
}

func treeOn(interior string) func(*testing.T) (*world, func(*network)) {
	return func(t *testing.T) (*world, func(*network)) {
		w := withInterior(interior, topo.Strict)
		return w, func(net *network) { must(w.tree(t.Context(), net, w.Flows[0], w.Federation.Names())) }
	}
}

func sharedTreeOn(interior topo.Cost) func(*testing.T) (*world, func(*network)) {
	return func(t *testing.T) (*world, func(*network)) {
		w := newWorld(parse(fmt.Sprintf(`
domains: [{name: a, links: [{from: g1, to: g2, cost: %d}]}, {name: b, switches: [g]}, {name: c, switches: [g]}]
interlinks: [{from: a/g1, to: c/g}, {from: a/g2, to: b/g}]
flows: [{name: f, src: a/g1, dst: c/g}]`, interior)), topo.Strict)
		return w, func(net *network) { w.sharedTree(t, net, w.Flows[0], 0) }
	}
}

func bottleneckOf(c, d topo.Mbps) func(*testing.T) (*world, func(*network)) {
	return func(t *testing.T) (*world, func(*network)) {
		w, rooms := sixDomains(topo.CR), map[string]topo.Mbps{"a": 20, "b": 9, "c": c, "d": d}
		return w, func(net *network) { must(w.bottleneck(t.Context(), net, "a", rooms)) }
	}
}

func pickOf(a, b []topo.Cost) func(*testing.T) (*world, func(*network)) {
	return func(t *testing.T) (*world, func(*network)) {
		w := sixDomains(topo.CR)
		return w, func(net *network) { must(w.pickRoot(t.Context(), net, a, b)) }
	}
}

func (w *world) recordMany(run func(*network)) (runs []views) {
	for range auditRuns {
		runs = append(runs, w.record(run))
	}
	return runs
}

func TestViewsDoNotDependOnOtherDomainsSecrets(t *testing.T) {
	for name, variants := range secretInputs {
		t.Run(name, func(t *testing.T) {
			var first views
			for i, variant := range variants {
				w, run := variant(t)
				runs := w.recordMany(run)
				if findings := audit(runs); findings != nil {
					t.Errorf("variant %d: %v", i, findings)
				}
				if first == nil {
					first = runs[0]
				}
				for _, all := range runs {
					for domain, v := range all {
						if v.shape() != first[domain].shape() {
							t.Fatalf("variant %d: %s received %s, and before %s", i, domain, v.shape(), first[domain].shape())
						}
						if domain != "c" && !slices.Equal(v.values(), first[domain].values()) {
							t.Fatalf("variant %d: %s decrypted %v, and before %v", i, domain, v.values(), first[domain].values())
						}
					}
				}
			}
		})
	}
}

func TestTheAuditFailsWithoutTheCoinFlipOrAMask(t *testing.T) {
	noShuffle := func(h *secif.Hooks) {
		h.Permutation = func(count int) []int { return slices.Sorted(slices.Values(draw.Permutation(count))) }
	}
	maskOf := func(shorter func(width int) int) func(*secif.Hooks) {
		return func(h *secif.Hooks) {
			h.Masks = func(width, count int) []*big.Int {
				masks := draw.Masks(width, count)
				for _, mask := range masks {
					mask.Rsh(mask, uint(width-shorter(width)))
				}
				return masks
			}
		}
	}
	all := []string{"strict", "bottleneck", "pick-root"}
	for _, flaw := range []struct {
		name, domain string
		spoil        func(*secif.Hooks)
		computations []string
		finding      string
	}{
		{"no coin flip", "a", func(h *secif.Hooks) { h.Coins = func(n int) []bool { return make([]bool, n) } }, all, unfairBits},
		{"no mask", "a", maskOf(func(int) int { return 0 }), all, unevenMasked},
		{"a short mask", "a", maskOf(func(width int) int { return width - 8 }), all[1:], unevenMasked},
		{"no shuffle at the source", "a", noShuffle, all[:1], helperSeesWho},
		{"no shuffle at the helper", "b", noShuffle, all[:1], sourceSeesWho},
	} {
		for _, name := range flaw.computations {
			t.Run(flaw.name+"/"+name, func(t *testing.T) {
				w, run := secretInputs[name][0](t)
				flaw.spoil(&w.parties[flaw.domain].tools.Hooks)
				if findings := audit(w.recordMany(run)); !slices.Contains(findings, flaw.finding) {
					t.Errorf("the audit found %v, and not that %s", findings, flaw.finding)
				}
			})
		}
	}
}

func TestTheAuditFailsWhenACiphertextIsSentAgain(t *testing.T) {
	w, run := secretInputs["bottleneck"][0](t)
	all := w.record(run)
	all["c"].received["a"] = all["a"].received["d"]
	if findings := audit([]views{all}); !slices.Contains(findings, repeatedBytes) {
		t.Errorf("the audit found %v", findings)
	}
}

func TestOnlyTheSourceDecryptsAMinimum(t *testing.T) {
	// The key of a root is its total, then its position plus one in two bits.
	for name, want := range map[string]uint64{"bottleneck": 4, "pick-root": 3<<2 | 2} {
		w, run := secretInputs[name][0](t)
		for domain, v := range w.record(run) {
			switch {
			case domain == "a" && (len(v.learned) != 1 || !slices.Equal(v.values(), []uint64{want})):
				t.Errorf("%s: the source decrypted %v", name, v.learned)
			case domain != "a" && v.values() != nil, domain != "a" && domain != "b" && len(v.received) != 0:
				t.Errorf("%s: %s decrypted %v of %s", name, domain, v.values(), v.shape())
			}
		}
	}
}

// rebuildInterior gives one domain other costs and another policy.
func rebuildInterior(s *topo.Scenario, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 2))
	d := s.Domains[random.IntN(len(s.Domains))]
	for i := range d.Links {
		d.Links[i].Cost, d.Links[i].ReverseCost = topo.Cost(1+random.IntN(5000)), topo.Cost(1+random.IntN(5))
	}
	d.Policies = [][]topo.Policy{
		nil, {{Deny: true}}, {{Transit: new(false)}}, {{TransitCost: 77}}, {{Avoid: []string{d.Switches[0].Name}}},
	}[random.IntN(5)]
}

// ownDistances returns the sorted distances that a domain may learn under
// strict: the limit for a gateway out of reach, and zero for one that it bars.
func (w *world) ownDistances(domain string, f topo.Flow) (distances []uint64) {
	inner := w.summary(domain, f).Inner
	for i, gateway := range w.Federation.Gateways(domain) {
		f.Dst = topo.Endpoint{Domain: domain, Switch: gateway}
		distance, found := oracle.Shortest(w.Scenario, f)
		if inner[i][i] == topo.Unreachable {
			distance = 0
		} else if !found {
			distance = w.Federation.Limit()
		}
		distances = append(distances, uint64(distance))
	}
	slices.Sort(distances)
	return distances
}

func TestStrictShowsEachDomainItsOwnGatewaysAlone(t *testing.T) {
	eachSeed(t, 2000, 20, func(t *testing.T, seed uint64) (checked int) {
		w := newWorld(oracle.RandomScenario(seed), topo.Strict)
		f := w.Flows[0]
		before, _ := w.recordTree(t, f)
		rebuildInterior(w.Scenario, seed)
		w = newWorld(w.Scenario, topo.Strict)
		after, _ := w.recordTree(t, f)

		nodes := 0
		for _, v := range after {
			nodes = max(nodes, len(v.shuffle))
		}
		for domain, v := range after {
			if v.shape() != before[domain].shape() {
				t.Errorf("%s received %s, and before %s", domain, v.shape(), before[domain].shape())
			}
			if len(v.received) == 0 {
				continue
			}
			var distances []uint64
			for _, key := range v.values() {
				distances = append(distances, key>>bits.Len(uint(nodes-1)))
			}
			slices.Sort(distances)
			if want := w.ownDistances(domain, f); !slices.Equal(distances, want) {
				t.Errorf("%s decrypted the distances %v, and its own are %v", domain, distances, want)
			}
			// Only the helper decrypts more than one batch each of distances and parents.
			if isHelper := v.shuffle != nil && domain != f.Src.Domain; !isHelper && len(v.learned) != 2 {
				t.Errorf("%s decrypted %d times", domain, len(v.learned))
			}
			checked++
		}
		return checked
	})
}

// crView renders all that a domain can read in its messages under cr, and
// fails on any byte that docs/privacy.md does not account for.
func (w *world) crView(t *testing.T, domain string, f topo.Flow, v *view) string {
	width, own := w.Federation.CostBits+1, w.ownDistances(domain, f)
	request := dgk.RequestLen(width) * testKeyBits / 8
	token := func(data []byte) string {
		if len(data) < 4 || len(data)%4 != 0 || len(data) > 4*(1+len(w.Domains)) {
			t.Errorf("%s got a token of %d bytes", domain, len(data))
		}
		for i := 4; i+4 <= len(data); i += 4 {
			if int(binary.BigEndian.Uint32(data[i:])) >= len(w.Domains) {
				t.Errorf("%s got a token with more than a ranking: %x", domain, data)
			}
		}
		return fmt.Sprintf("token %x", data)
	}
	lines := map[string][]string{}
	for from, messages := range v.received {
		for _, m := range messages {
			var line string
			switch kind, body := kindOf(m), m[wire.HeaderSize:]; {
			case kind == wire.Rank && len(body) == request, kind == wire.End && len(body) == 0:
			case kind == wire.Offer && len(body) == 4+request:
				line = fmt.Sprintf("link %x", body[:4])
			case kind == wire.OfferAnswer, kind == wire.RankAnswer:
				// Package dgk tests that a reply holds nothing but this bit.
				line = fmt.Sprint(must(w.parties[domain].tools.Holder.Result(body, 1, width)))
			case kind == wire.Turn:
				line = token(body)
			case kind == wire.Verdict:
				distance := binary.BigEndian.Uint64(body)
				if distance != 0 && !slices.Contains(own, distance) {
					t.Errorf("%s was told the distance %d, and its own are %v", domain, distance, own)
				}
				line = fmt.Sprint(distance, " ", token(body[8:]))
			default:
				t.Errorf("%s got %d bytes of kind %d", domain, len(body), kind)
			}
			lines[from] = append(lines[from], fmt.Sprint(kindOf(m), " ", line))
		}
	}
	if len(v.learned) != 0 {
		t.Errorf("%s decrypted %v", domain, v.learned)
	}
	return fmt.Sprint(lines)
}

func TestCRShowsNothingButOwnDistancesAndOrder(t *testing.T) {
	eachSeed(t, 3000, 100, func(t *testing.T, seed uint64) (entries int) {
		w := newWorld(oracle.RandomScenario(seed), topo.CR)
		all, result := w.recordTree(t, w.Flows[0])
		for domain, v := range all {
			w.crView(t, domain, w.Flows[0], v)
			entries += len(result[domain])
		}
		return entries
	})
}

func TestCRViewsDifferOnlyIfTheOrderDoes(t *testing.T) {
	seenBy := func(interior string) (string, views) {
		w := withInterior(interior, topo.CR)
		all, _ := w.recordTree(t, w.Flows[0])
		return w.crView(t, "a", w.Flows[0], all["a"]) + w.crView(t, "b", w.Flows[0], all["b"]), all
	}
	long, first := seenBy(longInterior)
	if tolled, _ := seenBy(tolledTransit); tolled != long {
		t.Errorf("a transit cost looks like\n%s\nand a long way like\n%s", tolled, long)
	}
	// Here c's offer to b comes before b's offer to c, and the order shows.
	if short, _ := seenBy(shortInterior); short == long {
		t.Error("the views miss a change of order")
	}
	// Within a tree one request serves several peers, but no two trees share any.
	_, second := seenBy(longInterior)
	for _, m := range first["b"].received["a"] {
		if len(m) > 64 && second["b"].mentions(string(m[len(m)-32:])) {
			t.Errorf("a message of kind %d repeats in another tree", kindOf(m))
		}
	}
}

func TestNoInteriorSwitchNameReachesAnotherDomain(t *testing.T) {
	eachProtocol(t, func(t *testing.T, protocol topo.Protocol) {
		w := withInterior(longInterior, protocol)
		all, result := w.recordTree(t, w.Flows[0])
		if len(result["b"]) == 0 {
			t.Fatal("the tree did not reach b")
		}
		for domain, v := range all {
			if v.mentions("secret") {
				t.Errorf("%s received an interior switch's name", domain)
			}
			for _, f := range v.learned {
				if slices.ContainsFunc(f.Tags, func(tag *big.Int) bool { return tag.BitLen() > 3 }) {
					t.Errorf("%s decrypted tags that are not numbers of the four gateways: %v", domain, f.Tags)
				}
			}
		}
	})
}
