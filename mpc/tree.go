package mpc

import (
	"cmp"
	"context"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/cr"
	"github.com/pycro-sdn/pycro/mpc/internal/layout"
	"github.com/pycro-sdn/pycro/mpc/internal/strict"
	"github.com/pycro-sdn/pycro/topo"
)

// Tree builds the tree of cheapest compliant paths among the members, from the
// root that the source gave its summary. It returns the interlinks by which the
// tree enters this domain, sorted by name.
func (p *Party) Tree(ctx context.Context, net Net, r Round, local topo.Summary) ([]topo.Entry, error) {
	if err := p.checkRound(r); err != nil {
		return nil, err
	}
	if err := layout.CheckSummary(local, len(p.federation.Gateways(p.self)), p.self == r.Source); err != nil {
		return nil, err
	}
	m := layout.New(p.federation.Under(r.Metric), r.Members)
	job := &layout.Job{
		Map:      m,
		Self:     slices.Index(m.Members, p.self),
		Source:   slices.Index(m.Members, r.Source),
		Local:    local,
		Progress: r.Progress,
	}
	if job.Self < 0 || job.Source < 0 {
		return nil, nil // the public interlinks show that no tree can get here
	}
	if job.Progress == nil {
		job.Progress = func(int, int) {}
	}
	entries, err := p.runTree(ctx, net, job)
	slices.SortFunc(entries, func(a, b topo.Entry) int { return cmp.Compare(a.Interlink, b.Interlink) })
	return entries, err
}

func (p *Party) runTree(ctx context.Context, net Net, job *layout.Job) ([]topo.Entry, error) {
	t := p.tools
	if p.federation.Protocol == topo.Strict {
		return strict.Tree(ctx, net, job, t)
	}
	return cr.Tree(ctx, net, job, cr.Tools{Holder: t.Holder, Evaluators: t.Evaluators, KeyBits: t.Keys.Bits(), Comparisons: t.Comparisons})
}
