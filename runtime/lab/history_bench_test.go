package lab

import (
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/topo"
)

// BenchmarkStormOfMoves cuts the link under all flows, with the history and without it by turns.
// It times each cut until every flow has moved and every old path is released.
func BenchmarkStormOfMoves(b *testing.B) {
	for _, flows := range []int{1000, 10_000} {
		b.Run(fmt.Sprint(flows), func(b *testing.B) {
			var skip atomic.Bool
			l := startAsUsersDo(b, parse(b, `
domains: [{name: a, links: [{from: s, to: g1}, {from: s, to: g2}]}, {name: b, links: [{from: g1, to: t}, {from: g2, to: t}]}]
interlinks: [{from: a/g1, to: b/g1}, {from: a/g2, to: b/g2}]`),
				Options{Protocol: topo.CR, Cold: true, configure: func(cfg *controller.Config) { cfg.SkipHistory = skip.Load }})
			var adding errgroup.Group
			adding.SetLimit(256)
			for i := range flows {
				spec := l.spec(fmt.Sprint(i), "a/s", "b/t", 0)
				adding.Go(func() error {
					_, err := l.Domain("a").AddFlow(b.Context(), spec, "")
					return err
				})
			}
			l.must(adding.Wait())
			l.must(l.Settle(b.Context()))

			took, storms := map[bool]time.Duration{}, 0
			for b.Loop() {
				for _, without := range []bool{false, true, true, false} {
					skip.Store(without)
					before, err := l.sites["a"].service().Events(b.Context(), api.EventQuery{Limit: 1})
					l.must(err)
					gateway := at("a/" + l.flow("0").Paths[0].Switches[1])
					started := time.Now()
					l.must(SetLinks(l.Lab, at("a/s"), gateway, false))
					l.must(l.Settle(b.Context()))
					took[without] += time.Since(started)
					b.Log("without the history:", without, time.Since(started))

					moves, err := l.sites["a"].service().Events(b.Context(), api.EventQuery{After: before.Latest, Kinds: []api.EventKind{api.EventFlowMoved}, Limit: flows})
					if l.must(err); without != (len(moves.Events) == 0) || !without && len(moves.Events) != flows {
						b.Fatalf("%d moves were recorded", len(moves.Events))
					}
					l.must(SetLinks(l.Lab, at("a/s"), gateway, true))
					l.must(l.Settle(b.Context()))
				}
				storms += 2
			}
			b.ReportMetric(took[false].Seconds()/float64(storms), "with-s")
			b.ReportMetric(took[true].Seconds()/float64(storms), "without-s")
			b.ReportMetric(took[false].Seconds()/took[true].Seconds(), "with/without")
		})
	}
}
