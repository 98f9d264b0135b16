package node

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

const (
	maxBudget       = 1 << 30
	maxBudgetPeriod = 366 * 24 * time.Hour
)

// Budget limits what another domain may ask of this one. The domain may spend
// it at once, and gets it back evenly over Per.
type Budget struct {
	// Domain is a name, or "*" for each domain that has no Budget of its own.
	Domain string `yaml:"domain"`
	// Zero is no limit.
	Computations int `yaml:"computations" text:"positive"`
	Quotes       int `yaml:"quotes" text:"positive"`
	// Per is an hour when zero.
	Per time.Duration `yaml:"per" text:"positive"`
}

func (c *Config) validateBudgets() error {
	for i, b := range c.Budgets {
		path := fmt.Sprintf("budgets[%d].", i)
		switch {
		case b.Domain == c.Domain:
			return textfile.Errorf(path+"domain", "%q is this domain; a budget is for another", b.Domain)
		case slices.ContainsFunc(c.Budgets[:i], func(earlier Budget) bool { return earlier.Domain == b.Domain }):
			return textfile.Errorf(path+"domain", "%s has a budget already", textfile.Quote(b.Domain))
		}
		err := cmp.Or(required(path+"domain", b.Domain), within(path+"per", b.Per, time.Second, maxBudgetPeriod),
			within(path+"computations", b.Computations, 1, maxBudget), within(path+"quotes", b.Quotes, 1, maxBudget))
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Config) budgetRules() (rules []budget.Rule) {
	for _, b := range c.Budgets {
		rules = append(rules, budget.Rule(b))
	}
	return rules
}
