// Package election starts elections sooner than hashicorp/raft would: when the
// leader's process has ended, when its silence has lasted, and to hand over.
//
// It chooses only who stands, and when. Each campaign is then an ordinary one, on
// the main loop and in a new term, in which a voter votes once and for no log
// worse than its own. Raft's safety does not depend on timing, and no read here
// rests on a lease. So a wrong guess costs a needless election and nothing else.
//
// That does not hold for a leader whose notes state no format. Its release can
// append in a successor's term if it is deposed alive, so its silence is waited out.
package election

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync/atomic"
	"time"

	hraft "github.com/hashicorp/raft"

	"github.com/pycro-sdn/pycro/raft/internal/peers"
	"github.com/pycro-sdn/pycro/raft/internal/transport"
	"github.com/pycro-sdn/pycro/raft/internal/wait"
)

// An Elector is one replica's part in that.
type Elector struct {
	*peers.Peers
	transport *transport.Transport
	open      context.Context

	handingOver atomic.Bool
	writes      atomic.Int64 // under way
}

// New returns one that works until open ends.
func New(open context.Context, p *peers.Peers, t *transport.Transport) *Elector {
	return &Elector{Peers: p, transport: t, open: open}
}

// SeekPeers keeps a replica that has no leader informed of the others' logs.
func (e *Elector) SeekPeers() {
	e.until(e.open, e.transport.GreetAll(peers.OtherVoters(e.Servers(), e.ID)))
	e.transport.AllowCampaigns()
	for wait.Sleep(e.open, e.Timeout/2) {
		if !e.HasLeader() {
			e.transport.GreetAll(peers.OtherVoters(e.Servers(), e.ID))
		}
	}
}

// WatchLeaderDeath replaces a leader whose process has ended, without waiting
// for its silence. A dead process closes its connections and refuses new ones,
// which one that is merely busy does not.
func (e *Elector) WatchLeaderDeath() {
	for {
		select {
		case <-e.Suspicion:
		case <-e.open.Done():
			return
		}
		term := e.Raft.CurrentTerm()
		address, leader := e.Raft.LeaderWithID()
		if n := e.Latest(leader).Note; n != nil && n.Format != 0 && string(leader) != e.ID && e.refusesConnections(address) {
			e.LeaderGone.Store(term)
			e.succeed(leader, term)
			e.LeaderGone.Store(0)
		}
	}
}

// refusesConnections tries twice, since a dying process may close its listener last.
func (e *Elector) refusesConnections(address hraft.ServerAddress) bool {
	for range 2 {
		conn, err := e.transport.Dial(address, e.Timeout/3)
		if timeout := net.Error(nil); err != nil {
			return !errors.Is(err, context.DeadlineExceeded) && (!errors.As(err, &timeout) || !timeout.Timeout())
		}
		_ = conn.Close()
		wait.Sleep(e.open, e.Timeout/30)
	}
	return false
}

// succeed starts an election here if most voters find the leader gone, and this
// is the best of them. The agreement stands in for the pre-vote.
func (e *Elector) succeed(leader hraft.ServerID, term uint64) {
	voters := peers.OtherVoters(e.Servers(), e.ID)
	others, _ := peers.Without(voters, leader)
	isVoter := slices.ContainsFunc(e.Servers(), func(m hraft.Server) bool { return string(m.ID) == e.ID && m.Suffrage == hraft.Voter })
	for start := time.Now(); isVoter && time.Since(start) < e.Timeout && e.Raft.CurrentTerm() == term; {
		e.transport.GreetAll(others)
		if !wait.Sleep(e.open, e.Timeout/100) {
			return
		}
		own, agreed, best := e.History().Lineage.Last(), 0, !e.Health.Gravest().Disqualifies()
		for _, other := range others {
			if h := e.Latest(other.ID); h.Note != nil && h.Note.LeaderGone == term && !h.Foreign {
				agreed++
				tied := !own.Outranks(h.End) && string(other.ID) < e.ID && !h.Note.Problem.Disqualifies()
				best = best && !h.End.Outranks(own) && !tied
			}
		}
		// Waiting a little for the rest keeps two from each thinking itself the best.
		settled := agreed == len(others) || time.Since(start) > e.Timeout/10
		if best && settled && agreed+1 > (len(voters)+1)/2 && e.Raft.CurrentTerm() == term && e.Raft.State() == hraft.Follower {
			e.Health.Logger.Warn("the leader refuses connections, starting an election", "leader", leader)
			e.transport.Tell(&hraft.TimeoutNowRequest{RPCHeader: e.transport.Header()})
			return
		}
	}
}

// WatchSilence makes a follower look at its leader's silence when the timeout
// is up. Left alone, hashicorp/raft looks at random times, takes up to three
// timeouts to notice, and waits one or two at start. Pre-voting keeps an early
// look from disturbing a live leader.
func (e *Elector) WatchSilence() {
	rank := slices.IndexFunc(e.Servers(), func(m hraft.Server) bool { return string(m.ID) == e.ID })
	pause := time.Duration(max(rank, 0)) * e.Timeout / 3
	for wait.Sleep(e.open, pause) {
		if pause = e.Timeout - time.Since(e.Raft.LastContact()); pause > 0 {
			continue
		}
		pause = e.Timeout
		if e.Raft.State() == hraft.Follower {
			e.checkSilenceNow()
		}
	}
}

// checkSilenceNow uses the one hook there is: shortening the timeout fires its timer.
func (e *Elector) checkSilenceNow() {
	settings := e.Raft.ReloadableConfig()
	for _, timeout := range []time.Duration{e.Timeout + 1, e.Timeout} {
		settings.HeartbeatTimeout, settings.ElectionTimeout = timeout, timeout
		_ = e.Raft.ReloadConfig(settings) // as valid as the settings in use
	}
}
