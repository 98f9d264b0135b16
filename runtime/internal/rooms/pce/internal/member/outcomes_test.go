package member

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

func TestWhenASourceThatDoesNotComputeStopsWaiting(t *testing.T) {
	for _, c := range []struct {
		prompt, late string // the members that answer at once, and after a minute
		want         error
		stalled      string
	}{
		{"zb", "xya", nil, ""}, // an early answer of one that computes proves nothing
		{"xyzb", "a", peer.ErrUnavailable, ""},
		{"axy", "bz", peer.ErrBusy, "z"},
		{"axyz", "b", peer.ErrBusy, "b"},
	} {
		synctest.Test(t, func(t *testing.T) {
			m := &Member{Setting: &leadership.Setting{Domain: "a", Timers: leadership.Timers{}.WithDefaults()}}
			outcomes := make(chan outcome, 5)
			answer := func(members string) {
				for _, member := range members {
					outcomes <- outcome{member: string(member)}
				}
			}
			answer(c.prompt)
			defer time.AfterFunc(time.Minute, func() { answer(c.late) }).Stop()
			err := m.firstCause(&peerpb.Computation{Members: []string{"a", "b", "x", "y", "z"}, Computing: []string{"x", "y", "z"}}, outcomes)
			if !errors.Is(err, c.want) || peer.CauseOf(err).GetStalled() != c.stalled {
				t.Errorf("%+v: got %v", c, err)
			}
		})
	}
}
