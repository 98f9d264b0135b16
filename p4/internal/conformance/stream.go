package conformance

import (
	"slices"

	"google.golang.org/grpc/codes"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

// Stream is a stream channel. The header of a packet-in or a packet-out is
// given as its fields, in order. The first three are the class or padding,
// loopback and port.
type Stream struct {
	p4rt.P4Runtime_StreamChannelClient
	driver *Driver
}

// Join opens a stream and bids.
func (d *Driver) Join(election uint64) *Stream {
	d.T.Helper()
	channel, err := d.Client.StreamChannel(d.Context)
	Must(d.T, err)
	s := &Stream{channel, d}
	s.Bid(election)
	return s
}

// Bid sends an election id.
func (s *Stream) Bid(election uint64) {
	s.driver.T.Helper()
	bid := &p4rt.MasterArbitrationUpdate{DeviceId: s.driver.DeviceID, ElectionId: &p4rt.Uint128{Low: election}}
	Must(s.driver.T, s.Send(&p4rt.StreamMessageRequest{Update: &p4rt.StreamMessageRequest_Arbitration{Arbitration: bid}}))
}

// WantVerdict checks that the next message is this result of an election.
func (s *Stream) WantVerdict(code codes.Code, winner uint64) {
	s.driver.T.Helper()
	message, err := s.Recv()
	Must(s.driver.T, err)
	got := message.GetArbitration()
	if got == nil || codes.Code(got.GetStatus().GetCode()) != code || got.GetElectionId().GetLow() != winner {
		s.driver.T.Fatalf("got %v, want %v with election id %d", message, code, winner)
	}
}

// End waits for the stream's end, and returns the cause.
func (s *Stream) End() error {
	for {
		if _, err := s.Recv(); err != nil {
			return err
		}
	}
}

// PacketOut sends a frame. A header field that is nil is left out.
func (s *Stream) PacketOut(frame []byte, header ...[]byte) {
	s.driver.T.Helper()
	packet := &p4rt.PacketOut{Payload: frame}
	for i, value := range header {
		if value != nil {
			packet.Metadata = append(packet.Metadata, &p4rt.PacketMetadata{MetadataId: uint32(i) + 1, Value: value})
		}
	}
	Must(s.driver.T, s.Send(&p4rt.StreamMessageRequest{Update: &p4rt.StreamMessageRequest_Packet{Packet: packet}}))
}

// WantPacketIn checks that the next message is this frame, with a header that
// starts with these fields.
func (s *Stream) WantPacketIn(frame []byte, header ...[]byte) {
	s.driver.T.Helper()
	message, err := s.Recv()
	Must(s.driver.T, err)
	same := func(m *p4rt.PacketMetadata, want []byte) bool { return slices.Equal(m.GetValue(), want) }
	got := message.GetPacket()
	fields := got.GetMetadata()
	if !slices.Equal(got.GetPayload(), frame) || !slices.EqualFunc(fields[:min(len(fields), len(header))], header, same) {
		s.driver.T.Fatalf("got %v, want frame %q with header %v", message, frame, header)
	}
}

// Probe returns a probe's frame, with a nonce of one repeated byte.
func Probe(kind, nonce byte) []byte {
	header := []byte{2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 0x88, 0xb5, kind}
	return slices.Concat(header, slices.Repeat([]byte{nonce}, 16), make([]byte, 29))
}
