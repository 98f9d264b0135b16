package topo

import (
	"cmp"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

const maxDomains = 256

// Validate checks a federation and fills in, in place, what it leaves out:
// settings, and the costs and names of interlinks.
func (f *Federation) Validate() error {
	if err := cmp.Or(f.checkSettings(), checkDomainCount(len(f.Domains))); err != nil {
		return err
	}
	members := seen{}
	return cmp.Or(
		checkEach("domains", f.Domains, func(m Member) error { return cmp.Or(m.check(), members.add("name", "domain", m.Name)) }),
		f.checkComputingDomains(),
		f.checkOverlaps(),
		f.checkInterlinks(),
	)
}

func (f *Federation) checkSettings() error {
	f.Protocol = cmp.Or(f.Protocol, CR)
	f.CostBits = cmp.Or(f.CostBits, defaultCostBits)
	f.KeyBits = cmp.Or(f.KeyBits, defaultKeyBits)
	smallKeyInTest := testing.Testing() && f.KeyBits > 0 && f.KeyBits < defaultKeyBits
	switch {
	case f.Protocol != CR && f.Protocol != Strict && f.Protocol != Sealed:
		return textfile.Errorf("protocol", "unknown protocol %s; it is cr, strict or sealed", textfile.Quote(string(f.Protocol)))
	case f.CostBits < 1 || f.CostBits > maxCostBits:
		return textfile.Errorf("cost_bits", "%d is not between 1 and %d", f.CostBits, maxCostBits)
	case f.KeyBits != defaultKeyBits && f.KeyBits != 3072 && !smallKeyInTest:
		return textfile.Errorf("key_bits", "%d is neither 2048 nor 3072", f.KeyBits)
	}
	return nil
}

func checkDomainCount(count int) error {
	if count == 0 || count > maxDomains {
		return textfile.Errorf("domains", "there are %d domains; a federation has 1 to %d", count, maxDomains)
	}
	return nil
}

func (f *Federation) knownDomain(name string) error {
	if _, found := f.Member(name); !found {
		return unknown("", "domain", name, f.Names())
	}
	return nil
}

func (f *Federation) checkComputingDomains() error {
	const setting = "computing_domains"
	listed := seen{}
	err := checkEach(setting, f.ComputingDomains, func(name string) error { return cmp.Or(f.knownDomain(name), listed.add("", "domain", name)) })
	switch count := len(f.ComputingDomains); {
	case err != nil:
		return err
	case count > 0 && f.Protocol != Sealed:
		return textfile.Errorf(setting, "it needs `protocol: sealed`; under %s every domain computes", f.Protocol)
	case count > 0 && count < 3:
		return textfile.Errorf(setting, "a computation takes three domains, and it names %d", count)
	}
	return nil
}

func (m Member) check() error {
	return cmp.Or(
		under(CheckDomainName(m.Name), "name"),
		checkEach("prefixes", m.Prefixes, checkPrefix),
		checkEach("addresses", m.Addresses, checkAddress),
		under(checkCertificates(m.CA), "ca"),
	)
}

func checkCertificates(text string) error {
	for rest := []byte(text); len(strings.TrimSpace(string(rest))) > 0; {
		var block *pem.Block
		if block, rest = pem.Decode(rest); block == nil {
			return textfile.Errorf("", "is not a certificate in PEM; in YAML, write `ca: |` and indent its lines")
		}
		if block.Type != "CERTIFICATE" {
			return textfile.Errorf("", "holds a %s; this file is public and takes certificates alone", textfile.Quote(block.Type))
		}
		if _, err := x509.ParseCertificate(block.Bytes); err != nil {
			return textfile.Errorf("", "the certificate is damaged: %v", err)
		}
	}
	return nil
}

// checkOverlaps makes sure that every address has at most one owner.
func (f *Federation) checkOverlaps() error {
	type claim struct {
		prefix        netip.Prefix
		member, index int
	}
	var claims []claim
	for i, m := range f.Domains {
		for j, p := range m.Prefixes {
			claims = append(claims, claim{p, i, j})
		}
	}
	slices.SortStableFunc(claims, func(a, b claim) int {
		return cmp.Or(a.prefix.Addr().Compare(b.prefix.Addr()), a.prefix.Bits()-b.prefix.Bits())
	})
	var outer claim
	for _, c := range claims {
		if !outer.prefix.Overlaps(c.prefix) {
			outer = c
		} else if outer.member != c.member {
			return textfile.Errorf(fmt.Sprintf("domains[%d].prefixes[%d]", c.member, c.index),
				"%s overlaps %s of domain %q", c.prefix, outer.prefix, f.Domains[outer.member].Name)
		}
	}
	return nil
}

func (f *Federation) checkInterlinks() error {
	domains, named := f.Names(), seen{}
	if err := fillEach("interlinks", f.Interlinks, func(l *Interlink) error {
		if err := l.check(domains, f.Limit()); err != nil || l.Name == "" {
			return err
		}
		return named.add("name", "interlink", l.Name)
	}); err != nil {
		return err
	}
	parallel := map[string]int{}
	for i := range f.Interlinks {
		l := &f.Interlinks[i]
		if l.Name != "" {
			continue
		}
		near, far, _ := l.Leaving(min(l.From.Domain, l.To.Domain))
		ends := near.String() + "~" + far.String()
		for l.Name = ends; named[l.Name]; {
			parallel[ends]++
			l.Name = fmt.Sprintf("%s~%d", ends, parallel[ends]+1)
		}
		named[l.Name] = true
	}
	return nil
}

func (l *Interlink) check(domains []string, limit Cost) error {
	if err := cmp.Or(under(l.From.checkIn(domains), "from"), under(l.To.checkIn(domains), "to")); err != nil {
		return err
	}
	if l.From.Domain == l.To.Domain {
		return textfile.Errorf("to", "%q and %q are in one domain; an interlink joins two", l.From, l.To)
	}
	if l.Name != "" {
		if err := checkText("interlink", l.Name, maxInterlinkName); err != nil {
			return under(err, "name")
		}
	}
	return cmp.Or(fillCosts(&l.Cost, &l.ReverseCost, limit), checkDelay("delay", l.Delay))
}

func (e Endpoint) checkIn(domains []string) error {
	if err := e.check(); err != nil {
		return err
	}
	if !slices.Contains(domains, e.Domain) {
		return textfile.Errorf("", "unknown domain %q in %q%s", e.Domain, e, textfile.Suggest(e.Domain, domains))
	}
	return nil
}
