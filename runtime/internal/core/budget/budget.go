// Package budget counts the questions that other domains ask, and limits them.
// No protocol hides its answers, and enough answers map a network.
package budget

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// Kind is a kind of question.
type Kind int

const (
	// Computations are the trees, paths and bottlenecks that a domain has us take part in.
	Computations Kind = iota
	// Quotes are the prices of paths to our own prefixes.
	Quotes
)

// Others stands for every domain that has no Rule of its own.
const Others = "*"

// Rule is what one domain may ask. It may spend all of it at once, and gets it
// back evenly over Per.
type Rule struct {
	Domain string
	// Zero is no limit.
	Computations, Quotes int
	// Per is an hour when zero.
	Per time.Duration
}

// Ledger is safe for concurrent use. It belongs to a replica, and outlasts a leadership.
type Ledger struct {
	rules []Rule

	mu       sync.Mutex
	accounts map[accountKey]*account
}

type accountKey struct {
	domain string
	kind   Kind
}

type account struct {
	answered, refused uint64
	// limiter is nil for no limit.
	limiter *rate.Limiter
}

// NewLedger starts with every budget full.
func NewLedger(rules []Rule) *Ledger {
	return &Ledger{rules: rules, accounts: map[accountKey]*account{}}
}

func (l *Ledger) account(domain string, kind Kind) *account {
	key := accountKey{domain, kind}
	if l.accounts[key] == nil {
		a, rule := new(account), l.rule(domain)
		if limit := [...]int{Computations: rule.Computations, Quotes: rule.Quotes}[kind]; limit > 0 {
			a.limiter = rate.NewLimiter(rate.Limit(float64(limit)/cmp.Or(rule.Per, time.Hour).Seconds()), limit)
		}
		l.accounts[key] = a
	}
	return l.accounts[key]
}

func (l *Ledger) rule(domain string) Rule {
	for _, name := range []string{domain, Others} {
		if i := slices.IndexFunc(l.rules, func(r Rule) bool { return r.Domain == name }); i >= 0 {
			return l.rules[i]
		}
	}
	return Rule{}
}

// Spend reports whether some questions may be answered: all of them, or none.
func (l *Ledger) Spend(domain string, kind Kind, count int) bool {
	paid, _ := l.spend(domain, kind, count, false)
	return paid
}

// SpendAboveReserve leaves the last quarter of the budget for repairs. It also
// reports whether that alone stood in the way.
func (l *Ledger) SpendAboveReserve(domain string, kind Kind, count int) (paid, reserved bool) {
	return l.spend(domain, kind, count, true)
}

func (l *Ledger) spend(domain string, kind Kind, count int, spareReserve bool) (paid, reserved bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	a, now := l.account(domain, kind), time.Now()
	if a.limiter != nil {
		left, whole := int(a.limiter.TokensAt(now)), a.limiter.Burst()
		// A full budget pays for any batch that it can hold, or that batch would never be answered.
		reserved = spareReserve && count <= left && left < min(count+whole/4, whole)
		if reserved || !a.limiter.AllowN(now, count) {
			a.refused += uint64(count)
			return false, reserved
		}
	}
	a.answered += uint64(count)
	return true, false
}

// Report says how much a domain has asked.
func (l *Ledger) Report(domain string) api.Questions {
	l.mu.Lock()
	defer l.mu.Unlock()
	return api.Questions{Domain: domain, Computations: l.account(domain, Computations).usage(), Quotes: l.account(domain, Quotes).usage()}
}

func (a *account) usage() api.Usage {
	u := api.Usage{Answered: a.answered, Refused: a.refused}
	if a.limiter != nil {
		u.Budget, u.Left = a.limiter.Burst(), int(a.limiter.Tokens())
	}
	return u
}
