package sealed

import (
	"errors"
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/circuit"
	"github.com/pycro-sdn/pycro/mpc/internal/garble"
	"github.com/pycro-sdn/pycro/mpc/internal/joint"
	"github.com/pycro-sdn/pycro/mpc/internal/layout"
	"github.com/pycro-sdn/pycro/topo"
)

// The most that one Job can hold. A large federation allows less: see [Party.Limits].
const (
	MaxTrees   = 128
	MaxQueries = 256
)

const (
	// maxInputsBytes bounds the labels of all members' summaries.
	maxInputsBytes = 1 << 30
	// batchBytes bounds the labels of a job's trees, and those of its queries.
	batchBytes = 64 << 20
)

// Job asks for paths from one source. Which inputs and trees are kept, how many
// trees and queries there are, and each query's Tree are public, like the Terms.
type Job struct {
	Terms
	// Inputs, unless nil, come from an earlier Result with the same Source,
	// Members and Computing. Otherwise Summary is read, all but its Root.
	Inputs  *Inputs
	Summary topo.Summary
	Trees   []TreeRequest
	Queries []Query
	// Progress, unless nil, is called on the caller's goroutine at the members
	// that compute. The total grows if more sweeps are needed.
	Progress func(done, total int)
}

// TreeRequest is a first switch.
type TreeRequest struct {
	// Kept, unless nil, comes from an earlier Result with the job's Inputs.
	Kept *Tree
	// Root is the source's topo.Summary.Root for a new tree.
	Root []topo.Cost
}

// Query is a last switch.
type Query struct {
	// Tree is an index into Job.Trees.
	Tree int
	// Destination is read at the source alone. If it is the source, Direct is the
	// cost of the path that does not leave it, or topo.Unreachable.
	Destination string
	Direct      topo.Cost
	// ToLast has the destination's cost from each of its gateways, as in
	// Federation.Gateways, to the last switch. The others give nil. The circuit
	// ignores it at any member but the source's Destination.
	ToLast []topo.Cost
}

// Result has a Tree and a Path for each of the job's Trees and Queries.
type Result struct {
	Inputs *Inputs
	Trees  []*Tree
	Paths  []Path
}

// Path is one domain's part of a cheapest path.
type Path struct {
	// Segments are in no particular order, and no two share an In or an Out. A
	// domain that is off the path has none.
	Segments []Segment
	// Total is the path's cost at the source. It is topo.Unreachable at the other
	// members, and if there is no path.
	Total topo.Cost
}

// Segment is a stretch of a path through a domain, from interlink In to
// interlink Out. In is empty at the first switch, and Out at the last.
type Segment = circuit.Segment

// Inputs stands for all members' summaries in later jobs. Every member must keep
// its own, which is large only at those that compute. It is immutable, outlives a
// failed job, and holds secrets that must stay in memory.
type Inputs struct {
	id, roles joint.Digest
	garbling  *joint.Garbling
	plan      *circuit.Plan
	network   *circuit.Network
	wires     int
}

// Tree stands for a finished search in later jobs, and is kept as Inputs are.
type Tree struct {
	id       string
	garbling *joint.Garbling
	inputs   *Inputs
	search   *circuit.Tree
}

// overheadBytes is about what a handle takes without labels.
const overheadBytes = 256

// Bytes is about the memory that keeping it takes.
func (in *Inputs) Bytes() int { return overheadBytes + in.wires*garble.LabelSize }

// Bytes is about the memory that keeping it takes, besides its Inputs.
func (t *Tree) Bytes() int {
	if t.search == nil {
		return overheadBytes
	}
	return overheadBytes + t.search.Wires()*garble.LabelSize
}

// Limits returns how many trees and queries one job among these members can
// hold, so that its memory is bounded. It is the same at every member.
func (p *Party) Limits(members []string) (trees, queries int) {
	return limits(circuit.NewPlan(p.federation, members, 0))
}

func limits(plan *circuit.Plan) (trees, queries int) {
	fitting := func(wires int) int { return max(1, batchBytes/garble.LabelSize/max(1, wires)) }
	return min(MaxTrees, fitting(firstSweeps*plan.Relaxations())), min(MaxQueries, fitting(plan.QueryWires()))
}

func (p *Party) checkJob(job Job, in *Inputs) error {
	if in.roles != p.rolesDigest(job.Terms) {
		return ErrStale
	}
	if trees, queries := limits(in.plan); len(job.Trees) > trees || len(job.Queries) > queries {
		return fmt.Errorf("a job can hold %d trees and %d queries, not %d and %d", trees, queries, len(job.Trees), len(job.Queries))
	}
	if job.Inputs == nil {
		if err := p.checkSummary(job, in.plan); err != nil {
			return err
		}
	}
	isSource := p.self == job.Source
	for _, t := range job.Trees {
		if t.Kept != nil && t.Kept.inputs != in {
			return ErrStale
		}
		if t.Kept == nil && isSource && len(t.Root) != p.gateways {
			return fmt.Errorf("a tree has %d root distances for %d gateways", len(t.Root), p.gateways)
		}
	}
	for _, q := range job.Queries {
		switch {
		case q.Tree < 0 || q.Tree >= len(job.Trees):
			return fmt.Errorf("a query names tree %d of %d", q.Tree, len(job.Trees))
		case isSource && !slices.Contains(job.Members, q.Destination):
			return fmt.Errorf("the destination %q is not among the members", q.Destination)
		case q.ToLast != nil && len(q.ToLast) != p.gateways:
			return fmt.Errorf("a query has %d distances to the last switch for %d gateways", len(q.ToLast), p.gateways)
		}
	}
	return nil
}

func (p *Party) checkSummary(job Job, plan *circuit.Plan) error {
	bits := 0
	for member := range job.Members {
		bits += plan.NetworkBits(member)
	}
	if bits > maxInputsBytes/garble.LabelSize {
		return errors.New("the members have too many gateways for sealed: the labels of their costs would take more than 1 GiB")
	}
	job.Summary.Root = nil
	return layout.CheckSummary(job.Summary, p.gateways, false)
}
