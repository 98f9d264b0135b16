package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/runtime/lab"
)

func describeReport(t *table, r *lab.Report) {
	for _, mesh := range r.Meshes {
		t.row("")
		t.row(fmt.Sprintf("mesh %s: %s, set up in %s; %d of %s delivered a packet",
			mesh.Name, plural.Of(mesh.Sites, "site"), formatSeconds(mesh.Seconds), mesh.Delivered, plural.Of(mesh.Flows, "flow")))
	}
	describeLabFlows(t, slices.DeleteFunc(slices.Clone(r.Flows), func(f lab.FlowReport) bool { return f.Mesh != "" && f.Delivers() }))
	if len(r.Events) > 0 {
		t.row("")
	}
	for _, event := range r.Events {
		t.row(event.Kind, event.Subject, formatSeconds(event.Seconds), describeLabEvent(event))
	}
	t.row("")
	trees := plural.Of(len(r.Stats.TreeSeconds), "tree") + " in " + formatSeconds(sum(r.Stats.TreeSeconds))
	if r.Protocol.NeedsKeys() {
		t.row(fmt.Sprintf("Protocol %s, %d-bit keys from a dealer, %s kernel.", r.Protocol, r.KeyBits, r.Kernel))
		trees += ", " + plural.Of(r.Stats.Comparisons, "secure comparison")
	} else {
		t.row(fmt.Sprintf("Protocol %s, which needs no keys.", r.Protocol))
	}
	t.row(fmt.Sprintf("%s, %s between domains.", trees, formatBytes(totalBytes(r))))
	for _, leftover := range r.Stats.LeftoverDetails {
		t.row("Left over: " + leftover)
	}
}

func describeLabEvent(event lab.EventReport) string {
	if event.Forecast != nil {
		return event.Forecast.Summary
	}
	if event.Refused != "" {
		return "refused: " + event.Refused
	}
	if event.FlowsDown == 0 {
		return "outage " + formatSeconds(event.OutageSeconds)
	}
	text := fmt.Sprintf("%d flows stay down", event.FlowsDown)
	if event.FlowsDown == 1 {
		text = "1 flow stays down"
	}
	if event.OutageSeconds > 0 {
		text += "; outage of the others " + formatSeconds(event.OutageSeconds)
	}
	return text
}

func describeLabFlows(t *table, flows []lab.FlowReport) {
	for _, flow := range flows {
		t.row("")
		kind := "class " + flow.Class
		if flow.Bandwidth > 0 {
			kind += fmt.Sprintf(", %d Mbit/s", uint64(flow.Bandwidth))
		}
		outcome := fmt.Sprintf("installed in %s, cost %d", formatSeconds(flow.Seconds), flow.Cost)
		if flow.Protected {
			outcome += ", with a backup"
		}
		if flow.Status != lab.Installed {
			outcome = fmt.Sprintf("%s (%s)", flow.Status, cmp.Or(flow.Detail, flow.When()))
		}
		t.row(fmt.Sprintf("%s (%s): %s", flow.Name, kind, outcome))
		for _, path := range flow.Paths {
			fate := "packet delivered"
			if !path.Delivered {
				fate = "PACKET LOST"
			}
			if flow.Bandwidth > 0 {
				fate = fmt.Sprintf("%d Mbit/s at cost %d, %s", uint64(path.Bandwidth), path.Cost, fate)
			}
			t.row("  " + pathByDomain(path.Switches) + ": " + fate)
		}
	}
}

// pathByDomain writes "a[s > g] > b[g > t]".
func pathByDomain(switches []string) string {
	var text strings.Builder
	current := ""
	for i, name := range switches {
		domain, sw, _ := strings.Cut(name, "/")
		switch {
		case i == 0:
			text.WriteString(domain + "[")
		case domain != current:
			text.WriteString("] > " + domain + "[")
		default:
			text.WriteString(" > ")
		}
		text.WriteString(sw)
		current = domain
	}
	if current == "" {
		return "(nowhere)"
	}
	return text.String() + "]"
}

func sum(values []float64) (total float64) {
	for _, value := range values {
		total += value
	}
	return total
}

func totalBytes(r *lab.Report) (total uint64) {
	for _, sent := range r.Stats.BytesSent {
		total += sent
	}
	return total
}

func formatSeconds(seconds float64) string {
	took := time.Duration(seconds * float64(time.Second))
	if took < time.Second {
		return fmt.Sprintf("%.0f ms", seconds*1000)
	}
	return fmt.Sprintf("%.2f s", seconds)
}

func formatBytes(n uint64) string {
	if n < 1e6 {
		return fmt.Sprintf("%.0f kB", float64(n)/1e3)
	}
	return fmt.Sprintf("%.1f MB", float64(n)/1e6)
}
