//go:build linux

package e2e

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/node"
)

func median(times []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(times))[len(times)/2]
}

func (d lone) others(replica string) *api.Client {
	return d.Client(slices.DeleteFunc(slices.Clone(loneReplicas), func(r string) bool { return r == replica })...)
}

// killLeader times from the signal until another replica answers as leader.
func (d lone) killLeader() (dead string, took time.Duration) {
	dead = d.settle()
	rest, start := d.others(dead), time.Now()
	d.Signal(dead, syscall.SIGKILL)
	for {
		if status, err := rest.Status(d.tb.Context()); err == nil && status.Serving && "d/"+status.Replica != dead {
			took = time.Since(start)
			d.Run(fmt.Sprintf("wait $(cat %s.pid) 2> /dev/null || true", dead))
			return dead, took
		}
		time.Sleep(5 * time.Millisecond)
	}
}

func BenchmarkLeaderDeath(b *testing.B) {
	d := startLone(b)
	var times []time.Duration
	for b.Loop() {
		dead, took := d.killLeader()
		times = append(times, took)
		d.Start(dead)
	}
	b.ReportMetric(median(times).Seconds(), "median-s")
	b.ReportMetric(slices.Max(times).Seconds(), "worst-s")
}

// fill adds a flow from each switch, and restores a snapshot in which each has
// been multiplied. Adding them all would take minutes.
func (d lone) fill(count int) {
	tb, ctx := d.tb, d.tb.Context()
	for from := range loneSwitches {
		_, err := d.client.AddFlow(ctx, loneFlow(from, 0), "")
		check(tb, err)
	}
	d.settle()
	saved, err := d.client.SaveSnapshot(ctx)
	check(tb, err)
	unpacker, err := gzip.NewReader(bytes.NewReader(saved))
	check(tb, err)
	text, err := io.ReadAll(unpacker)
	check(tb, err)
	header, body, _ := bytes.Cut(text, []byte("\n"))
	type records struct {
		Version    int             `json:"version"`
		LastGroup  uint32          `json:"last_group"`
		Conditions json.RawMessage `json:"conditions"`
		Flows      []state.Flow    `json:"flows"`
		Segments   []state.Segment `json:"segments"`
	}
	var few records
	check(tb, json.Unmarshal(body, &few))
	many := records{Version: few.Version, LastGroup: uint32(count), Conditions: few.Conditions}
	for i := range count {
		f, spec := few.Flows[i%loneSwitches], loneFlow(i%loneSwitches, i/loneSwitches)
		s := few.Segments[slices.IndexFunc(few.Segments, func(s state.Segment) bool { return s.Flow == f.Name })]
		f.Name, f.Src, f.Slot, f.Group = spec.Name, spec.Src, uint32(i/loneSwitches), uint32(i+1)
		f.ID, f.Idempotency, s.Path = fmt.Sprintf("F%025d", i), fmt.Sprintf("K%025d", i), fmt.Sprintf("P%025d", i)
		f.Paths = []state.Path{{ID: s.Path, Cost: f.Paths[0].Cost}}
		s.Flow, s.Src, s.Label = f.Name, f.Src, p4.MinLabel+uint32(i)
		many.Flows, many.Segments = append(many.Flows, f), append(many.Segments, s)
	}
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err = fmt.Fprintf(packer, "%s\n", header)
	check(tb, err)
	check(tb, json.NewEncoder(packer).Encode(many))
	check(tb, packer.Close())
	check(tb, d.client.RestoreSnapshot(ctx, packed.Bytes()))
	d.awaitStatus("all flows", d.client, func(s api.Status) bool { return s.Flows.Up == count })
}

// memory reads a field of /proc/PID/status, in MB.
func (d lone) memory(replica, field string) (megabytes float64) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", d.pid(replica)))
	check(d.tb, err)
	_, rest, _ := strings.Cut(string(text), field+":")
	_, err = fmt.Sscan(rest, &megabytes)
	check(d.tb, err)
	return megabytes * 1024 / 1e6
}

func (d lone) term() uint64 {
	cluster, err := d.client.Cluster(d.tb.Context())
	check(d.tb, err)
	return cluster.Term
}

// floodOnce makes 200 requests for a path at once, and counts those answered in full.
func (d lone) floodOnce(leader, path string) int {
	config, err := node.LoadConfig(filepath.Join(d.Dir, leader+".yaml"))
	check(d.tb, err)
	settings, err := config.ClientConfig("")
	check(d.tb, err)
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: settings.TLS, DisableKeepAlives: true}}
	var answered atomic.Int32
	var callers sync.WaitGroup
	for range 200 {
		callers.Go(func() {
			request, _ := http.NewRequestWithContext(d.tb.Context(), http.MethodGet, "https://"+strings.TrimPrefix(settings.Addresses[0], "https://")+path, nil)
			resp, err := client.Do(request)
			if err != nil {
				d.tb.Error(err)
				return
			}
			defer resp.Body.Close()
			if _, err := io.Copy(io.Discard, resp.Body); err == nil && resp.StatusCode == http.StatusOK {
				answered.Add(1)
			} else if resp.Header.Get("Retry-After") == "" {
				d.tb.Errorf("%s: %s, %v", path, resp.Status, err)
			}
		})
	}
	callers.Wait()
	return int(answered.Load())
}

// BenchmarkManyFlows is for -benchtime 1x.
func BenchmarkManyFlows(b *testing.B) {
	for _, count := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			d := startLone(b)
			d.fill(count)
			leader := d.settle()
			b.ReportMetric(d.memory(leader, "VmRSS"), "leader-MB")

			direct, pages := d.Client(leader), []time.Duration{}
			for i := range 51 {
				start := time.Now()
				page, err := direct.ListFlows(b.Context(), api.FlowQuery{Limit: 100, After: loneFlow(0, i*count/loneSwitches/60).Name})
				if pages = append(pages, time.Since(start)); err != nil || len(page.Flows) != 100 {
					b.Fatalf("%d flows, %v", len(page.Flows), err)
				}
			}
			b.ReportMetric(median(pages).Seconds()*1000, "page-ms")

			term := d.term()
			b.ReportMetric(float64(d.floodOnce(leader, "/v1/flows")+d.floodOnce(leader, "/v1/status")), "answered-of-400")
			b.ReportMetric(d.memory(leader, "VmHWM"), "peak-MB")

			start := time.Now()
			dead, took := d.killLeader()
			b.ReportMetric(took.Seconds(), "failover-s")
			d.awaitStatus("the switches", d.others(dead), func(s api.Status) bool { return s.Settled && s.Switches.Connected == loneSwitches })
			b.ReportMetric(time.Since(start).Seconds(), "settled-s")

			start = time.Now()
			d.Start(dead)
			again := d.Client(dead)
			WaitFor(b, "the restart", func() error {
				if status, err := again.LocalStatus(b.Context()); err != nil || status.Segments != count {
					return fmt.Errorf("%+v, %w", status, err)
				}
				return nil
			})
			b.ReportMetric(time.Since(start).Seconds(), "restart-s")
			b.ReportMetric(d.memory(dead, "VmRSS"), "follower-MB")
			b.ReportMetric(float64(d.term()-term-1), "needless-elections")
		})
	}
}
