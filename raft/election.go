package raft

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync/atomic"
	"time"

	hraft "github.com/hashicorp/raft"
)

var (
	errAbstains = errors.New("this replica has lost data, or has none yet, so it backs only the best log of all")
	errUnfit    = errors.New("this replica has a problem, so it leaves the election to the others")
)

func otherVoters(servers []hraft.Server, self string) []hraft.Server {
	return slices.DeleteFunc(slices.Clone(servers), func(s hraft.Server) bool { return s.Suffrage != hraft.Voter || string(s.ID) == self })
}

// mayBack reports whether this replica may vote for a log that ends so. A
// majority holds every committed entry only if none of it has forgotten one. So
// a replica that has lost data votes only once it has seen every other log.
func (p *peers) mayBack(candidate span) bool {
	forgetful, voters := p.raft.LastIndex() < p.owed(), otherVoters(p.servers(), p.id)
	for _, s := range voters {
		h := p.latest(s.ID)
		recent := time.Since(h.at) < 3*p.timeout
		better := h.end.outranks(candidate) || h.note == nil && h.end.Last > candidate.Last
		// Replicas that hold only the list of founders do not found a second cluster.
		founded := recent && h.end.Last > 1 || h.note != nil && h.note.History.Committed > 0
		if candidate.Last <= 1 && founded || forgetful && (!recent || better) {
			return false
		}
	}
	return !forgetful || len(voters) > 0
}

// mayStand holds back a campaign that this replica should not win.
func (t *transport) mayStand(end span) error {
	select {
	case <-t.introduced:
	case <-t.stream.open.Done():
	}
	p := t.peers
	switch {
	case p.health.failed.Load() != nil:
		return errUnfit
	case !p.mayBack(end):
		return errAbstains
	// If nobody else wins, its log may be the only complete one. It then leads, and hands over.
	case p.health.gravest().disqualifies() && time.Since(p.raft.LastContact()) < 4*p.timeout:
		return errUnfit
	}
	return nil
}

// An elector starts elections sooner than hashicorp/raft would.
type elector struct {
	*peers
	transport *transport
	open      context.Context

	handingOver atomic.Bool
	writes      atomic.Int64 // under way
}

// seekPeers keeps a replica that has no leader informed of the others' logs.
func (e *elector) seekPeers() {
	first := e.transport.greetAll(otherVoters(e.servers(), e.id))
	for deadline := time.Now().Add(e.timeout); !first() && time.Now().Before(deadline) && sleep(e.open, time.Millisecond); {
	}
	close(e.transport.introduced)
	for sleep(e.open, e.timeout/2) {
		if !e.hasLeader() {
			e.transport.greetAll(otherVoters(e.servers(), e.id))
		}
	}
}

func (p *peers) suspect() {
	select {
	case p.suspicion <- struct{}{}:
	default:
	}
}

// watchLeaderDeath replaces a leader whose process has ended, without waiting
// for its silence. A dead process closes its connections and refuses new ones,
// which one that is merely busy does not.
func (e *elector) watchLeaderDeath() {
	for {
		select {
		case <-e.suspicion:
		case <-e.open.Done():
			return
		}
		term := e.raft.CurrentTerm()
		address, leader := e.raft.LeaderWithID()
		if leader != "" && string(leader) != e.id && e.refusesConnections(address) {
			e.leaderGone.Store(term)
			e.succeed(leader, term)
			e.leaderGone.Store(0)
		}
	}
}

// refusesConnections tries twice, since a dying process may close its listener last.
func (e *elector) refusesConnections(address hraft.ServerAddress) bool {
	for range 2 {
		conn, err := e.transport.stream.Dial(address, e.timeout/3)
		if timeout := net.Error(nil); err != nil {
			return !errors.Is(err, context.DeadlineExceeded) && (!errors.As(err, &timeout) || !timeout.Timeout())
		}
		_ = conn.Close()
		sleep(e.open, e.timeout/30)
	}
	return false
}

// succeed starts an election here if most voters find the leader gone, and this
// is the best of them. The agreement stands in for the pre-vote.
func (e *elector) succeed(leader hraft.ServerID, term uint64) {
	voters := otherVoters(e.servers(), e.id)
	others, _ := without(voters, leader)
	isVoter := slices.ContainsFunc(e.servers(), func(m hraft.Server) bool { return string(m.ID) == e.id && m.Suffrage == hraft.Voter })
	for start := time.Now(); isVoter && time.Since(start) < e.timeout && e.raft.CurrentTerm() == term; {
		e.transport.greetAll(others)
		if !sleep(e.open, e.timeout/100) {
			return
		}
		own, agreed, best := e.history().Lineage.last(), 0, !e.health.gravest().disqualifies()
		for _, other := range others {
			if h := e.latest(other.ID); h.note != nil && h.note.LeaderGone == term && !h.foreign {
				agreed++
				tied := !own.outranks(h.end) && string(other.ID) < e.id && !h.note.Problem.disqualifies()
				best = best && !h.end.outranks(own) && !tied
			}
		}
		// Waiting a little for the rest keeps two from each thinking itself the best.
		settled := agreed == len(others) || time.Since(start) > e.timeout/10
		if best && settled && agreed+1 > (len(voters)+1)/2 && e.raft.CurrentTerm() == term && e.raft.State() == hraft.Follower {
			e.health.logger.Warn("the leader refuses connections, starting an election", "leader", leader)
			e.transport.tell(&hraft.TimeoutNowRequest{RPCHeader: e.transport.header()})
			return
		}
	}
}

// watchSilence makes a follower look at its leader's silence when the timeout
// is up. Left alone, hashicorp/raft looks at random times, takes up to three
// timeouts to notice, and waits one or two at start. Pre-voting keeps an early
// look from disturbing a live leader.
func (e *elector) watchSilence() {
	rank := slices.IndexFunc(e.servers(), func(m hraft.Server) bool { return string(m.ID) == e.id })
	wait := time.Duration(max(rank, 0)) * e.timeout / 3
	for sleep(e.open, wait) {
		if wait = e.timeout - time.Since(e.raft.LastContact()); wait > 0 {
			continue
		}
		wait = e.timeout
		if e.raft.State() == hraft.Follower {
			e.checkSilenceNow()
		}
	}
}

// checkSilenceNow uses the one hook there is: shortening the timeout fires its timer.
func (e *elector) checkSilenceNow() {
	settings := e.raft.ReloadableConfig()
	for _, timeout := range []time.Duration{e.timeout + 1, e.timeout} {
		settings.HeartbeatTimeout, settings.ElectionTimeout = timeout, timeout
		_ = e.raft.ReloadConfig(settings) // as valid as the settings in use
	}
}
