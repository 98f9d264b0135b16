package federation

import (
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// surveyInterval is how often a domain with a proposal looks at the others' positions.
const surveyInterval = 25 * time.Millisecond

// Run sees each proposal through, until the leadership ends.
func (k *Keeper) Run() {
	for k.Context.Err() == nil {
		var again <-chan time.Time
		waiting, err := k.advance()
		if err != nil && k.Context.Err() == nil {
			k.Logger.Warn("the change of the federation is held up", "error", err)
			again = time.After(k.Timers.Silence)
		} else if waiting {
			again = time.After(surveyInterval)
		}
		select {
		case <-again:
		case <-k.wake:
		case <-k.Context.Done():
		}
	}
}

// Declare gives the Mesh this domain's position, before it sends its first heartbeat.
func (k *Keeper) Declare(mesh Mesh) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.mesh = mesh
	k.declare()
}

func (k *Keeper) declare() {
	k.review()
	position := peer.Position{InForce: k.inForce, Former: k.replica.Settings().Former}
	if k.progress.obstacle == nil {
		position.Next, position.Ready = k.progress.version, k.progress.ready
	}
	k.mesh.Declare(position)
}

// advance takes the next step, and reports whether a proposal is left waiting.
func (k *Keeper) advance() (waiting bool, err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	s := k.survey()
	p := k.progress.proposal
	if p != nil && (p.Adopted || withAddressesOf(k.dialled, p.Federation) != k.dialled) {
		k.replica.Rebuild()
		return false, nil
	}
	if s.decided || s.overtaken {
		if err := k.edit(func(s *state.Settings) {
			s.Proposal = &state.Proposal{Federation: p.Federation, Borders: p.Borders, Adopted: true}
		}); err != nil {
			return true, err
		}
		k.replica.Rebuild()
		return false, nil
	}

	if s.unanimous {
		if err = k.drainOnly(k.progress.leaving); err == nil {
			k.progress.observe(k.pathsOn(k.progress.leaving), k.Timers.Hold)
		}
	} else {
		k.progress.evacuation, err = evacuation{}, k.drainOnly(nil)
	}
	k.declare()
	return p != nil, err
}

// drainOnly makes these the interlinks that are drained for a proposal. Those that
// an operator has drained stay as they are.
func (k *Keeper) drainOnly(wanted []string) error {
	ours, drained := k.replica.Settings().Drained, k.State.Conditions().DrainedLanes
	isDrained := func(name string) bool { return slices.Contains(drained, state.Lane{Interlink: name}) }
	wanted = slices.DeleteFunc(slices.Clone(wanted), func(name string) bool { return isDrained(name) && !slices.Contains(ours, name) })
	for _, name := range ours {
		if isDrained(name) && !slices.Contains(wanted, name) {
			if err := k.drainer.Drain(k.Context, api.Drain{Interlink: name}); err != nil {
				return err
			}
		}
	}
	if !slices.Equal(ours, wanted) {
		if err := k.edit(func(s *state.Settings) { s.Drained = wanted }); err != nil {
			return err
		}
	}
	for _, name := range wanted {
		if !isDrained(name) {
			if err := k.drainer.Drain(k.Context, api.Drain{Interlink: name, Drained: true}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (k *Keeper) pathsOn(interlinks []string) (paths int) {
	if len(interlinks) == 0 {
		return 0
	}
	for _, s := range k.State.Segments() {
		if s.Live() && (slices.Contains(interlinks, s.Entry) || slices.Contains(interlinks, s.Exit)) {
			paths++
		}
	}
	return paths
}

// evacuation follows the paths off the interlinks that are to go. It is over when
// none is left, or none has left for a while: those have no other way.
type evacuation struct {
	ready    bool
	fewest   int
	lastMove time.Time
}

func (e *evacuation) observe(paths int, patience time.Duration) {
	if e.lastMove.IsZero() || paths < e.fewest {
		e.fewest, e.lastMove = paths, time.Now()
	}
	e.ready = e.ready || paths == 0 || time.Since(e.lastMove) > patience
}
