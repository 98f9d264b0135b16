package state

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

var inner = Lane{Switch: "w", Port: 1}

type fataler interface{ Fatal(...any) }

func apply(t fataler, m *Machine, c Command) error {
	data, err := c.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return m.Apply(data)
}

func mustApply(t fataler, m *Machine, commands ...Command) {
	for _, c := range commands {
		if err := apply(t, m, c); err != nil {
			t.Fatal(err)
		}
	}
}

// narrow has a link of 10 Mbit/s from w to e, and an interlink of 20 beyond it.
func narrow(t fataler) *Machine {
	m := NewMachine()
	mustApply(t, m, Command{SetNetwork: &SetNetwork{Domain: &topo.Domain{
		Name: "x", Switches: []topo.Switch{{Name: "w"}, {Name: "e"}},
		Links:   []topo.Link{{From: "w", To: "e", FromPort: 1, ToPort: 1, Cost: 1, ReverseCost: 1, Bandwidth: 10}},
		Borders: []topo.Border{{Interlink: "out", Port: 2, Bandwidth: 20}},
	}}})
	return m
}

func key(n int) Key { return Key{Path: fmt.Sprint("p", n)} }

func hold(n int, claim Claim) Command {
	return Command{Hold: &Hold{MaxPaths: 100, MaxHolds: 100, Segment: Segment{
		Key: key(n), Claim: claim, Label: uint32(100 + n), Exit: "out", Flow: claim.Flow, Hops: []Hop{{"w", 9, 1}, {"e", 1, 2}},
	}}}
}

func rate(n int, rate topo.Mbps) Command { return Command{SetRate: &SetRate{key(n), rate}} }

func snapshotOf(t fataler, m *Machine) []byte {
	var out bytes.Buffer
	s, err := m.Snapshot()
	if err == nil {
		_, err = s.WriteTo(&out)
	}
	if err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestAttemptsOfOneFlowShareBandwidthAndOthersDoNot(t *testing.T) {
	m := narrow(t)
	mustApply(t, m, hold(1, Claim{Source: "a", Flow: "f", Attempt: 1}), rate(1, 8), hold(2, Claim{Source: "a", Flow: "f", Attempt: 2}), rate(2, 6), hold(3, Claim{Source: "a", Flow: "f", Attempt: 2}), rate(3, 3))
	if got := m.Reserved()[inner]; got != 9 {
		t.Errorf("%d reserved, want the larger attempt's 9", got)
	}
	// The same flow id from another domain is another flow.
	mustApply(t, m, hold(4, Claim{Source: "b", Flow: "f", Attempt: 3}))
	if err := apply(t, m, rate(4, 2)); !errors.Is(err, ErrNoBandwidth) || m.Free("b", "p4") != 1 {
		t.Errorf("got %v with free bandwidth for %d", err, m.Free("b", "p4"))
	}
	if free := m.Free("a", "p4"); free != topo.MaxDemand {
		t.Errorf("a domain can measure another's path: %d", free)
	}
}

func TestReleasedSegmentStaysUntilTheNextDomainConfirms(t *testing.T) {
	m := narrow(t)
	mustApply(t, m, hold(1, Claim{Source: "a", Flow: "f", Attempt: 1}), rate(1, 8), Command{Commit: new(key(1))}, rate(1, 9), Command{Release: &Release{Key: key(1), IfHeld: true}})
	if s := m.Segment(key(1)); s.Rate != 8 || !s.Live() {
		t.Errorf("a late reservation or expiry changed a committed segment: %+v", s)
	}
	mustApply(t, m, Command{Release: &Release{Key: key(1)}}, Command{Confirm: &Confirm{Key: key(1), Rate: 8}})
	if s := m.Segment(key(1)); s == nil || !s.Unconfirmed || len(m.Reserved()) != 0 {
		t.Errorf("got %+v and %v", s, m.Reserved())
	}
	if err := apply(t, m, Command{Commit: new(key(1))}); !errors.Is(err, ErrNoSegment) {
		t.Errorf("a late commit gave %v", err)
	}
	if mustApply(t, m, Command{Confirm: &Confirm{Key: key(1), Released: true}}); m.Segment(key(1)) != nil {
		t.Error("the segment is still there")
	}
}

func randomCommand(t *rapid.T) Command {
	n, amount := rapid.IntRange(0, 5).Draw(t, "path"), topo.Mbps(rapid.IntRange(0, 12).Draw(t, "rate"))
	name := rapid.SampledFrom([]string{"f", "g", "h"}).Draw(t, "flow")
	return rapid.SampledFrom([]Command{
		hold(n, Claim{Source: "x", Flow: name, Attempt: uint64(amount % 2)}), hold(n, Claim{Source: "x", Flow: name, Attempt: 2}), rate(n, amount), rate(n, amount/2),
		{Commit: new(key(n))}, {Release: &Release{Key: key(n)}}, {Confirm: &Confirm{Key: key(n), Released: true}},
		{Mark: &Mark{Keys: []Key{key(n)}, Fault: Broken}}, {DeleteFlow: &DeleteFlow{name}},
		{AddFlow: &AddFlow{Limit: 9, Flow: Flow{ID: name, Idempotency: fmt.Sprint(name, n), FlowSpec: FlowSpec{
			Name: name, Src: netip.MustParsePrefix("10.0.0.0/8"), DSCP: new(name[0] % 64),
		}}}},
		{SetPaths: &SetPaths{ID: name, Paths: []Path{{ID: key(n).Path}}}}, {SetPaths: &SetPaths{ID: name, Cause: api.CauseUnreachable}},
	}).Draw(t, "command")
}

func seedProperties(t *testing.T) {
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" && seed.Value.Set("1") != nil {
		t.Fatal("the seed cannot be set")
	}
}

func TestLedgerMatchesTheSegmentsAndASnapshotChangesNothing(t *testing.T) {
	seedProperties(t)
	rapid.Check(t, func(t *rapid.T) {
		m, twin := narrow(t), narrow(t)
		for range 40 {
			c := randomCommand(t)
			if one, other := apply(t, m, c), apply(t, twin, c); !reflect.DeepEqual(one, other) {
				t.Fatalf("one replica says %v, the restored one %v", one, other)
			}
			saved := snapshotOf(t, twin)
			if err := twin.Restore(bytes.NewReader(saved)); err != nil || !bytes.Equal(saved, snapshotOf(t, m)) {
				t.Fatalf("the replicas differ (%v):\n%s\n%s", err, saved, snapshotOf(t, m))
			}

			byAttempt, byFlow := map[Claim]topo.Mbps{}, map[string]topo.Mbps{}
			for _, s := range m.Segments() {
				if s.Live() {
					byAttempt[s.Claim] += s.Rate
					byFlow[s.Claim.Flow] = max(byFlow[s.Claim.Flow], byAttempt[s.Claim])
				}
			}
			if want := byFlow["f"] + byFlow["g"] + byFlow["h"]; m.Reserved()[inner] != want || want > 10 {
				t.Fatalf("%d reserved, and the segments need %d of 10", m.Reserved()[inner], want)
			}
		}
	})
}

func TestLaterFormatsAndDamageAreRefused(t *testing.T) {
	m := narrow(t)
	before := snapshotOf(t, m)
	for input, want := range map[string]string{
		`{"version": 99}`: "version 99", `{"version": 1, "segments": [{}]}`: "without hops", `{"version": 1, "flows": [null]}`: "malformed", `{"ver`: "EOF",
	} {
		if err := m.Restore(strings.NewReader(input)); err == nil || !strings.Contains(err.Error(), want) || !bytes.Equal(before, snapshotOf(t, m)) {
			t.Errorf("%s: got %v", input, err)
		}
	}

	for _, entry := range []string{`{"v": 2}`, `{"v": 1, "teleport": {}}`} {
		m := narrow(t)
		refusal := m.Apply([]byte(entry))
		_, snapshotErr := m.Snapshot()
		if refusal == nil || m.Err() == nil || apply(t, m, hold(1, Claim{})) == nil || snapshotErr == nil {
			t.Errorf("the machine went on past %s, and may compact it away", entry)
		}
	}
}
