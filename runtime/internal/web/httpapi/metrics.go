package httpapi

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// Metrics holds what has to be recorded as it happens. The rest is read from
// the service at each scrape. One Metrics belongs to one handler.
type Metrics struct {
	registry *prometheus.Registry
	trees    prometheus.Histogram
	requests *prometheus.HistogramVec
	expiry   *prometheus.GaugeVec
}

// NewMetrics returns empty metrics.
func NewMetrics() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with, buckets := promauto.With(registry), prometheus.ExponentialBuckets(0.004, 4, 9)
	return &Metrics{
		registry: registry,
		trees: with.NewHistogram(prometheus.HistogramOpts{
			Name: "pycro_tree_duration_seconds", Help: "Time taken by the trees that this domain asked for.", Buckets: buckets,
		}),
		requests: with.NewHistogramVec(prometheus.HistogramOpts{
			Name: "pycro_api_request_duration_seconds", Help: "Time taken by API requests.", Buckets: buckets,
		}, []string{"route", "status"}),
		expiry: with.NewGaugeVec(prometheus.GaugeOpts{
			Name: "pycro_certificate_expiry_timestamp_seconds", Help: "When this replica's certificates expire.",
		}, []string{"role"}),
	}
}

// ObserveTree records the time that a tree took.
func (m *Metrics) ObserveTree(d time.Duration) { m.trees.Observe(d.Seconds()) }

// SetExpiry records when the certificate of a role expires.
func (m *Metrics) SetExpiry(role string, at time.Time) {
	m.expiry.WithLabelValues(role).Set(float64(at.Unix()))
}

func (m *Metrics) observeRequest(route string, status int, d time.Duration) {
	m.requests.WithLabelValues(route, strconv.Itoa(status)).Observe(d.Seconds())
}

// A collector describes nothing beforehand, since the series differ between leader and follower.
type collector func(chan<- prometheus.Metric)

func (collector) Describe(chan<- *prometheus.Desc)       {}
func (c collector) Collect(out chan<- prometheus.Metric) { c(out) }

func (s *server) scrapes() http.Handler {
	registry := s.Metrics.registry
	registry.MustRegister(collector(s.collectStatus), collector(s.collectTraffic), collector(s.Service.CollectEvents))
	scrape, scrapes := promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError}), make(slots, maxScrapes)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !scrapes.enter(maxQueueTime) {
			busy("other scrapes").write(w)
			return
		}
		defer scrapes.leave()
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(stalledCaller))
		scrape.ServeHTTP(w, r)
	})
}

type samples chan<- prometheus.Metric

type labels = prometheus.Labels

func (s samples) gauge(name, help string, value float64, l labels) {
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc("pycro_"+name, help, nil, l), prometheus.GaugeValue, value)
}

func (s samples) counter(name, help string, value float64, l labels) {
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc("pycro_"+name, help, nil, l), prometheus.CounterValue, value)
}

func flag(set bool) float64 {
	if set {
		return 1
	}
	return 0
}
