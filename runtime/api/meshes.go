package api

import "net/netip"

// Mesh is how a mesh stands in this domain.
type Mesh struct {
	Name string `json:"name"`
	// Members has this domain, and those that it lists.
	Members []MeshMember `json:"members"`
	// Flows counts the mesh's flows that start here.
	Flows   FlowCounts `json:"flows"`
	Problem string     `json:"problem,omitempty"`
}

// MeshMember counts what a domain has in a mesh.
type MeshMember struct {
	Domain string `json:"domain"`
	Sites  int    `json:"sites"`
	Routes int    `json:"routes"`
	// Problem says why the two domains do not have all of each other's sites.
	Problem string `json:"problem,omitempty"`
}

// Site is a prefix that this domain, or another member, has in a mesh.
type Site struct {
	Mesh   string       `json:"mesh"`
	Domain string       `json:"domain"`
	Prefix netip.Prefix `json:"prefix"`
	Routes int          `json:"routes"`
	// Of this domain's other sites of the same IP version, which are Sources, Reached have a flow to it that is up.
	Reached int `json:"reached"`
	Sources int `json:"sources"`
	// Entries are those of a site of this domain, and begin with the one that serves it.
	Entries []SiteEntry `json:"entries,omitempty"`
}

// SiteEntry is a port to which a site is attached.
type SiteEntry struct {
	Switch string `json:"switch"`
	Port   uint32 `json:"port"`
	VLAN   uint16 `json:"vlan,omitempty"`
	// Problem says why it is not fit to serve.
	Problem string `json:"problem,omitempty"`
}
