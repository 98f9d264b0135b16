package probe

import "time"

// A marker does not pass a switch's ports, and a software switch on a busy
// machine can hold up those alone. That shows in an answer which comes after
// its marker. The next delay may be much longer, so more time is allowed for a while.
const (
	slackPerDelay = 8
	slackMemory   = time.Minute
)

type slack struct {
	extra time.Duration
	until time.Time
}

func (s *slack) widen(delay time.Duration, now time.Time) {
	s.extra, s.until = max(s.at(now), min(slackPerDelay*delay, longestRoundTrip)), now.Add(slackMemory)
}

func (s *slack) at(now time.Time) time.Duration {
	if now.Before(s.until) {
		return s.extra
	}
	return 0
}

// delayed applies to all links, unless a neighbour could have caused it.
func (l *link) delayed(by time.Duration, now time.Time) {
	l.slack.widen(by, now)
	if len(l.ends) > 1 {
		l.monitor.slack.widen(by, now)
	}
}
