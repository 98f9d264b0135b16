package topo

import "slices"

// Scenario is a whole federation with every domain's private part, and what
// the lab does to it.
type Scenario struct {
	Federation *Federation `json:"federation" yaml:"federation"`
	Domains    []*Domain   `json:"domains" yaml:"domains"`
	// RequireStrict names the domains that refuse any protocol but Strict.
	RequireStrict []string `json:"require_strict,omitempty" yaml:"require_strict,omitempty"`
	// RequireSealed names those that refuse any but Sealed.
	RequireSealed []string       `json:"require_sealed,omitempty" yaml:"require_sealed,omitempty"`
	Meshes        []ScenarioMesh `json:"meshes,omitempty" yaml:"meshes,omitempty"`
	Flows         []Flow         `json:"flows,omitempty" yaml:"flows,omitempty"`
	Events        []Event        `json:"events,omitempty" yaml:"events,omitempty"`
	// Warnings say what in the scenario's files is allowed, but probably not meant.
	Warnings []string `json:"-" yaml:"-"`
}

// Flow is a one-way flow of a scenario. With no Bandwidth it reserves nothing.
type Flow struct {
	Name      string   `json:"name" yaml:"name"`
	Src       Endpoint `json:"src" yaml:"src"`
	Dst       Endpoint `json:"dst" yaml:"dst"`
	Class     string   `json:"class,omitempty" yaml:"class,omitempty"`
	Bandwidth Mbps     `json:"bandwidth,omitempty" yaml:"bandwidth,omitempty"`
	// Protect asks for a backup.
	Protect bool `json:"protect,omitempty" yaml:"protect,omitempty"`
	// MaxDelay, if set, bounds the delay of each of its paths.
	MaxDelay Delay `json:"max_delay,omitempty" yaml:"max_delay,omitempty" text:"positive"`
	// Start and End make it a booking.
	Start Moment `json:"start,omitempty" yaml:"start,omitempty"`
	End   Moment `json:"end,omitempty" yaml:"end,omitempty"`
	// Expect, if set, is the status that the flow must end with.
	Expect string `json:"expect,omitempty" yaml:"expect,omitempty"`
}

// Requires returns the only protocol that a domain accepts, or "" if it takes any.
func (s *Scenario) Requires(domain string) Protocol {
	switch {
	case slices.Contains(s.RequireStrict, domain):
		return Strict
	case slices.Contains(s.RequireSealed, domain):
		return Sealed
	}
	return ""
}

// Domain returns the domain of that name, or nil.
func (s *Scenario) Domain(name string) *Domain {
	for _, d := range s.Domains {
		if d.Name == name {
			return d
		}
	}
	return nil
}
