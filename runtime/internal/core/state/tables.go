package state

import (
	"cmp"
	"math/big"
	"net/netip"

	"github.com/google/btree"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// tables holds the records, and indexes that are rebuilt from them.
type tables struct {
	version    int // the highest of any command so far
	lastGroup  uint32
	conditions Conditions
	settings   Settings
	history    History
	flows      map[string]*Flow
	segments   map[string]map[string]*Segment // by path, then entry
	readings   map[string]Readings            // by member
	spentKeys  []string                       // oldest first
	meshTables

	flowNames     *btree.BTreeG[string]
	flowByID      map[string]*Flow
	flowByKey     map[string]*Flow
	flowByTraffic map[Traffic]*Flow // those that run
	trafficTimes  map[Traffic]calendar
	groups        map[uint32]bool
	slots         map[string]*big.Int        // a bit for each meter and counter in use, by switch
	roots         map[string]map[string]bool // paths, by flow name
	protectors    map[string]map[string]int  // segments, by the path that they protect and their own
	labels        map[uint32]*Segment
	flowsTo       map[netip.Prefix]map[string]*Flow // by name
	endingAt      map[netip.Prefix]map[Key]*Segment // those with no exit
	paths, holds  map[string]int                    // by source domain
	returns       map[string]int                    // by requesting domain
	ended         int                               // bookings
	ledger        *ledger
}

func newTables() tables {
	return tables{
		version:       1,
		meshTables:    newMeshTables(),
		flows:         map[string]*Flow{},
		segments:      map[string]map[string]*Segment{},
		flowNames:     btree.NewOrderedG[string](32),
		flowByID:      map[string]*Flow{},
		flowByKey:     map[string]*Flow{},
		flowByTraffic: map[Traffic]*Flow{},
		trafficTimes:  map[Traffic]calendar{},
		groups:        map[uint32]bool{},
		slots:         map[string]*big.Int{},
		roots:         map[string]map[string]bool{},
		protectors:    map[string]map[string]int{},
		labels:        map[uint32]*Segment{},
		flowsTo:       map[netip.Prefix]map[string]*Flow{},
		endingAt:      map[netip.Prefix]map[Key]*Segment{},
		paths:         map[string]int{},
		holds:         map[string]int{},
		returns:       map[string]int{},
		ledger:        newLedger(nil, nil),
		readings:      map[string]Readings{},
	}
}

func (t *tables) segment(key Key) *Segment { return t.segments[key.Path][key.Entry] }

func (t *tables) indexFlow(before, after *Flow) {
	if before == nil {
		t.flowNames.ReplaceOrInsert(after.Name)
	} else if after == nil {
		t.flowNames.Delete(before.Name)
	}
	if f := before; f != nil {
		delete(t.flows, f.Name)
		t.countFlow(f, -1)
		delete(t.flowByID, f.ID)
		deleteNested(t.flowsTo, f.Dst.Masked(), f.Name)
		delete(t.flowByKey, f.Idempotency)
		if f.Mesh != "" {
			deleteNested(t.meshFlows, f.Src, f.Dst)
		} else {
			t.indexTraffic(f, -1)
		}
		delete(t.groups, f.Group)
		delete(t.groups, f.BackupGroup)
		t.markSlot(f, 0)
	}
	if f := after; f != nil {
		t.flows[f.Name] = f
		t.countFlow(f, +1)
		t.flowByID[f.ID] = f
		putNested(t.flowsTo, f.Dst.Masked(), f.Name, f)
		if f.Mesh != "" {
			putNested(t.meshFlows, f.Src, f.Dst, f)
		} else {
			t.indexTraffic(f, +1)
		}
		if f.Idempotency != "" {
			t.flowByKey[f.Idempotency] = f
		}
		t.groups[f.Group], t.groups[f.BackupGroup] = true, true // 0 is no group
		t.markSlot(f, 1)
	}
}

func (t *tables) countFlow(f *Flow, sign int) {
	if t.returns[f.RequestedBy] += sign; f.Phase == Ended {
		t.ended += sign
	}
}

func (t *tables) indexSegment(before, after *Segment) {
	if s := before; s != nil {
		deleteNested(t.segments, s.Path, s.Entry)
		deleteNested(t.endingAt, s.Dst.Masked(), s.Key)
		for _, label := range s.labels() {
			delete(t.labels, label)
		}
		if s.IsRoot() {
			deleteNested(t.roots, s.Flow, s.Path)
		}
		t.count(s, -1)
	}
	if s := after; s != nil {
		putNested(t.segments, s.Path, s.Entry, s)
		for _, label := range s.labels() {
			t.labels[label] = s
		}
		if s.Exit == "" {
			putNested(t.endingAt, s.Dst.Masked(), s.Key, s)
		}
		if s.IsRoot() {
			putNested(t.roots, s.Flow, s.Path, true)
		}
		t.count(s, +1)
	}
}

func (t *tables) count(s *Segment, sign int) {
	t.paths[s.Claim.Source] += sign
	if s.State == api.SegmentHeld {
		t.holds[s.Claim.Source] += sign
	}
	for _, path := range s.Protects {
		if n := t.protectors[path][s.Path] + sign; n > 0 {
			putNested(t.protectors, path, s.Path, n)
		} else {
			deleteNested(t.protectors, path, s.Path)
		}
	}
	if s.Live() {
		t.ledger.post(s, sign)
	}
}

func putNested[K, L comparable, V any](outer map[K]map[L]V, first K, second L, value V) {
	if outer[first] == nil {
		outer[first] = map[L]V{}
	}
	outer[first][second] = value
}

func deleteNested[K, L comparable, V any](outer map[K]map[L]V, first K, second L) {
	delete(outer[first], second)
	if len(outer[first]) == 0 {
		delete(outer, first)
	}
}

func (t *tables) markSlot(f *Flow, taken uint) {
	if f.Ingress != "" {
		slots := cmp.Or(t.slots[f.Ingress], new(big.Int))
		t.slots[f.Ingress] = slots.SetBit(slots, int(f.Slot), taken)
	}
}

// freeSlot is a switch's lowest, which suits a pipeline with small arrays.
func (t *tables) freeSlot(sw string) uint32 {
	return uint32(new(big.Int).Not(cmp.Or(t.slots[sw], new(big.Int))).TrailingZeroBits())
}
