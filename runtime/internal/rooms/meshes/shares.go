package meshes

import (
	"sync"

	"github.com/pycro-sdn/pycro/runtime/internal/base/set"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// shares admits the meshes' flows. A quarter of their limit is kept in equal parts for
// the members, this domain among them, so that no member's sites leave another's none.
// A flow is never removed to make room: a member could then end others' flows at will.
type shares struct {
	*leadership.Setting

	mu sync.Mutex
	// held has the IDs of the flows that are stored or being added, by the member to
	// which they lead. Those of no mesh are under "".
	held map[string]set.Set[string]
}

func (s *shares) memberOf(f *state.Flow) string {
	if f.Mesh == "" {
		return ""
	}
	return s.Owner(f.Dst)
}

// admit holds room for a mesh's flow, if there is any.
func (s *shares) admit(f *state.Flow) bool {
	members := set.Set[string]{s.Domain: {}}
	for _, mesh := range s.State.Conditions().Domain.Meshes {
		members.Add(mesh.Domains...)
	}
	_, ended := s.State.CountFlows() // which are in held, but take no room
	s.mu.Lock()
	defer s.mu.Unlock()
	free, part, kept := s.Limits.MeshFlows()+ended, s.Limits.MeshFlows()/4/len(members), 0
	for _, flows := range s.held {
		free -= len(flows)
	}
	for member := range members {
		kept += max(part-len(s.held[member]), 0)
	}
	if free <= 0 || free <= kept && len(s.held[s.memberOf(f)]) >= part {
		return false
	}
	s.holdLocked(f)
	return true
}

func (s *shares) hold(f *state.Flow) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.holdLocked(f)
}

func (s *shares) holdLocked(f *state.Flow) {
	flows := s.held[s.memberOf(f)]
	flows.Add(f.ID)
	s.held[s.memberOf(f)] = flows
}

func (s *shares) release(f *state.Flow) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.held[s.memberOf(f)], f.ID)
}
