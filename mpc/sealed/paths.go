package sealed

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/mpc/internal/circuit"
	"github.com/pycro-sdn/pycro/mpc/internal/joint"
	"github.com/pycro-sdn/pycro/topo"
)

// Paths answers a job's queries, each with a cheapest compliant path among the
// members.
func (p *Party) Paths(ctx context.Context, net Net, job Job) (*Result, error) {
	if err := p.checkTerms(job.Terms); err != nil {
		return nil, err
	}
	run, result := p.newJob(job.Terms), &Result{Inputs: job.Inputs}
	if job.Inputs == nil {
		result.Inputs = &Inputs{roles: p.rolesDigest(job.Terms), plan: circuit.NewPlan(p.federation, job.Members, run.Source)}
	}
	if err := p.checkJob(job, result.Inputs); err != nil {
		return nil, err
	}
	run.Terms = p.termsDigest(job.Terms, job.describe())
	if job.Inputs != nil {
		run.Kept = append(run.Kept, job.Inputs.garbling)
	}
	for i, request := range job.Trees {
		tree := request.Kept
		if tree == nil {
			tree = &Tree{id: fmt.Sprintf("%x/%d", run.Terms, i), inputs: result.Inputs}
		} else {
			run.Kept = append(run.Kept, tree.garbling)
		}
		result.Trees = append(result.Trees, tree)
	}
	s := &search{job: job, result: result, plan: result.Inputs.plan}
	s.declare(&run)

	output, garbling, err := joint.Run(ctx, net, run)
	if err != nil {
		return nil, err
	}
	if job.Inputs == nil {
		result.Inputs.id, result.Inputs.garbling = run.Terms, garbling
	}
	for i, request := range job.Trees {
		if request.Kept == nil {
			result.Trees[i].garbling = garbling
		}
	}
	size := s.plan.PathBits(run.Self)
	for i := range job.Queries {
		segments, total := s.plan.DecodePath(run.Self, output[i*size:][:size])
		result.Paths = append(result.Paths, Path{segments, total})
	}
	return result, nil
}

// describe says all that is public of a job besides its Terms.
func (job Job) describe() string {
	var text strings.Builder
	text.WriteString("paths")
	if job.Inputs != nil {
		fmt.Fprintf(&text, " inputs:%x", job.Inputs.id)
	}
	for _, t := range job.Trees {
		if text.WriteString(" tree:"); t.Kept != nil {
			text.WriteString(t.Kept.id)
		}
	}
	for _, q := range job.Queries {
		fmt.Fprintf(&text, " query:%d", q.Tree)
	}
	return text.String()
}

// declare lays out the circuit's inputs: each member's network, the new roots,
// and each member's queries. Those that are kept are empty.
func (s *search) declare(run *joint.Job) {
	job, plan := s.job, s.plan
	for member := range job.Members {
		network := joint.Input{Owner: member}
		if job.Inputs == nil {
			network.Bits = plan.NetworkBits(member)
		}
		run.Inputs = append(run.Inputs, network)
	}
	if job.Inputs == nil {
		run.Own = plan.EncodeNetwork(run.Self, job.Summary)
	}

	roots := joint.Input{Owner: run.Source}
	for _, t := range job.Trees {
		if t.Kept != nil {
			continue
		}
		if roots.Bits += plan.RootBits(); run.Self == run.Source {
			run.Own = append(run.Own, plan.EncodeRoot(t.Root)...)
		}
	}
	run.Inputs = append(run.Inputs, roots)

	for member := range job.Members {
		run.Inputs = append(run.Inputs, joint.Input{Owner: member, Bits: len(job.Queries) * plan.QueryBits(member)})
		run.OutputBits[member] = len(job.Queries) * plan.PathBits(member)
	}
	for _, q := range job.Queries {
		own := circuit.Query{ToLast: q.ToLast, Destination: slices.Index(job.Members, q.Destination), Direct: topo.Unreachable}
		if q.Destination == job.Source {
			own.Direct = q.Direct
		}
		run.Own = append(run.Own, plan.EncodeQuery(run.Self, own)...)
	}
	s.self, run.Circuit = job.Members[run.Self], s.compute
}
