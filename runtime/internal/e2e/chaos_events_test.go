//go:build linux

package e2e

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// followEvents has `pycro events` follow each domain through all the faults.
func (c *chaos) followEvents() {
	for _, domain := range ringDomains {
		c.Run(fmt.Sprintf("pycro events -c %[1]s/r1.yaml --follow --json --after 1 > %[1]s.events 2> %[1]s.warnings &", domain))
	}
}

// followed returns what `pycro events` has printed, once that reaches an id.
func (c *chaos) followed(domain string, last uint64) (events []api.Event) {
	WaitFor(c.t, "pycro events to catch up", func() error {
		text, err := os.ReadFile(filepath.Join(c.Dir, domain+".events"))
		check(c.t, err)
		events = nil
		for line := range strings.Lines(string(text)) {
			var e api.Event
			if err := json.Unmarshal([]byte(line), &e); err != nil {
				return err
			}
			if events = append(events, e); e.ID == last {
				return nil
			}
		}
		return fmt.Errorf("it has %d events, and says: %s", len(events), c.Run("cat "+domain+".warnings"))
	})
	return events
}

// verifyEvents replays each domain's history, which must explain every move and end where the flows are.
func (c *chaos) verifyEvents() {
	for d, domain := range ringDomains {
		var overview api.Overview
		var before, after api.EventPage
		WaitFor(c.t, "a moment without events", func() (err error) {
			var errs [3]error
			before, errs[0] = c.clients[d].Events(c.t.Context(), api.EventQuery{Limit: 1})
			overview, errs[1] = c.clients[d].Overview(c.t.Context())
			after, errs[2] = c.clients[d].Events(c.t.Context(), api.EventQuery{Limit: 1})
			if before.Latest != after.Latest {
				return errors.New("they keep coming")
			}
			return errors.Join(errs[:]...)
		})
		r := newReplay()
		for _, e := range c.followed(domain, after.Latest) {
			if err := r.take(e); err != nil {
				c.t.Errorf("%s: %v: %s", domain, err, e.Message)
			}
		}
		if len(r.flows) != len(overview.Flows) {
			c.t.Errorf("%s has %d flows, and by its history %d", domain, len(overview.Flows), len(r.flows))
		}
		for _, flow := range overview.Flows {
			ways, found := r.flows[flow.Name], 0
			for _, s := range overview.Segments {
				if s.Entry == "" && !s.Backup && ways[s.Path] == fmt.Sprint(s.Switches, s.Exit) {
					found++
				}
			}
			if found != len(ways) || found != len(flow.Paths) {
				c.t.Errorf("%s: by its history, %+v is on %v", domain, flow, ways)
			}
		}
		c.t.Logf("%s: explained %v", domain, r.explained)
	}
}

// A replay works out from a domain's events alone where its flows are.
type replay struct {
	last uint64
	// flows has each flow's working paths: by id, the way through this domain.
	flows map[string]map[string]string
	// ways has the latest way of each path that was repaired in place, and left the switches that it had before.
	ways map[string]string
	left map[string][]string
	// troubles has the links that have been down, and what has been drained.
	troubles  map[string]bool
	explained map[string]int
}

func newReplay() *replay {
	return &replay{
		flows: map[string]map[string]string{}, ways: map[string]string{}, left: map[string][]string{}, troubles: map[string]bool{}, explained: map[string]int{},
	}
}

// troubleAt does not tell a link's two directions apart.
func troubleAt(trouble string, e api.Element) string {
	return fmt.Sprint(trouble, e.Interlink, min(e.Switch, e.Neighbor), max(e.Switch, e.Neighbor))
}

func pathsOf(p *api.Placement) []api.PlacedPath {
	if p == nil {
		return nil
	}
	return p.Paths
}

func (r *replay) take(e api.Event) error {
	if e.ID <= r.last {
		return errors.New("it is repeated, or out of order")
	}
	r.last = e.ID
	ways, exists := r.flows[e.Flow]
	switch e.Kind {
	case api.EventLinkDown, api.EventDrain:
		r.troubles[troubleAt(string(e.Kind), e.Element)] = true
	case api.EventMaintenancePlanned:
		r.troubles[troubleAt(string(api.EventDrain), e.Element)] = true
	case api.EventFlowEnded:
		r.flows[e.Flow] = map[string]string{}
	case api.EventFlowAdded:
		if r.flows[e.Flow] = map[string]string{}; exists || e.Operator == "" && !strings.Contains(e.After, "for mesh") {
			return errors.New("the flow exists, or nobody added it")
		}
	case api.EventFlowDeleted:
		delete(r.flows, e.Flow)
	case api.EventSegmentRepaired:
		p := e.New.Paths[0]
		r.left[p.ID] = append(r.left[p.ID], e.Old.Paths[0].Switches...)
		if r.ways[p.ID] = fmt.Sprint(p.Switches, p.Exit); ways[p.ID] != "" {
			ways[p.ID] = r.ways[p.ID]
		}
		return r.explain(e)
	case api.EventFlowUp, api.EventFlowBooked, api.EventFlowMoved, api.EventFlowDown:
		if e.Cause == api.BecauseStarted { // on the paths that it has
			return nil
		}
		r.flows[e.Flow] = map[string]string{}
		for _, p := range pathsOf(e.New) {
			// A repair in place may have overtaken the move on their way to the log.
			r.flows[e.Flow][p.ID] = cmp.Or(r.ways[p.ID], fmt.Sprint(p.Switches, p.Exit))
		}
		if old := pathsOf(e.Old); !exists || len(old) != len(ways) || slices.ContainsFunc(old, func(p api.PlacedPath) bool { return ways[p.ID] == "" }) {
			return fmt.Errorf("a move is missing, since the flow was last on %v", ways)
		}
		if e.Old != nil || e.New != nil {
			return r.explain(e)
		}
	}
	return nil
}

// explain wants a cause that the run can bring about and, if that lies here, an earlier event of it on the old way.
func (r *replay) explain(e api.Event) error {
	r.explained[fmt.Sprint(e.Kind, ":", e.Cause)]++
	switch e.Cause {
	case api.BecauseUndrain: // a window may end by itself, with no event
		e.Cause = api.BecauseDrain
		fallthrough
	case api.BecauseLinkDown, api.BecauseDrain:
		if !r.troubles[troubleAt(string(e.Cause), e.Element)] {
			return errors.New("its cause is not on record")
		}
		fallthrough
	case api.BecauseRemoteFailure, api.BecauseRemoteChange, api.BecauseSilentDomain:
		if !slices.ContainsFunc(pathsOf(e.Old), func(p api.PlacedPath) bool {
			crossed := slices.Concat(p.Switches, r.left[p.ID])
			return e.Interlink != "" && e.Interlink == p.Exit || slices.Contains(crossed, e.Switch) && slices.Contains(crossed, e.Neighbor)
		}) {
			return errors.New("its cause is not on its old way")
		}
	case api.BecauseResized, api.BecauseChanged:
		if e.Operator == "" {
			return errors.New("nobody resized it")
		}
	case api.BecauseNetworkChange:
		if !strings.Contains(e.Flow, "10.1.250.0/24") {
			return errors.New("neither of its ends is the dual-homed site")
		}
	case api.BecauseAdded, api.BecausePathFound, api.BecauseCheaperPath, api.BecauseBackup, api.BecauseTooSlow:
	default:
		return fmt.Errorf("no fault of the run has the cause %q", e.Cause)
	}
	return nil
}

func TestReplayCatchesAMoveThatIsNotExplained(t *testing.T) {
	on := func(id string) *api.Placement { return &api.Placement{Paths: []api.PlacedPath{{ID: id, Exit: id}}} }
	moved := func(from string, cause api.EventCause, where string) api.Event {
		return api.Event{ID: 4, Kind: api.EventFlowMoved, Flow: "f", Old: on(from), New: on("z"), Cause: cause, Element: api.Element{Interlink: where}}
	}
	for want, last := range map[string]api.Event{
		"<nil>": moved("x", api.BecauseLinkDown, "x"), "is missing": moved("y", api.BecauseCheaperPath, ""), "not on record": moved("x", api.BecauseDrain, "x"),
		"not on its old way": moved("x", api.BecauseRemoteFailure, "y"), "no fault": moved("x", api.BecauseUnrecorded, ""),
	} {
		r := newReplay()
		check(t, errors.Join(
			r.take(api.Event{ID: 1, Kind: api.EventFlowAdded, Flow: "f", Operator: "bob"}),
			r.take(api.Event{ID: 2, Kind: api.EventFlowUp, Flow: "f", Cause: api.BecauseAdded, New: on("x")}),
			r.take(api.Event{ID: 3, Kind: api.EventLinkDown, Element: api.Element{Interlink: "x"}})))
		if err := r.take(last); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
