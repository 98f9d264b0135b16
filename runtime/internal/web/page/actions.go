package page

// What a person does to a lab. Each answer comes when the lab has settled.

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// These actions are no events of a scenario. They take Domain and Flow.Name, and extend Flow.End.
const (
	reoptimize topo.EventKind = "reoptimize"
	extend     topo.EventKind = "extend"
)

// result is what an action leaves to say.
type result struct {
	// Flow is one that was reoptimized or extended, or was added and lacks something.
	Flow     *flowResult `json:"flow,omitempty"`
	Warnings []string    `json:"warnings,omitempty"`
}

type flowResult struct {
	api.Outcome
	Protected bool `json:"protected"`
}

func (s *server) serveAction(w http.ResponseWriter, r *http.Request) {
	if event, err := decode[topo.Event](w, r, 64<<10); err != nil {
		refuse(w, http.StatusBadRequest, err)
	} else if done, err := s.act(r.Context(), event); err != nil {
		refuse(w, http.StatusUnprocessableEntity, err)
	} else if done.Flow == nil && done.Warnings == nil {
		w.WriteHeader(http.StatusNoContent)
	} else {
		reply(w, http.StatusOK, done)
	}
}

func (s *server) act(ctx context.Context, event topo.Event) (done result, err error) {
	// Dots are escaped too, so that the name ".." stays a name.
	flowPath := "/v1/flows/" + strings.ReplaceAll(url.PathEscape(event.Flow.Name), ".", "%2E")
	if event.Kind == reoptimize {
		return s.changeFlow(ctx, event.Domain, http.MethodPost, "/v1/reoptimizations", map[string]string{"flow": event.Flow.Name})
	}
	if event.Kind == extend {
		return s.changeFlow(ctx, event.Domain, http.MethodPatch, flowPath, map[string]string{"end": string(event.Flow.End)})
	}
	if err := s.apply(event); err != nil || event.Kind != topo.AddFlow {
		return done, err
	}
	source, err := s.source(event.Flow.Src.Domain)
	if err != nil {
		return done, err
	}
	if err := get(ctx, source.api, flowPath, &done.Flow); err != nil {
		done.Flow = &flowResult{Outcome: api.Outcome{Status: api.FlowPending, Detail: err.Error()}}
	} else if done.Flow.Status.Placed() && done.Flow.Protected == event.Flow.Protect {
		done.Flow = nil
	}
	done.Warnings = s.doubtsOfClass(ctx, topo.Group{Source: source.name, Class: event.Flow.Class})
	return done, nil
}

func (s *server) changeFlow(ctx context.Context, domain, method, path string, fields map[string]string) (done result, err error) {
	source, err := s.source(domain)
	if err == nil {
		err = send(ctx, source.api, method, path, fields, &done.Flow)
	}
	return done, err
}

// doubtsOfClass asks every domain, since the person at a lab operates them all.
func (s *server) doubtsOfClass(ctx context.Context, group topo.Group) (doubts []string) {
	if oddity := textfile.Oddity(group.Class); oddity != "" {
		doubts = append(doubts, fmt.Sprintf("class %s has %s, and matches only one that has it too", textfile.Quote(group.Class), oddity))
	}
	for _, source := range s.sources {
		var network api.Network
		if get(ctx, source.api, "/v1/network", &network) == nil && network.Domain != nil {
			for _, doubt := range network.Domain.NearMisses(group) {
				doubts = append(doubts, fmt.Sprintf("in domain %q, the policy for class %s", source.name, doubt.Message))
			}
		}
	}
	return doubts
}
