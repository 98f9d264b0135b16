package state

import (
	"net/netip"
	"testing"
)

func TestAPacketFindsItsFlowAndSegmentUntilTheyGo(t *testing.T) {
	m := narrow(t)
	packets, src, dst := PacketsOf(m), netip.MustParseAddr("10.1.0.1"), netip.MustParseAddr("10.2.0.1")
	for n, to := range []string{"10.2.0.0/16", "10.2.0.0/24", "10.2.0.1/32"} {
		spec := FlowSpec{Name: to, Src: netip.MustParsePrefix("10.1.0.0/24"), Dst: netip.MustParsePrefix(to)}
		path := hold(n, Claim{Source: "x", Flow: to})
		path.Hold.Segment.Exit, path.Hold.Segment.Dst, path.Hold.Segment.Hops[1].Out = "", spec.Dst, uint32(5+n)
		mustApply(t, m, Command{AddFlow: &AddFlow{Flow: Flow{ID: to, FlowSpec: spec}, Limit: 9}}, path, Command{Commit: new(key(n))})
		if !spec.Dst.IsSingleIP() { // the narrowest flow stays down
			mustApply(t, m, Command{SetPaths: &SetPaths{ID: to, Paths: []Path{{ID: key(n).Path}}}})
		}
	}
	for _, want := range []string{"10.2.0.0/24", "10.2.0.0/16"} {
		if f := packets.Flow(src, dst); f == nil || f.Name != want || packets.Flow(dst, dst) != nil {
			t.Fatalf("got %+v, want %s, and for its own source alone", f, want)
		}
		mustApply(t, m, Command{DeleteFlow: &DeleteFlow{Name: want}})
	}
	if f := packets.Flow(src, dst); f != nil {
		t.Errorf("got %+v", f)
	}

	wide := m.Segment(key(0))
	if packets.Delivering("x", dst, "e", 5) != wide || packets.Carrying(wide.Label, "w", 9) != wide || packets.Carrying(wide.Label, "e", 1) != wide {
		t.Error("the segment is not found")
	}
	if packets.Delivering("y", dst, "e", 5) != nil || packets.Delivering("x", src, "e", 5) != nil || packets.Carrying(wide.Label, "e", 9) != nil {
		t.Error("the segment is found for another source, address or port")
	}
	mustApply(t, m, Command{Release: &Release{Key: key(0)}})
	if packets.Delivering("x", dst, "e", 5) != nil || packets.Carrying(wide.Label, "w", 9) != nil {
		t.Error("a released segment is found")
	}
}
