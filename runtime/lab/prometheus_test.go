package lab

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/internal/loopback"
	"github.com/pycro-sdn/pycro/topo"
)

func (l testLab) packaged(name string) string {
	text, err := os.ReadFile(filepath.Join("..", "..", "packaging", name))
	l.must(err)
	return string(text)
}

// startPrometheus runs the shipped config, but for its pace and the way to the domain.
// It returns a function that counts the series of a query.
func (l testLab) startPrometheus(domain Access) func(query string) int {
	dir, address := l.t.TempDir(), loopback.FreeAddress(l.t)
	config := l.packaged("prometheus.yaml")
	for pattern, replacement := range map[string]string{
		"15s": "1s", "https": "http", "tls_config: .*": fmt.Sprintf("authorization: {credentials: %q}", domain.Token),
		"targets: .*": fmt.Sprintf("targets: [%q]", strings.TrimPrefix(domain.Address, "http://")),
	} {
		config = regexp.MustCompile(pattern).ReplaceAllLiteralString(config, replacement)
	}
	if strings.Contains(config, ":7402") {
		l.t.Fatalf("the example's targets are still in:\n%s", config)
	}
	for name, text := range map[string]string{"prometheus.yaml": config, "alerts.yaml": l.packaged("alerts.yaml")} {
		l.must(os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	server := exec.CommandContext(l.t.Context(), "prometheus", "--config.file=prometheus.yaml", "--storage.tsdb.path=data", "--web.listen-address="+address)
	server.Dir = dir
	l.must(server.Start())
	l.t.Cleanup(func() { _ = server.Wait() })
	client := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	return func(query string) int {
		response, err := client.PostForm("http://"+address+"/api/v1/query", url.Values{"query": {query}})
		if err != nil {
			return 0
		}
		defer response.Body.Close()
		var answer struct {
			Data struct{ Result []json.RawMessage }
		}
		if json.NewDecoder(response.Body).Decode(&answer) != nil {
			return 0
		}
		return len(answer.Data.Result)
	}
}

func TestPrometheusFindsWhatTheDashboardAndTheAlertsAskFor(t *testing.T) {
	if _, err := exec.LookPath("prometheus"); err != nil {
		t.Skip("skipped: prometheus is not installed")
	}
	t.Parallel()
	l := startLabWarmOrCold(t, parse(t, diamond), Options{Replicas: 3})
	server, err := l.Serve(0)
	l.must(err)
	t.Cleanup(func() { _ = server.Close() })
	series := l.startPrometheus(server.Domains[0])
	l.add("f", 4)
	expectAnswer(t, http.StatusOK, server.Domains[0], "/v1/status", "")
	l.eventually("Prometheus has the counts from before the cuts", func() bool { return series("pycro_flow_moves_total") > 0 })
	l.link(topo.LinkDown, "a/s", "a/s2")
	l.link(topo.LinkDown, "a/g1", "x/w")
	// Some series exist only in trouble. A leader stays if no other replica is healthier.
	for _, r := range l.sites["a"].replicas {
		r.running.Store().Report("disk", errors.New("it is full"))
	}

	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	l.must(json.Unmarshal([]byte(l.packaged("dashboard.json")), &dashboard))
	queries := regexp.MustCompile(`pycro_\w+`).FindAllString(l.packaged("alerts.yaml"), -1)
	// The lab has no BGP speakers. The tests of package node look for those series.
	queries = slices.DeleteFunc(queries, func(query string) bool { return strings.HasPrefix(query, "pycro_bgp_") })
	for _, panel := range dashboard.Panels {
		queries = append(queries, strings.NewReplacer("$job", "pycro", "$__rate_interval", "1m").Replace(panel.Targets[0].Expr))
	}
	queries = append(queries,
		`ALERTS{alertname="PycroLinkDown", switch="s", neighbor="s2"}`,
		`pycro_link_reserved_bytes_per_second{interlink="ay"} == 500000`,
		`pycro_flow_moves_total{cause=~"link_down|remote_.*"} == 1`,
		`pycro_link_capacity_bytes_per_second{interlink="ax"} == 1250000`)
	for _, query := range queries {
		l.eventually("there is a series for "+query, func() bool { return series(query) > 0 })
	}
}
