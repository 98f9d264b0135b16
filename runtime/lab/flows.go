package lab

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// addedFlow is the lab's record of a flow that it added. A domain's API adds and deletes flows without it.
type addedFlow struct {
	topo.Flow
	seconds float64
}

func (l *Lab) nextAddressPair(from, to topo.Endpoint) (src, dst netip.Prefix, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	ends := [2]topo.Endpoint{from, to}
	l.pairs[ends]++
	return l.wiring.addressPair(from, to, l.pairs[ends]-1)
}

func (l *Lab) addFlow(ctx context.Context, flow topo.Flow) (err error) {
	spec := api.FlowSpec{Name: flow.Name, Class: flow.Class, Bandwidth: flow.Bandwidth, Protect: flow.Protect, MaxDelay: flow.MaxDelay}
	if spec.Interval, err = l.times.between(flow.Start, flow.End); err != nil {
		return err
	}
	if spec.Src, spec.Dst, err = l.nextAddressPair(flow.Src, flow.Dst); err != nil {
		return err
	}
	if source := sourceOf(l, flow.Name); source != "" {
		if _, err := l.Domain(source).Flow(ctx, flow.Name); api.CodeOf(err) != api.CodeNotFound {
			return api.Errorf(api.CodeConflict, "there is already a flow of that name")
		}
	}

	started := time.Now()
	// An election can leave the outcome unknown; the key makes it safe to ask again.
	key := spec.Src.String() + " " + spec.Dst.String()
	for range 3 {
		if _, err = l.Domain(flow.Src.Domain).AddFlow(ctx, spec, key); api.CodeOf(err) != api.CodeUnavailable {
			break
		}
	}
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.flows = slices.DeleteFunc(l.flows, func(f addedFlow) bool { return f.Name == flow.Name })
	l.flows = append(l.flows, addedFlow{flow, time.Since(started).Seconds()})
	return nil
}

// deleteFlow needs the domain only of a flow that the lab did not add.
func (l *Lab) deleteFlow(ctx context.Context, domain, name string) error {
	if domain = cmp.Or(domain, sourceOf(l, name)); domain == "" {
		return api.Errorf(api.CodeNotFound, "the lab has added no flow of that name")
	}
	if _, err := l.site(domain); err != nil {
		return err
	}
	l.mu.Lock()
	l.flows = slices.DeleteFunc(l.flows, func(f addedFlow) bool { return f.Name == name && f.Src.Domain == domain })
	l.mu.Unlock()
	return l.Domain(domain).DeleteFlow(ctx, name)
}

// sourceOf names the domain in which the lab added a flow, if it did.
func sourceOf(l *Lab, name string) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	if i := slices.IndexFunc(l.flows, func(f addedFlow) bool { return f.Name == name }); i >= 0 {
		return l.flows[i].Src.Domain
	}
	return ""
}
