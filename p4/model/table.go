package model

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

// key is an entry's identity. Its strings hold the table's fields in order,
// each padded to whole bytes. A range field has no mask; its ends are in
// bounds, the low one first.
type key struct {
	value, mask, bounds string
	priority            int32
}

// call is an action with its arguments, in the order of its parameters.
type call struct {
	action *actionInfo
	args   [][]byte
}

// arg returns the argument of the named parameter, or nil.
func (c *call) arg(name string) []byte {
	for i, param := range c.action.params {
		if param.name == name {
			return c.args[i]
		}
	}
	return nil
}

func (c *call) number(name string) uint32 { return uint32(p4rt.Uint64(c.arg(name))) }

type entry struct {
	key
	call
	metadata []byte
	serial   uint64
}

// table finds a match with one map lookup for each distinct mask, however many
// entries it has.
type table struct {
	info     *tableInfo
	byMask   map[string]map[string][]*entry
	size     int
	inserted uint64
	fallback *call // the default action, if a controller changed it
}

func (p *pipeline) table(info *tableInfo) *table {
	if p.tables[info] == nil {
		p.tables[info] = &table{info: info, byMask: map[string]map[string][]*entry{}}
	}
	return p.tables[info]
}

func (t *table) find(k key) *entry {
	for _, e := range t.byMask[k.mask][k.value] {
		if e.key == k {
			return e
		}
	}
	return nil
}

func (t *table) insert(e *entry) {
	if t.byMask[e.mask] == nil {
		t.byMask[e.mask] = map[string][]*entry{}
	}
	t.byMask[e.mask][e.value] = append(t.byMask[e.mask][e.value], e)
	t.size++
	t.inserted++
	e.serial = t.inserted
}

func (t *table) remove(e *entry) {
	byValue := t.byMask[e.mask]
	byValue[e.value] = slices.DeleteFunc(byValue[e.value], func(other *entry) bool { return other == e })
	if len(byValue[e.value]) == 0 {
		delete(byValue, e.value)
	}
	if len(byValue) == 0 {
		delete(t.byMask, e.mask)
	}
	t.size--
}

// entries returns all entries, oldest first.
func (t *table) entries() []*entry {
	all := make([]*entry, 0, t.size)
	for _, byValue := range t.byMask {
		for _, entries := range byValue {
			all = append(all, entries...)
		}
	}
	slices.SortFunc(all, func(a, b *entry) int { return cmp.Compare(a.serial, b.serial) })
	return all
}

// apply looks a packet up in the named table, given its fields by name. It
// returns nil on a miss.
func (p *pipeline) apply(name string, values map[string][]byte) *call {
	t := p.tables[p.program.tableNamed(name)]
	if t == nil {
		return nil
	}
	var packed []byte
	for _, f := range t.info.fields {
		if !f.fits(values[f.name]) {
			return t.fallback
		}
		packed = append(packed, f.pad(values[f.name])...)
	}
	var best *entry
	masked := make([]byte, len(packed))
	for mask, byValue := range t.byMask {
		for i := range masked {
			masked[i] = packed[i] & mask[i]
		}
		for _, e := range byValue[string(masked)] {
			if t.inBounds(e, packed) && (best == nil || t.outranks(e, best)) {
				best = e
			}
		}
	}
	if best == nil {
		return t.fallback
	}
	return &best.call
}

func (t *table) inBounds(e *entry, packed []byte) bool {
	bounds := []byte(e.bounds)
	for _, f := range t.info.fields {
		n := f.bytes()
		if f.kind == p4rt.MatchField_RANGE {
			if bytes.Compare(packed[:n], bounds[:n]) < 0 || bytes.Compare(packed[:n], bounds[n:2*n]) > 0 {
				return false
			}
			bounds = bounds[2*n:]
		}
		packed = packed[n:]
	}
	return true
}

// outranks prefers the higher priority and then the older entry, or in a table
// without priorities the longer prefix.
func (t *table) outranks(a, b *entry) bool {
	if !t.info.prioritised {
		return a.mask > b.mask
	}
	return a.priority > b.priority || (a.priority == b.priority && a.serial < b.serial)
}
