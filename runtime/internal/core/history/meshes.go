package history

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

func (w witness) sitesSet(c *state.SetSites) []*api.Event {
	lacking := func(sorted, wanted []netip.Prefix) (lines []string) {
		for _, site := range wanted {
			if _, found := slices.BinarySearchFunc(sorted, site, netip.Prefix.Compare); !found {
				lines = append(lines, site.String())
			}
		}
		return lines
	}
	before := state.MeshesOf(w.Machine).Sites(c.Member)
	return []*api.Event{{
		Kind: api.EventMeshChanged, Name: c.Mesh, Detail: fmt.Sprintf("domain %q has %s", c.Domain, plural.Of(len(c.Sites), "site")),
		Before: abridge(lacking(c.Sites, before)), After: abridge(lacking(before, c.Sites)),
	}}
}

// displaced is the end of a mesh's flow, if another flow that gets paths takes its place.
func (w witness) displaced(by *state.Flow) []*api.Event {
	twin := state.MeshesOf(w.Machine).Twin(by)
	if twin == nil {
		return nil
	}
	events := w.flowDeleted(twin.Name)
	events[0].Detail = fmt.Sprintf("flow %q takes its place", by.Name)
	return events
}
