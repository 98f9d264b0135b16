package scene

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// outAndBack has a flow that leaves domain a, crosses b, and ends in a.
func outAndBack() (a, b api.Overview) {
	chain := func(domain string, names ...string) api.Overview {
		o := api.Overview{Status: api.Status{Domain: domain, Settled: true}, Domains: []api.Domain{{Name: "a"}, {Name: "b"}}}
		for _, name := range []string{"g1", "g2"} {
			o.Interlinks = append(o.Interlinks,
				topo.Interlink{Name: name, From: topo.Endpoint{Domain: "a", Switch: name}, To: topo.Endpoint{Domain: "b", Switch: name}})
			o.Arcs = append(o.Arcs, api.Arc{From: name, Interlink: name})
		}
		for i, name := range names {
			if o.Switches = append(o.Switches, api.Switch{Name: name, Connected: true}); i > 0 {
				o.Arcs = append(o.Arcs, api.Arc{From: name, To: names[i-1]}, api.Arc{From: names[i-1], To: name})
			}
		}
		return o
	}
	segment := func(flow, entry, exit string, switches ...string) api.Segment {
		return api.Segment{Path: "P", Source: "a", Flow: flow, Entry: entry, Exit: exit, Switches: switches, State: api.SegmentCommitted}
	}
	a, b = chain("a", "g1", "s", "t", "g2"), chain("b", "g1", "m", "g2")
	a.Flows = []api.Flow{{FlowSpec: api.FlowSpec{Name: "f"}, Outcome: api.Outcome{Status: api.FlowUp}, Destination: "a"}}
	a.Segments = []api.Segment{segment("f", "", "g1", "s", "g1"), segment("", "g2", "", "g2", "t")}
	b.Segments = []api.Segment{
		segment("", "g1", "g2", "g1", "m", "g2"),
		{Path: "Q", Source: "a", Entry: "g1", Switches: []string{"g1"}, State: api.SegmentHeld},
	}
	return a, b
}

func (s *Scene) describeFlows() string {
	var out strings.Builder
	for _, flow := range s.Flows {
		fmt.Fprintf(&out, "%q to %q:", flow.Name, flow.Destination)
		for _, path := range flow.Paths {
			names := make([]string, len(path.Nodes))
			for i, node := range path.Nodes {
				names[i] = s.fullName(node)
			}
			fmt.Fprint(&out, " ", names)
		}
	}
	return out.String()
}

func TestPathsAreDrawnAsFarAsTheyAreKnown(t *testing.T) {
	a, b := outAndBack()
	for want, overviews := range map[string][]api.Overview{
		`"f" to "a": [a/s a/g1 b/g1 b/m b/g2 a/g2 a/t]`: {b, a},
		`"f" to "a": [a/s a/g1 b/g1] [b/g2 a/g2 a/t]`:   {a},
		`"" to "": [a/g1 b/g1 b/m b/g2 a/g2]`:           {b},
	} {
		if got := new(Atlas).Compose(overviews...).describeFlows(); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestABackupIsMarkedAsItsSourceHasIt(t *testing.T) {
	a, b := outAndBack()
	a.Segments = slices.Insert(a.Segments, 0, api.Segment{Path: "B", Source: "a", Flow: "f", Switches: []string{"s", "t"}, State: api.SegmentCommitted, Backup: true})
	a.Segments[2].Backup = true // where a path that was a backup comes in again, word of the switch-over is late
	paths := new(Atlas).Compose(a).Flows[0].Paths
	if len(paths) != 3 || paths[0].Backup || paths[1].Backup || !paths[2].Backup {
		t.Errorf("the source draws %+v", paths)
	}
	b.Segments[0].Backup = true
	if paths := new(Atlas).Compose(b).Flows[0].Paths; !paths[0].Backup {
		t.Errorf("the carrier draws %+v", paths)
	}
}

func placesOf(s *Scene) map[string]Place {
	places := map[string]Place{}
	for i, node := range s.Nodes {
		places[s.fullName(i)] = node.Place
	}
	return places
}

func TestNothingMovesBetweenViewsOrWhenANetworkGrows(t *testing.T) {
	a, b := outAndBack()
	var atlas Atlas
	whole := placesOf(atlas.Compose(a, b))
	alone := placesOf(new(Atlas).Compose(b))
	a.Switches, a.Arcs = append(a.Switches, api.Switch{Name: "new"}), append(a.Arcs, api.Arc{From: "new", To: "s"}, api.Arc{From: "g1", To: "t"})
	grown := placesOf(atlas.Compose(a, b))
	if len(alone) != 5 || len(grown) != len(whole)+1 {
		t.Fatalf("b alone has %v, and the grown federation %v", alone, grown)
	}
	for name, place := range whole {
		if seen, ok := alone[name]; ok && seen != place || grown[name] != place {
			t.Errorf("%s was at %v, is at %v for b, and at %v later", name, place, seen, grown[name])
		}
	}
}

func TestParallelLinksAreOneLineWithTheWorstLoad(t *testing.T) {
	_, b := outAndBack()
	b.Arcs = append(b.Arcs, api.Arc{From: "m", To: "g1", Down: true}, api.Arc{From: "g1", To: "m", Bandwidth: 8, Reserved: 6})
	s := new(Atlas).Compose(b)
	i := slices.IndexFunc(s.Links, func(l Link) bool { return len(l.Arcs) == 4 })
	if len(s.Links) != 4 || i < 0 || s.Links[i].State != Partial || s.Links[i].Load != 0.75 || s.Links[i].Paths != 1 {
		t.Errorf("the links are %+v", s.Links)
	}
}

func TestSwitchIsDownOnlyOnceItsLeaderHasTriedIt(t *testing.T) {
	_, b := outAndBack()
	b.Status.Settled, b.Switches[0], b.Switches[2] = false, api.Switch{Name: "g1"}, api.Switch{Name: "g2", Problem: "refused"}
	s := new(Atlas).Compose(b)
	for name, want := range map[string]State{"g1": Connecting, "g2": Down, "m": Up} {
		if i, _ := s.NodeAt(topo.Endpoint{Domain: "b", Switch: name}); s.Nodes[i].State != want {
			t.Errorf("%s is %s, not %s", name, s.Nodes[i].State, want)
		}
	}
}

func TestPictureKeepsNamesAsTextAndTellsFlowsApart(t *testing.T) {
	const name = `</text><script>&"%d]]>`
	a, b := outAndBack()
	b.Switches = append(b.Switches, api.Switch{Name: name, Connected: true})
	s := new(Atlas).Compose(a, b)
	flows := make([]Flow, MaxDrawnFlows+2)
	for i := range flows {
		flows[i] = Flow{Name: fmt.Sprint(i, name), Class: name, Status: api.FlowUp, Paths: []Path{{Nodes: s.Flows[0].Paths[0].Nodes}}}
	}
	s.SetFlows(flows)
	var file bytes.Buffer
	if err := s.WriteSVG(&file, name); err != nil {
		t.Fatal(err)
	}

	var svg struct {
		Title string   `xml:"title"`
		Texts []string `xml:"text"`
		Flows []struct {
			Paths []struct {
				Route  string `xml:"d,attr"`
				Stroke string `xml:"stroke,attr"`
				Dashes string `xml:"stroke-dasharray,attr"`
			} `xml:"path"`
		} `xml:"g"`
	}
	if err := xml.Unmarshal(file.Bytes(), &svg); err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{name, "0" + name, "and 2 more"} {
		if !slices.Contains(svg.Texts, text) || svg.Title != name {
			t.Errorf("%q is not among %q", text, svg.Texts)
		}
	}
	styles, routes := map[string]bool{}, map[string]bool{}
	for _, flow := range svg.Flows {
		line := flow.Paths[len(flow.Paths)-1]
		styles[line.Stroke+line.Dashes], routes[line.Route] = true, true
	}
	if want := MaxDrawnFlows + 1; len(svg.Flows) != len(flows) || len(styles) != want || len(routes) != want {
		t.Errorf("%d flows have %d styles and %d lanes", len(svg.Flows), len(styles), len(routes))
	}
}

func TestTrafficAboveTheReservationsIsTheLoad(t *testing.T) {
	_, b := outAndBack()
	b.Arcs = append(b.Arcs, api.Arc{From: "g1", To: "m", Bandwidth: 8, Reserved: 2, Traffic: 7.2})
	if s := new(Atlas).Compose(b); !slices.ContainsFunc(s.Links, func(l Link) bool { return l.Load == 0.9 }) {
		t.Errorf("the links are %+v", s.Links)
	}
}

func TestABookingIsNotFoldedIntoOtherPaths(t *testing.T) {
	_, b := outAndBack()
	transit, site := b.Segments[0], netip.MustParsePrefix("10.1.0.0/24")
	arriving := api.Segment{Source: "a", Class: topo.DefaultClass, Entry: "g1", Switches: []string{"g1"}, Src: site, Dst: site, State: api.SegmentCommitted}
	b.Sites, b.Segments = []api.Site{{Mesh: "m", Domain: "b", Prefix: site}}, nil
	for _, segment := range []api.Segment{transit, arriving} {
		for i := range MaxDrawnFlows + 1 {
			if segment.Path = fmt.Sprint(len(b.Segments)); i == MaxDrawnFlows {
				segment.Start = topo.Now().Add(time.Hour)
			}
			b.Segments = append(b.Segments, segment)
		}
	}
	var got []api.FlowStatus
	for _, flow := range new(Atlas).Compose(b).Flows {
		got = append(got, flow.Status)
	}
	if want := []api.FlowStatus{api.FlowUp, api.FlowUp, api.FlowBooked, api.FlowBooked}; !slices.Equal(got, want) {
		t.Errorf("the mesh, the paths in transit and the bookings are %q, not %q", got, want)
	}
}
