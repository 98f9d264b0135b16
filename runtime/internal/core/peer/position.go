package peer

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc/metadata"
)

// positionHeader rides on heartbeats, and is heard even when the params differ.
const positionHeader = "pycro-position"

// Version names a federation file by its digests.
type Version struct {
	// Params leaves out the addresses, in which domains may differ; File has them.
	Params, File string
	// Keys is the fingerprint of the keys that go with it, if it needs any.
	Keys string
}

// Position is where a domain stands in a change of the federation.
type Position struct {
	InForce Version
	// Former has the Params of the files that were in force before, the latest last.
	Former []string
	// Next is zero unless the domain has agreed to another file, and Ready is set
	// once it has moved its paths off the interlinks which that one lacks.
	Next  Version
	Ready bool
}

// CanPropose is false for a domain whose release changes its federation only by a restart.
func (p Position) CanPropose() bool { return p.InForce.File != "" }

func (p Position) encode() string {
	values := url.Values{"file": {p.InForce.File}}
	if len(p.Former) > 0 {
		values["former"] = p.Former
	}
	if p.Next != (Version{}) {
		values["next"] = []string{p.Next.Params, p.Next.File, p.Next.Keys}
	}
	if p.Ready {
		values.Set("ready", "1")
	}
	return values.Encode()
}

// positionOf reads a call's headers. What is malformed matches no file.
func positionOf(paramsHeaders, positionHeaders []string) Position {
	params, _ := url.ParseQuery(strings.Join(paramsHeaders, "&"))
	values, _ := url.ParseQuery(strings.Join(positionHeaders, "&"))
	p := Position{
		InForce: Version{Params: digestOfSections(params.Get), File: values.Get("file"), Keys: params.Get("keys")},
		Former:  values["former"], Ready: values.Has("ready"),
	}
	if next := values["next"]; len(next) == 3 && len(next[1]) == len(p.InForce.Params) {
		p.Next = Version{next[0], next[1], next[2]}
	}
	return p
}

// checkParams refuses a call under another federation, but notes a heartbeat's position first.
func (m *Mesh) checkParams(ctx context.Context, caller string, heartbeat bool) error {
	headers := metadata.ValueFromIncomingContext(ctx, paramsHeader)
	err := m.endpoint.params.compare(headers)
	if !heartbeat {
		return err
	}
	theirs := positionOf(headers, metadata.ValueFromIncomingContext(ctx, positionHeader))
	m.endpoint.positions.hear(caller, theirs)
	if advice := m.advice(caller); err != nil && advice != "" {
		return ErrMismatch.Saying("%v: %s", err, advice)
	}
	return err
}

// positions has this domain's position, and what the others last said of theirs.
type positions struct {
	mu     sync.Mutex
	own    Position
	header string
	heard  map[string]heardPosition
}

type heardPosition struct {
	Position
	at time.Time
}

func (all *positions) hear(domain string, p Position) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.heard == nil {
		all.heard = map[string]heardPosition{}
	}
	all.heard[domain] = heardPosition{p, time.Now()}
}

func (all *positions) ownHeader() string {
	all.mu.Lock()
	defer all.mu.Unlock()
	return all.header
}

// Declare tells the other domains this one's position.
func (m *Mesh) Declare(p Position) {
	all, header := &m.endpoint.positions, p.encode()
	all.mu.Lock()
	changed := header != all.header
	all.own, all.header = p, header
	all.mu.Unlock()
	if changed {
		m.beatNow()
	}
}

// PositionOf is what a domain's leader has said of late, whether or not it is connected.
func (m *Mesh) PositionOf(domain string) (Position, bool) {
	all := &m.endpoint.positions
	all.mu.Lock()
	defer all.mu.Unlock()
	heard, found := all.heard[domain]
	return heard.Position, found && time.Since(heard.at) < m.endpoint.cfg.Silence
}

// Alive reports whether a domain answers, or at least calls. One that has another
// federation file is Silent, and a third can bring that about during a change.
func (m *Mesh) Alive(domain string) bool {
	_, calls := m.PositionOf(domain)
	return calls || !m.Silent(domain)
}

// SilentToAll reports whether neither this domain nor any that it reaches hears from another.
func (m *Mesh) SilentToAll(domain string) bool {
	return m.Silent(domain) && !slices.ContainsFunc(m.Peers(), func(p Status) bool {
		return !p.Silent && !slices.Contains(p.unreachable, domain)
	})
}

// Explain is a domain's Problem, with the advice that an earlier release cannot give.
func (m *Mesh) Explain(p Status) string {
	if advice := m.advice(p.Domain); p.Problem != "" && !strings.Contains(p.Problem, advice) {
		return p.Problem + ": " + advice
	}
	return p.Problem
}

// advice says what would end a mismatch with a domain, or is empty if none is known.
func (m *Mesh) advice(domain string) string {
	theirs, heard := m.PositionOf(domain)
	m.endpoint.positions.mu.Lock()
	self, own := m.endpoint.cfg.Domain, m.endpoint.positions.own
	m.endpoint.positions.mu.Unlock()
	const waiting = "domain %q has agreed to the file of domain %q, and waits for other domains to agree"
	switch {
	case !heard || theirs.InForce.Params == own.InForce.Params:
		return ""
	case own.Next.Params == theirs.InForce.Params:
		return fmt.Sprintf(waiting, self, domain)
	case theirs.Next.Params == own.InForce.Params:
		return fmt.Sprintf(waiting, domain, self)
	case slices.Contains(own.Former, theirs.InForce.Params):
		return wayBack(domain, self, theirs.CanPropose())
	case slices.Contains(theirs.Former, own.InForce.Params):
		return wayBack(self, domain, true)
	}
	return ""
}

func wayBack(behind, ahead string, canPropose bool) string {
	step := "give that to `pycro federation apply`"
	if !canPropose {
		step = "install that and restart its replicas, upgraded if the protocol is sealed"
	}
	return fmt.Sprintf("domain %q has missed a change; it must get the file that `pycro federation show` prints in domain %q, and %s", behind, ahead, step)
}
