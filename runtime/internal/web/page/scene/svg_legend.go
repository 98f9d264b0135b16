package scene

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/web/page/layout"
)

const (
	longestLabel = 28 // letters
	legendInset  = 28
	legendRow    = 22
)

func shorten(text string, most int) string {
	if letters := []rune(text); len(letters) > most {
		return string(letters[:most-1]) + "…"
	}
	return text
}

// halfSize is an estimate, since the viewer chooses the font.
func halfSize(text string, size float64) layout.Point {
	width := 0.0
	for _, r := range text {
		if width += 0.54; r >= 0x2e80 { // East Asian scripts and emoji
			width += 0.46
		}
	}
	return complex(width*size/2+1, size/2+1)
}

// drawLegend starts at the height top, and returns that at which it ends.
func (p *picture) drawLegend(title string, top, width float64) float64 {
	p.line(`stroke="#dfe3ea"`, complex(legendInset, top), complex(width-legendInset, top))
	at := complex(legendInset, top+legendRow)
	p.text(`fill="`+faintInk+`"`, title, at, 13)

	drawn, column := p.Flows[:min(len(p.Flows), MaxDrawnFlows)], 0.0
	for _, flow := range drawn {
		column = max(column, 2*real(halfSize(shorten(flow.Name, longestLabel), 15)))
	}
	for i, flow := range drawn {
		at += legendRow * 1i
		_, style := flowStyle(i)
		summary, colour := p.summarize(flow)
		p.line(style, at, at+22)
		p.text(`font-weight="bold" fill="`+ink+`"`, shorten(flow.Name, longestLabel), at+32, 13)
		p.text(`fill="`+colour+`"`, summary, at+complex(48+column, 0), 13)
	}
	if more := len(p.Flows) - len(drawn); more > 0 {
		at += legendRow * 1i
		p.line(excessStyle, at, at+22)
		p.text(`fill="`+faintInk+`"`, fmt.Sprintf("and %d more", more), at+32, 13)
	}

	at += 1.4 * legendRow * 1i
	for _, key := range []struct {
		meaning string
		draw    func()
	}{
		{"switch", func() { p.drawSwitch(at+14, 5.5, "#2b3648", false) }},
		{"gateway", func() { p.drawSwitch(at+14, 6, "#2b3648", true) }},
		{"link", func() { p.line(linkStyle, at, at+20) }},
		{"link that is down", func() { p.line(downStyle, at, at+20) }},
		{"share of a link's bandwidth taken", func() { p.box(loadColour(0), at+10, 10+5i, 5) }},
	} {
		key.draw()
		p.text(`fill="`+faintInk+`"`, key.meaning, at+27, 12)
		at += complex(46+2*real(halfSize(key.meaning, 11)), 0)
	}
	return imag(at) + legendRow
}

func (p *picture) summarize(flow Flow) (summary, colour string) {
	ends := flow.Source + " → " + flow.Destination
	lost := slices.ContainsFunc(flow.Paths, func(path Path) bool { return path.Lost })
	if len(flow.Paths) > 0 && len(flow.Paths[0].Nodes) > 0 && !lost {
		nodes := flow.Paths[0].Nodes
		ends = p.fullName(nodes[0]) + " → " + p.fullName(nodes[len(nodes)-1])
	}
	parts := []string{ends}
	if flow.Class != "default" {
		parts = append(parts, "class "+shorten(flow.Class, longestLabel))
	}
	if flow.Bandwidth > 0 {
		parts = append(parts, fmt.Sprintf("%d Mbit/s", flow.Bandwidth))
	}
	colour = alarmInk
	switch {
	case flow.Status == api.FlowBooked || flow.Status == api.FlowEnded:
		parts, colour = append(parts, string(flow.Status)), faintInk
	case flow.Status != api.FlowUp:
		parts = append(parts, strings.ReplaceAll(cmp.Or(string(flow.Cause), string(flow.Status)), "_", " "))
	case lost:
		parts = append(parts, "packets are lost at the ringed switch")
	case len(flow.Paths) > 1:
		parts, colour = append(parts, fmt.Sprintf("split over %d paths", len(flow.Paths))), faintInk
	case flow.Bandwidth == 0:
		parts, colour = append(parts, fmt.Sprintf("cost %d", flow.Cost)), faintInk
	default:
		colour = faintInk
	}
	return strings.Join(parts, " · "), colour
}

func (s *Scene) fullName(node int) string {
	return shorten(s.Domains[s.Nodes[node].Domain].Name+"/"+s.Nodes[node].Name, longestLabel)
}
