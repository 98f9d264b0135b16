package api

import (
	"context"
	"net/url"
	"time"

	"github.com/pycro-sdn/pycro/topo"
)

// A UsageQuery names a period. It ends now unless Until is earlier, and without Since lasts 24 hours.
type UsageQuery struct{ Since, Until time.Time }

// UsageReport is what each member of the federation has reserved in this domain.
type UsageReport struct {
	Since    time.Time     `json:"since"`
	Until    time.Time     `json:"until"`
	Members  []MemberUsage `json:"members"`
	Warnings []string      `json:"warnings,omitempty"`
}

// MemberUsage counts a domain's flows, their backups, and the return flows that it has asked for.
type MemberUsage struct {
	Domain string `json:"domain"`
	// Reserved and Quotas are as of now.
	Reserved topo.Mbps `json:"reserved"`
	Quotas   []Quota   `json:"quotas,omitempty"`
	// Mean and Peak are in Mbit/s over the period. MbpsHours is the mean times its hours.
	Mean      float64   `json:"mean"`
	Peak      topo.Mbps `json:"peak"`
	MbpsHours float64   `json:"mbps_hours"`
}

// Quota is one policy's limit on a member, and what counts against it.
type Quota struct {
	// Class is empty for a policy that matches every class which no earlier one does.
	Class        string    `json:"class,omitempty"`
	MaxBandwidth topo.Mbps `json:"max_bandwidth"`
	Reserved     topo.Mbps `json:"reserved"`
}

// ParseUsageQuery reads the parameters of GET /v1/usage. A time is in RFC 3339, or a duration before now.
func ParseUsageQuery(values url.Values) (q UsageQuery, err error) {
	err = q.parameters().parse(values)
	return q, err
}

func (q *UsageQuery) parameters() parameters {
	return parameters{"since": momentIn(&q.Since), "until": momentIn(&q.Until)}
}

// Period fills in what the query leaves out, in whole milliseconds.
func (q UsageQuery) Period(now time.Time) (since, until time.Time, err error) {
	if since, until = q.Since, q.Until; until.IsZero() || until.After(now) {
		until = now
	}
	if since.IsZero() {
		since = until.Add(-24 * time.Hour)
	}
	since, until = since.UTC().Truncate(time.Millisecond), until.UTC().Truncate(time.Millisecond)
	if !since.Before(until) {
		err = Errorf(CodeInvalid, "the period starts at %s, which is not before its end, %s", since.Format(time.RFC3339), until.Format(time.RFC3339))
	}
	return since, until, err
}

// Usage returns each member's reservations in this domain, now and over a period.
func (c *Client) Usage(ctx context.Context, q UsageQuery) (UsageReport, error) {
	return fetch[UsageReport](ctx, c, get("/v1/usage?"+q.parameters().encode()))
}
