package p4

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/cenkalti/backoff/v5"
)

const (
	firstRetry   = 50 * time.Millisecond
	longestRetry = 2 * time.Second
	// Refusals seldom pass by themselves, and trying again costs a pipeline
	// push or a read of all tables.
	firstRefusalRetry   = time.Second
	longestRefusalRetry = 30 * time.Second
)

func newBackOff(first, longest time.Duration) *backoff.ExponentialBackOff {
	return &backoff.ExponentialBackOff{InitialInterval: first, MaxInterval: longest, Multiplier: 2, RandomizationFactor: 0.2}
}

// run holds one session after another until the switch is closed.
func (s *Switch) run() {
	r := newReconciler()
	bid := newBid(s)
	defer bid.abandon()
	retry, refusedRetry := newBackOff(firstRetry, longestRetry), newBackOff(firstRefusalRetry, longestRefusalRetry)
	for {
		served, err := s.connectAndServe(bid, r)
		if s.ctx.Err() != nil {
			return
		}
		s.setDown(err)
		if served {
			retry.Reset()
			refusedRetry.Reset()
		}
		delay := retry.NextBackOff()
		if errors.Is(err, errPipelineRefused) || errors.Is(err, errVetoed) {
			delay = refusedRetry.NextBackOff()
		}
		lost, deposed := errors.AsType[lostBid](err)
		if !sleep(s.ctx, delay) || deposed && !s.awaitLeadership(retry) {
			return
		}
		if deposed {
			bid.afterLoss(lost)
		}
	}
}

// awaitLeadership reports whether a deposed client may bid again.
func (s *Switch) awaitLeadership(retry backoff.BackOff) bool {
	confirm := s.client.config.ConfirmLeader
	if confirm == nil {
		return false
	}
	for confirm(s.ctx) != nil {
		if !sleep(s.ctx, retry.NextBackOff()) {
			return false
		}
	}
	return true
}

// connectAndServe returns when the session ends, with the cause, and whether
// the session got as far as writing all rules.
func (s *Switch) connectAndServe(bid *bid, r *reconciler) (served bool, err error) {
	conn, err := s.client.acquire(s.address)
	if err != nil {
		return false, err
	}
	defer s.client.release(s.address, conn)
	session := newSession(s, conn)
	defer func() { err = session.end(err) }()
	if err := session.open(bid, r); err != nil {
		return false, err
	}
	session.testQueues()
	if found := s.client.config.OnFound; found != nil {
		found(s.name, slices.Collect(maps.Values(r.installed)))
	}
	s.setUp(session)

	// While the picture of the tables is in doubt they are read again, at
	// growing intervals.
	var reread <-chan time.Time
	rereads := newBackOff(firstRefusalRetry, longestRefusalRetry)
	for {
		if err := r.converge(session, s.takeChanges()); err != nil {
			return served, err
		}
		s.publish(r)
		served = true
		if !r.doubt {
			reread = nil
			rereads.Reset()
		} else if reread == nil {
			reread = time.After(rereads.NextBackOff())
		}
		select {
		case <-s.wake:
		case <-reread:
			reread = nil
			if err := r.readBack(session); err != nil {
				return served, err
			}
		case <-session.ctx.Done():
			return served, context.Cause(session.ctx)
		}
	}
}

func (s *Switch) setUp(session *session) {
	s.mu.Lock()
	s.session, s.down = session, nil
	s.mu.Unlock()
	s.client.config.Logger.Debug("switch connected", "switch", s.name, "address", s.address)
	s.client.config.OnConnection(s.name, true)
}

func (s *Switch) setDown(cause error) {
	s.mu.Lock()
	earlier := s.down
	s.session, s.down, s.synced = nil, cause, false
	s.notify()
	s.mu.Unlock()
	if earlier == nil {
		s.client.config.Logger.Warn("switch not connected", "switch", s.name, "address", s.address, "error", cause)
		s.client.config.OnConnection(s.name, false)
	}
}
