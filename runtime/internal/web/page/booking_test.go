package page_test

import (
	"net/http/httptest"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

func TestABookingIsAtRiskAfterItsStartToo(t *testing.T) {
	path := findBrowser(t)
	t.Parallel()
	domain := randomDomain(4, 4)
	flows := domain.overview.Flows
	for i := range 3 {
		flows[i].Detail = "its path is drained"
	}
	flows[0].Status, flows[0].Start, flows[0].AtRisk = api.FlowBooked, topo.Now(), true
	flows[1].End, flows[1].AtRisk, flows[1].Protect = topo.Now(), true, true
	server := httptest.NewServer(domain.handler())
	t.Cleanup(server.Close)
	b := startBrowser(t, path, server.URL)
	b.do(chromedp.Navigate(server.URL))
	b.see("#flows", "flow0")
	b.await(`[...document.querySelectorAll("#flows .badge")].map((badge) => badge.textContent).join() === "at risk,at risk,unreachable,up"`)
}
