package lab

import (
	"context"
	"fmt"
	"io"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/web/page/scene"
	"github.com/pycro-sdn/pycro/topo"
)

// WriteSVG draws the whole lab as it is now, with the paths that a report of
// it observed.
func (l *Lab) WriteSVG(ctx context.Context, w io.Writer, report *Report) error {
	var overviews []api.Overview
	for _, s := range l.siteList() {
		overview, err := l.Domain(s.name).Overview(ctx)
		if err != nil {
			return err
		}
		overviews = append(overviews, overview)
	}
	picture := new(scene.Atlas).Compose(overviews...)

	// A report does not name a flow's domain, and two domains can use one name.
	namesakes := map[string][]scene.Flow{}
	for _, flow := range picture.Flows {
		namesakes[flow.Name] = append(namesakes[flow.Name], flow)
	}
	var flows []scene.Flow
	for _, observed := range report.Flows {
		flow := scene.Flow{Name: observed.Name}
		if claimed := namesakes[observed.Name]; len(claimed) > 0 {
			flow.Source, flow.Destination, namesakes[observed.Name] = claimed[0].Source, claimed[0].Destination, claimed[1:]
		}
		flow.Class, flow.Bandwidth, flow.Cost, flow.Status = observed.Class, observed.Bandwidth, observed.Cost, api.FlowUp
		if status := api.FlowStatus(observed.Status); status == api.FlowBooked || status == api.FlowEnded {
			flow.Status = status
		} else if observed.Status != Installed {
			flow.Status, flow.Cause = api.FlowDown, api.Cause(observed.Status)
		}
		for _, path := range observed.Paths {
			drawn, err := drawnPath(picture, path)
			if err != nil {
				return err
			}
			flow.Paths = append(flow.Paths, drawn)
		}
		flows = append(flows, flow)
	}
	picture.SetFlows(flows)
	return picture.WriteSVG(w, "The paths that packets took. Each circle is a domain, and no other domain can see inside it.")
}

func drawnPath(picture *scene.Scene, observed PathReport) (scene.Path, error) {
	path := scene.Path{Bandwidth: observed.Bandwidth, Lost: !observed.Delivered}
	for _, name := range observed.Switches {
		at, err := topo.ParseEndpoint(name)
		node, ok := picture.NodeAt(at)
		if err != nil || !ok {
			return path, fmt.Errorf("the report has a switch %q that no domain has", name)
		}
		path.Nodes = append(path.Nodes, node)
	}
	return path, nil
}
