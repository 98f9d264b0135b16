package p4

import (
	"cmp"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

// A pass writes the rules of some holdings, in stages. A switch may reorder a
// batch, so updates that depend on each other never share one.
type pass struct {
	*reconciler
	session     *session
	withOrphans bool
	refused     bool

	planned  map[ruleKey]*operation // owners of the same rule share its write
	reserved [tableKinds]int        // planned inserts
}

// An operation is one update, and the holdings that fail if it does.
type operation struct {
	update   *p4rt.Update
	rule     Rule // written or deleted, or whose meter or counter is set; nil for a foreign entry
	holdings []*holding
}

func (p *pass) run(work []*holding) error {
	// Those who only delete go first: that frees room, and stops their
	// traffic before another owner takes over a slot or group.
	var leaving, making []*holding
	for _, h := range work {
		if len(h.rules) == 0 {
			leaving = append(leaving, h)
		} else {
			making = append(making, h)
		}
	}
	if err := p.deleteStale(leaving); err != nil {
		return err
	}

	var paths, flows []*operation
	p.planned = map[ruleKey]*operation{}
	for _, h := range making {
		for _, op := range p.plan(h) {
			if op.update.GetEntity().GetTableEntry() != nil && op.rule.table().holdsFlows() {
				flows = append(flows, op)
			} else {
				paths = append(paths, op)
			}
		}
	}
	if err := p.send(paths); err != nil {
		return err
	}
	if err := p.send(slices.DeleteFunc(flows, (*operation).abandoned)); err != nil {
		return err
	}
	for _, h := range making {
		if h.err == nil {
			h.counters = slotsOf(h.rules)
		}
	}
	if err := p.deleteStale(making); err != nil || !p.withOrphans {
		return err
	}
	return p.deleteStale([]*holding{&p.orphans})
}

func (op *operation) abandoned() bool {
	return !slices.ContainsFunc(op.holdings, func(h *holding) bool { return h.err == nil })
}

func slotsOf(rules []Rule) (slots []uint32) {
	for _, rule := range rules {
		if flow, ok := rule.(FlowRule); ok {
			slots = append(slots, flow.Slot)
		}
	}
	return slots
}

// plan returns the new operations that a holding needs. If its rules cannot
// all be written, it fails the holding and returns none.
func (p *pass) plan(h *holding) []*operation {
	if h.err != nil {
		return nil
	}
	var entries, settings []*operation
	var inserts [tableKinds]int
	var added []Rule
	defer func() {
		if h.err != nil {
			for _, rule := range added {
				p.slots.release(rule)
			}
		}
	}()
	for _, rule := range h.rules {
		if p.session.schema.leavesOut(rule) {
			continue
		}
		key := rule.key()
		old, exists := p.installed[key]
		if shared := p.planned[key]; shared != nil {
			shared.holdings = append(shared.holdings, h)
			continue
		}
		kind := p4rt.Update_MODIFY
		if !exists {
			kind, added = p4rt.Update_INSERT, append(added, rule)
			inserts[rule.table()]++
		}
		slot := p.slots.assign(rule)
		settings = append(settings, p.slotSettings(h, rule, slot, old)...)
		if old == rule && !p.misset[key] {
			continue
		}
		entry, err := p.session.schema.encode(rule, slot)
		if err != nil {
			h.err = err
			return nil
		}
		entries = append(entries, &operation{&p4rt.Update{Type: kind, Entity: tableEntity(entry)}, rule, []*holding{h}})
	}
	if h.err = p.reserve(inserts); h.err != nil {
		return nil
	}
	for _, op := range entries {
		p.planned[op.rule.key()] = op
	}
	return append(entries, settings...)
}

// slotSettings returns what a rule's meters and counters need before the rule
// replaces old, which may be nil.
func (p *pass) slotSettings(h *holding, rule Rule, slot uint32, old Rule) (ops []*operation) {
	schema := p.session.schema
	set := func(entity *p4rt.Entity) {
		ops = append(ops, &operation{&p4rt.Update{Type: p4rt.Update_MODIFY, Entity: entity}, rule, []*holding{h}})
	}
	flow, isFlow := rule.(FlowRule)
	was, _ := old.(FlowRule)
	if sameRates := old == rule || isFlow && was.Mbps == flow.Mbps && was.Slot == flow.Slot; !sameRates || p.misset[rule.key()] {
		for _, meter := range schema.meters(rule, slot) {
			set(meterEntity(meter))
		}
	}
	joining := old == rule && p.claims[rule.key()].owners > 1
	if isFlow && !joining && !slices.Contains(h.counters, slot) {
		for _, counter := range []array{schema.flowCounter, schema.flowExcess} {
			if int64(slot) < counter.size {
				set(counterCell{counter, slot}.entity(&p4rt.CounterData{}))
			}
		}
	}
	return ops
}

// reserve finds a full table by counting, since bmv2 does not report one.
func (p *pass) reserve(inserts [tableKinds]int) error {
	for kind, n := range inserts {
		t := &p.session.schema.tables[kind]
		if taken := p.used[kind] + p.reserved[kind]; n > 0 && taken+n > t.size {
			return fmt.Errorf("%s: %w: it holds %d of %d entries, with %d more to add", t.name, ErrTableFull, taken, t.size, n)
		}
	}
	for kind, n := range inserts {
		p.reserved[kind] += n
	}
	return nil
}

// deleteStale deletes old flow rules, and then what they led to.
func (p *pass) deleteStale(holdings []*holding) error {
	for _, flows := range []bool{true, false} {
		var ops []*operation
		deleting := map[ruleKey]*operation{}
		for _, h := range holdings {
			if h.err != nil {
				continue
			}
			for key := range h.stale {
				rule, exists := p.installed[key]
				if !exists || p.claims[key].owners > 0 || key.table().holdsFlows() != flows {
					continue
				}
				if deleting[key] == nil {
					entry, err := p.session.schema.encode(rule, p.slots.of(rule))
					if err != nil {
						return err
					}
					deleting[key] = &operation{update: deletion(entry), rule: rule}
					ops = append(ops, deleting[key])
				}
				deleting[key].holdings = append(deleting[key].holdings, h)
			}
		}
		if err := p.send(ops); err != nil {
			return err
		}
	}
	for _, h := range holdings {
		if h.err == nil {
			h.stale = nil
		}
	}
	return nil
}

func (p *pass) deleteForeign(entries []*p4rt.TableEntry) error {
	ops := make([]*operation, len(entries))
	buckets := &p.session.schema.tables[bucketsTable]
	for i, entry := range entries {
		key := buckets.keys["bucket"]
		if span := findMatch(entry, key.id).GetRange(); span != nil && entry.GetTableId() == buckets.id {
			padRange(span, key)
		}
		ops[i] = &operation{update: deletion(entry), holdings: []*holding{&p.orphans}}
	}
	return p.send(ops)
}

// send writes one stage, and records what came of each update.
func (p *pass) send(ops []*operation) error {
	for batch := range slices.Chunk(ops, maxBatch) {
		updates := make([]*p4rt.Update, len(batch))
		for i, op := range batch {
			updates[i] = op.update
		}
		outcomes, err := p.session.write(updates)
		if err != nil {
			return err
		}
		for i, op := range batch {
			if outcomes == nil || codes.Code(outcomes[i].GetCanonicalCode()) == codes.OK {
				p.succeed(op)
			} else {
				p.fail(op, outcomes[i])
			}
		}
	}
	return nil
}

func (p *pass) succeed(op *operation) {
	if op.rule == nil || op.update.GetEntity().GetTableEntry() == nil {
		return
	}
	delete(p.misset, op.rule.key())
	switch op.update.GetType() {
	case p4rt.Update_DELETE:
		delete(p.installed, op.rule.key())
		p.used[op.rule.table()]--
		p.slots.release(op.rule)
		p.freed = true
	case p4rt.Update_INSERT:
		p.used[op.rule.table()]++
		fallthrough
	default:
		p.installed[op.rule.key()] = op.rule
	}
}

func (p *pass) fail(op *operation, outcome *p4rt.Error) {
	code := codes.Code(outcome.GetCanonicalCode())
	err := refusal(code, outcome.GetMessage())
	switch {
	case op.rule == nil:
		err = fmt.Errorf("the switch refused to delete an entry that PYCRO did not write: %w", err)
	case code == codes.ResourceExhausted && op.update.GetType() == p4rt.Update_INSERT:
		// A hash table in hardware can fill up before its declared size.
		kind := op.rule.table()
		t := &p.session.schema.tables[kind]
		err = fmt.Errorf("%s: %w at %d of %d entries: %w", t.name, ErrTableFull, p.used[kind], t.size, err)
	default:
		err = fmt.Errorf("%s: the switch refused to %s: %w", describe(op.rule), op.verb(), err)
	}
	for _, h := range op.holdings {
		h.err = cmp.Or(h.err, err)
	}
	p.refused, p.doubt = true, true
}

func (op *operation) verb() string {
	switch entity := op.update.GetEntity(); {
	case entity.GetMeterEntry() != nil:
		return "set its meter"
	case entity.GetCounterEntry() != nil:
		return "zero its counter"
	case op.update.GetType() == p4rt.Update_DELETE:
		return "delete it"
	}
	return "write it"
}
