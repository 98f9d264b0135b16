package sealed

import (
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/circuit"
	"github.com/pycro-sdn/pycro/mpc/internal/joint"
)

// firstSweeps is enough for nearly every tree. One that its last sweep changed
// gets half as many again as it has had, until it is quiet.
const firstSweeps = 4

// search is a job's circuit. It fills in the new labels of the result.
type search struct {
	job    Job
	result *Result
	plan   *circuit.Plan
	self   string

	computer joint.Computer
	circuit  *circuit.Circuit
	// queries has each member's input wires, and answers its output wires for each query.
	queries     [][]circuit.Wire
	answers     [][][]circuit.Wire
	done, total int // in sweeps
}

// compute takes the inputs that declare laid out.
func (s *search) compute(computer joint.Computer, inputs [][]circuit.Wire) ([][]circuit.Wire, error) {
	members, in := len(s.job.Members), s.result.Inputs
	networks, roots := inputs[:members], inputs[members]
	if s.job.Inputs == nil {
		in.network = s.plan.NewNetwork(networks)
		for _, network := range networks {
			in.wires += len(network)
		}
	}
	s.computer, s.circuit = computer, circuit.New(computer, s.plan, in.network)
	s.queries, s.answers = inputs[members+1:], make([][][]circuit.Wire, len(s.job.Queries))

	var growing []int
	for i, request := range s.job.Trees {
		if request.Kept == nil {
			s.result.Trees[i].search, roots = s.circuit.NewTree(roots), roots[s.plan.RootBits():]
			growing = append(growing, i)
		} else if err := s.answer(i); err != nil {
			return nil, err
		}
	}
	for swept, more := 0, firstSweeps; len(growing) > 0; swept, more = swept+more, (swept+more)/2 {
		var err error
		if growing, err = s.grow(growing, more); err != nil {
			return nil, err
		}
		if len(growing) > 0 && swept+more > s.plan.MostSweeps() {
			// Only the other of two can bring this about, in either role.
			others := slices.DeleteFunc(slices.Sorted(slices.Values(s.job.Computing)), func(name string) bool { return name == s.self })
			return nil, &CheckError{Check: joint.CheckSweep, Suspects: others, Reason: "the search does not end"}
		}
	}

	outputs := make([][]circuit.Wire, members)
	for _, answer := range s.answers {
		for member, wires := range answer {
			outputs[member] = append(outputs[member], wires...)
		}
	}
	return outputs, nil
}

// grow sweeps some trees, and returns those that are not yet quiet.
//
// It answers their queries before it knows that, which saves a round trip. An
// answer from an unfinished tree is replaced, and nobody is told how to read it.
func (s *search) grow(trees []int, sweeps int) (unfinished []int, err error) {
	s.total += len(trees) * sweeps
	changed := make([]circuit.Wire, len(trees))
	for i, tree := range trees {
		for range sweeps {
			if changed[i], err = s.circuit.Sweep(s.result.Trees[tree].search, s.computer.Err); err != nil {
				return nil, err
			}
			if s.done++; s.job.Progress != nil {
				s.job.Progress(s.done, s.total)
			}
		}
		if err := s.answer(tree); err != nil {
			return nil, err
		}
	}
	bits, err := s.computer.Open(changed)
	for i, bit := range bits {
		if bit == 1 {
			unfinished = append(unfinished, trees[i])
		}
	}
	return unfinished, err
}

// answer traces the paths of one tree's queries.
func (s *search) answer(tree int) error {
	for i, q := range s.job.Queries {
		if q.Tree != tree {
			continue
		}
		inputs := slices.Clone(s.queries)
		for member := range inputs {
			inputs[member] = inputs[member][i*s.plan.QueryBits(member):]
		}
		s.answers[i] = s.circuit.Path(s.result.Trees[tree].search, inputs)
		if err := s.computer.Err(); err != nil {
			return err
		}
	}
	return nil
}
