package paper

import (
	"fmt"
	"image/color"
	"io"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/pycro-sdn/pycro/topo"
)

type figure struct {
	name, title        string
	series, experiment string
	x                  axis
	y                  measure
}

type axis struct {
	label string
	value func(Topology) int
}

type measure struct {
	label string
	value func(Topology, mean) float64
}

var (
	byInterlinks = axis{"Interlinks", func(t Topology) int { return t.Interlinks }}
	byGateways   = axis{"Gateways", func(t Topology) int { return t.Gateways }}
	byDomains    = axis{"Domains", func(t Topology) int { return t.Domains }}

	wallTime    = measure{"Seconds", func(_ Topology, m mean) float64 { return m.seconds }}
	domainBytes = measure{"MB sent by each domain", func(t Topology, m mean) float64 { return m.bytes / 1e6 / float64(t.Domains) }}
	totalBytes  = measure{"MB sent by all domains", func(_ Topology, m mean) float64 { return m.bytes / 1e6 }}
)

// figures holds the paper's four plots, then those of growth and of the WAN.
var figures = []figure{
	{"tree-time", "Time for a tree", paperSeries, treeExperiment, byInterlinks, wallTime},
	{"tree-bytes", "Traffic for a tree", paperSeries, treeExperiment, byInterlinks, domainBytes},
	{"bandwidth-time", "Time to allocate 20 Mbit/s", paperSeries, bandwidthExperiment, byInterlinks, wallTime},
	{"bandwidth-bytes", "Traffic to allocate 20 Mbit/s", paperSeries, bandwidthExperiment, byInterlinks, domainBytes},
	{"gateways-time", "Time for a tree, as gateways grow", gatewaySeries, treeExperiment, byGateways, wallTime},
	{"gateways-bytes", "Traffic for a tree, as gateways grow", gatewaySeries, treeExperiment, byGateways, totalBytes},
	{"domains-time", "Time for a tree, as domains grow", domainSeries, treeExperiment, byDomains, wallTime},
	{"domains-bytes", "Traffic for a tree, as domains grow", domainSeries, treeExperiment, byDomains, totalBytes},
	{"wan-time", "Time to set up a flow at 30 ms and 1 Gbit/s", wanSeries, treeExperiment, byInterlinks, wallTime},
	{"wan-bytes", "Traffic to set up a flow", wanSeries, treeExperiment, byInterlinks, totalBytes},
}

type curve struct {
	label  string
	style  int // the same for a number of domains in every figure
	points plotter.XYs
}

// curves leaves out smaller demands, which would not compare with the rest.
func (f figure) curves(r *Results) []curve {
	var curves []curve
	for _, t := range r.Topologies {
		m := t.mean(f.experiment)
		if t.Series != f.series || m.samples == 0 || f.experiment == bandwidthExperiment && m.demand != paperDemand {
			continue
		}
		label, style := fmt.Sprintf("%d domains", t.Domains), t.Domains-2
		switch f.series {
		case domainSeries:
			label = fmt.Sprintf("%d gateways", t.Gateways)
		case wanSeries:
			label, style = t.Protocol+", "+label, slices.Index(protocols, topo.Protocol(t.Protocol))
		}
		i := slices.IndexFunc(curves, func(c curve) bool { return c.label == label })
		if i < 0 {
			i, curves = len(curves), append(curves, curve{label: label, style: style})
		}
		curves[i].points = append(curves[i].points, plotter.XY{X: float64(f.x.value(t)), Y: f.y.value(t, m)})
	}
	return curves
}

// palette is Okabe and Ito's, which colour-blind readers can tell apart.
var palette = []color.RGBA{
	{0x00, 0x72, 0xb2, 0xff}, {0xe6, 0x9f, 0x00, 0xff}, {0x00, 0x9e, 0x73, 0xff},
	{0xcc, 0x79, 0xa7, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, {0xd5, 0x5e, 0x00, 0xff},
}

func (f figure) draw(w io.Writer, format string, r *Results, curves []curve) error {
	p := plot.New()
	p.Title.Text = fmt.Sprintf("%s (%s, %s maps)", f.title, r.Protocol, r.maps())
	p.X.Label.Text, p.Y.Label.Text = f.x.label, f.y.label
	p.X.Tick.Marker, p.Y.Tick.Marker = plot.TickerFunc(roundTicks), plot.TickerFunc(roundTicks)
	for _, style := range []*draw.TextStyle{
		&p.Title.TextStyle, &p.Legend.TextStyle, &p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label,
	} {
		style.Font.Variant = "Sans"
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{Y: 0xe0}
	p.Add(grid)
	for _, c := range curves {
		line, marks, err := plotter.NewLinePoints(c.points)
		if err != nil {
			return err
		}
		line.Color, line.Width = palette[c.style%len(palette)], vg.Points(1.5)
		marks.Color, marks.Shape, marks.Radius = line.Color, plotutil.Shape(c.style), vg.Points(3)
		p.Add(line, marks)
		p.Legend.Add(c.label, line, marks)
	}
	p.X.Min, p.Y.Min, p.X.Max, p.Y.Max = 0, 0, 1.03*p.X.Max, 1.08*p.Y.Max
	if f.series == wanSeries {
		p.Title.Text = fmt.Sprintf("%s (%s maps)", f.title, r.maps())
		useLogScale(&p.Y, curves)
	}
	p.Title.Padding, p.Legend.Padding = vg.Points(8), vg.Points(5)
	return render(w, format, p)
}

// useLogScale spans whole powers of ten, since the protocols differ by several.
func useLogScale(y *plot.Axis, curves []curve) {
	low, high := math.Inf(1), math.Inf(-1)
	for _, c := range curves {
		for _, point := range c.points {
			low, high = min(low, math.Floor(math.Log10(point.Y))), max(high, math.Floor(math.Log10(point.Y))+1)
		}
	}
	var ticks plot.ConstantTicks
	for power := low; power <= high; power++ {
		value := math.Pow(10, power)
		ticks = append(ticks, plot.Tick{Value: value, Label: strconv.FormatFloat(value, 'f', max(0, -int(power)), 64)})
	}
	y.Scale, y.Tick.Marker, y.Min, y.Max = plot.LogScale{}, ticks, ticks[0].Value, ticks[len(ticks)-1].Value
}

// render puts the legend beside the plot, where it hides no curve.
func render(w io.Writer, format string, p *plot.Plot) error {
	const width, height, legendWidth, margin = 20 * vg.Centimeter, 11 * vg.Centimeter, 4.6 * vg.Centimeter, 3 * vg.Millimeter
	page, err := draw.NewFormattedCanvas(width, height, format)
	if err != nil {
		return err
	}
	canvas := draw.New(page)
	canvas.SetColor(color.White)
	canvas.Fill(canvas.Path())
	legend := p.Legend
	legend.Top, legend.Left, p.Legend = true, true, plot.NewLegend()
	p.Draw(draw.Crop(canvas, margin, -legendWidth-margin, margin, -margin))
	legend.Draw(draw.Crop(canvas, width-legendWidth, 0, 0, -4*margin))
	_, err = page.WriteTo(w)
	return err
}

// roundTicks marks an axis from zero in steps of 1, 2 or 5 times a power of ten.
func roundTicks(_, top float64) []plot.Tick {
	const most = 7
	power := math.Floor(math.Log10(top / most))
	step := math.Pow(10, power)
	for _, factor := range []float64{1, 2, 5, 10} {
		if top/(step*factor) <= most {
			step *= factor
			break
		}
	}
	decimals := max(0, -int(math.Floor(math.Log10(step)+1e-9)))
	var ticks []plot.Tick
	for i := 0.0; i*step <= top && i <= most; i++ {
		ticks = append(ticks, plot.Tick{Value: i * step, Label: strconv.FormatFloat(i*step, 'f', decimals, 64)})
	}
	return ticks
}
