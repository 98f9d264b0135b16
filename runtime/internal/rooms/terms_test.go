package rooms_test

// What a source may have other domains store, and in whose name.

import (
	"cmp"
	"context"
	"errors"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// Each link is within topo.MaxDelay, and the way across x is not.
func TestASegmentMayBeSlowerThanAnyBound(t *testing.T) {
	const chain = `
domains: [{name: a}, {name: x, links: [{from: w, to: m, delay: 40s}, {from: m, to: e, delay: 1s}]}, {name: b}]
interlinks: [{from: a/s, to: x/w}, {from: x/e, to: b/t}]`
	roomtest.Run(t, chain, nil, func(f *roomtest.Federation) {
		spec := f.Spec("f", "a/s", "b/t", 0)
		spec.MaxDelay = topo.MaxDelay
		f.Add(spec)
		f.Expect("f", "a/s x/w x/m x/e b/t")
		f.Must(f.Edit("x", func(d *topo.Domain) { d.Links[1].Delay = d.Links[0].Delay }))
		time.Sleep(time.Second)
		f.Must(f.Domains["x"].State.Err())
		expectStatus(f, "f", api.FlowDown, "takes 80000ms")
	})
}

// attemptFor has a source try to reserve in a payer's name.
func attemptFor(f *roomtest.Federation, payer, source, destination, first, last string) error {
	r := &pce.Request{
		FlowSpec: f.Spec("f", source+"/"+first, destination+"/"+last, 4), ID: "AAAAAAAAAAAAAAAAAAAAAAAAAA",
		Owner: "nobody", Ingress: first, Destination: destination, Payer: payer,
	}
	return f.Domains[source].PCE.WithPath(f.Context(), r, func([]state.Path) error { return nil })
}

// The destination is in league with the source, and so passes the attempt on unchecked.
func TestAMadeUpPayerGetsNoQuota(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		b := f.Domains["b"]
		roomtest.Alter(b, func(ctx context.Context, o *peerpb.Opening) error {
			_, err := b.Mesh.To("x").Extend(ctx, &peerpb.Extension{
				Crossing: &peerpb.Crossing{Path: o.GetPath(), Interlink: "xb"}, Source: "a", Tree: o.GetTree(),
				Label: p4.MinLabel, Demand: o.GetDemand(), Signature: o.GetSignature(),
			})
			return cmp.Or[error](err, peer.ErrStale)
		})
		err := attemptFor(f, "stranger", "a", "b", "s", "t")
		if held := f.Domains["x"].State.Segments(); !errors.Is(err, peer.ErrInvalid) || len(held) > 0 {
			f.Errorf("got %v, and x holds %d segments", err, len(held))
		}
	})
}

func TestNoDomainPaysForAReturnFlowThatHasEnded(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		spec := booking(f, "f", 1, seconds(1, 3))
		spec.BothDirections = true
		f.Add(spec)
		waitFor(spec.End)()
		expectStatus(f, "f", api.FlowEnded, "")
		if err := attemptFor(f, "a", "b", "a", "t", "s"); !errors.Is(err, peer.ErrDenied) {
			f.Errorf("got %v", err)
		}
	})
}

// The work of each write grows with the square of one flow's intervals, on every replica.
func TestOneFlowCannotBookEverMoreIntervals(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		book := func(flow string, n int) error {
			r := &pce.Request{FlowSpec: booking(f, "f", 1, seconds(time.Duration(100+n), 900)), ID: flow, Owner: "nobody", Ingress: "s", Destination: "b"}
			return a.PCE.WithPath(f.Context(), r, func(paths []state.Path) error {
				return a.Signalling.Reserve(f.Context(), state.Key{Path: paths[0].ID}, 1)
			})
		}
		for n := range 32 {
			f.Must(book("AAAAAAAAAAAAAAAA", n))
		}
		if err := book("AAAAAAAAAAAAAAAA", 32); !errors.Is(err, peer.ErrNoBandwidth) {
			f.Errorf("got %v", err)
		}
		f.Must(book("BBBBBBBBBBBBBBBB", 32))
	})
}

func TestAReturnFlowKeepsItsEnds(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		spec := f.Spec("f", "a/s", "b/t", 1)
		spec.BothDirections = true
		f.Add(spec)
		a, b := f.Domains["a"], f.Domains["b"]
		_, err := a.Mesh.To("b").Return(f.Context(), &peerpb.ReturnFlow{
			Action: peerpb.ReturnFlow_KEEP, Flow: a.State.Flow("f").ID, Class: "other", Mbps: 1,
			Src: f.Spec("", "a/s", "b/g1", 0).Dst.String(), Dst: spec.Src.String(),
		})
		if kept := b.State.Flows()[0]; !errors.Is(err, peer.ErrInvalid) || kept.Ingress != "t" {
			f.Errorf("got %v, and the traffic of %s is taken at %s", err, kept.Src, kept.Ingress)
		}
	})
}
