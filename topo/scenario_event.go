package topo

import (
	"slices"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// EventKind is the key that introduces an event in a scenario file.
type EventKind string

// The kinds of event, each with the field of Event that it uses.
const (
	LinkDown      EventKind = "link_down"      // Link: every link between the two
	LinkUp        EventKind = "link_up"        // Link
	KillLeader    EventKind = "kill_leader"    // Domain
	RestartDomain EventKind = "restart_domain" // Domain
	RestartSwitch EventKind = "restart_switch" // Switch
	AddFlow       EventKind = "add_flow"       // Flow
	DeleteFlow    EventKind = "delete_flow"    // Flow.Name
	AddSite       EventKind = "add_site"       // Site
	RemoveSite    EventKind = "remove_site"    // Site
	Drain         EventKind = "drain"          // Drain
	Undrain       EventKind = "undrain"        // Drain
	ForecastDrain EventKind = "forecast_drain" // Drain
	ExtendFlow    EventKind = "extend_flow"    // Extension
	WaitUntil     EventKind = "wait_until"     // Until
)

// Event is one step of a scenario.
type Event struct {
	Kind   EventKind   `json:"kind" yaml:"kind"`
	Link   [2]Endpoint `json:"link,omitzero" yaml:"link,omitempty"`
	Domain string      `json:"domain,omitempty" yaml:"domain,omitempty"`
	Switch Endpoint    `json:"switch,omitzero" yaml:"switch,omitempty"`
	Flow   Flow        `json:"flow,omitzero" yaml:"flow,omitempty"`
	Site   Site        `json:"site,omitzero" yaml:"site,omitempty"`
	Drain  Maintenance `json:"drain,omitzero" yaml:"drain,omitempty"`
	Until  Moment      `json:"until,omitempty" yaml:"until,omitempty"`

	Extension Extension `json:"extension,omitzero" yaml:"extension,omitempty"`
}

// eventEntry is an event in a file, and has exactly one field set.
type eventEntry struct {
	LinkDown      *[2]Endpoint `yaml:"link_down,omitempty"`
	LinkUp        *[2]Endpoint `yaml:"link_up,omitempty"`
	KillLeader    *string      `yaml:"kill_leader,omitempty"`
	RestartDomain *string      `yaml:"restart_domain,omitempty"`
	RestartSwitch *Endpoint    `yaml:"restart_switch,omitempty"`
	AddFlow       *Flow        `yaml:"add_flow,omitempty"`
	DeleteFlow    *string      `yaml:"delete_flow,omitempty"`
	AddSite       *Site        `yaml:"add_site,omitempty"`
	RemoveSite    *Site        `yaml:"remove_site,omitempty"`
	Drain         *Maintenance `yaml:"drain,omitempty"`
	Undrain       *Maintenance `yaml:"undrain,omitempty"`
	ForecastDrain *Maintenance `yaml:"forecast_drain,omitempty"`
	ExtendFlow    *Extension   `yaml:"extend_flow,omitempty"`
	WaitUntil     *Moment      `yaml:"wait_until,omitempty"`
}

func (e Event) entry() eventEntry {
	return map[EventKind]eventEntry{
		LinkDown:      {LinkDown: &e.Link},
		LinkUp:        {LinkUp: &e.Link},
		KillLeader:    {KillLeader: &e.Domain},
		RestartDomain: {RestartDomain: &e.Domain},
		RestartSwitch: {RestartSwitch: &e.Switch},
		AddFlow:       {AddFlow: &e.Flow},
		DeleteFlow:    {DeleteFlow: &e.Flow.Name},
		AddSite:       {AddSite: &e.Site},
		RemoveSite:    {RemoveSite: &e.Site},
		Drain:         {Drain: &e.Drain},
		Undrain:       {Undrain: &e.Drain},
		ForecastDrain: {ForecastDrain: &e.Drain},
		ExtendFlow:    {ExtendFlow: &e.Extension},
		WaitUntil:     {WaitUntil: &e.Until},
	}[e.Kind]
}

func (entry eventEntry) event() (e Event, _ error) {
	kinds := slices.Concat(
		take(LinkDown, entry.LinkDown, &e.Link),
		take(LinkUp, entry.LinkUp, &e.Link),
		take(KillLeader, entry.KillLeader, &e.Domain),
		take(RestartDomain, entry.RestartDomain, &e.Domain),
		take(RestartSwitch, entry.RestartSwitch, &e.Switch),
		take(AddFlow, entry.AddFlow, &e.Flow),
		take(DeleteFlow, entry.DeleteFlow, &e.Flow.Name),
		take(AddSite, entry.AddSite, &e.Site),
		take(RemoveSite, entry.RemoveSite, &e.Site),
		take(Drain, entry.Drain, &e.Drain),
		take(Undrain, entry.Undrain, &e.Drain),
		take(ForecastDrain, entry.ForecastDrain, &e.Drain),
		take(ExtendFlow, entry.ExtendFlow, &e.Extension),
		take(WaitUntil, entry.WaitUntil, &e.Until),
	)
	switch len(kinds) {
	case 0:
		return e, textfile.Errorf("", "the event is empty; write it like `kill_leader: a`")
	case 1:
		e.Kind = kinds[0]
		return e, nil
	}
	return e, textfile.Errorf("", "%s and %s are in one event, so their order is ambiguous; start each with its own dash", kinds[0], kinds[1])
}

// take copies a field of an entry, and returns its kind, if it is set.
func take[T any](kind EventKind, field, into *T) []EventKind {
	if field == nil {
		return nil
	}
	*into = *field
	return []EventKind{kind}
}
