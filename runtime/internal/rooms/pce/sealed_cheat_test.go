package pce_test

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// Among fewer members, a bottleneck would show who is on the path, and its free bandwidth.
func TestBottleneckIsOnlyAmongTheMembersThatComputedThePath(t *testing.T) {
	roomtest.Run(t, sealedDiamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 3))
		honest, source := f.Domains["x"].LastComputation.Load(), f.Domains["a"]
		for what, path := range map[string]string{"result": honest.GetBottleneck().GetPath(), "held path": source.State.Flow("f").Paths[0].ID} {
			for _, member := range []string{"x", "y"} { // on the path, and off it
				_, err := source.Mesh.To(member).Compute(f.Context(), &peerpb.Computation{
					Id: rand.Text(), Members: []string{"a", "x", "y"}, Computing: []string{"x", "y", "a"},
					Kind: &peerpb.Computation_Bottleneck_{Bottleneck: &peerpb.Computation_Bottleneck{Path: path}},
				})
				if !errors.Is(err, peer.ErrStale) {
					t.Errorf("%s took part in a bottleneck of the %s without b, and ended with %v", member, what, err)
				}
			}
		}
	})
}

// With two runs under one id, a source could leave a real path at one member
// alone, and the bottleneck would be that member's room.
func TestAResultIsNotReplacedByAReplay(t *testing.T) {
	roomtest.Run(t, sealedDiamond, nil, func(f *roomtest.Federation) {
		f.Add(f.Spec("f", "a/s", "b/t", 0))
		f.Settle()
		for _, member := range []string{"x", "y"} {
			_, err := f.Domains["a"].Mesh.To(member).Compute(f.Context(), f.Domains[member].LastComputation.Load())
			if !errors.Is(err, peer.ErrInvalid) {
				t.Errorf("%s took part again, and ended with %v", member, err)
			}
		}
	})
}

func TestBottleneckOfABackupIsThatOfTheHeldPath(t *testing.T) {
	roomtest.Run(t, sealedDiamond, nil, func(f *roomtest.Federation) {
		f.Must(f.Edit("y", func(d *topo.Domain) { d.Links[0].Bandwidth = 2 }))
		f.Settle()
		for _, bandwidth := range []topo.Mbps{3, 2} {
			spec := f.Spec(fmt.Sprint("f", uint64(bandwidth)), "a/s", "b/t", bandwidth)
			spec.Protect = true
			f.Add(spec)
			f.Settle()
			if backup := f.Domains["a"].State.Flow(spec.Name).Backups; (len(backup) > 0) != (bandwidth == 2) {
				t.Errorf("with free bandwidth for 2, a demand of %d has the backup %+v", bandwidth, backup)
			}
		}
	})
}

// If the destination offered no limit, the bottleneck would be a transit domain's room alone.
func TestFailedHoldDoesNotTakeADomainOutOfABackupsBottleneck(t *testing.T) {
	roomtest.Run(t, sealedDiamond, nil, func(f *roomtest.Federation) {
		f.Must(f.Edit("b", func(d *topo.Domain) { d.Links[1].Bandwidth = 2 }))
		f.Settle()
		spec, b := f.Spec("f", "a/s", "b/t", 3), f.Domains["b"]
		b.BeforeCompute.Store(new(func() {
			if result := b.LastComputation.Load().GetBottleneck().GetPath(); result != "" {
				_, _ = f.Domains["a"].Mesh.To("b").Open(f.Context(), &peerpb.Opening{Tree: result, Src: spec.Src.String(), Dst: spec.Dst.String(), Path: "malformed"})
			}
		}))
		spec.Protect = true
		if flow := f.Add(spec); !strings.Contains(flow.Detail, "or lacks the bandwidth") {
			t.Errorf("got %+v", flow.Outcome)
		}
	})
}

// In a change of the federation one member can have another go ahead without the third.
func TestTwoDoNotComputeAloneWhileAThirdHasAnotherFile(t *testing.T) {
	roomtest.Run(t, twoAndAThird, func(d *roomtest.Domain) {
		if d.Domain == "c" {
			d.PeerConfig = func(cfg *peer.Config) {
				other := *cfg.Federation
				other.CostBits--
				cfg.Federation = &other
			}
		}
	}, func(f *roomtest.Federation) {
		time.Sleep(2 * f.Domains["a"].Timers.Silence)
		if flow := f.Add(f.Spec("f", "a/s", "b/t", 0)); flow.Status == api.FlowUp || f.Domains["b"].LastComputation.Load() != nil {
			t.Errorf("two have computed alone: %+v", flow.Outcome)
		}
		kill(f, "c")
		time.Sleep(10 * time.Minute)
		f.Expect("f", "a/s a/g b/g b/t")
	})
}
