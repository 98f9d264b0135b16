package topo

import (
	"crypto/sha256"
	"encoding/pem"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Changes describes how next differs from f, one line for each difference. Like
// [Federation.Digests] it ignores order and layout, but addresses count. Both must be valid.
func (f *Federation) Changes(next *Federation) []string {
	before, after := f.facts(), next.facts()
	either := maps.Clone(before)
	maps.Copy(either, after)
	lines := []string{}
	for _, subject := range slices.Sorted(maps.Keys(either)) {
		was, existed := before[subject]
		is, exists := after[subject]
		switch {
		case !existed:
			lines = append(lines, strings.TrimSuffix("+ "+subject+": "+is, ": "))
		case !exists:
			lines = append(lines, strings.TrimSuffix("- "+subject+": "+was, ": "))
		case was != is:
			lines = append(lines, "~ "+subject+": "+is+" (was "+was+")")
		}
	}
	return lines
}

// facts has all that the file says, by subject.
func (f *Federation) facts() map[string]string {
	facts := map[string]string{"protocol": string(f.Protocol), "cost_bits": fmt.Sprint(f.CostBits), "key_bits": fmt.Sprint(f.KeyBits)}
	for _, name := range f.ComputingDomains {
		facts["computing domain "+name] = ""
	}
	for _, m := range f.Domains {
		domain := "domain " + m.Name
		facts[domain] = ""
		for _, prefix := range m.Prefixes {
			facts[domain+": prefix "+prefix.String()] = ""
		}
		for _, address := range m.Addresses {
			facts[domain+": address "+address] = ""
		}
		for block, rest := pem.Decode([]byte(m.CA)); block != nil; block, rest = pem.Decode(rest) {
			facts[fmt.Sprintf("%s: CA certificate with SHA-256 %x", domain, sha256.Sum256(block.Bytes))] = ""
		}
	}
	for _, l := range f.Interlinks {
		near, far, out := l.Leaving(min(l.From.Domain, l.To.Domain))
		_, _, back := l.Leaving(far.Domain)
		text := fmt.Sprintf("%s to %s, cost %d", near, far, out)
		if back != out {
			text += fmt.Sprintf(" and %d back", back)
		}
		if l.Delay > 0 {
			text += ", delay " + l.Delay.String()
		}
		facts["interlink "+l.Name] = text
	}
	return facts
}

// Digest is one short hash of the whole file, addresses included. Two valid
// federations have the same one when [Federation.Changes] finds nothing.
func (f *Federation) Digest() string {
	var lines []string
	for subject, fact := range f.facts() {
		lines = append(lines, fmt.Sprintf("%q %q", subject, fact))
	}
	return digest(lines)
}
