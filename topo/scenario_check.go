package topo

import (
	"cmp"
	"slices"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// Validate checks a scenario and fills in, in place, what it leaves out. Each
// flow and event must name only what exists when its turn comes.
func (s *Scenario) Validate() error {
	if err := s.checkGateways(); err != nil {
		return err
	}
	if err := checkEach("domains", s.Domains, func(d *Domain) error { return d.Validate(s.Federation) }); err != nil {
		return err
	}
	c := scenarioCheck{Scenario: s, switches: s.switches(), links: map[[2]Endpoint]bool{}, live: seen{}, meshes: seen{}, sites: map[Endpoint]string{}}
	for _, d := range s.Domains {
		for _, l := range d.Links {
			c.links[[2]Endpoint{{d.Name, l.From}, {d.Name, l.To}}] = true
		}
	}
	for _, l := range s.Federation.Interlinks {
		c.links[[2]Endpoint{l.From, l.To}] = true
	}
	return cmp.Or(
		checkEach("require_strict", s.RequireStrict, s.Federation.knownDomain),
		checkEach("require_sealed", s.RequireSealed, s.Federation.knownDomain),
		checkEach("meshes", s.Meshes, c.addMesh),
		fillEach("flows", s.Flows, c.addFlow),
		fillEach("events", s.Events, func(e *Event) error { return under(c.event(e), "%s", e.Kind) }),
	)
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
	return checkEach("interlinks", s.Federation.Interlinks, func(l Interlink) error {
		return cmp.Or(under(c.endpoint(l.From), "from"), under(c.endpoint(l.To), "to"))
	})
}

// switches returns those that domains list, and those that their links declare.
func (s *Scenario) switches() map[string]seen {
	all := map[string]seen{}
	for _, d := range s.Domains {
		own := seen{}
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
	switches map[string]seen
	links    map[[2]Endpoint]bool
	live     seen // the flows that exist so far
	meshes   seen
	sites    map[Endpoint]string // the mesh of each so far
}

func (c *scenarioCheck) endpoint(e Endpoint) error {
	if c.switches[e.Domain][e.Switch] {
		return nil
	}
	if err := e.checkIn(c.Federation.Names()); err != nil {
		return err
	}
	hint := textfile.Suggest(e.Switch, c.switches[e.Domain].sorted())
	return textfile.Errorf("", "unknown switch %q: no link or `switches` entry of domain %q names %q%s", e, e.Domain, e.Switch, hint)
}

var statuses = []string{"installed", "unreachable", "insufficient_bandwidth", "booked", "ended"}

func (c *scenarioCheck) addFlow(f *Flow) error {
	f.Class = cmp.Or(f.Class, DefaultClass)
	_, timing := Between(f.Start, f.End, Now())
	err := cmp.Or(
		under(CheckName("flow", f.Name), "name"),
		under(c.endpoint(f.Src), "src"),
		under(c.endpoint(f.Dst), "dst"),
		under(CheckName("class", f.Class), "class"),
		checkDelay("max_delay", f.MaxDelay),
		timing,
		c.live.add("name", "flow", f.Name),
	)
	switch {
	case err != nil:
		return err
	case f.Bandwidth > MaxDemand:
		return textfile.Errorf("bandwidth", "%d is too large: a flow reserves at most %d Mbit/s", f.Bandwidth, MaxDemand)
	case f.Expect != "" && !slices.Contains(statuses, f.Expect):
		return textfile.Errorf("expect", "unknown status %s; it is one of %q", textfile.Quote(f.Expect), statuses)
	}
	return nil
}

func (c *scenarioCheck) event(e *Event) error {
	switch e.Kind {
	case LinkDown, LinkUp:
		return c.link(e.Link)
	case KillLeader, RestartDomain:
		return c.Federation.knownDomain(e.Domain)
	case RestartSwitch:
		return c.endpoint(e.Switch)
	case AddSite:
		return c.addSite(e.Site)
	case RemoveSite:
		return c.removeSite(e.Site)
	case ExtendFlow:
		return c.extend(e.Extension)
	case Drain, Undrain, ForecastDrain:
		return c.drain(e.Drain)
	case WaitUntil:
		_, err := e.Until.at(Now())
		return err
	case AddFlow:
		return c.addFlow(&e.Flow)
	case DeleteFlow:
		err := c.flow(e.Flow.Name)
		delete(c.live, e.Flow.Name)
		return err
	}
	return textfile.Errorf("", "unknown kind of event")
}

func (c *scenarioCheck) flow(name string) error {
	if c.live[name] {
		return nil
	}
	return textfile.Errorf("", "there is no flow %s at this point%s", textfile.Quote(name), textfile.Suggest(name, c.live.sorted()))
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
