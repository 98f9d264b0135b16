package httpapi

import (
	"cmp"
	"context"
	"net/url"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
)

// History is what has happened in a domain.
type History interface {
	Events(context.Context, api.EventQuery) (api.EventPage, error)
	// Record adds a change that the Service does not see.
	Record(context.Context, api.Event) error
	// Collect gives the counts of events.
	Collect(chan<- prometheus.Metric)
}

type historyCollector struct{ History }

// Describe names nothing, since a lab has these series only while it has a leader.
func (historyCollector) Describe(chan<- *prometheus.Desc) {}

func (s *server) events(c call) response {
	query, err := api.ParseEventQuery(c.URL.Query())
	if err != nil {
		return failure(err)
	}
	return result(s.History.Events(c.Context(), query))
}

// withOperator names the caller for the history. Only a fellow replica's word is taken for who that is.
func withOperator(c call) call {
	id, _ := c.Context().Value(holderKey{}).(pki.Identity)
	if forwarded(c.Request) {
		holder, _ := url.ParseQuery(c.Header.Get(holderHeader))
		if id.Name = holder.Get("name"); !holder.Has("name") {
			id.Name = "(forwarded)" // by an earlier release, whose own log has the name
		}
	}
	c.Request = c.WithContext(history.WithOperator(c.Context(), cmp.Or(id.Name, "(token)")))
	return c
}

// record notes a change of the cluster, unless it has failed. The change stands even if the note is lost.
func (s *server) record(c call, e api.Event, failed error) error {
	if failed == nil && s.History != nil {
		if err := s.History.Record(context.WithoutCancel(c.Context()), e); err != nil {
			s.Logger.Warn("a change is not in the history", "operator", history.Operator(c.Context()), "kind", e.Kind, "detail", e.Detail, "error", err)
		}
	}
	return failed
}
