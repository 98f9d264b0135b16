package state

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/pycro-sdn/pycro/topo"
)

// parallel has three links of 10 Mbit/s from w to e, on ports 1 to 3.
func parallel(t fataler) *Machine {
	m, d := NewMachine(), &topo.Domain{Name: "x", Switches: []topo.Switch{{Name: "w"}, {Name: "e"}}}
	for port := uint32(1); port <= 3; port++ {
		d.Links = append(d.Links, topo.Link{From: "w", To: "e", FromPort: port, ToPort: port, Cost: 1, ReverseCost: 1, Bandwidth: 10})
	}
	mustApply(t, m, Command{SetNetwork: &SetNetwork{Domain: d}})
	return m
}

func randomRepair(t *rapid.T) Command {
	n, port := rapid.IntRange(0, 3).Draw(t, "path"), rapid.Uint32Range(1, 3).Draw(t, "port")
	way := Route{Hops: []Hop{{"w", 9, port}, {"e", port, 9}}, Label: rapid.Uint32Range(100, 110).Draw(t, "label"), Cost: topo.Cost(port)}
	held := Segment{Key: key(n), Claim: Claim{Source: "x", Flow: fmt.Sprint(n)}, Label: way.Label, Hops: way.Hops}
	if n == 1 {
		held.Protects = []string{key(0).Path}
	}
	return rapid.SampledFrom([]Command{
		{Hold: &Hold{MaxPaths: 9, MaxHolds: 9, Segment: held}}, rate(n, 6), rate(n, 4), {Release: &Release{Key: key(n)}},
		{SetAlternate: &SetAlternate{Key: key(n), Route: &way}}, {SetAlternate: &SetAlternate{Key: key(n)}}, {Reroute: &Reroute{Key: key(n), Route: way}},
	}).Draw(t, "command")
}

func TestRepairsNeverOverfillALinkReuseALabelOrMeetABackup(t *testing.T) {
	seedProperties(t)
	rapid.Check(t, func(t *rapid.T) {
		m, twin := parallel(t), parallel(t)
		for range 60 {
			c := randomRepair(t)
			if one, other := apply(t, m, c), apply(t, twin, c); !errors.Is(one, other) || twin.Restore(bytes.NewReader(snapshotOf(t, twin))) != nil {
				t.Fatalf("one replica says %v, the restored one %v", one, other)
			}
			load, users, labels := map[uint32]topo.Mbps{}, map[uint32][]string{}, map[uint32]string{}
			for _, s := range m.Segments() {
				ways := []Route{s.Route(), *cmp.Or(s.Alternate, new(s.Route()))}
				for _, port := range slices.Compact([]uint32{ways[0].Hops[0].Out, ways[1].Hops[0].Out}) {
					load[port], users[port] = load[port]+s.Rate, append(users[port], s.Path)
				}
				for _, label := range []uint32{s.Label, ways[0].Label, ways[1].Label} {
					if labels[label] = cmp.Or(labels[label], s.Path); labels[label] != s.Path {
						t.Fatalf("two paths have label %d", label)
					}
				}
			}
			for port, want := range load {
				if got := m.Reserved()[Lane{Switch: "w", Port: port}]; got != want || want > 10 || slices.Contains(users[port], "p0") && slices.Contains(users[port], "p1") {
					t.Fatalf("port %d has %d reserved, for %d of %q", port, got, want, users[port])
				}
			}
		}
	})
}

func TestOnlyWhatTheFirstReleaseCannotReadIsVersion2(t *testing.T) {
	protected := hold(1, Claim{})
	protected.Hold.Segment.Protects = []string{"p"}
	for i, c := range []struct {
		command Command
		newer   bool
	}{
		{hold(1, Claim{Source: "a", Flow: "f", Attempt: 1}), false}, {protected, true},
		{Command{AddFlow: &AddFlow{Flow: Flow{FlowSpec: FlowSpec{Name: "protect", BothDirections: true}}}}, false},
		{Command{AddFlow: &AddFlow{Flow: Flow{FlowSpec: FlowSpec{Protect: true}}}}, true},
		{Command{SwitchOver: &SwitchOver{}}, true},
		{Command{SetPaths: &SetPaths{Paths: []Path{{ID: "p"}, {ID: "q"}}, Detail: `}}","backups":[{\`}}, false},
		{Command{SetPaths: &SetPaths{Paths: []Path{{ID: `\`}}, Backups: []Path{{ID: "q"}}}}, true},
	} {
		if data, err := c.command.Encode(); err != nil || (FormatOf(data) == Format2) != c.newer {
			t.Errorf("command %d is %s (%v)", i, data, err)
		}
	}
}
