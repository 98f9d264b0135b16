package keys

import (
	"context"
	"fmt"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/bignum"
	"github.com/pycro-sdn/pycro/mpc/internal/memnet"
)

func processTime() time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		panic(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

var sevenDomains = []string{"a", "b", "c", "d", "e", "f", "g"}

// BenchmarkCeremony runs whole 2048-bit ceremonies in one process. As their
// length is a matter of luck, it also reports the mean that the measured rate
// implies, as processor time of all domains together. Use -benchtime 5x.
func BenchmarkCeremony(b *testing.B) {
	for _, kernel := range []bignum.Kernel{bignum.IFMA, bignum.AVX512, bignum.AVX2, bignum.GMP, bignum.Go} {
		for _, domains := range []int{2, 7} {
			b.Run(fmt.Sprintf("%s/domains=%d", kernel, domains), func(b *testing.B) {
				if _, err := bignum.Resolve(kernel); err != nil {
					b.Skip(err)
				}
				benchmarkCeremony(b, kernel, sevenDomains[:domains])
			})
		}
	}
}

func benchmarkCeremony(b *testing.B, kernel bignum.Kernel, domains []string) {
	var sent atomic.Int64
	var candidates, timed, expected int
	var searching, total time.Duration
	for b.Loop() {
		hub := &memnet.Hub{Tap: func(_, _ string, msg []byte) []byte {
			sent.Add(int64(len(msg)))
			return msg
		}}
		var last Progress
		var lastTime time.Duration
		watch := func(p Progress) {
			now := processTime()
			if p.Stage == Searching {
				candidates, expected = candidates+p.Candidates-last.Candidates, p.Expected
				if last.Stage == Searching {
					timed, searching = timed+p.Candidates-last.Candidates, searching+now-lastTime
				}
			}
			last, lastTime = p, now
		}
		start := processTime()
		sets := must(hold(b.Context(), hub, domains, 2048, func(ctx context.Context, net Net, c Ceremony) (*Set, error) {
			if c.Kernel = kernel; c.Domain == domains[0] {
				c.Progress = watch
			}
			return Generate(ctx, net, c)
		}))
		total += processTime() - start
		b.StopTimer()
		checkThreshold(b, sets)
		b.StartTimer()
	}
	runs, rate := float64(b.N), float64(timed)/searching.Seconds()
	fixed := (total.Seconds() - float64(candidates)/rate) / runs
	b.ReportMetric(total.Seconds()/runs, "cpu-s/op")
	b.ReportMetric(float64(candidates)/runs, "candidates/op")
	b.ReportMetric(rate, "candidates/cpu-s")
	b.ReportMetric(fixed+float64(expected)/rate, "mean-cpu-s")
	b.ReportMetric(float64(sent.Load())/1e6*float64(expected)/float64(candidates), "mean-MB")
}

func BenchmarkDealSevenDomains(b *testing.B) {
	start := processTime()
	for b.Loop() {
		must(Deal(sevenDomains, 2048))
	}
	b.ReportMetric((processTime()-start).Seconds()/float64(b.N), "cpu-s/op")
}
