package peer

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"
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
	m.endpoint.heard.Store(caller, heardPosition{theirs, time.Now()})
	if advice := m.advice(caller); err != nil && advice != "" {
		return ErrMismatch.Saying("%v: %s", err, advice)
	}
	return err
}

// declaration is this domain's position, with the header that carries it.
type declaration struct {
	Position
	header string
}

// heardPosition is what another domain last said of its own.
type heardPosition struct {
	Position
	at time.Time
}

// Declare tells the other domains this one's position.
func (m *Mesh) Declare(p Position) {
	if next := (&declaration{p, p.encode()}); m.endpoint.declared.Swap(next).header != next.header {
		m.beatNow()
	}
}

// PositionOf is what a domain's leader has said of late, whether or not it is connected.
func (m *Mesh) PositionOf(domain string) (Position, bool) {
	heard, found := m.endpoint.heard.Load(domain)
	return heard.Position, found && time.Since(heard.at) < m.endpoint.cfg.Silence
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
	self, own := m.endpoint.cfg.Domain, m.endpoint.declared.Load()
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
