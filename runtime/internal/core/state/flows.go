package state

import (
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// maxGroup is the widest group number. It is part of the stored format, so it
// does not follow the data plane's.
const maxGroup = 1<<24 - 1

// maxSpentKeys is how many deleted flows' idempotency keys are remembered.
const maxSpentKeys = 4096

// AddFlow stores a flow, without paths.
type AddFlow struct {
	Flow Flow `json:"flow"`
	// Limit is for all flows, as earlier releases count them. So the leader adds those that have ended.
	Limit int `json:"limit"`
}

func (c *AddFlow) applyTo(m *Machine) error {
	flow := &c.Flow
	if earlier := m.flowByKey[flow.Idempotency]; earlier != nil {
		if earlier.Request != flow.Request {
			return api.Errorf(api.CodeConflict, "idempotency key %q was used for another request, which made flow %q",
				flow.Idempotency, earlier.Name)
		}
		return nil
	}
	if slices.Contains(m.spentKeys, flow.Idempotency) {
		return api.Errorf(api.CodeConflict, "idempotency key %q made a flow that has since been deleted", flow.Idempotency)
	}
	if err := m.admit(flow, c.Limit); err != nil {
		return err
	}
	m.putFlow(nil, flow)
	return nil
}

func (t *tables) admit(f *Flow, limit int) error {
	if t.flows[f.Name] != nil {
		return api.Errorf(api.CodeConflict, "there is already a flow named %q", f.Name)
	}
	if err := t.checkTraffic(f); err != nil {
		return err
	}
	if len(t.flows) >= limit {
		return TooManyFlows(limit - t.ended)
	}
	return nil
}

// TooManyFlows is the error of a domain that is at its limit.
func TooManyFlows(limit int) error {
	return api.Errorf(api.CodeLimit, "this domain has reached its limit of %s", plural.Of(limit, "flow"))
}

// SetPaths puts a flow on committed paths, or with none takes it down for a
// cause. The paths and bandwidth that it leaves stay until they are released.
type SetPaths struct {
	ID        string    `json:"id"`
	Bandwidth topo.Mbps `json:"bandwidth,omitempty"`
	Paths     []Path    `json:"paths,omitempty"`
	Backups   []Path    `json:"backups,omitempty" format:"2"`
	Admission Admission `json:"admission,omitempty"`
	// Group is set only to go back to the buckets that the flow had before.
	Group  uint32    `json:"group,omitempty"`
	Cause  api.Cause `json:"cause,omitempty"`
	Detail string    `json:"detail,omitempty"`
	// Spec, unless nil, also gives the flow its class, protection, direction, bound and interval.
	// Phase is for an interval that differs.
	Spec  *FlowSpec `json:"spec,omitempty" format:"3"`
	Phase Phase     `json:"phase,omitempty" format:"3"`
	// DownSince is for a flow that loses its paths.
	DownSince time.Time `json:"down_since,omitzero" format:"3"`
}

func (c *SetPaths) applyTo(m *Machine) error {
	before := m.flowByID[c.ID]
	if before == nil {
		return api.Errorf(api.CodeNotFound, "the flow has been deleted")
	}
	if err := m.checkCommitted(slices.Concat(c.Paths, c.Backups)); err != nil {
		return err
	}

	after := *before
	after.Bandwidth, after.Paths, after.Cause, after.Detail = c.Bandwidth, c.Paths, c.Cause, c.Detail
	if after.Admission = c.Admission; c.Spec != nil {
		after.Class, after.Protect, after.BothDirections, after.MaxDelay = c.Spec.Class, c.Spec.Protect, c.Spec.BothDirections, c.Spec.MaxDelay
	}
	if c.Spec != nil && c.Spec.Interval != before.Interval {
		after.Interval, after.Phase = c.Spec.Interval, c.Phase
		if err := m.checkTraffic(&after); err != nil {
			return err
		}
	}
	if after.Phase == Ended {
		return ErrEnded
	}
	if len(c.Paths)+len(before.Paths) > 0 {
		after.DownSince = c.DownSince
	}
	if after.Group = c.Group; len(c.Paths) == 0 {
		after.Group = 0
	} else if c.Group == 0 {
		after.Group = m.nextGroup()
	}
	m.seat(&after)
	m.setBackups(&after, c.Backups)
	m.putFlow(before, &after)
	return nil
}

func (t *tables) checkCommitted(paths []Path) error {
	for _, path := range paths {
		root := t.segment(Key{Path: path.ID})
		if root == nil || root.State != api.SegmentCommitted || root.Rate < path.Rate {
			return ErrNoSegment
		}
	}
	return nil
}

func (t *tables) nextGroup() uint32 {
	for {
		t.lastGroup = t.lastGroup%maxGroup + 1
		if !t.groups[t.lastGroup] {
			return t.lastGroup
		}
	}
}

// DeleteFlow removes a flow. Its paths stay until they are released.
type DeleteFlow struct {
	Name string `json:"name"`
}

func (c *DeleteFlow) applyTo(m *Machine) error {
	flow := m.flows[c.Name]
	if flow == nil {
		return NoSuchFlow(c.Name)
	}
	m.putFlow(flow, nil)
	if flow.Idempotency != "" { // a late retry must not bring the flow back
		m.spentKeys = append(m.spentKeys[max(len(m.spentKeys)+1-maxSpentKeys, 0):], flow.Idempotency)
	}
	return nil
}

// NoSuchFlow is the error for an unknown name.
func NoSuchFlow(name string) error {
	return api.Errorf(api.CodeNotFound, "there is no flow named %q", name)
}

// Count records what flows carried on counters that have since started again.
type Count struct {
	Flows []FlowCount `json:"flows"`
}

// FlowCount replaces a flow's Counted.
type FlowCount struct {
	ID      string       `json:"id"`
	Counted api.Counters `json:"counted"`
}

func (c *Count) applyTo(m *Machine) {
	for _, count := range c.Flows {
		if before := m.flowByID[count.ID]; before != nil {
			m.editFlow(before, func(f *Flow) { f.Counted = count.Counted })
		}
	}
}
