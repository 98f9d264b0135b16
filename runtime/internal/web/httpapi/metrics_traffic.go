package httpapi

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/traffic"
)

// maxFlowSeries keeps a scrape from growing with the number of flows.
const maxFlowSeries = 1000

func (s *server) collectTraffic(out chan<- prometheus.Metric) {
	samples(out).addTraffic(s.Service.Traffic(context.Background())) // it bounds its own time
}

func (s samples) addTraffic(report traffic.Report) {
	s.addFlowTraffic(report.Flows)
	for name, counted := range report.Switches {
		s.addSwitchTraffic(name, counted)
	}
	connected := map[string]bool{}
	for _, sw := range report.SwitchStates {
		connected[sw.Name] = sw.Connected
		s.gauge("switch_up", "1 while a switch is under control.", flag(sw.Connected), labels{"switch": sw.Name})
		s.gauge("switch_drained", "1 while a switch is drained.", flag(sw.Drained), labels{"switch": sw.Name})
	}
	for _, arc := range report.Arcs {
		s.addLink(arc, report.Switches[arc.From], connected[arc.From] || connected[arc.To])
	}
}

func (s samples) addFlowTraffic(flows map[string]api.Counters) {
	busiestFirst := slices.SortedFunc(maps.Keys(flows), func(a, b string) int {
		return cmp.Or(cmp.Compare(flows[b].Bytes, flows[a].Bytes), cmp.Compare(a, b))
	})
	shown := min(len(flows), maxFlowSeries)
	s.gauge("flows_without_series", "Flows that have carried too little to get series of their own.", float64(len(flows)-shown), nil)
	for _, name := range busiestFirst[:shown] {
		flow, counted := labels{"flow": name}, flows[name]
		s.counter("flow_packets_total", "Packets that a flow's first switch let in.", float64(counted.Packets), flow)
		s.counter("flow_bytes_total", "Bytes that a flow's first switch let in.", float64(counted.Bytes), flow)
		s.counter("flow_over_rate_packets_total", "Packets that a flow's meter dropped.", float64(counted.OverRate), flow)
	}
}

func (s samples) addSwitchTraffic(name string, counted traffic.Switch) {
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

// addLink describes one direction of a link, or the way out over an interlink.
func (s samples) addLink(arc api.Arc, from traffic.Switch, probed bool) {
	const bytesPerMbit = 1e6 / 8
	l := labels{"switch": arc.From, "port": strconv.Itoa(int(arc.Port)), "vlan": "", "neighbor": arc.To, "interlink": arc.Interlink}
	if arc.VLAN != 0 {
		l["vlan"] = strconv.Itoa(int(arc.VLAN))
	}
	s.gauge("link_up", "1 unless a link is down, or no switch at its ends is under control.", flag(!arc.Down && probed), l)
	s.gauge("link_drained", "1 while this domain has drained a link.", flag(arc.Drained), l)
	if arc.Interlink != "" {
		s.gauge("link_far_end_closed", "1 while the neighbour has drained an interlink, finds it down, or is silent.", flag(arc.FarEnd != ""), l)
	}
	s.gauge("link_reserved_bytes_per_second", "What flows have reserved on a link.", float64(arc.Reserved)*bytesPerMbit, l)
	if arc.Bandwidth > 0 {
		s.gauge("link_capacity_bytes_per_second", "A link's bandwidth, where it has a limit.", float64(arc.Bandwidth)*bytesPerMbit, l)
	}
	if i := slices.Index(from.Numbers, arc.Port); i >= 0 {
		s.counter("link_sent_bytes_total", "Bytes sent on a link's port, with all its VLANs.", float64(from.Ports[i].Out.Bytes), l)
	}
}
