package p4

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// A change is an owner's latest Set.
type change struct {
	name    string
	version uint64
	rules   []Rule
	invalid error
}

// A holding is what an owner wants and has on the switch.
type holding struct {
	change
	claimed  []Rule           // the rules that it has in reconciler.claims
	stale    map[ruleKey]bool // to be deleted once its rules are all written
	counters []uint32         // the slots that count for it
	err      error
}

func (h *holding) empty() bool { return len(h.rules) == 0 && h.err == nil }

func (h *holding) retire(key ruleKey) {
	if h.stale == nil {
		h.stale = map[ruleKey]bool{}
	}
	h.stale[key] = true
}

// A claim is the rule that is wanted for a key.
type claim struct {
	rule   Rule
	owners int
}

// A reconciler works out what to write. It belongs to its Switch's goroutine
// and outlives sessions. Except after a read-back, its work is proportional to
// the rules of the owners that changed or failed.
type reconciler struct {
	holdings map[string]*holding
	orphans  holding // its stale keys are those found on the switch without an owner
	claims   map[ruleKey]claim
	failed   map[*holding]bool
	touched  []*holding // have results to publish

	installed map[ruleKey]Rule
	slots     slots
	misset    map[ruleKey]bool // installed, but with a meter that disagrees
	used      [tableKinds]int
	fresh     bool // installed was just read: every holding needs a look
	doubt     bool // a write has failed since, so installed may be wrong
	freed     bool // a key or an entry was given up, which may help a failed holding
}

func newReconciler() *reconciler {
	return &reconciler{holdings: map[string]*holding{}, claims: map[ruleKey]claim{}, failed: map[*holding]bool{}}
}

// converge brings the switch in line with the changes. Owners' failures are
// left in their holdings; an error ends the session.
func (r *reconciler) converge(s *session, changes []change) error {
	work := r.accept(changes)
	wasFresh := r.fresh
	refused, err := r.apply(s, work)
	// A refusal may come from entries that changed behind our back. Look, and
	// try once more, before an owner hears of it.
	if err == nil && refused && !wasFresh {
		if err = r.readBack(s); err == nil {
			_, err = r.apply(s, nil)
		}
	}
	for err == nil && r.freed {
		r.freed = false
		_, err = r.apply(s, r.blocked())
	}
	return err
}

func (r *reconciler) accept(changes []change) []*holding {
	work := make([]*holding, len(changes))
	for i, c := range changes {
		if r.holdings[c.name] == nil {
			r.holdings[c.name] = new(holding)
		}
		work[i] = r.holdings[c.name]
		work[i].change = c
	}
	return work
}

// blocked returns the holdings that wait for room, or for another's key.
func (r *reconciler) blocked() (work []*holding) {
	for h := range r.failed {
		if errors.Is(h.err, ErrTableFull) || errors.Is(h.err, ErrConflict) {
			work = append(work, h)
		}
	}
	return work
}

// apply makes one attempt at the holdings' rules, or at everyone's after a
// read-back. It reports whether the switch refused an update.
func (r *reconciler) apply(s *session, work []*holding) (refused bool, err error) {
	if r.fresh {
		work = slices.Collect(maps.Values(r.holdings))
	}
	// Earlier Sets come first when there is not room for all.
	slices.SortFunc(work, func(a, b *holding) int { return cmp.Compare(a.version, b.version) })
	for _, h := range work {
		if h.err = h.invalid; h.err == nil {
			r.release(h)
		}
	}
	for _, h := range work {
		if h.err == nil {
			r.claim(h)
		}
	}
	p := &pass{reconciler: r, session: s}
	if r.fresh {
		r.adoptOrphans()
		r.fresh, p.withOrphans = false, true
	}
	if err := p.run(work); err != nil {
		return false, err
	}
	for _, h := range work {
		if h.err != nil {
			r.failed[h] = true
		} else {
			delete(r.failed, h)
		}
		if h.empty() {
			delete(r.holdings, h.name)
		}
	}
	r.touched = append(r.touched, work...)
	return p.refused, nil
}

// release gives up the claims that a holding no longer wants.
func (r *reconciler) release(h *holding) {
	if len(h.claimed) == 0 {
		return
	}
	wanted := setOf(h.rules)
	h.claimed = slices.DeleteFunc(h.claimed, func(rule Rule) bool {
		if wanted[rule] {
			return false
		}
		key := rule.key()
		h.retire(key)
		if c := r.claims[key]; c.owners > 1 {
			r.claims[key] = claim{rule, c.owners - 1}
		} else {
			delete(r.claims, key)
			r.freed = true
		}
		return true
	})
}

func (r *reconciler) claim(h *holding) {
	has := setOf(h.claimed)
	for _, rule := range h.rules {
		if has[rule] {
			continue
		}
		key := rule.key()
		c := r.claims[key]
		if c.owners > 0 && c.rule != rule {
			h.err = fmt.Errorf("%s: %w", describe(rule), ErrConflict)
			return
		}
		r.claims[key] = claim{rule, c.owners + 1}
		h.claimed = append(h.claimed, rule)
	}
}

func setOf(rules []Rule) map[Rule]bool {
	set := make(map[Rule]bool, len(rules))
	for _, rule := range rules {
		set[rule] = true
	}
	return set
}

// adoptOrphans sees to it that every entry which was read back is some
// holding's to keep or delete. Buckets go to the owner of the flow that uses
// them, and so stay until that flow has moved.
func (r *reconciler) adoptOrphans() {
	retired, groups := map[ruleKey]bool{}, map[uint32]*holding{}
	for _, h := range r.holdings {
		maps.Copy(retired, h.stale)
		h.counters = nil
		keys := slices.Collect(maps.Keys(h.stale))
		for _, rule := range h.claimed {
			keys = append(keys, rule.key())
		}
		for _, key := range keys {
			if flow, ok := r.installed[key].(FlowRule); ok {
				groups[flow.Group] = h
				h.counters = append(h.counters, flow.Slot)
			}
		}
	}
	r.orphans.stale = nil
	for key, rule := range r.installed {
		if retired[key] || r.claims[key].owners > 0 {
			continue
		}
		if bucket, ok := rule.(BucketRule); ok && groups[bucket.Group] != nil {
			groups[bucket.Group].retire(key)
		} else {
			r.orphans.retire(key)
		}
	}
}

// readBack replaces the picture of the switch's tables, and deletes the
// entries in them that are not rules.
func (r *reconciler) readBack(s *session) error {
	ctx, cancel := s.callContext()
	defer cancel()
	found, err := s.readTables(ctx)
	if err != nil {
		return err
	}
	misset, err := s.findMisset(ctx, found)
	if err != nil {
		return err
	}
	r.startFrom(found.rules)
	r.slots, r.misset = found.slots, misset
	p := &pass{reconciler: r, session: s}
	return p.deleteForeign(found.foreign)
}

// startFrom takes the rules as all that the switch holds.
func (r *reconciler) startFrom(rules []Rule) {
	r.installed, r.used = make(map[ruleKey]Rule, len(rules)), [tableKinds]int{}
	for _, rule := range rules {
		r.installed[rule.key()] = rule
		r.used[rule.table()]++
	}
	r.slots, r.misset = slots{}, nil
	r.fresh, r.doubt, r.orphans.err = true, false, nil
}

func (r *reconciler) takeTouched() []*holding {
	touched := r.touched
	r.touched = nil
	return touched
}

// failure returns the error of the earliest Set that is not on the switch.
func (r *reconciler) failure() error {
	var first *holding
	for h := range r.failed {
		if first == nil || h.version < first.version {
			first = h
		}
	}
	return cmp.Or(first, &r.orphans).err
}
