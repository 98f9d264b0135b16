package scene

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"io"
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/internal/web/page/layout"
)

// Sizes are in pixels.
const (
	margin       = 52
	minWidth     = 760
	laneWidth    = 4.8
	smallRadius  = 112 // of a domain
	largeRadius  = 210
	roomForNames = 26 // between switches
	highLoad     = 0.9
)

// flowColours are the page's, in its light theme.
var flowColours = []string{"#0072b2", "#d1459b", "#009e73", "#d55e00", "#22b0e0", "#7a4a21", "#7f9a00", "#1d2f8a"}

// The style is in attributes, which every viewer of SVG understands.
const (
	paper       = "#f6f7fa"
	ink         = "#1b2330"
	faintInk    = "#5f6b7c"
	alarmInk    = "#d0262b"
	linkStyle   = `stroke="#8793a5" stroke-width="1.7"`
	denseStyle  = `stroke="#8793a5" stroke-width="0.5" opacity="0.3"`
	downStyle   = `stroke="` + alarmInk + `" stroke-width="2.5" stroke-dasharray="7 5"`
	drainStyle  = `stroke="#b87400" stroke-width="3" stroke-dasharray="3 4"`
	excessStyle = `stroke="#2b3648" stroke-width="1.5" opacity="0.5"`
)

type picture struct {
	*Scene
	out    strings.Builder
	scale  float64
	origin layout.Point
	// taken has the top left and bottom right corners of what labels keep off.
	taken [][2]layout.Point
}

// WriteSVG writes the scene as one self-contained file, with a legend.
func (s *Scene) WriteSVG(w io.Writer, title string) error {
	p := &picture{Scene: s, scale: smallRadius}
	var left, top, right, bottom float64
	for _, d := range s.Domains {
		left, top, right, bottom = min(left, d.X-1), min(top, d.Y-1), max(right, d.X+1), max(bottom, d.Y+1)
		if d.Spacing*smallRadius < roomForNames {
			p.scale = largeRadius
		}
	}
	width := max((right-left)*p.scale+2*margin, minWidth)
	p.origin = complex(width/2-(left+right)/2*p.scale, margin-top*p.scale)

	p.drawDomains()
	p.drawLinks()
	p.drawFlows()
	p.drawSwitches()
	p.drawLabels()
	height := p.drawLegend(title, (bottom-top)*p.scale+2*margin, width)

	_, err := fmt.Fprintf(w, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %.0[1]f %.0[2]f" width="%.0[1]f" height="%.0[2]f" role="img" `+
		`font-family="system-ui, Helvetica, Arial, sans-serif" fill="none" stroke-linejoin="round">`+"\n<title>%[3]s</title>\n"+
		`<rect width="100%%" height="100%%" rx="10" fill="%[4]s"/>`+"\n%[5]s</svg>\n", width, height, escape(title), paper, p.out.String())
	return err
}

func escape(text string) string {
	var out strings.Builder
	_ = xml.EscapeText(&out, []byte(text)) // a Builder does not fail
	return out.String()
}

func (p *picture) pixel(at Place) layout.Point { return p.origin + layout.Scale(at.point(), p.scale) }

func (p *picture) at(node int) layout.Point { return p.pixel(p.Nodes[node].Place) }

// room is about the distance from a switch to the nearest other.
func (p *picture) room(node int) float64 { return p.Domains[p.Nodes[node].Domain].Spacing * p.scale }

func (p *picture) radius(node int) float64 {
	if p.Nodes[node].Gateway {
		return min(max(p.room(node)/5.5, 4), 7.5)
	}
	return min(max(p.room(node)/5.5, 1.2), 7.5)
}

func (p *picture) line(style string, points ...layout.Point) {
	p.out.WriteString(`<path d="M`)
	for _, at := range points {
		fmt.Fprintf(&p.out, " %.1f %.1f", real(at), imag(at))
	}
	fmt.Fprintf(&p.out, "\" %s/>\n", style)
}

func (p *picture) circle(style string, at layout.Point, radius float64) {
	fmt.Fprintf(&p.out, `<circle cx="%.1f" cy="%.1f" r="%.1f" %s/>`+"\n", real(at), imag(at), radius, style)
}

// box takes its middle, and the way from there to a corner.
func (p *picture) box(fill string, at, half layout.Point, rounding float64) {
	fmt.Fprintf(&p.out, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" rx="%.1f" fill="%s"/>`+"\n",
		real(at-half), imag(at-half), 2*real(half), 2*imag(half), rounding, fill)
}

// text is centred on at's height.
func (p *picture) text(style, text string, at layout.Point, size float64) {
	fmt.Fprintf(&p.out, `<text x="%.1f" y="%.1f" font-size="%g" %s>%s</text>`+"\n", real(at), imag(at)+0.35*size, size, style, escape(text))
}

func (p *picture) drawDomains() {
	for _, d := range p.Domains {
		p.circle(`fill="#fff" stroke="#b4bdcb" stroke-width="1.25"`, p.pixel(d.Place), p.scale)
		up := complex(0, p.scale+18)
		if d.TitleBelow {
			up = -up
		}
		title := shorten(d.Name, longestLabel)
		p.text(`text-anchor="middle" font-weight="bold" fill="`+ink+`"`, title, p.pixel(d.Place)-up, 17)
		p.claim(p.pixel(d.Place)-up, halfSize(title, 22))
	}
}

func loadColour(load float64) string {
	if load >= highLoad {
		return "#ffa94d"
	}
	return "#ffd978"
}

func (p *picture) drawLinks() {
	for _, link := range p.Links {
		a, b, style := p.at(link.Ends[0]), p.at(link.Ends[1]), linkStyle
		if link.Load > 0 {
			p.line(fmt.Sprintf(`stroke="%s" stroke-width="%.1f" opacity="%.2f"`, loadColour(link.Load),
				laneWidth*(float64(min(link.Paths, MaxDrawnFlows))+1.6), 0.2+0.25*link.Load), a, b)
		}
		switch {
		case link.State == Down || link.State == Partial:
			style = downStyle
		case link.State == Drained:
			style = drainStyle
		case !link.Interlink && p.room(link.Ends[0]) < roomForNames:
			style = denseStyle
		case link.Paths > 0:
			continue
		}
		p.line(style, a, b)
	}
}

func flowStyle(i int) (colour, style string) {
	if i >= MaxDrawnFlows {
		return "#2b3648", excessStyle
	}
	colour = flowColours[i%len(flowColours)]
	style = `stroke="` + colour + `" stroke-width="3.3"`
	if i >= len(flowColours) {
		style += ` stroke-dasharray="9 4"`
	}
	return colour, style
}

// drawFlows draws the first flows last, so that they lie on top.
func (p *picture) drawFlows() {
	for i, flow := range slices.Backward(p.Flows) {
		fmt.Fprintf(&p.out, "<g class=\"flow\"><title>%s</title>\n", escape(flow.Name))
		for _, path := range flow.Paths {
			p.drawPath(i, path)
		}
		p.out.WriteString("</g>\n")
	}
}

func (p *picture) drawPath(flow int, path Path) {
	colour, style := flowStyle(flow)
	var points []layout.Point
	for hop := 1; hop < len(path.Nodes); hop++ {
		from, to := p.at(path.Nodes[hop-1]), p.at(path.Nodes[hop])
		step := cmplx.Rect(laneWidth, cmplx.Phase(to-from))
		if path.Lanes != nil {
			shift := step * complex(0, path.Lanes[hop-1])
			if from, to = from+shift, to+shift; cmplx.Abs(to-from) > 56 {
				at := to - 4.6*step
				p.line(`fill="`+colour+`"`, at+1.3*step, at+(-1+1i)*step, at+(-1-1i)*step)
			}
		}
		points = append(points, from, to)
	}
	if len(points) > 0 {
		p.line(style, points...)
	}
	if last := len(path.Nodes) - 1; path.Lost && last >= 0 {
		p.circle(downStyle, p.at(path.Nodes[last]), 13)
	} else if last == 0 {
		p.circle(style, p.at(path.Nodes[0]), 11)
	}
}

func (p *picture) drawSwitches() {
	for i, node := range p.Nodes {
		colour := cmp.Or(map[State]string{Down: alarmInk, Drained: "#b87400"}[node.State], "#2b3648")
		p.drawSwitch(p.at(i), p.radius(i), colour, node.Gateway)
		if r := p.radius(i); r > 3.5 {
			p.claim(p.at(i), complex(0.75*r, 0.75*r))
		}
	}
}

func (p *picture) drawSwitch(at layout.Point, radius float64, colour string, gateway bool) {
	switch {
	case gateway:
		p.box(colour, at, complex(radius, radius), radius/3)
	case radius > 3.5:
		p.circle(fmt.Sprintf(`fill="#fff" stroke="%s" stroke-width="%.1f"`, colour, radius/4), at, radius)
	default:
		p.circle(`fill="`+colour+`" opacity="0.6"`, at, radius)
	}
}

// drawLabels names the switches on paths first, and in a dense domain only those.
func (p *picture) drawLabels() {
	var order []int
	for _, flow := range p.Flows[:min(len(p.Flows), MaxDrawnFlows)] {
		for _, path := range flow.Paths {
			order = append(order, path.Nodes...)
		}
	}
	for i, node := range p.Nodes {
		if node.Gateway || p.room(i) >= roomForNames {
			order = append(order, i)
		}
	}
	named := map[int]bool{}
	for _, i := range order {
		if !named[i] {
			named[i] = true
			p.drawName(i)
		}
	}
	for _, link := range p.Links {
		a, b := p.at(link.Ends[0]), p.at(link.Ends[1])
		if link.Load == 0 || cmplx.Abs(b-a) < 48 {
			continue
		}
		if at, ok := p.beside((a+b)/2, 19+8i, laneWidth*float64(min(link.Paths, MaxDrawnFlows))/2+2, link.LabelAngle); ok {
			p.box(loadColour(link.Load), at, 19+8i, 8)
			p.text(`text-anchor="middle" font-weight="bold" fill="#402900"`, fmt.Sprintf("%.0f%%", max(1, math.Floor(100*link.Load+1e-6))), at, 10)
		}
	}
}

func (p *picture) drawName(node int) {
	name := shorten(p.Nodes[node].Name, longestLabel)
	if at, ok := p.beside(p.at(node), halfSize(name, 13), p.radius(node)+4, p.Nodes[node].LabelAngle); ok {
		p.text(`text-anchor="middle" fill="`+ink+`" stroke="#fff" stroke-width="3" paint-order="stroke"`, name, at, 12)
	}
}

// beside claims a rectangle a gap away from a point, at the angle if it can.
func (p *picture) beside(point, half layout.Point, gap, angle float64) (layout.Point, bool) {
	for _, turn := range []float64{0, math.Pi, 0.8, -0.8, 1.6, -1.6} {
		dy, dx := math.Sincos(angle + turn)
		if at := point + cmplx.Rect(gap+math.Abs(dx)*real(half)+math.Abs(dy)*imag(half), angle+turn); p.claim(at, half) {
			return at, true
		}
	}
	return 0, false
}

// claim takes a rectangle if it is free.
func (p *picture) claim(at, half layout.Point) bool {
	low, high := at-half, at+half
	for _, t := range p.taken {
		if real(low) < real(t[1]) && real(t[0]) < real(high) && imag(low) < imag(t[1]) && imag(t[0]) < imag(high) {
			return false
		}
	}
	p.taken = append(p.taken, [2]layout.Point{low, high})
	return true
}
