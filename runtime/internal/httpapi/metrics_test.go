package httpapi

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
)

type questioned struct{ api.Service }

func (questioned) Status(context.Context) (api.Status, error) {
	return api.Status{Questions: []api.Questions{{Domain: "b", Computations: api.Usage{Answered: 3, Refused: 2}}, {Domain: "c", Quotes: api.Usage{Answered: 7}}}}, nil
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
