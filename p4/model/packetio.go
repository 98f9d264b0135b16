package model

import (
	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/internal/verdict"
)

func (d *device) packetIn(p *passage, reason verdict.Code, loopback bool) {
	primary := d.primary()
	if primary == nil {
		return
	}
	header := map[string]uint32{"port": p.in, "out_port": p.out, "reason": uint32(reason)}
	if loopback {
		header["port"], header["loopback"] = p.out, 1
	}
	packet := &p4rt.PacketIn{Payload: p.frame(0, 0)}
	for _, f := range p.program.packetIn {
		packet.Metadata = append(packet.Metadata, &p4rt.PacketMetadata{MetadataId: f.id, Value: number(header[f.name])})
	}
	primary.send(&p4rt.StreamMessageResponse{Update: &p4rt.StreamMessageResponse_Packet{Packet: packet}})
}

// packetOut returns the physical port and the frame to send, or a nil frame.
// As on bmv2, a packet-out that is refused gets no answer.
func (d *device) packetOut(from *controller, sent *p4rt.PacketOut) (port uint32, frame []byte) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.committed == nil || d.primary() != from {
		return 0, nil
	}
	program := d.committed.program
	header, valid := program.packetOutHeader(sent.GetMetadata())
	packet, parsed := parsePacket(sent.GetPayload(), program.basic)
	if !valid || !parsed || program.basic && packet.content != probeContent {
		return 0, nil
	}
	p := &passage{pipeline: d.committed, packet: packet, size: headerBits(program.packetOut)/8 + len(sent.GetPayload()),
		out: header["port"], outClass: header["traffic_class"], routed: isPortMAC(packet.dst)}
	if header["loopback"] != 0 {
		d.packetIn(p, verdict.Returned, true)
		return 0, nil
	}
	p.checkExit() // with no next hop, it has no verdict to give
	return p.leave()
}

func (p *program) packetOutHeader(given []*p4rt.PacketMetadata) (header map[string]uint32, valid bool) {
	header = map[string]uint32{}
	for _, metadata := range given {
		i := fieldIndex(p.packetOut, metadata.GetMetadataId())
		if i < 0 {
			return nil, false
		}
		value, err := p.value(p.packetOut[i], metadata.GetValue())
		if err != nil {
			return nil, false
		}
		header[p.packetOut[i].name] = uint32(p4rt.Uint64(value))
	}
	return header, !p.stratum || len(header) == len(p.packetOut)
}

func headerBits(header []field) (bits int) {
	for _, f := range header {
		bits += f.bits
	}
	return bits
}
