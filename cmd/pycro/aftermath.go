package main

// A stored change takes a moment to reach the switches, and may never. These
// let a command say what has really happened.

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// awaitSettled waits a little for the domain to settle. The change is made
// already, so a failure to look, now or afterwards, only means that there is no remark.
func (s session) awaitSettled(ctx context.Context) {
	const patience, interval = 2 * time.Second, 50 * time.Millisecond
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(interval) {
		if status, err := s.Status(ctx); err != nil || status.Settled {
			return
		}
	}
}

// awaitMoves returns how many paths are left on something, once the domain has settled. Other
// domains move theirs later than that, so while any of those is left it looks again for a while.
func (s session) awaitMoves(ctx context.Context, look func() (left int, foreign bool)) int {
	const patience, interval = 3 * time.Second, 200 * time.Millisecond
	s.awaitSettled(ctx)
	for deadline := time.Now().Add(patience); ; time.Sleep(interval) {
		if left, foreign := look(); left == 0 || !foreign || time.Now().After(deadline) {
			return left
		}
	}
}

// unprogrammed lists the switches, all or the named ones, that may not hold what they should.
func (s session) unprogrammed(ctx context.Context, names ...string) (switches []api.Switch) {
	s.awaitSettled(ctx)
	outline, _ := s.Outline(ctx)
	for _, sw := range outline.Switches {
		if (!sw.Connected || sw.Problem != "") && (len(names) == 0 || slices.Contains(names, sw.Name)) {
			switches = append(switches, sw)
		}
	}
	return switches
}

func (s session) noteUnprogrammed(ctx context.Context) {
	if switches := s.unprogrammed(ctx); len(switches) > 0 {
		fmt.Fprintf(s.notes, "It is stored, but is not yet on %d of the switches, such as %q: %s\n",
			len(switches), switches[0].Name, printable(cmp.Or(switches[0].Problem, "not connected")))
	}
}
