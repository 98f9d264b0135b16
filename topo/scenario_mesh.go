package topo

import (
	"cmp"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// ScenarioMesh is a mesh of a scenario. Its members are the domains that have sites in it.
type ScenarioMesh struct {
	Name string `json:"name" yaml:"name"`
	// Sites are switches, and stand for their hosts' IPv4 prefixes.
	Sites []Endpoint `json:"sites,omitempty" yaml:"sites,omitempty"`
}

// Site is a switch of a scenario in one of its meshes.
type Site struct {
	Mesh string   `json:"mesh" yaml:"mesh"`
	At   Endpoint `json:"at" yaml:"at"`
}

func (c *scenarioCheck) addMesh(m ScenarioMesh) error {
	return cmp.Or(
		under(checkText("mesh", m.Name, maxMeshName), "name"),
		c.meshes.add("name", "mesh", m.Name),
		checkEach("sites", m.Sites, func(at Endpoint) error { return c.addSite(Site{m.Name, at}) }),
	)
}

func (c *scenarioCheck) addSite(s Site) error {
	if !c.meshes[s.Mesh] {
		return unknown("mesh", "mesh", s.Mesh, c.meshes.sorted())
	}
	if err := c.endpoint(s.At); err != nil {
		return err
	}
	if mesh := c.sites[s.At]; mesh != "" {
		return textfile.Errorf("", "%q is already a site of mesh %q", s.At, mesh)
	}
	c.sites[s.At] = s.Mesh
	return nil
}

func (c *scenarioCheck) removeSite(s Site) error {
	if mesh, isSite := c.sites[s.At]; !isSite || mesh != s.Mesh {
		return textfile.Errorf("", "%q is not a site of mesh %s at this point", s.At, textfile.Quote(s.Mesh))
	}
	delete(c.sites, s.At)
	return nil
}
