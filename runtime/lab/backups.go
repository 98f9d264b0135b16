package lab

import (
	"slices"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/p4/fabric"
)

// No packet takes a backup, so the lab follows it through the entries that it
// reads back from the switches.

// backupHop is a backup's way through one switch.
type backupHop struct {
	in  labelUse
	out fabric.Port
}

// followBackups keeps those of a flow's backups that lead to its host, and share
// no link with the ways that its packets took.
func (w *wiring) followBackups(flow *observedFlow, tables map[string][]p4.Rule) {
	taken := map[fabric.Port]bool{}
	for _, trace := range flow.traces {
		for _, hop := range trace.Hops {
			out := fabric.Port{Switch: hop.Switch, Number: hop.Out}
			if far, isLink := w.far[out]; isLink {
				taken[out], taken[far] = true, true
			}
		}
	}
	from, _ := w.serving(flow.domain, firstAddress(flow.Src))
	for _, path := range flow.Backups {
		hops := w.followEntries(fabric.Port{Switch: from.port.Switch, Number: path.Port}, path.Label, tables)
		inBuckets := slices.ContainsFunc(tables[from.port.Switch], func(rule p4.Rule) bool {
			bucket, ok := rule.(p4.BucketRule)
			return ok && bucket.Next.Port == path.Port && bucket.Next.Label == path.Label
		})
		if inBuckets && hops[len(hops)-1].out == w.hostOf(flow.Flow).port && !slices.ContainsFunc(hops, func(h backupHop) bool { return taken[h.out] }) {
			flow.backups = append(flow.backups, hops)
		} else {
			flow.backups, flow.Protected = append(flow.backups, nil), false
		}
	}
}

// followEntries ends at a host's port, or where an entry is missing.
func (w *wiring) followEntries(out fabric.Port, label uint32, tables map[string][]p4.Rule) []backupHop {
	const maxHops = 255
	hops := []backupHop{{out: out}}
	for label != 0 && len(hops) < maxHops {
		in := w.far[hops[len(hops)-1].out]
		i := slices.IndexFunc(tables[in.Switch], func(rule p4.Rule) bool {
			entry, ok := rule.(p4.LabelRule)
			return ok && entry.InPort == in.Number && entry.Label == label
		})
		if i < 0 {
			break
		}
		next := tables[in.Switch][i].(p4.LabelRule).Next
		hops, label = append(hops, backupHop{labelUse{in, label}, fabric.Port{Switch: in.Switch, Number: next.Port}}), next.Label
	}
	return hops
}
