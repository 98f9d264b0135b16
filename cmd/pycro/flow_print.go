package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

func printFlow(p printer, f api.Flow) error {
	return printResult(p, f, func(t *table) {
		t.row("flow", f.Name)
		t.row("status", describeOutcome(f.Outcome))
		t.row("traffic", fmt.Sprintf("%s to %s in %s", f.Src, f.Dst, f.Destination))
		if f.DSCP != nil {
			t.row("dscp", fmt.Sprint(*f.DSCP))
		}
		t.row("class", cmp.Or(f.Class, topo.DefaultClass))
		t.row("bandwidth", f.Bandwidth.Describe())
		if f.Timed() {
			t.row("booked", f.When())
		}
		if f.MaxDelay > 0 && len(f.Paths) > 0 {
			t.row("delay", fmt.Sprintf("%s, of at most %s", f.Delay, f.MaxDelay))
		} else if f.MaxDelay > 0 {
			t.row("delay", "at most "+f.MaxDelay.String())
		} else if f.Delay > 0 {
			t.row("delay", f.Delay.String())
		}
		t.field("path", mapped(f.Paths, describePath)...)
		t.field("backup", mapped(f.Backups, describePath)...)
		if f.Protect && !f.Protected && f.Status != api.FlowEnded {
			t.row("backup", "none at present")
		}
		if f.FormerCost > 0 {
			t.row("detour", fmt.Sprintf("it costs %d, and once cost %d; it stays until `pycro flow reoptimize` finds a cheaper path", f.Cost, f.FormerCost))
		}
		if f.Return != nil && unanswered(*f.Return) {
			t.row("return", "unknown: "+f.Return.Detail)
		} else if f.Return != nil {
			t.row("return", describeOutcome(*f.Return))
		}
		t.field("mesh", f.Mesh)
		t.field("requested by", f.RequestedBy)
		if f.Counters != nil {
			t.row("matched", plural.Of(f.Counters.Packets, "packet")+", "+plural.Of(f.Counters.Bytes, "byte"))
			if f.Counters.OverRate > 0 {
				t.row("dropped", plural.Of(f.Counters.OverRate, "packet")+", over its bandwidth")
			}
		}
	})
}

func describePath(path api.Path) string {
	text := strings.Join(path.Switches, " > ")
	if path.Exit != "" {
		text += ", leaving by " + path.Exit
	}
	text += fmt.Sprintf("; cost %d in all", path.Cost)
	if path.Delay != 0 {
		text += "; delay " + path.Delay.String()
	}
	if path.Bandwidth != 0 {
		text += "; " + path.Bandwidth.Describe()
	}
	return text
}

// unanswered tells a destination that could not be asked about a return flow,
// which may be carrying traffic, from one that answered, since that gives no detail.
func unanswered(back api.Outcome) bool {
	return back.Cause == api.CauseUnavailable && back.Detail != "" // an earlier release does not set Unknown
}

func briefOutcome(o api.Outcome) string {
	switch {
	case o.Unknown:
		return "unknown"
	case o.AtRisk:
		return string(o.Status) + ", at risk"
	case o.Unprotected:
		return string(o.Status) + " without a backup"
	case o.Cause != "":
		return fmt.Sprintf("%s (%s)", o.Status, o.Cause)
	}
	return string(o.Status)
}

func describeOutcome(o api.Outcome) string {
	if o.Detail == "" {
		return briefOutcome(o)
	}
	return briefOutcome(o) + ": " + o.Detail
}
