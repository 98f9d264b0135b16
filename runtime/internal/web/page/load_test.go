package page_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/web/httpapi"
	"github.com/pycro-sdn/pycro/runtime/internal/web/page"
)

type slowDomain struct{ *cannedDomain }

func (d slowDomain) Overview(context.Context) (api.Overview, error) {
	time.Sleep(time.Second)
	return d.overview, nil
}

func TestFloodOfViewsIsShed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		domain := randomDomain(3, 2)
		handler := page.Mount(httpapi.Options{Service: slowDomain{domain}, Cluster: cannedCluster{domain: domain}})
		const callers = 200
		var drawn, shed atomic.Int32
		var asking sync.WaitGroup
		for range callers {
			asking.Go(func() {
				w := httptest.NewRecorder()
				handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/page/view", nil))
				if w.Code == http.StatusOK {
					drawn.Add(1)
				} else if w.Code == http.StatusTooManyRequests && w.Header().Get("Retry-After") != "" {
					shed.Add(1)
				}
			})
		}
		asking.Wait()
		if drawn.Load() == 0 || drawn.Load() > 10 || drawn.Load()+shed.Load() != callers {
			t.Errorf("%d were drawn and %d shed", drawn.Load(), shed.Load())
		}
	})
}
