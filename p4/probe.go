package p4

import "math"

// Loopback is the port of a probe that comes straight back from the switch.
// It queues behind earlier probes, so its return shows that they were sent.
const Loopback = math.MaxUint32

const (
	// A probe holds its kind and a nonce, and then padding.
	probeRequest    = 1
	probeReply      = 2
	probeNamedReply = 3

	probeLabel      = 13
	leastFrameBytes = 60
)

// A Probe is a request that the far end of a port reflects.
type Probe struct {
	Port  uint32
	Nonce [16]byte
	// Size pads the probe, and so its reply, to the frame that carries an IP
	// packet of that many bytes under a label.
	Size int
	// Labelled gives it a label of ClassControl, for a link that queues by the
	// label. Only a far end that names itself in its replies reflects those.
	Labelled bool
}

// A ProbeReply is a probe that has come back.
type ProbeReply struct {
	Port  uint32
	Nonce [16]byte
	// Far is the MAC of the port that reflected it. It is zero unless both ends
	// have an InterfaceRule.
	Far MAC
}

// Probe sends a plain probe of the least size.
func (s *Switch) Probe(port uint32, nonce [16]byte) { s.SendProbe(Probe{Port: port, Nonce: nonce}) }

// SendProbe sends a request out of a port. If the far end is a link or border
// port of a programmed switch, its data plane answers, and Config.OnProbe and
// OnProbeReply are told. It never blocks; what cannot be sent is dropped.
func (s *Switch) SendProbe(p Probe) {
	session, err := s.sessionWith()
	if err != nil || p.Port != Loopback && session.schema.checkPort(p.Port) != nil {
		return
	}
	p.Labelled = p.Labelled && session.schema.lacks[Punts] == nil
	_ = session.post(&session.outbox.probes, maxQueuedProbes, session.schema.encodePacket(p.Port, ClassControl, p.frame()))
}

func (p Probe) frame() []byte {
	start := frameStart(etherTypeProbe)
	if p.Labelled {
		start = Labelled(probeLabel, ClassControl, 1, nil)
	}
	frame := make([]byte, max(leastFrameBytes, ethernetBytes+labelBytes+min(p.Size, math.MaxUint16)))
	copy(frame, append(append(start, probeRequest), p.Nonce[:]...))
	return frame
}

func decodeProbeReply(port uint32, frame []byte) (reply ProbeReply, ok bool) {
	etherType, content := splitFrame(frame)
	if etherType != etherTypeProbe && etherType != etherTypeMPLS || len(content) <= len(reply.Nonce) {
		return reply, false
	}
	reply = ProbeReply{Port: port, Nonce: [16]byte(content[1:])}
	switch content[0] {
	case probeRequest:
		return reply, port == Loopback
	case probeNamedReply:
		reply.Far = MAC(frame[len(MAC{}):])
		return reply, true
	}
	return reply, content[0] == probeReply
}
