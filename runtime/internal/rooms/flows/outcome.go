package flows

import (
	"context"
	"errors"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
)

var (
	errAbsent     = errors.New("does not answer")
	errIncomplete = errors.New("but some domains could not take part")
	// errLosesBackup is why a protected flow has not moved.
	errLosesBackup = errors.New("a cheaper path would have no backup")
)

// unreachable is a peer.ErrNoRoute whose text stays in this domain.
type unreachable string

func (u unreachable) Error() string { return string(u) }
func (unreachable) Unwrap() error   { return peer.ErrNoRoute }

func isTooSlow(err error) bool      { return errors.As(err, new(pce.TooSlow)) }
func lacksBandwidth(err error) bool { return errors.Is(err, pce.ErrInsufficient) }
func foundNoPath(err error) bool    { return errors.Is(err, peer.ErrNoRoute) || lacksBandwidth(err) }

// causeOf says why a flow has no paths, and whether trying again at once is pointless.
func causeOf(err error) (cause api.Cause, final bool) {
	switch {
	case errors.Is(err, peer.ErrNoRoute):
		return api.CauseUnreachable, true
	case lacksBandwidth(err):
		return api.CauseInsufficientBandwidth, true
	case errors.Is(err, peer.ErrRefused), errors.Is(err, peer.ErrDenied), errors.Is(err, peer.ErrInvalid):
		return api.CauseRefused, true
	}
	return api.CauseUnavailable, errors.Is(err, errAbsent) || api.CodeOf(err) == api.CodeNotFound || api.CodeOf(err) == api.CodeConflict
}

// IsFinal reports whether trying again at once is pointless.
func IsFinal(err error) bool {
	_, final := causeOf(err)
	return final
}

// DownBecause is the outcome of a flow that an error keeps down.
func DownBecause(err error) api.Outcome {
	cause, _ := causeOf(err)
	return api.Outcome{Status: api.FlowDown, Cause: cause, Detail: err.Error()}
}

// Retry repeats try through passing trouble. It keeps on for long enough to
// see a domain elect a leader, or fall silent and be left out.
func (s *Config) Retry(ctx context.Context, try func() error) error {
	const leastTries = 3
	var deadline time.Time
	for failures := 0; ; failures++ {
		err := try()
		if err == nil || IsFinal(err) || s.Context.Err() != nil {
			return err
		}
		if failures == 0 {
			deadline = time.Now().Add(3 * s.Timers.Silence)
		} else if failures+1 >= leastTries && time.Now().After(deadline) {
			return err
		}
		s.Logger.Debug("trying again for a path", "error", err)
		if !clock.Sleep(ctx, workqueue.Backoff(failures)) {
			return err
		}
	}
}
