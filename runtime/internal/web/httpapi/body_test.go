package httpapi

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
)

func TestBodyOfEmptyItemsIsRefusedCheaply(t *testing.T) {
	handler := New(Options{Service: transitDomain{}})
	for _, item := range []string{`{}`, `0`, `""`, `null`, `{          }`, `{"to":"\""}`} {
		body := `{"domain":{"name":"a\"[","links":[` + strings.Repeat(item+",", 200_000) + `{}]}}`
		request, answer := httptest.NewRequestWithContext(t.Context(), http.MethodPut, "/v1/network", strings.NewReader(body)), httptest.NewRecorder()
		request.Header.Set("Content-Type", jsonType)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		handler.ServeHTTP(answer, request)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; !strings.Contains(answer.Body.String(), "empty or nearly so") || used > 20*uint64(len(body)) {
			t.Errorf("%s: %d bytes for %d: %s", item, used, len(body), answer.Body)
		}
	}
	if err := checkLists([]byte(`{"switches":[` + strings.Repeat(`{"name":"a"},`, 200_000) + `{}]}`)); err != nil {
		t.Errorf("a large network: %v", err)
	}
}

func FuzzCheckLists(f *testing.F) {
	f.Add([]byte(`{"a":["\"]",{},[1,2]]}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		quoted, _ := json.Marshal(string(body))
		if _ = checkLists(body); checkLists(quoted) != nil {
			t.Error("text was taken for a list")
		}
	})
}

func TestBooleansAreReadAsClientsWriteThem(t *testing.T) {
	get := func(handler http.Handler, target string) string {
		answer := httptest.NewRecorder()
		handler.ServeHTTP(answer, httptest.NewRequestWithContext(t.Context(), http.MethodGet, target, nil))
		return answer.Body.String()
	}
	asked := false
	handler := New(Options{
		Service:   statusless{transitDomain{overview: api.Overview{Segments: []api.Segment{{Path: "a-path"}}}}},
		Forwarder: forwardTo(t, func() string { asked = true; return "" }),
	})
	for text, want := range map[string]bool{"true": true, "True": true, "1": true, "False": false, "0": false, "": false} {
		if brief := !strings.Contains(get(handler, "/v1/overview?brief="+text), "a-path"); brief != want {
			t.Errorf("brief=%s is %v", text, brief)
		}
		asked = false
		if get(handler, "/v1/status?local="+text); asked == want {
			t.Errorf("local=%s is %v", text, !asked)
		}
	}
	for _, target := range []string{"/v1/overview?brief=perhaps", "/v1/status?local=perhaps"} {
		if answer := get(handler, target); !strings.Contains(answer, "must be true or false") {
			t.Errorf("%s: %s", target, answer)
		}
	}
}

type statusless struct{ transitDomain }

func (statusless) Status(context.Context) (api.Status, error) { return api.Status{}, nil }
