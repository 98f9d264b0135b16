package p4

import (
	"context"
	"errors"
	"slices"
	"sync"

	"golang.org/x/time/rate"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/internal/verdict"
)

const (
	maxQueuedProbes = 4096
	maxQueuedFrames = 256

	// Most of what is sent brings a packet back, and Stratum drops those beyond
	// the 128 that it queues for all ports. Half of that is left for hosts' packets.
	packetBurst, packetsPerSecond = 64, 5000

	// classQueueTest shows the bmv2 program whether its switch has queues.
	classQueueTest Class = 7
)

var errOutboxFull = errors.New("too many packets wait to be sent")

// An outbox has a sender only while it holds packets: most switches of a large
// network are idle most of the time.
type outbox struct {
	mu             sync.Mutex
	probes, frames []*p4rt.PacketOut
	sending        bool
	pace           *rate.Limiter // the sender's own
}

// Send sends a frame straight out of a port. The switch adds the port's tag and
// MAC, and puts its peer in place of a port MAC as the destination. Send pads
// a short frame, never blocks, and lets probes go first.
func (s *Switch) Send(port uint32, class Class, frame []byte) error {
	session, err := s.sessionWith(Punts)
	if err != nil {
		return err
	}
	if err := session.schema.checkPort(port); err != nil {
		return s.named(err)
	}
	padded := slices.Concat(frame, make([]byte, max(0, leastFrameBytes-len(frame))))
	packet := session.schema.encodePacket(port, class, padded)
	return s.named(session.post(&session.outbox.frames, maxQueuedFrames, packet))
}

// testQueues sends a loopback that is no probe. It comes back, or is lost, unnoticed.
func (s *session) testQueues() {
	if s.schema.lacks[Punts] == nil {
		frame := slices.Concat(frameStart(etherTypeProbe), make([]byte, leastFrameBytes-ethernetBytes))
		_ = s.post(&s.outbox.probes, maxQueuedProbes, s.schema.encodePacket(Loopback, classQueueTest, frame)) // it is the first
	}
}

func (s *session) post(queue *[]*p4rt.PacketOut, limit int, packet *p4rt.PacketOut) error {
	s.outbox.mu.Lock()
	defer s.outbox.mu.Unlock()
	if len(*queue) >= limit {
		return errOutboxFull
	}
	*queue = append(*queue, packet)
	if !s.outbox.sending {
		s.outbox.sending = s.sw.client.spawn(s.sendPackets)
	}
	return nil
}

// take returns all probes, or if there are none one frame.
func (o *outbox) take() (packets []*p4rt.PacketOut) {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case len(o.probes) > 0:
		packets, o.probes = o.probes, nil
	case len(o.frames) > 0:
		packets, o.frames = o.frames[:1], o.frames[1:]
	default:
		o.frames, o.sending = nil, false
	}
	return packets
}

func (s *session) sendPackets() {
	s.outbox.drain(s.stream.Context(), func(packet *p4rt.PacketOut) {
		// The receiver learns of a failed stream, and why.
		_ = s.stream.Send(&p4rt.StreamMessageRequest{Update: &p4rt.StreamMessageRequest_Packet{Packet: packet}})
	})
}

// drain keeps the probes' order, so a marker is held back as long as the probe before it.
func (o *outbox) drain(ctx context.Context, send func(*p4rt.PacketOut)) {
	if o.pace == nil {
		o.pace = rate.NewLimiter(packetsPerSecond, packetBurst)
	}
	for packets := o.take(); len(packets) > 0; packets = o.take() {
		for _, packet := range packets {
			if o.pace.Wait(ctx) == nil {
				send(packet)
			}
		}
	}
}

// encodePacket gives every field, padding included, as Stratum wants.
func (s *schema) encodePacket(port uint32, class Class, frame []byte) *p4rt.PacketOut {
	values := map[string]uint64{"port": uint64(port), "traffic_class": uint64(class)}
	if port == Loopback {
		values["port"], values["loopback"] = 0, 1
	}
	packet := &p4rt.PacketOut{Payload: frame}
	for _, f := range s.packetOut {
		packet.Metadata = append(packet.Metadata, &p4rt.PacketMetadata{MetadataId: f.id, Value: p4rt.Bytes(values[f.name])})
	}
	return packet
}

// receivePacket ignores what a user's pipeline sends up for ends of its own.
func (s *session) receivePacket(packet *p4rt.PacketIn) {
	value := func(name string) uint32 {
		for _, metadata := range packet.GetMetadata() {
			if f := s.schema.packetIn.field(name); f.name == name && f.id == metadata.GetMetadataId() {
				return uint32(p4rt.Uint64(metadata.GetValue()))
			}
		}
		return 0
	}
	config := &s.sw.client.config
	if reason := verdict.Code(value("reason")); reason != verdict.Forward && reason < verdict.Returned {
		config.OnPacket(s.sw.name, Packet{Reason(reason), value("port"), value("out_port"), packet.GetPayload()})
		return
	}
	port := value("port")
	if value("loopback") != 0 {
		port = Loopback
	}
	if reply, ok := decodeProbeReply(port, packet.GetPayload()); ok {
		config.OnProbe(s.sw.name, reply.Port, reply.Nonce)
		config.OnProbeReply(s.sw.name, reply)
	}
}
