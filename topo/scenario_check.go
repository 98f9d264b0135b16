package topo

import (
	"cmp"
	"maps"
	"slices"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// Validate checks a scenario and fills in, in place, what it leaves out. Each
// flow and event must name only what exists when its turn comes.
func (s *Scenario) Validate() error {
	if err := s.checkGateways(); err != nil {
		return err
	}
	c := scenarioCheck{Scenario: s, switches: s.switches(), links: map[[2]Endpoint]bool{}, live: map[string]bool{}}
	for i, d := range s.Domains {
		if err := d.Validate(s.Federation); err != nil {
			return under(err, "domains[%d]", i)
		}
		for _, l := range d.Links {
			c.links[[2]Endpoint{{d.Name, l.From}, {d.Name, l.To}}] = true
		}
	}
	for _, l := range s.Federation.Interlinks {
		c.links[[2]Endpoint{l.From, l.To}] = true
	}
	for _, name := range s.RequireStrict {
		if err := c.domain(name); err != nil {
			return under(err, "require_strict")
		}
	}
	for _, name := range s.RequireSealed {
		if err := c.domain(name); err != nil {
			return under(err, "require_sealed")
		}
	}
	if err := c.addMeshes(); err != nil {
		return err
	}
	for i := range s.Flows {
		if err := c.addFlow(&s.Flows[i]); err != nil {
			return under(err, "flows[%d]", i)
		}
	}
	for i := range s.Events {
		if err := c.event(&s.Events[i]); err != nil {
			return under(err, "events[%d].%s", i, s.Events[i].Kind)
		}
	}
	return nil
}

// checkGateways validates the federation against the domains. It comes before
// their own checks, so that a misspelt gateway is reported where it is written.
func (s *Scenario) checkGateways() error {
	if s.Federation == nil {
		return textfile.Errorf("", "the scenario has no federation")
	}
	if err := s.Federation.Validate(); err != nil {
		return err
	}
	names := s.Federation.Names()
	if len(s.Domains) != len(names) || slices.Contains(s.Domains, nil) || slices.ContainsFunc(names, func(n string) bool { return s.Domain(n) == nil }) {
		return textfile.Errorf("domains", "there must be one network for each of the federation's domains %q", names)
	}
	c := scenarioCheck{Scenario: s, switches: s.switches()}
	for i, l := range s.Federation.Interlinks {
		if err := cmp.Or(under(c.endpoint(l.From), "from"), under(c.endpoint(l.To), "to")); err != nil {
			return under(err, "interlinks[%d]", i)
		}
	}
	return nil
}

// switches returns those that domains list, and those that their links declare.
func (s *Scenario) switches() map[string]map[string]bool {
	all := map[string]map[string]bool{}
	for _, d := range s.Domains {
		own := map[string]bool{}
		for _, sw := range d.Switches {
			own[sw.Name] = true
		}
		for _, l := range d.Links {
			own[l.From], own[l.To] = true, true
		}
		all[d.Name] = own
	}
	return all
}

type scenarioCheck struct {
	*Scenario
	switches map[string]map[string]bool
	links    map[[2]Endpoint]bool
	live     map[string]bool // the flows that exist so far
	meshes   map[string]bool
	sites    map[Endpoint]string // the mesh of each so far
}

func (c *scenarioCheck) domain(name string) error {
	if c.switches[name] == nil {
		return unknown("", "domain", name, c.Federation.Names())
	}
	return nil
}

func (c *scenarioCheck) endpoint(e Endpoint) error {
	if c.switches[e.Domain][e.Switch] {
		return nil
	}
	if err := e.checkIn(c.Federation.Names()); err != nil {
		return err
	}
	hint := textfile.Suggest(e.Switch, slices.Sorted(maps.Keys(c.switches[e.Domain])))
	return textfile.Errorf("", "unknown switch %q: no link or `switches` entry of domain %q names %q%s", e, e.Domain, e.Switch, hint)
}

var statuses = []string{"installed", "unreachable", "insufficient_bandwidth", "booked", "ended"}

func (c *scenarioCheck) addFlow(f *Flow) error {
	if f.Class == "" {
		f.Class = DefaultClass
	}
	_, timing := Between(f.Start, f.End, Now())
	err := cmp.Or(
		under(CheckName("flow", f.Name), "name"),
		under(c.endpoint(f.Src), "src"),
		under(c.endpoint(f.Dst), "dst"),
		under(CheckName("class", f.Class), "class"),
		checkDelay("max_delay", f.MaxDelay),
		timing,
	)
	switch {
	case err != nil:
		return err
	case c.live[f.Name]:
		return repeated("name", "flow", f.Name)
	case f.Bandwidth > MaxDemand:
		return textfile.Errorf("bandwidth", "%d is too large: a flow reserves at most %d Mbit/s", f.Bandwidth, MaxDemand)
	case f.Expect != "" && !slices.Contains(statuses, f.Expect):
		return textfile.Errorf("expect", "unknown status %s; it is one of %q", textfile.Quote(f.Expect), statuses)
	}
	c.live[f.Name] = true
	return nil
}

func (c *scenarioCheck) event(e *Event) error {
	switch e.Kind {
	case LinkDown, LinkUp:
		return c.link(e.Link)
	case KillLeader, RestartDomain:
		return c.domain(e.Domain)
	case RestartSwitch:
		return c.endpoint(e.Switch)
	case AddSite:
		return c.addSite(e.Site)
	case RemoveSite:
		return c.removeSite(e.Site)
	case Drain:
		return c.drain(e.Drain)
	case WaitUntil:
		_, err := e.Until.at(Now())
		return err
	case AddFlow:
		return c.addFlow(&e.Flow)
	case DeleteFlow:
		if name := e.Flow.Name; !c.live[name] {
			return textfile.Errorf("", "there is no flow %s at this point%s", textfile.Quote(name), textfile.Suggest(name, slices.Sorted(maps.Keys(c.live))))
		}
		delete(c.live, e.Flow.Name)
		return nil
	}
	return textfile.Errorf("", "unknown kind of event")
}

func (c *scenarioCheck) link(ends [2]Endpoint) error {
	if err := cmp.Or(c.endpoint(ends[0]), c.endpoint(ends[1])); err != nil {
		return err
	}
	if !c.links[ends] && !c.links[[2]Endpoint{ends[1], ends[0]}] {
		return textfile.Errorf("", "there is no link between %q and %q", ends[0], ends[1])
	}
	return nil
}
