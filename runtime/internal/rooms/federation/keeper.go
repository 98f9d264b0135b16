// Package federation keeps a domain's settings: the federation file that it
// works under, and the names that it has revoked. It changes the file without a
// flag day:
//
//  1. An operator proposes a file. The domain stores it, and names it in its heartbeats.
//  2. Once every live member that stays names the same file, each drains the
//     interlinks that are to go, and says that it is ready when its paths have left them.
//  3. Once all are ready, or one has gone ahead, the domain adopts the file and
//     builds its rooms anew. Switches keep forwarding, and requests wait.
//
// Members adopt it within a round trip or two of each other. In between they
// treat each other as they do during an election.
package federation

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// formerKept bounds the history by which domains tell which of them is behind.
const formerKept = 16

// ErrUnfit means that another replica should lead.
var ErrUnfit = errors.New("this replica's config or keys do not fit the federation in force")

// Equipment is what a replica knows and has, whether it leads or not.
type Equipment interface {
	// Settings are the newest that the replica has seen, stored or remembered.
	Settings() state.Settings
	// KeysFor fails unless the replica could lead under f. It returns the
	// fingerprint of the keys that it would use.
	KeysFor(f *topo.Federation) (string, error)
}

// Replica is what outlasts a leadership.
type Replica interface {
	Equipment
	// Rebuild ends the leadership, and begins another in the same Raft term.
	Rebuild()
}

// Drainer is the topology.
type Drainer interface {
	Drain(context.Context, api.Drain) error
}

// Mesh carries the domains' positions in its heartbeats.
type Mesh interface {
	Declare(peer.Position)
	PositionOf(domain string) (peer.Position, bool)
	SilentToAll(domain string) bool
}

// Keeper keeps the settings for one leadership.
type Keeper struct {
	*leadership.Setting
	mesh    Mesh
	replica Replica
	drainer Drainer
	// dialled is the federation as the Mesh has it.
	dialled *topo.Federation
	inForce peer.Version
	// newLinks are interlinks that came into force with this leadership, at since.
	newLinks []state.Lane
	since    time.Time
	wake     chan struct{}

	// mu orders the changes of the settings, and guards the progress of the proposal.
	mu         sync.Mutex
	progress   progress
	lastSurvey atomic.Pointer[survey]
}

// New puts an adopted proposal in force, and so comes before every other room.
// Afterwards setting.Federation is the federation in force.
func New(setting *leadership.Setting, replica Replica, drainer Drainer) (*Keeper, error) {
	k := &Keeper{Setting: setting, replica: replica, drainer: drainer, since: time.Now(), wake: make(chan struct{}, 1)}
	settings := replica.Settings()
	if settings.Revision > setting.State.Settings().Revision && setting.Log.MayWrite(state.Format2) {
		setting.Logger.Warn("the store has older revocations or an older federation than this replica has seen; the newer ones stay")
		if err := k.edit(func(*state.Settings) {}); err != nil {
			return nil, err
		}
	}
	if p := settings.Proposal; p != nil && p.Adopted {
		if err := k.putInForce(settings.Federation, p); err != nil {
			return nil, fmt.Errorf("putting the new federation in force: %w", err)
		}
	}
	if settings = replica.Settings(); settings.Federation != nil {
		setting.Federation = settings.Federation
	}
	keys, err := replica.KeysFor(setting.Federation)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnfit, err)
	}
	k.inForce, k.dialled = peer.VersionOf(setting.Federation, keys), withAddressesOf(setting.Federation, settings.Next())
	return k, nil
}

// ForMending returns a Keeper for a leader that cannot build its rooms. It has no
// Mesh and does not Run, so only a proposal with Now comes into force.
func ForMending(setting *leadership.Setting, replica Replica) *Keeper {
	return &Keeper{Setting: setting, replica: replica, inForce: peer.VersionOf(setting.Federation, "")}
}

// dropReturnFlows deletes those of domains outside f, which can no longer withdraw them.
func dropReturnFlows(stored *state.Machine, f *topo.Federation) (commands []state.Command) {
	for _, flow := range stored.Flows() {
		if _, member := f.Member(flow.RequestedBy); flow.RequestedBy != "" && !member {
			commands = append(commands, state.Command{DeleteFlow: &state.DeleteFlow{Name: flow.Name}})
		}
	}
	return commands
}

// putInForce can be repeated by a successor, until its last step is stored.
func (k *Keeper) putInForce(old *topo.Federation, p *state.Proposal) error {
	conditions := k.State.Conditions()
	if conditions.Domain == nil {
		return k.edit(func(s *state.Settings) { *s = Succeed(*s, p.Federation) })
	}
	network, err := fit(conditions.Domain, p.Federation, p.Borders)
	if err != nil {
		k.Logger.Error("the network does not fit the new federation, so the old one stays in force", "error", err)
		return k.edit(func(s *state.Settings) { s.Proposal = &state.Proposal{Federation: p.Federation, Borders: p.Borders} })
	}
	// Only a leader that serves can free what is reserved.
	change := &state.SetNetwork{Domain: network}
	if err := k.State.CheckNetwork(change); err != nil {
		k.Logger.Error("a new border is too small, so this domain withdraws its agreement: mend that, and apply the file again", "error", err)
		return k.edit(func(s *state.Settings) { s.Proposal = nil })
	}
	// No flow may move to a new interlink before probes have shown that it is cabled.
	for _, name := range lacking(p.Federation, old, k.Domain) {
		k.newLinks = append(k.newLinks, state.Lane{Interlink: name})
	}
	down := slices.DeleteFunc(slices.Clone(conditions.Down), func(l state.Lane) bool { return slices.Contains(k.newLinks, l) })
	commands := []state.Command{{SetDown: &state.SetDown{Lanes: append(down, k.newLinks...)}}, {SetNetwork: change}}
	for _, command := range append(commands, dropReturnFlows(k.State, p.Federation)...) {
		if err := k.Log.Apply(command); err != nil {
			return err
		}
	}
	return k.edit(func(s *state.Settings) { *s = Succeed(*s, p.Federation) })
}

// Succeed returns the settings with next in force, and no proposal.
func Succeed(s state.Settings, next *topo.Federation) state.Settings {
	if old := paramsOf(s.Federation); old != paramsOf(next) {
		s.Former = append(slices.Clone(s.Former[max(len(s.Former)-formerKept+1, 0):]), old)
	}
	s.Federation, s.Proposal = next, nil
	return s
}

// WasInForce reports whether f, but for its addresses, came before the federation in force.
func WasInForce(s state.Settings, f *topo.Federation) bool {
	return slices.Contains(s.Former, paramsOf(f))
}

func paramsOf(f *topo.Federation) string { return peer.VersionOf(f, "").Params }

// edit stores changed settings. Once the rooms run, the caller holds k.mu.
func (k *Keeper) edit(change func(*state.Settings)) error { return k.editFor("", change) }

func (k *Keeper) editFor(operator string, change func(*state.Settings)) error {
	settings := k.replica.Settings()
	change(&settings)
	settings.Revision++
	return k.Log.Apply(state.Command{SetSettings: &settings, By: operator})
}

// Dialled is the federation in force, with the addresses of the proposal too: a
// domain may move before all have agreed, and certificates say who answers.
func (k *Keeper) Dialled() *topo.Federation { return k.dialled }

// Settled is false while a change is under way that waits for no operator.
func (k *Keeper) Settled() bool {
	down := k.State.Conditions().Down
	if slices.ContainsFunc(k.newLinks, func(l state.Lane) bool { return slices.Contains(down, l) }) &&
		time.Since(k.since) < k.Timers.Silence+2*k.Timers.LinkHoldDown {
		return false
	}
	return !k.surveyNow().unanimous
}
