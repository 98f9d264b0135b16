package httpapi

import (
	"context"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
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

func (m *Metrics) handler(status func(context.Context) (api.Status, error), cluster Cluster) http.Handler {
	m.registry.MustRegister(statusCollector{status, cluster})
	scrape, scrapes := promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError}), make(slots, maxScrapes)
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

type statusCollector struct {
	status  func(context.Context) (api.Status, error)
	cluster Cluster
}

// Describe names nothing, since the series differ between leader and follower.
func (statusCollector) Describe(chan<- *prometheus.Desc) {}

func (c statusCollector) Collect(out chan<- prometheus.Metric) {
	if c.cluster != nil {
		samples(out).addRaft(c.cluster.Status())
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	if status, err := c.status(ctx); err == nil {
		samples(out).addStatus(status)
	}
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

func (s samples) addStatus(status api.Status) {
	s.gauge("info", "The replica and its settings.", 1, labels{
		"domain": status.Domain, "replica": status.Replica, "protocol": string(status.Protocol), "kernel": status.Kernel,
	})
	s.addProblems(status)
	s.addQuestions(status)
	s.addBGP(status.BGP)
	s.gauge("serving", "1 on the leader while it takes requests.", flag(status.Serving), nil)
	s.counter("comparisons_total", "Secure comparisons.", float64(status.Totals.Comparisons), nil)
	s.counter("pool_cpu_seconds_total", "CPU time spent on precomputed randomness.", status.Totals.PoolSeconds, nil)
	s.counter("peer_sent_bytes_total", "Bytes written to other domains.", float64(status.Totals.BytesSent), nil)
	for _, pool := range status.Pools {
		s.gauge("pool_level", "Items of precomputed randomness in stock.", float64(pool.Level), labels{"pool": pool.Name})
		s.gauge("pool_capacity", "Items that a full pool holds.", float64(pool.Capacity), labels{"pool": pool.Name})
	}
	if !status.Serving {
		return
	}
	s.addMeshes(status.Meshes)
	for state, count := range map[api.FlowStatus]int{api.FlowUp: status.Flows.Up, api.FlowDown: status.Flows.Down, api.FlowPending: status.Flows.Pending,
		api.FlowBooked: status.Flows.Booked, api.FlowEnded: status.Flows.Ended} {
		s.gauge("flows", "Flows that start in this domain.", float64(count), labels{"status": string(state)})
	}
	for _, cause := range []api.Cause{api.CauseUnreachable, api.CauseInsufficientBandwidth, api.CauseRefused, api.CauseUnavailable} {
		s.gauge("flows_down", "Flows that are down, by their cause.", float64(status.DownByCause[cause]), labels{"cause": string(cause)})
	}
	s.gauge("flows_unknown", "Flows that count as down, since nothing shows whether their first switch forwards.", float64(status.Flows.Unknown), nil)
	for state, count := range map[string]int{"down": status.Flows.ReturnsDown, "unknown": status.Flows.ReturnsUnknown} {
		s.gauge("flow_returns", "Flows in both directions whose return flow is not known to be up.", float64(count), labels{"status": state})
	}
	for backup, count := range map[string]int{"present": status.Flows.Protected, "missing": status.Flows.Unprotected} {
		s.gauge("flow_backups", "Flows that are up and ask for a backup.", float64(count), labels{"backup": backup})
	}
	s.gauge("network_faults", "Faults that `pycro status` names, such as a miscabled port.", float64(len(status.Faults)), nil)
	s.gauge("segments", "This domain's parts of paths.", float64(status.Segments), nil)
	s.gauge("switches", "Switches in the topology.", float64(status.Switches.Total), nil)
	s.gauge("switches_connected", "Switches under this replica's control.", float64(status.Switches.Connected), nil)
	for _, peer := range status.Peers {
		s.gauge("peer_connected", "1 while another domain answers.", flag(peer.Connected), labels{"peer": peer.Domain})
	}
}

func (s samples) addRaft(status raft.Status) {
	leading := status.Leader.ID == status.ID
	s.gauge("raft_leader", "1 on the leader.", flag(leading), nil)
	s.gauge("raft_has_leader", "1 while a leader is known.", flag(status.Leader.ID != ""), nil)
	s.gauge("raft_term", "The Raft term, which grows with each election.", float64(status.Term), nil)
	s.gauge("raft_commit_index", "The last committed log entry.", float64(status.CommitIndex), nil)
	s.gauge("raft_applied_index", "The last log entry handed to the state.", float64(status.AppliedIndex), nil)
	s.gauge("raft_members", "Replicas in the cluster.", float64(len(status.Members)), nil)
	if !leading {
		return
	}
	for _, m := range status.Members {
		s.gauge("raft_member_reachable", "1 while a replica answers the leader.", flag(m.Reachable), labels{"member": m.ID})
		s.gauge("raft_member_upgraded", "0 for a replica that runs the first release, or was never heard.", flag(m.Upgraded), labels{"member": m.ID})
		s.gauge("raft_member_format", "The highest format of stored records that a replica reads; 0 if it was never heard.", float64(m.Format), labels{"member": m.ID})
		s.gauge("raft_member_index", "The last log entry that a replica is known to hold.", float64(m.Index), labels{"member": m.ID})
		if m.Problem.Cause != "" {
			s.gauge("raft_member_problem", "1 while a replica tells the leader of a problem.", 1, labels{"member": m.ID, "cause": m.Problem.Cause})
		}
	}
}
