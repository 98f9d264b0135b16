package topo

import (
	"cmp"
	"time"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// Moment is a time in a scenario: a duration like "90s" from its first step that has one,
// or a time in RFC 3339. Empty is no time.
type Moment string

// at takes the instant from which durations count.
func (m Moment) at(origin Instant) (Instant, error) {
	after, err := time.ParseDuration(string(m))
	switch {
	case m == "":
		return 0, nil
	case err == nil && after >= 0:
		return origin.Add(after), nil
	case len(m) < len(time.DateOnly):
		return 0, textfile.Errorf("", "time %s is not understood; write it like 90s or 2h, or like 2030-01-31T22:00:00Z", textfile.Quote(string(m)))
	}
	return ParseInstant(string(m))
}

// Between is the interval of two moments, which may have passed.
func Between(start, end Moment, origin Instant) (v Interval, _ error) {
	var startErr, endErr error
	v.Start, startErr = start.at(origin)
	v.End, endErr = end.at(origin)
	if err := cmp.Or(under(startErr, "start"), under(endErr, "end")); err != nil {
		return v, err
	}
	if v.Until() <= v.Start {
		return v, textfile.Errorf("end", "the end, %s, is not after the start, %s", end, start)
	}
	return v, nil
}

// Extension gives a flow another end.
type Extension struct {
	Name string `json:"name" yaml:"name"`
	End  Moment `json:"end" yaml:"end"`
}

func (c *scenarioCheck) extend(x Extension) error {
	_, err := Between("", x.End, Now())
	if x.End == "" {
		err = textfile.Errorf("end", "is missing")
	}
	return cmp.Or(under(c.flow(x.Name), "name"), err)
}

// Maintenance drains a switch, or the links between two. The first one's domain does so.
type Maintenance struct {
	Switch Endpoint    `json:"switch,omitzero" yaml:"switch,omitempty"`
	Link   [2]Endpoint `json:"link,omitzero" yaml:"link,omitempty"`
	// Port picks among parallel links, as the first switch's, and Interlink among parallel interlinks.
	Port      uint32 `json:"port,omitempty" yaml:"port,omitempty" text:"positive"`
	Interlink string `json:"interlink,omitempty" yaml:"interlink,omitempty" text:"filled"`
	Start     Moment `json:"start,omitempty" yaml:"start,omitempty"`
	End       Moment `json:"end,omitempty" yaml:"end,omitempty"`
}

func (c *scenarioCheck) drain(m Maintenance) error {
	_, err := Between(m.Start, m.End, Now())
	switch hasSwitch := (m.Switch != Endpoint{}); {
	case hasSwitch == (m.Link != [2]Endpoint{}):
		return textfile.Errorf("", "name a switch or a link, as in `{link: [a/s, a/g], start: 1h, end: 2h}`")
	case m.Port != 0 && (hasSwitch || m.Link[0].Domain != m.Link[1].Domain):
		return textfile.Errorf("port", "it picks among the links between two switches of one domain")
	case m.Interlink != "" && m.Link[0].Domain == m.Link[1].Domain:
		return textfile.Errorf("interlink", "it picks among the interlinks between switches of two domains")
	case hasSwitch:
		return cmp.Or(under(c.endpoint(m.Switch), "switch"), err)
	}
	return cmp.Or(under(c.link(m.Link), "link"), err)
}
