package p4

import (
	"fmt"
	"strings"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

// A Feature is something that a user's pipeline may lack. PYCRO's own have all.
type Feature string

const (
	// VLANs are ports from Tagged.
	VLANs Feature = "VLANs"
	// Interfaces is InterfaceRule: port MACs, the MTU check, and probe replies
	// that name the far end.
	Interfaces Feature = "port MACs and MTUs"
	// Gateways is GatewayRule.
	Gateways Feature = "gateways"
	// Neighbours is NeighbourRule.
	Neighbours Feature = "learned neighbours"
	// Reservations is ReservationRule, and the traffic classes.
	Reservations Feature = "traffic classes"
	// Punts is PuntRule, Switch.Send, Config.OnPacket and labelled probes.
	Punts Feature = "packets to and from the controller"
	// TrafficCounters is Switch.Traffic and Switch.Excess.
	TrafficCounters Feature = "traffic and drop counters"
)

// Supports returns nil, or ErrUnsupported with what the P4Info lacks.
func (p *Pipeline) Supports(f Feature) error { return p.schema.lacks[f] }

// Supports is Pipeline.Supports for what the switch runs now. Without a
// connection it returns ErrDisconnected.
func (s *Switch) Supports(f Feature) error {
	_, err := s.sessionWith(f)
	return err
}

// sessionWith returns the present session, if its pipeline has the features.
func (s *Switch) sessionWith(features ...Feature) (*session, error) {
	s.mu.Lock()
	session, err := s.session, s.disconnected()
	s.mu.Unlock()
	if session == nil && err == nil {
		err = ErrDisconnected
	}
	for _, f := range features {
		if err == nil {
			err = session.schema.lacks[f]
		}
	}
	return session, s.named(err)
}

// bindFeatures adds to a schema each feature that the P4Info has whole. Tables
// that only share a name with a feature's are the user's, and are left alone.
func (s *schema) bindFeatures(info *p4rt.P4Info) {
	s.lacks = map[Feature]error{}
	bind := func(f Feature, rest func(*binder, *schema)) {
		b, with := &binder{info: info}, *s
		for kind, spec := range tableSpecs {
			if spec.feature == f {
				with.tables[kind] = b.table(spec)
			}
		}
		if rest != nil {
			rest(b, &with)
		}
		if len(b.faults) > 0 {
			s.lacks[f] = fmt.Errorf("%w %s: %s", ErrUnsupported, f, strings.Join(b.faults, "; "))
		} else {
			*s = with
		}
	}
	bind(Interfaces, nil)
	bind(VLANs, bindVLANs)
	bind(Gateways, nil)
	bind(Neighbours, nil)
	bind(Reservations, bindReservations)
	bind(Punts, bindPunts)
	bind(TrafficCounters, bindTrafficCounters)
}

func bindVLANs(b *binder, s *schema) {
	if bits := s.tables[portsTable].keys["in_port"].bits; bits < taggedBits {
		b.fault(fmt.Sprintf("in_port of table ports has %d bits and needs %d", bits, taggedBits))
	}
	b.table(tableSpecs[interfacesTable])
}

func bindReservations(b *binder, s *schema) {
	s.pathMeter = b.meter("path_meter", p4rt.MeterSpec_BYTES)
	s.tables[reservationsTable].limitTo(s.pathMeter)
}

func bindPunts(b *binder, s *schema) {
	s.puntMeter, s.controlMeter = b.meter("punt_meter", p4rt.MeterSpec_PACKETS), b.meter("control_meter", p4rt.MeterSpec_PACKETS)
	s.tables[puntsTable].limitTo(s.puntMeter)
	s.tables[puntsTable].limitTo(s.controlMeter)
	s.packetIn = b.header("packet_in", fieldSpec{name: "reason", minBits: 3}, fieldSpec{name: "out_port", minBits: 1})
	s.packetOut = b.header("packet_out", fieldSpec{name: "traffic_class", minBits: 3})
}

func bindTrafficCounters(b *binder, s *schema) {
	s.portIn, s.portOut = b.counter("port_in"), b.counter("port_out")
	s.flowExcess, s.demoted = b.counter("flow_excess"), b.counter("demoted")
	s.verdicts, s.refusedPunts = b.counter("verdicts"), b.counter("refused_punts")
}

// leavesOut reports whether the pipeline does without a rule.
func (s *schema) leavesOut(rule Rule) bool {
	f := tableSpecs[rule.table()].feature
	return f != Gateways && s.lacks[f] != nil
}
