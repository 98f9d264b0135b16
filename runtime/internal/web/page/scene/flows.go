package scene

import (
	"cmp"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/web/page/layout"
	"github.com/pycro-sdn/pycro/topo"
)

// A visit is one pass of a path through a domain. A path can come back.
type visit struct{ path, domain, entry string }

// tracer joins the segments that the open domains have of each path.
type tracer struct {
	*Scene
	segments map[visit]api.Segment
}

func (s *Scene) flowsOf(overviews []api.Overview) []Flow {
	flows, flowAt := []Flow{}, map[string]int{}
	t := tracer{s, map[visit]api.Segment{}}
	var visits []visit
	owners := map[string]string{} // the key of each path's flow
	backups := map[string]bool{}  // as the path's source has it, which alone knows for sure
	for _, o := range overviews {
		domain := o.Status.Domain
		for _, f := range o.Flows {
			key := domain + "/" + f.Name
			flowAt[key] = len(flows)
			flows = append(flows, Flow{
				Key: key, Name: f.Name, Source: domain, Destination: f.Destination, Src: f.Src, Dst: f.Dst, Class: f.Class,
				Bandwidth: f.Bandwidth, Status: f.Status, Cause: f.Cause, Detail: f.Detail, AtRisk: f.AtRisk, Cost: f.Cost, Paths: []Path{},
				Protect: f.Protect, Protected: f.Protected, Unknown: f.Unknown, Return: f.Return, RequestedBy: f.RequestedBy, FormerCost: f.FormerCost,
				Interval: f.Interval, Delay: f.Delay, MaxDelay: f.MaxDelay, keptBy: f.Mesh,
			})
		}
		for _, segment := range o.Segments {
			if segment.State != api.SegmentCommitted {
				continue
			}
			v := visit{segment.Path, domain, segment.Entry}
			visits, t.segments[v] = append(visits, v), segment
			if segment.Flow != "" {
				backups[segment.Path] = segment.Backup
				owners[segment.Path] = domain + "/" + segment.Flow
			}
		}
	}

	continued := map[visit]bool{}
	for _, v := range visits {
		if next, ok := t.next(v); ok {
			continued[next] = true
		}
	}
	for _, v := range visits {
		if continued[v] {
			continue
		}
		path, end := t.follow(v)
		if backup, sure := backups[v.path]; sure {
			path.Backup = backup
		}
		i, known := flowAt[owners[v.path]]
		if !known {
			segment := t.segments[v]
			if s.isOpen(segment.Source) {
				continue // its flow came or went while the overviews were read
			}
			i, owners[v.path], flowAt["/"+v.path] = len(flows), "/"+v.path, len(flows)
			flows = append(flows, Flow{
				Key: "/" + v.path, Source: segment.Source, Class: segment.Class, Bandwidth: segment.Bandwidth, Status: api.FlowUp,
				Interval: segment.Interval,
			})
			if segment.Start > topo.Now() {
				flows[i].Status = api.FlowBooked
			}
		}
		flow, last := &flows[i], t.segments[end]
		flow.Paths = append(flow.Paths, path)
		if flow.Name == "" {
			flow.noteFault(t.segments[v].Fault)
			if last.Exit == "" {
				flow.Destination, flow.Src, flow.Dst = end.domain, last.Src, last.Dst
			}
		}
	}
	for i, flow := range flows {
		working := slices.DeleteFunc(slices.Clone(flow.Paths), func(p Path) bool { return p.Backup })
		flows[i].Paths = append(working, slices.DeleteFunc(flow.Paths, func(p Path) bool { return !p.Backup })...)
	}
	return flows
}

// noteFault is for another domain's path, of which only this domain's part and what lies beyond is known.
func (f *Flow) noteFault(fault api.SegmentFault) {
	switch fault {
	case api.SegmentBroken:
		f.Status, f.Detail = api.FlowDown, "the path is broken, here or further on, and its source has yet to release it"
	case api.SegmentForbidden:
		f.Status, f.Detail = api.FlowPending, "this domain's policy no longer allows the path, which will be removed"
	case api.SegmentStale:
		f.Detail = cmp.Or(f.Detail, "its source has been asked to move it")
	}
}

func (s *Scene) isOpen(domain string) bool {
	i := s.domainIndex(domain)
	return i >= 0 && s.Domains[i].Open
}

func (t tracer) next(v visit) (visit, bool) {
	exit := t.segments[v].Exit
	next := visit{v.path, t.beyond(exit, v.domain).Domain, exit}
	_, known := t.segments[next]
	return next, known && exit != ""
}

// follow goes on as far as the path is known, which includes the gateways by
// which it leaves and enters closed domains. It also returns the last visit.
func (t tracer) follow(v visit) (path Path, end visit) {
	path = Path{Nodes: []int{}, Bandwidth: t.segments[v].Bandwidth, Backup: t.segments[v].Backup}
	pass := func(at topo.Endpoint) {
		if i, ok := t.nodeAt[at]; ok {
			path.Nodes = append(path.Nodes, i)
		}
	}
	if v.entry != "" {
		pass(t.beyond(v.entry, v.domain))
	}
	for range len(t.segments) {
		segment := t.segments[v]
		for _, name := range segment.Switches {
			pass(topo.Endpoint{Domain: v.domain, Switch: name})
		}
		if segment.Exit == "" {
			break
		}
		next, ok := t.next(v)
		if !ok {
			pass(t.beyond(segment.Exit, v.domain))
			break
		}
		v = next
	}
	return path, v
}

// SetFlows replaces the flows, counts their paths on each link, and gives the
// first MaxDrawnFlows their lanes.
func (s *Scene) SetFlows(flows []Flow) {
	s.Flows, s.Crowded = flows, len(flows) > MaxDrawnFlows
	for i := range s.Links {
		s.Links[i].Paths = 0
	}
	eachHop(flows, func(path *Path, from, to int) {
		if i, ok := s.linkAt[edge(from, to)]; ok && s.Crowded {
			s.Links[i].Paths += max(path.Count, 1)
		} else if ok {
			s.Links[i].Paths++
		}
	})

	drawn := flows[:min(len(flows), MaxDrawnFlows)]
	total, used := map[layout.Edge]float64{}, map[layout.Edge]float64{}
	eachHop(drawn, func(_ *Path, from, to int) { total[edge(from, to)]++ })
	eachHop(drawn, func(path *Path, from, to int) {
		e := edge(from, to)
		lane := used[e] - (total[e]-1)/2
		if used[e]++; s.Nodes[from].X > s.Nodes[to].X || s.Nodes[from].X == s.Nodes[to].X && from > to {
			lane = -lane
		}
		path.Lanes = append(path.Lanes, lane)
	})
}

func eachHop(flows []Flow, visit func(path *Path, from, to int)) {
	for _, flow := range flows {
		for i := range flow.Paths {
			path := &flow.Paths[i]
			for hop := 1; hop < len(path.Nodes); hop++ {
				visit(path, path.Nodes[hop-1], path.Nodes[hop])
			}
		}
	}
}
