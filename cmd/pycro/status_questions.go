package main

import (
	"fmt"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// describeQuestions leaves out the domains that have asked nothing.
func describeQuestions(t *table, s api.Status) {
	for _, q := range s.Questions {
		if q.Computations.Answered+q.Computations.Refused+q.Quotes.Answered+q.Quotes.Refused > 0 {
			t.row("asked by", fmt.Sprintf("%s: computations %s; quotes %s", q.Domain, describeUsage(q.Computations), describeUsage(q.Quotes)))
		}
	}
	if checks := s.FailedChecks; checks.Count > 0 {
		t.row("failed checks", fmt.Sprintf("%d, the last at %s: %s", checks.Count, checks.Last.Format(time.RFC3339), checks.Detail))
	}
}

func describeUsage(u api.Usage) string {
	text := fmt.Sprint(u.Answered)
	if u.Refused > 0 {
		text += fmt.Sprintf(" and %d refused", u.Refused)
	}
	if u.Budget > 0 {
		text += fmt.Sprintf(" (%d of %d left)", u.Left, u.Budget)
	}
	return text
}
