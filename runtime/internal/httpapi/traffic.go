package httpapi

import (
	"context"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/traffic"
)

// dataPlane is what a controller can do beyond api.Service.
type dataPlane interface {
	PingFlow(ctx context.Context, name string) (api.Ping, error)
	Traffic(context.Context) traffic.Report
}

func (s *server) pingFlow(c call, body namedFlow) response {
	plane, ok := s.Service.(dataPlane)
	if !ok {
		return failure(api.Errorf(api.CodeNotFound, "this service sends no test packets"))
	}
	return result(plane.PingFlow(c.Context(), body.Flow))
}

type trafficCollector struct{ plane dataPlane }

// Describe names nothing, since only a leader has these series.
func (trafficCollector) Describe(chan<- *prometheus.Desc) {}

func (c trafficCollector) Collect(out chan<- prometheus.Metric) {
	samples(out).addTraffic(c.plane.Traffic(context.Background())) // it bounds its own time
}

func (s samples) addTraffic(report traffic.Report) {
	for name, counted := range report.Flows {
		flow := labels{"flow": name}
		s.counter("flow_packets_total", "Packets that a flow's first switch let in.", float64(counted.Packets), flow)
		s.counter("flow_bytes_total", "Bytes that a flow's first switch let in.", float64(counted.Bytes), flow)
		s.counter("flow_over_rate_packets_total", "Packets that a flow's meter dropped.", float64(counted.OverRate), flow)
	}
	for name, counted := range report.Switches {
		for i, port := range counted.Ports {
			for direction, count := range map[string]p4.Count{"in": port.In, "out": port.Out} {
				l := labels{"switch": name, "port": strconv.Itoa(int(counted.Numbers[i])), "direction": direction}
				s.counter("port_packets_total", "Packets on a port, with all its VLANs.", float64(count.Packets), l)
				s.counter("port_bytes_total", "Bytes on a port, with all its VLANs.", float64(count.Bytes), l)
			}
		}
		for reason, count := range counted.Drops {
			s.counter("dropped_packets_total", "Packets that a switch did not forward.", float64(count.Packets), labels{"switch": name, "reason": string(reason)})
		}
		s.counter("demoted_packets_total", "Packets from a neighbour that exceeded their reservation, and went on as best effort.",
			float64(counted.Demoted.Packets), labels{"switch": name})
	}
}
