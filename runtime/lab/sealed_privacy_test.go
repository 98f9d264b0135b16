package lab

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/topo"
)

// netipNth is another address behind the same switch.
func netipNth(prefix netip.Prefix, n int) netip.Prefix {
	four := prefix.Addr().As4()
	four[3] += byte(n)
	return netip.PrefixFrom(netip.AddrFrom4(four), 32)
}

// view lists the sizes of what a domain received, in order for each sender and kind.
func view(seen []message, domain string) map[string][]int {
	sizes := map[string][]int{}
	for _, m := range seen {
		// Receipts are empty, and may come after the flow is up.
		if key := fmt.Sprint(m.from, " ", m.method, " ", m.reply); m.to == domain && (m.method != "Deliver" || !m.reply) {
			sizes[key] = append(sizes[key], len(m.data))
		}
	}
	return sizes
}

// The costs are long enough not to turn up in random bytes. Of the bystanders, aa garbles and z does not.
const bystanders = `
cost_bits: 48
domains:
  - {name: a, links: [{from: s, to: g, cost: 700000000001}], policies: [{match: {class: four}, avoid: [g]}]}
  - {name: aa, links: [{from: w, to: e, cost: 9000000000000}]}
  - {name: b, links: [{from: g, to: t, cost: 700000000011}]}
  - {name: x, links: [{from: w, to: e, cost: 700000000111}], policies: [{match: {class: deux}, transit: false}]}
  - {name: y, links: [{from: w, to: e, cost: 800000001111}]}
  - {name: z, links: [{from: w, to: e, cost: 9000000000000}]}
interlinks:
  [{from: a/g, to: aa/w}, {from: aa/e, to: b/g}, {from: a/g, to: x/w}, {from: x/e, to: b/g},
   {from: a/g, to: y/w}, {from: y/e, to: b/g}, {from: a/g, to: z/w}, {from: z/e, to: b/g}]`

func TestABystanderSeesTheSameWhereverThePathGoes(t *testing.T) {
	t.Parallel()
	r := newRelay(t)
	l := startSealed(t, bystanders, r, nil)
	first, ways := map[string]map[string][]int{}, map[string]bool{}
	for _, c := range [][2]string{{"zero", "b/t"}, {"deux", "b/t"}, {"drei", "y/w"}, {"four", "b/t"}, {"five", "a/g"}} {
		spec := l.spec(c[0], "a/s", c[1], 0)
		if spec.Class = c[0]; c[0] == "drei" {
			_, spec.Src = l.Prefixes(at("a/s"))
			_, spec.Dst = l.Prefixes(at(c[1]))
		}
		flow := l.mustAdd("a", spec)
		ways[l.way(flow)] = true
		l.must(l.Settle(t.Context()))
		seen := r.take()
		for _, bystander := range []string{"aa", "z"} {
			got := view(seen, bystander)
			if first[bystander] == nil {
				first[bystander] = got
			}
			if len(got) == 0 || !maps.EqualFunc(got, first[bystander], slices.Equal) {
				t.Errorf("class %s: %s saw\n%v\nand at first\n%v", c[0], bystander, got, first[bystander])
			}
			checkHoldsNoSecret(t, seen, bystander, spec.Dst, topo.Cost(flow.Cost))
		}
	}
	if len(ways) != 5 {
		t.Errorf("the flows took only %v", ways)
	}
}

func checkHoldsNoSecret(t *testing.T, seen []message, domain string, dst netip.Prefix, total topo.Cost) {
	secrets := [][]byte{[]byte(dst.String())}
	for _, cost := range []uint64{max(uint64(total), 700000000001), 700000000001, 700000000002, 700000000011, 700000000111, 800000001111} {
		secrets = append(secrets, binary.LittleEndian.AppendUint64(nil, cost)[:5], binary.BigEndian.AppendUint64(nil, cost)[3:], binary.AppendUvarint(nil, cost))
	}
	for _, m := range seen {
		if m.to == domain && slices.ContainsFunc(secrets, func(secret []byte) bool { return bytes.Contains(m.data, secret) }) {
			t.Errorf("%s read a cost or the destination in %s from %s", domain, m.method, m.from)
		}
	}
	for _, c := range computations(t, seen, domain) {
		if ends := c.GetPaths().GetQueries()[0].GetEnds(); len(bytes.Trim(ends, "\x00")) > 0 {
			t.Errorf("%s was told the ends %q", domain, ends)
		}
	}
}

func TestASourceLearnsNothingMoreByAskingOutOfTurn(t *testing.T) {
	t.Parallel()
	r := newRelay(t)
	l := startSealed(t, diamond, r, nil)
	flow, seen := l.add("f", 0), r.take()
	opening, computation := new(peerpb.Opening), computations(t, seen, "x")[0]
	l.must(proto.Unmarshal(seen[slices.IndexFunc(seen, func(m message) bool { return m.method == "Open" })].data, opening))
	mesh := l.standInFor("a", nil)
	l.awaitConnected(mesh, "a")

	// x is on the path, y is not, and b has not been paid for this prefix.
	var answers []string
	for _, sw := range []string{"x/e", "y/e", "b/t"} {
		dst, _ := l.Prefixes(at(sw))
		price, err := mesh.To(at(sw).Domain).Open(t.Context(), &peerpb.Opening{Tree: opening.GetTree(), Src: flow.Src.String(), Dst: dst.String(), Path: rand.Text()})
		answers = append(answers, fmt.Sprint(price.GetCost(), err))
	}
	if len(slices.Compact(answers)) != 1 {
		t.Errorf("the answers differ: %q", answers)
	}

	for says, change := range map[string]func(*peerpb.Computation){
		"still sees a third": func(c *peerpb.Computation) { c.Members, c.Computing = []string{"a", "x"}, []string{"x", "a"} },
		"query is malformed": func(c *peerpb.Computation) { c.GetPaths().GetQueries()[0].Tree = 1 },
		"1 to 256 queries":   func(c *peerpb.Computation) { c.GetPaths().Queries = nil },
		"no longer keeps":    func(c *peerpb.Computation) { c.GetPaths().Inputs = opening.GetTree() },
		"is not the callee's": func(c *peerpb.Computation) {
			copy(c.GetPaths().GetQueries()[0].GetEnds(), opening.GetSrc()+" "+opening.GetDst())
		},
		"computation is unknown": func(c *peerpb.Computation) { c.Kind = &peerpb.Computation_Tree_{} },
	} {
		c := proto.CloneOf(computation)
		change(c)
		if _, err := mesh.To("x").Compute(t.Context(), c); !errors.As(err, new(*peer.Error)) || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}
