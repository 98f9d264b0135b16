package page_test

import (
	"fmt"
	"net/http/httptest"
	"net/netip"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// meshedDomain has 15 of a mesh's 30 sites, of which it cannot reach the last,
// and 40 paths that leave the way that they came.
func meshedDomain() *cannedDomain {
	domain := randomDomain(16, 0)
	o := &domain.overview
	o.Status.Meshes = []api.Mesh{{Name: "research", Members: []api.MeshMember{{Domain: "own", Sites: 15}, {Domain: "peer", Sites: 15}}}}
	parents := map[string]string{}
	for _, arc := range o.Arcs {
		if _, known := parents[arc.From]; !known {
			parents[arc.From] = arc.To
		}
	}
	climb := func(site api.Site) (switches []string) {
		for at := site.Entries[0].Switch; at != ""; at = parents[at] {
			switches = append(switches, at)
		}
		return switches
	}
	for i := range 30 {
		site := api.Site{Mesh: "research", Domain: "peer", Prefix: netip.MustParsePrefix(fmt.Sprintf("10.0.%d.0/24", i))}
		if i < 15 {
			site.Domain, site.Entries = "own", []api.SiteEntry{{Switch: fmt.Sprint("sw", i+1)}}
		}
		o.Sites = append(o.Sites, site)
	}
	commit := func(s api.Segment) {
		s.Path, s.Class, s.State = fmt.Sprint("p", len(o.Segments)), topo.DefaultClass, api.SegmentCommitted
		o.Segments = append(o.Segments, s)
	}
	for _, own := range o.Sites[:15] {
		for i, far := range o.Sites[15:] {
			flow := api.Flow{FlowSpec: api.FlowSpec{Name: fmt.Sprint(own.Prefix, far.Prefix), Src: own.Prefix, Dst: far.Prefix}, Mesh: "research", Destination: "peer"}
			if flow.Status, flow.Cause = api.FlowDown, api.CauseUnreachable; i < 14 {
				flow.Status, flow.Cause = api.FlowUp, ""
				commit(api.Segment{Source: "own", Flow: flow.Name, Switches: climb(own), Exit: "out"})
			}
			o.Flows = append(o.Flows, flow)
			commit(api.Segment{Source: "peer", Entry: "out", Switches: []string{"sw0"}, Src: far.Prefix, Dst: own.Prefix})
		}
	}
	commit(api.Segment{Source: "peer", Entry: "out", Switches: []string{"sw0"}, Src: o.Sites[20].Prefix, Dst: o.Sites[0].Prefix, Bandwidth: 7})
	for range 40 {
		commit(api.Segment{Source: "peer", Entry: "out", Switches: []string{"sw0"}, Exit: "out"})
	}
	return domain
}

func TestMeshIsOneThingOnThePage(t *testing.T) {
	path := findBrowser(t)
	t.Parallel()
	server := httptest.NewServer(meshedDomain().handler())
	t.Cleanup(server.Close)
	b := startBrowser(t, path, server.URL)
	b.do(chromedp.Navigate(server.URL))

	b.await(`document.querySelectorAll("#flows li").length === 3 && shows("#flows", "7 Mbit/s") && shows("#flows", "40 paths")`)
	b.await(`shows("#flows li:first-child", "mesh · 30 sites in 2 domains") && shows("#flows li:first-child .bad", "15 of 225 down")`)
	b.find("10.0.29.0/24")
	for _, text := range []string{"research", "210 of 225 up", "225 paths from", "10.0.3.0/24 → 10.0.29.0/24 unreachable"} {
		b.see("#details", text)
	}
	b.await(`!shows("#details", "History") && drawn.has("sw15")`)
}
