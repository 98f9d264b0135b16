package httpapi

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/traffic"
)

type questioned struct{ Service }

func (questioned) Status(context.Context) (api.Status, error) {
	return api.Status{Questions: []api.Questions{{Domain: "b", Computations: api.Usage{Answered: 3, Refused: 2}}, {Domain: "c", Quotes: api.Usage{Answered: 7}}}}, nil
}

func (questioned) CollectEvents(chan<- prometheus.Metric) {}

func (questioned) Traffic(context.Context) traffic.Report {
	report := traffic.Report{Flows: map[string]api.Counters{}}
	for i := range 100_000 {
		report.Flows[fmt.Sprint("f", i)] = api.Counters{Bytes: uint64(i)}
	}
	return report
}

func TestOnlyTheBusiestFlowsHaveSeries(t *testing.T) {
	text := ask(New(Options{Service: questioned{}}), http.MethodGet, "/metrics", "").Body.String()
	if n := strings.Count(text, "\npycro_flow_bytes_total{"); n != maxFlowSeries || !strings.Contains(text, `{flow="f99000"}`) || !strings.Contains(text, "\npycro_flows_without_series 99000\n") {
		t.Errorf("%d flows have series", n)
	}
	if n := strings.Count(text, "\npycro_"); n > 3*maxFlowSeries+100 {
		t.Errorf("there are %d series", n)
	}
}

func TestQuestionsAreCountedByPeerKindAndOutcome(t *testing.T) {
	scrape := httptest.NewRecorder()
	New(Options{Service: questioned{}}).ServeHTTP(scrape, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	for _, series := range []string{
		`{kind="computation",outcome="answered",peer="b"} 3`, `{kind="computation",outcome="refused",peer="b"} 2`, `{kind="quote",outcome="answered",peer="c"} 7`,
	} {
		if !strings.Contains(scrape.Body.String(), "\npycro_peer_questions_total"+series+"\n") {
			t.Errorf("no %s in:\n%s", series, scrape.Body)
		}
	}
}
