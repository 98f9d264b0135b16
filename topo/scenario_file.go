package topo

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

type scenarioFile struct {
	Protocol   Protocol         `yaml:"protocol,omitempty" text:"filled"`
	CostBits   int              `yaml:"cost_bits,omitempty" text:"positive"`
	KeyBits    int              `yaml:"key_bits,omitempty" text:"positive"`
	Computing  []string         `yaml:"computing_domains,omitempty"`
	Domains    []domainEntry    `yaml:"domains"`
	Interlinks []interlinkEntry `yaml:"interlinks,omitempty"`
	Meshes     []ScenarioMesh   `yaml:"meshes,omitempty"`
	Flows      []Flow           `yaml:"flows,omitempty"`
	Events     []eventEntry     `yaml:"events,omitempty"`
}

type domainEntry struct {
	Domain  `yaml:",inline"`
	File    string   `yaml:"file,omitempty"`
	Require Protocol `yaml:"require,omitempty" text:"filled"`

	included *Domain
	doc      *textfile.Doc // of included
}

type interlinkEntry struct {
	Interlink `yaml:",inline"`
	Bandwidth Mbps  `yaml:"bandwidth,omitempty" text:"positive"`
	Risks     Risks `yaml:"risks,omitempty"`
}

// LoadScenario reads and parses the scenario at a path.
func LoadScenario(path string) (*Scenario, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return ParseScenario(path, data)
}

// ParseScenario reads and validates a scenario. It opens the network files that
// domains name with `file`, relative to name. Hosts and the addresses of
// switches are left out, since the lab assigns its own.
func ParseScenario(name string, data []byte) (*Scenario, error) {
	var file scenarioFile
	doc, err := textfile.Decode(name, data, &file)
	if err != nil {
		return nil, err
	}
	s, err := file.scenario(name, doc)
	if err == nil {
		err = s.Validate()
	}
	if err != nil {
		return nil, doc.Locate(err)
	}
	return s, nil
}

func (file *scenarioFile) scenario(name string, doc *textfile.Doc) (*Scenario, error) {
	f := &Federation{Protocol: file.Protocol, CostBits: file.CostBits, KeyBits: file.KeyBits, ComputingDomains: file.Computing}
	s := &Scenario{Federation: f, Meshes: file.Meshes, Flows: file.Flows}
	if err := checkDomainCount(len(file.Domains)); err != nil {
		return nil, err
	}
	if err := fillEach("domains", file.Domains, func(entry *domainEntry) error { return entry.load(name) }); err != nil {
		return nil, err
	}
	for _, entry := range file.Interlinks {
		f.Interlinks = append(f.Interlinks, entry.Interlink)
	}
	for i, entry := range file.Domains {
		for _, doubt := range entry.Misspellings() {
			if entry.included != nil {
				s.Warnings = append(s.Warnings, entry.doc.Locate(doubt).Error())
			} else {
				s.Warnings = append(s.Warnings, doc.Locate(under(doubt, "domains[%d]", i)).Error())
			}
		}
		s.addDomain(&entry.Domain, entry.Require)
	}
	if err := s.checkGateways(); err != nil {
		return nil, err
	}
	for _, entry := range file.Domains {
		// A fault of an included file is reported in that file.
		if entry.included != nil {
			if err := entry.included.Validate(f); err != nil {
				return nil, entry.doc.Locate(err)
			}
		}
	}
	for i, l := range f.Interlinks {
		both := Border{Interlink: l.Name, Bandwidth: file.Interlinks[i].Bandwidth, Risks: file.Interlinks[i].Risks}
		s.Domain(l.From.Domain).completeBorder(both)
		s.Domain(l.To.Domain).completeBorder(both)
	}
	err := checkEach("events", file.Events, func(entry eventEntry) error {
		event, err := entry.event()
		s.Events = append(s.Events, event)
		return err
	})
	s.warnOfDoubts(name)
	return s, err
}

func (s *Scenario) addDomain(d *Domain, require Protocol) {
	// With no network to check them against, interlinks declare their ends.
	if len(d.Switches)+len(d.Links) == 0 {
		for _, gateway := range s.Federation.Gateways(d.Name) {
			d.Switches = append(d.Switches, Switch{Name: gateway})
		}
	}
	s.Federation.Domains, s.Domains = append(s.Federation.Domains, Member{Name: d.Name}), append(s.Domains, d)
	switch require {
	case Strict:
		s.RequireStrict = append(s.RequireStrict, d.Name)
	case Sealed:
		s.RequireSealed = append(s.RequireSealed, d.Name)
	}
}

func (s *Scenario) warnOfDoubts(file string) {
	var groups []Group
	for _, f := range s.Flows {
		groups = append(groups, Group{Source: f.Src.Domain, Class: f.Class})
	}
	for _, e := range s.Events {
		if e.Kind == AddFlow {
			groups = append(groups, Group{Source: e.Flow.Src.Domain, Class: e.Flow.Class})
		}
	}
	for _, d := range s.Domains {
		for _, doubt := range slices.Concat(d.Lookalikes(), d.NearMisses(groups...)) {
			s.Warnings = append(s.Warnings, fmt.Sprintf("%s: domain %q: %v", file, d.Name, doubt))
		}
		for _, gap := range d.MissingDelays(s.Federation) {
			s.Warnings = append(s.Warnings, fmt.Sprintf("%s: domain %q: %s", file, d.Name, gap))
		}
	}
}

// completeBorder gives a border its interlink's risks, and its bandwidth unless it states its own.
func (d *Domain) completeBorder(both Border) {
	if i := slices.IndexFunc(d.Borders, func(b Border) bool { return b.Interlink == both.Interlink }); i >= 0 {
		own := &d.Borders[i]
		own.Bandwidth = cmp.Or(own.Bandwidth, both.Bandwidth)
		_ = own.Risks.SetList(append(own.Risks.names(), both.Risks.names()...)) // both have been checked
	} else {
		d.Borders = append(d.Borders, both)
	}
}

func (e *domainEntry) load(scenario string) error {
	if e.Require != "" && e.Require != Strict && e.Require != Sealed {
		return textfile.Errorf("require", "%s cannot be required; only strict or sealed can", textfile.Quote(string(e.Require)))
	}
	if len(e.Meshes) > 0 {
		return textfile.Errorf("meshes", "a scenario lists its meshes at the top, as in `meshes: [{name: research, sites: [a/s, b/t]}]`")
	}
	if e.File == "" {
		e.dropLocalDetail()
		return nil
	}
	if len(e.Switches)+len(e.Links)+len(e.Borders)+len(e.Hosts) > 0 {
		return textfile.Errorf("file", "beside file %s, a domain takes only name, policies and require", textfile.Quote(e.File))
	}
	path := filepath.FromSlash(strings.ReplaceAll(e.File, `\`, "/")) // the scenario may have come from Windows
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(scenario), path)
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return textfile.Errorf("file", "%s is not a regular file", textfile.Quote(path))
	}
	data, err := textfile.Read(path)
	if err != nil {
		return textfile.Errorf("file", "cannot read %s: %s", textfile.Quote(path), strings.TrimPrefix(err.Error(), path+": "))
	}
	e.included = new(Domain)
	if e.doc, err = textfile.Decode(path, data, e.included); err != nil {
		return err
	}
	e.included.Name = cmp.Or(e.Name, e.included.Name)
	e.included.dropLocalDetail()
	policies := slices.Concat(e.Policies, e.included.Policies)
	e.Domain = *e.included.Clone()
	e.Policies = policies
	return nil
}

func (d *Domain) dropLocalDetail() {
	d.Hosts, d.Meshes, d.BGP = nil, nil, BGP{}
	for i, s := range d.Switches {
		d.Switches[i] = Switch{Name: s.Name}
	}
}
