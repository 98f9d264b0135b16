package history

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// headlines say what each kind does to its subject, which %s stands for. A kind without one is worded by its name.
var headlines = map[api.EventKind]string{
	api.EventFlowAdded:            "flow %s was added",
	api.EventFlowResized:          "flow %s was resized",
	api.EventFlowChanged:          "flow %s was changed",
	api.EventFlowDeleted:          "flow %s was deleted",
	api.EventFlowBooked:           "flow %s is booked",
	api.EventFlowAtRisk:           "booking %s is at risk",
	api.EventFlowEnded:            "flow %s has ended",
	api.EventMaintenancePlanned:   "maintenance of %s was planned",
	api.EventMaintenanceCancelled: "maintenance of %s was cancelled",
	api.EventFlowUp:               "flow %s is up",
	api.EventFlowMoved:            "flow %s moved",
	api.EventFlowDown:             "flow %s is down",
	api.EventFlowRepriced:         "flow %s has a new cost",
	api.EventFlowProtected:        "flow %s has a new backup",
	api.EventFlowUnprotected:      "flow %s lost its backup",
	api.EventReturnDown:           "the return of flow %s is down",
	api.EventReturnUp:             "the return of flow %s is up",
	api.EventSegmentAdded:         "a path from domain %s was set up here",
	api.EventSegmentRepaired:      "a path from domain %s was repaired in place",
	api.EventSegmentRemoved:       "a path from domain %s was removed",
	api.EventLinkDown:             "%s is down",
	api.EventLinkUp:               "%s is up",
	api.EventSwitchDown:           "%s does not answer",
	api.EventSwitchUp:             "%s answers again",
	api.EventPeerDown:             "domain %s is silent",
	api.EventPeerUp:               "domain %s answers again",
	api.EventBGPUp:                "router %s has a BGP session",
	api.EventBGPDown:              "router %s has no BGP session left",
	api.EventBGPRefused:           "a route of router %s was refused",
	api.EventDrain:                "%s was drained",
	api.EventUndrain:              "%s was undrained",
	api.EventMeshChanged:          "the sites of mesh %s have changed",
	api.EventMeshSiteMoved:        "site %s moved to another entry",
	api.EventNetworkChanged:       "the network was changed",
	api.EventFederationProposed:   "this domain agreed to a federation file",
	api.EventFederationChanged:    "a new federation file is in force",
	api.EventRevocation:           "certificate %s was changed",
	api.EventClusterLeader:        "replica %s leads",
	api.EventClusterChanged:       "the cluster was changed",
	api.EventClusterRestored:      "a snapshot was restored",
}

// causes may name the element where they lie, as %s.
var causes = map[api.EventCause]string{
	api.BecauseStarted:       "its start has come",
	api.BecauseResized:       "of a resize",
	api.BecauseChanged:       "it was changed",
	api.BecauseReoptimized:   "it was reoptimized",
	api.BecauseCheaperPath:   "a cheaper path appeared",
	api.BecauseBackup:        "its path blocked every backup",
	api.BecausePathFound:     "a path was found",
	api.BecauseLinkDown:      "%s went down",
	api.BecauseDrain:         "%s was drained",
	api.BecauseUndrain:       "the drain of %s ended",
	api.BecausePolicy:        "this domain's policy forbade the path",
	api.BecauseNetworkChange: "a cost, link or host in this domain's network was changed",
	api.BecauseSilentDomain:  "the domain beyond %s fell silent",
	api.BecauseRemoteFailure: "the path broke or was forbidden in another domain, at or beyond %s",
	api.BecauseRemoteChange:  "of a drain or another change in another domain, at or beyond %s",
	api.BecauseRepair:        "a domain on the path repaired it in place",
	api.BecauseTooSlow:       "a repair or an edit on the path left it without its bound on delay",
	api.BecauseRefused:       "a switch of this domain refused it",
	api.BecauseUnrecorded:    "of a fault whose reason is not on record",
}

// sentence is an event's Message.
func sentence(e *api.Event) string {
	subject := describeElement(e.Element)
	if name := cmp.Or(e.Flow, e.Source, e.Name); name != "" {
		subject = fmt.Sprintf("%q", name)
	}
	headline := cmp.Or(headlines[e.Kind], strings.ReplaceAll(string(e.Kind), "_", " ")+" %s")
	if e.Kind == api.EventSegmentRepaired && e.Flow != "" {
		headline = "flow %s was repaired in place, in this domain"
	}
	text := strings.TrimSpace(strings.Replace(headline, "%s", subject, 1))
	if e.Operator != "" && e.Cause == "" && strings.Contains(headline, " was ") {
		text += " by " + e.Operator
	} else if e.Operator != "" {
		text += ", as " + e.Operator + " asked"
	}
	if cause, worded := causes[e.Cause]; worded {
		text += ", because " + strings.Replace(cause, "%s", cmp.Or(describeElement(e.Element), "its way out"), 1)
	}

	parts := []string{text}
	if e.Detail != "" {
		parts = append(parts, strings.ReplaceAll(e.Detail, "\n", ", "))
	}
	if e.DownSeconds > 0 && e.Kind != api.EventFlowDown {
		parts = append(parts, "down for "+max(time.Duration(e.DownSeconds*float64(time.Second)).Round(time.Millisecond), time.Millisecond).String())
	} else if e.Time.Sub(e.Since) > time.Minute && !e.Since.IsZero() {
		parts = append(parts, "that was "+e.Time.Sub(e.Since).Round(time.Second).String()+" earlier")
	}
	side := func(name, text string, p *api.Placement) {
		way := describePlacement(p)
		if p != nil && strings.HasPrefix(string(e.Kind), "segment_") {
			way += " here" // a flow's cost is that of its whole paths
		}
		if text != "" && way != "" {
			text += ", on "
		}
		if text += way; text != "" {
			parts = append(parts, name+": "+strings.ReplaceAll(text, "\n", ", "))
		}
	}
	side("before", e.Before, e.Old)
	side("now", e.After, e.New)
	return strings.Join(parts, "; ")
}

func describeElement(e api.Element) string {
	switch {
	case e.Interlink != "":
		return fmt.Sprintf("interlink %q", e.Interlink)
	case e.Neighbor != "":
		return fmt.Sprintf("link %q - %q", e.Switch, e.Neighbor)
	case e.Switch != "":
		return fmt.Sprintf("switch %q", e.Switch)
	}
	return ""
}

func describePlacement(p *api.Placement) string {
	if p == nil {
		return ""
	}
	var paths []string
	for _, path := range p.Paths {
		text := strings.Join(path.Switches, " > ")
		if path.Entry != "" {
			text = "in by " + path.Entry + ", " + text
		}
		if path.Exit != "" {
			text += ", out by " + path.Exit
		}
		if path.Bandwidth != 0 {
			text += ", " + path.Bandwidth.Describe()
		}
		paths = append(paths, fmt.Sprintf("%s (path %.12s)", text, path.ID)) // enough to find it by
	}
	return fmt.Sprintf("%s, cost %d", strings.Join(paths, " and "), p.Cost)
}
