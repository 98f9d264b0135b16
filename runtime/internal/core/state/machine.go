// Package state is what a domain's replicas agree on: its network, the flows
// that start in it, and the segments of paths that cross it.
//
// Records are immutable: a change stores a new one. Applying a command depends
// on nothing but the state, so every replica ends up the same.
package state

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"sync"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// Command is one entry of the log: one change, its events, or both.
type Command struct {
	SetSettings  *Settings     `json:"set_settings,omitempty" format:"2"`
	SetNetwork   *SetNetwork   `json:"set_network,omitempty"`
	SetDown      *SetDown      `json:"set_down,omitempty"`
	SetDrained   *SetDrained   `json:"set_drained,omitempty"`
	AddFlow      *AddFlow      `json:"add_flow,omitempty"`
	SetPaths     *SetPaths     `json:"route,omitempty"`
	DeleteFlow   *DeleteFlow   `json:"delete_flow,omitempty"`
	Hold         *Hold         `json:"hold,omitempty"`
	SetRate      *SetRate      `json:"set_rate,omitempty"`
	Commit       *Key          `json:"commit,omitempty"`
	Mark         *Mark         `json:"mark,omitempty"`
	Release      *Release      `json:"release,omitempty"`
	Confirm      *Confirm      `json:"confirm,omitempty"`
	SetAlternate *SetAlternate `json:"set_spare,omitempty" format:"2"`
	Reroute      *Reroute      `json:"reroute,omitempty" format:"2"`
	Reprice      *Reprice      `json:"reprice,omitempty" format:"2"`
	SetDelay     *SetDelay     `json:"set_delay,omitempty" format:"3"`
	Protect      *Protect      `json:"protect,omitempty" format:"2"`
	SwitchOver   *SwitchOver   `json:"switch_over,omitempty" format:"2"`
	Count        *Count        `json:"count,omitempty" format:"2"`
	SetSites     *SetSites     `json:"set_sites,omitempty" format:"3"`
	SetRoutes    *SetRoutes    `json:"set_routes,omitempty" format:"3"`
	SetSessions  *SetSessions  `json:"set_sessions,omitempty" format:"3"`
	Serve        *Serve        `json:"serve,omitempty" format:"3"`

	Meter      *Meter      `json:"meter,omitempty" format:"3"`
	Tick       *Tick       `json:"tick,omitempty" format:"3"`
	SetWindows *SetWindows `json:"set_windows,omitempty" format:"3"`

	Events []*api.Event `json:"events,omitempty" format:"3"`
	// By names the operator who asked, and Why says what the state does not show.
	// A leader's Log makes events of them.
	By  string `json:"-"`
	Why Reason `json:"-"`
}

// Changes reports whether the command does more than add events.
func (c Command) Changes() bool {
	c.Events, c.By, c.Why = nil, "", Reason{}
	return !reflect.ValueOf(c).IsZero()
}

type envelope struct {
	Version int `json:"v"`
	Command
}

// Log is how a leader changes its Machine.
type Log interface {
	// Apply returns when the command has been applied, or with why it was not.
	Apply(Command) error
	// Verify fails unless this replica still leads.
	Verify(context.Context) error
	// MayWrite reports whether every replica reads a format, such as Format2.
	// Apply refuses a command that needs a later one.
	MayWrite(format int) bool
}

// Observer hears of each change, in order, before the command's caller does.
// It may read the Machine, and must not wait for another command.
type Observer interface {
	ConditionsChanged()
	// The old or the new record is nil when it did not or does not exist.
	FlowChanged(before, after *Flow)
	SegmentChanged(before, after *Segment)
}

// Machine is the replicated state machine.
type Machine struct {
	mu sync.RWMutex
	tables
	applied       uint64
	observer      Observer
	watchers      watchers
	notifications []func(Observer)
	// unreadable is set by a command that this release cannot apply. Going on
	// without it would quietly part this replica from the others.
	unreadable error
}

// NewMachine returns an empty state.
func NewMachine() *Machine { return &Machine{tables: newTables()} }

// Observe sets the observer; nil removes it.
func (m *Machine) Observe(o Observer) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.observer = o
}

// Apply carries out an encoded Command, or returns why not and changes nothing.
func (m *Machine) Apply(data []byte) error {
	var entry envelope
	err := decode(bytes.NewReader(data), &entry, &entry.Version)

	m.mu.Lock()
	if err != nil && m.unreadable == nil {
		m.unreadable = fmt.Errorf("the log holds an entry that cannot be read: %w", err)
	}
	if err = m.unreadable; err == nil {
		m.version = max(m.version, entry.Version)
		err = m.dispatch(entry.Command)
	}
	// These may come twice, and the second then changes nothing.
	repeated := (entry.AddFlow != nil || entry.Commit != nil || entry.Release != nil || entry.Tick != nil) && m.notifications == nil
	if err == nil && !repeated {
		m.history.record(entry.Events)
	}
	m.applied++
	observer, notifications := m.observer, m.notifications
	m.notifications = nil
	m.mu.Unlock()

	if observer != nil {
		for _, tell := range notifications {
			tell(observer)
		}
	}
	return err
}

// Err is non-nil once the Machine has met a command that it cannot read. Its
// state is then out of date for good, and must not be acted on.
func (m *Machine) Err() error { return read(m, func() error { return m.unreadable }) }

// decode refuses fields that it does not know, rather than lose them.
func decode[T any](r io.Reader, into *T, version *int) error {
	decoder := json.NewDecoder(r)
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	if known := *version >= 1 && *version <= NewestFormat; !known && (err == nil || *version != 0) {
		return fmt.Errorf("its format is version %d, and this release reads up to version %d", *version, NewestFormat)
	}
	return err
}

func (m *Machine) dispatch(c Command) error {
	switch {
	case c.SetSettings != nil:
		m.settings = *c.SetSettings
	case c.SetNetwork != nil:
		return c.SetNetwork.applyTo(m)
	case c.SetDown != nil:
		c.SetDown.applyTo(m)
	case c.SetDrained != nil:
		c.SetDrained.applyTo(m)
	case c.AddFlow != nil:
		return c.AddFlow.applyTo(m)
	case c.SetPaths != nil:
		return c.SetPaths.applyTo(m)
	case c.DeleteFlow != nil:
		return c.DeleteFlow.applyTo(m)
	case c.Hold != nil:
		return c.Hold.applyTo(m)
	case c.SetRate != nil:
		return c.SetRate.applyTo(m)
	case c.Commit != nil:
		return m.commit(*c.Commit)
	case c.Mark != nil:
		c.Mark.applyTo(m)
	case c.Release != nil:
		c.Release.applyTo(m)
	case c.Confirm != nil:
		c.Confirm.applyTo(m)
	case c.SetAlternate != nil:
		return c.SetAlternate.applyTo(m)
	case c.Reroute != nil:
		return c.Reroute.applyTo(m)
	case c.Reprice != nil:
		c.Reprice.applyTo(m)
	case c.SetDelay != nil:
		c.SetDelay.applyTo(m)
	case c.Protect != nil:
		return c.Protect.applyTo(m)
	case c.Meter != nil:
		c.Meter.applyTo(m)
	case c.Tick != nil:
		return c.Tick.applyTo(m)
	case c.SetWindows != nil:
		c.SetWindows.applyTo(m)
	case c.Count != nil:
		c.Count.applyTo(m)
	case c.SetSites != nil:
		c.SetSites.applyTo(&m.meshTables, m.watchers)
	case c.SetRoutes != nil:
		c.SetRoutes.applyTo(&m.meshTables, m.watchers)
	case c.SetSessions != nil:
		c.SetSessions.applyTo(m)
	case c.Serve != nil:
		c.Serve.applyTo(m)
	case c.SwitchOver != nil:
		return c.SwitchOver.applyTo(m)
	case len(c.Events) == 0:
		m.unreadable = errors.New("the log holds an empty command")
		return m.unreadable
	}
	return nil
}

func (m *Machine) putFlow(before, after *Flow) {
	m.indexFlow(before, after)
	m.pairChanged(cmp.Or(after, before))
	m.notifications = append(m.notifications, func(o Observer) { o.FlowChanged(before, after) })
}

func (m *Machine) putSegment(before, after *Segment) {
	m.indexSegment(before, after)
	if before != nil && before.IsRoot() && (!after.Live() || after.Fault != before.Fault) {
		m.pairChanged(m.flows[before.Flow])
	}
	m.notifications = append(m.notifications, func(o Observer) { o.SegmentChanged(before, after) })
}

// editFlow and editSegment store a changed copy.
func (m *Machine) editFlow(before *Flow, edit func(*Flow)) {
	after := *before
	edit(&after)
	m.putFlow(before, &after)
}

func (m *Machine) editSegment(before *Segment, edit func(*Segment)) {
	after := *before
	edit(&after)
	m.putSegment(before, &after)
}

// conditionsChanged follows an assignment. Readers have copies, so it must not write into a slice.
func (m *Machine) conditionsChanged() {
	m.watchers.tell(Watcher.ConditionsChanged)
	m.notifications = append(m.notifications, Observer.ConditionsChanged)
}
