package budget

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
)

func TestABudgetIsSpentAtOnceAndComesBackEvenly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := NewLedger([]Rule{{Domain: Others, Computations: 60, Quotes: 1, Per: 24 * time.Hour}, {Domain: "friend", Computations: 60}})
		for i, step := range []struct {
			wait   time.Duration
			domain string
			kind   Kind
			count  int
			want   bool
		}{
			{0, "friend", Computations, 59, true},
			{0, "friend", Computations, 2, false},
			{0, "friend", Computations, 1, true},
			{0, "friend", Quotes, 1000, true}, // its own rule applies alone
			{0, "rival", Computations, 60, true},
			{0, "other", Computations, 60, true}, // each has a budget to itself
			{0, "rival", Quotes, 2, false},
			{time.Minute + time.Second, "friend", Computations, 1, true},
			{0, "friend", Computations, 1, false},
			{0, "rival", Computations, 1, false},
			{100 * time.Hour, "rival", Computations, 61, false}, // nothing is saved up
		} {
			time.Sleep(step.wait)
			if got := l.Spend(step.domain, step.kind, step.count); got != step.want {
				t.Errorf("step %d: got %v", i, got)
			}
		}
		want := api.Questions{Domain: "friend", Computations: api.Usage{Answered: 61, Refused: 3, Budget: 60, Left: 60}, Quotes: api.Usage{Answered: 1000}}
		if got := l.Report("friend"); got != want {
			t.Errorf("got %+v", got)
		}
	})
}

func TestTheLastQuarterIsKeptForRepairs(t *testing.T) {
	l := NewLedger([]Rule{{Domain: Others, Computations: 8, Per: 1000 * time.Hour}})
	for i, step := range []struct {
		domain         string
		count          int
		paid, reserved bool
	}{{"a", 5, true, false}, {"a", 2, false, true}, {"a", 1, true, false}, {"a", 1, false, true}, {"a", 3, false, false}, {"b", 8, true, false}} {
		if paid, reserved := l.SpendAboveReserve(step.domain, Computations, step.count); paid != step.paid || reserved != step.reserved {
			t.Errorf("step %d: got %t, %t", i, paid, reserved)
		}
	}
	if !l.Spend("a", Computations, 2) {
		t.Error("a repair could not use the reserve")
	}
}
