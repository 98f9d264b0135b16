package conformance

import (
	"testing"

	"google.golang.org/grpc/codes"
)

const request, reply = 1, 2

// wantSilence checks that no packet-in comes before a loopback does.
func wantSilence(s *Stream) {
	s.driver.T.Helper()
	s.PacketOut(Probe(request, 0xff), N(0), N(1), N(0))
	s.WantPacketIn(Probe(request, 0xff), N(0), N(1), N(0))
}

func TestANeighbourReflectsAProbe(t *testing.T) {
	onLine(t, func(t *testing.T, r *rig) {
		r.stream.PacketOut(Probe(request, 1), N(0), N(0), N(3))
		r.stream.WantPacketIn(Probe(reply, 1), N(0), N(0), N(3))
		r.stream.PacketOut(Probe(request, 2), nil, nil, []byte{0, 2})
		r.stream.WantPacketIn(Probe(reply, 2), N(0), N(0), N(2))
		wantFrames(t, r.want("across a border", port("c", 1), Probe(request, 3), "c1"), Probe(reply, 3))

		Must(t, r.SetLink(port("a", 3), false))
		r.stream.PacketOut(Probe(request, 4), N(0), N(0), N(3))
		r.stream.PacketOut(Probe(request, 5), N(0), N(0), N(2))
		r.stream.WantPacketIn(Probe(reply, 5), N(0), N(0), N(2))
		wantSilence(r.stream)
	})
}

func TestAHostCanNeitherProbeNorReply(t *testing.T) {
	onLine(t, func(t *testing.T, r *rig) {
		r.want("a host's request", port("a", 1), Probe(request, 1), "")
		r.want("a host's reply", port("a", 1), Probe(reply, 2), "")
		r.want("a reply on an unknown port", port("a", 9), Probe(reply, 3), "")
		r.want("another kind", port("a", 2), Probe(4, 4), "")
		wantSilence(r.stream)
	})
}

func TestOnlyThePrimarysWellFormedProbesGoOut(t *testing.T) {
	onOneSwitch(t, func(t *testing.T, d *Driver) {
		backup := d.Lead()
		primary := d.Join(5)
		primary.WantVerdict(codes.OK, 5)
		backup.WantVerdict(codes.AlreadyExists, 5)
		backup.PacketOut(Probe(request, 1), N(0), N(1), N(0))
		backup.Bid(2) // its answer shows that the packet-out was dealt with
		backup.WantVerdict(codes.AlreadyExists, 5)

		primary.PacketOut(Probe(request, 2), N(0), N(1), N(1<<28))
		primary.PacketOut(Probe(request, 3), N(0), N(1), N(0), N(0))
		wantSilence(primary)
	})
}
