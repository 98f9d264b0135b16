package topo

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// Protocol names a way to compute cheapest paths in private.
type Protocol string

const (
	// CR is candidate recommendation: fast, but shows the order in which gateways settle.
	CR Protocol = "cr"
	// Strict shows each domain its own result alone.
	Strict Protocol = "strict"
	// Sealed shows each domain only its own stretch of a path, takes a few round
	// trips, and catches a domain that cheats.
	Sealed Protocol = "sealed"
)

// NeedsKeys reports whether the protocol rests on the keys of a ceremony.
func (p Protocol) NeedsKeys() bool { return p != Sealed }

// UnmarshalText takes a protocol's name in any letter case.
func (p *Protocol) UnmarshalText(text []byte) error {
	*p = Protocol(strings.ToLower(strings.TrimSpace(string(text))))
	return nil
}

const (
	defaultCostBits = 24
	maxCostBits     = 48
	defaultKeyBits  = 2048
)

// Federation is what all domains know and must agree on.
type Federation struct {
	Protocol   Protocol    `json:"protocol,omitempty" yaml:"protocol,omitempty" text:"filled"`
	CostBits   int         `json:"cost_bits,omitempty" yaml:"cost_bits,omitempty" text:"positive"`
	KeyBits    int         `json:"key_bits,omitempty" yaml:"key_bits,omitempty" text:"positive"`
	Domains    []Member    `json:"domains" yaml:"domains"`
	Interlinks []Interlink `json:"interlinks,omitempty" yaml:"interlinks,omitempty"`
	// ComputingDomains names those that may garble or evaluate under Sealed.
	// When it is empty, any may.
	ComputingDomains []string `json:"computing_domains,omitempty" yaml:"computing_domains,omitempty"`
}

// Member is a domain's public card.
type Member struct {
	Name     string         `json:"name" yaml:"name"`
	Prefixes []netip.Prefix `json:"prefixes,omitempty" yaml:"prefixes,omitempty"`
	// Addresses are where its replicas listen for other domains.
	Addresses []string `json:"addresses,omitempty" yaml:"addresses,omitempty"`
	// CA is the certificate of its authority, in PEM.
	CA string `json:"ca,omitempty" yaml:"ca,omitempty"`
}

// Interlink joins gateways of two domains, both ways. An absent Name is derived
// from the ends, as "a/g~b/h", with "~2", "~3" after it for parallel ones.
type Interlink struct {
	Name        string   `json:"name" yaml:"name,omitempty"`
	From        Endpoint `json:"from" yaml:"from"`
	To          Endpoint `json:"to" yaml:"to"`
	Cost        Cost     `json:"cost,omitempty" yaml:"cost,omitempty" text:"positive"`
	ReverseCost Cost     `json:"reverse_cost,omitempty" yaml:"reverse_cost,omitempty" text:"positive"`
	Delay       Delay    `json:"delay,omitempty" yaml:"delay,omitempty" format:"3"`
}

// Leaving returns the ends and the cost of the direction that leaves a domain.
// If the interlink does not touch it, near.Domain differs from domain.
func (l Interlink) Leaving(domain string) (near, far Endpoint, cost Cost) {
	if l.To.Domain == domain {
		return l.To, l.From, cmp.Or(l.ReverseCost, l.Cost, 1)
	}
	return l.From, l.To, cmp.Or(l.Cost, 1)
}

// Names returns the domains' names, sorted.
func (f *Federation) Names() []string {
	names := make([]string, len(f.Domains))
	for i, m := range f.Domains {
		names[i] = m.Name
	}
	slices.Sort(names)
	return names
}

// Member returns a domain's card.
func (f *Federation) Member(domain string) (Member, bool) {
	for _, m := range f.Domains {
		if m.Name == domain {
			return m, true
		}
	}
	return Member{}, false
}

// MayCompute reports whether a domain is trusted to garble or evaluate.
func (f *Federation) MayCompute(domain string) bool {
	return len(f.ComputingDomains) == 0 || slices.Contains(f.ComputingDomains, domain)
}

// Gateways returns the switches of a domain at which interlinks end, sorted.
func (f *Federation) Gateways(domain string) []string {
	var names []string
	for _, l := range f.Interlinks {
		if near, _, _ := l.Leaving(domain); near.Domain == domain {
			names = append(names, near.Switch)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Interlink returns the interlink of that name.
func (f *Federation) Interlink(name string) (Interlink, bool) {
	for _, l := range f.Interlinks {
		if l.Name == name {
			return l, true
		}
	}
	return Interlink{}, false
}

// Owner returns the domain that has a prefix which contains all of p.
func (f *Federation) Owner(p netip.Prefix) (string, bool) {
	for _, m := range f.Domains {
		if slices.ContainsFunc(m.Prefixes, func(own netip.Prefix) bool { return covers(own, p) }) {
			return m.Name, true
		}
	}
	return "", false
}

func covers(outer, inner netip.Prefix) bool {
	return outer.Bits() <= inner.Bits() && outer.Contains(inner.Addr())
}

// Limit returns 2^CostBits. A path that costs this or more is no path.
func (f *Federation) Limit() Cost { return 1 << cmp.Or(f.CostBits, defaultCostBits) }

// Digests returns a short hash for each of the sections "settings", "domains"
// and "interlinks", so that two domains can tell where their copies differ.
// The order of lists, the direction in which an interlink is written and the
// layout of PEM do not count. Nor do addresses, which may change at any time.
func (f *Federation) Digests() map[string]string {
	var domains, interlinks []string
	for _, m := range f.Domains {
		domains = append(domains, fmt.Sprintf("%q", m.Name))
		for _, p := range m.Prefixes {
			domains = append(domains, fmt.Sprintf("%q prefix %s", m.Name, p))
		}
		for block, rest := pem.Decode([]byte(m.CA)); block != nil; block, rest = pem.Decode(rest) {
			domains = append(domains, fmt.Sprintf("%q ca %x", m.Name, block.Bytes))
		}
	}
	for _, l := range f.Interlinks {
		near, far, out := l.Leaving(min(l.From.Domain, l.To.Domain))
		_, _, back := l.Leaving(far.Domain)
		interlinks = append(interlinks, fmt.Sprintf("%q %q %q %d %d", l.Name, near, far, out, back))
		if l.Delay > 0 {
			interlinks = append(interlinks, fmt.Sprintf("%q delay %s", l.Name, l.Delay))
		}
	}
	settings := []string{fmt.Sprintf("%s %d %d", cmp.Or(f.Protocol, CR), f.Limit(), cmp.Or(f.KeyBits, defaultKeyBits))}
	for _, name := range f.ComputingDomains {
		settings = append(settings, fmt.Sprintf("%q computes", name))
	}
	return map[string]string{
		"settings":   digest(settings),
		"domains":    digest(domains),
		"interlinks": digest(interlinks),
	}
}

func digest(lines []string) string {
	slices.Sort(lines)
	sum := sha256.Sum256([]byte(strings.Join(lines, "\n")))
	return hex.EncodeToString(sum[:8])
}
