package api

import (
	"context"
	"net/http"

	"github.com/pycro-sdn/pycro/topo"
)

// Federation is the federation file in force in a domain, and the one that is to follow it.
type Federation struct {
	InForce *topo.Federation `json:"in_force"`
	// Next is nil unless this domain has agreed to a file that is not yet in force.
	Next *topo.Federation `json:"next,omitempty"`
	// Borders are this domain's ends of the interlinks that Next adds or moves.
	Borders []topo.Border `json:"borders,omitempty"`
	// Change is nil unless some domain has agreed to a file that is not yet in force.
	Change *FederationChange `json:"change,omitempty"`
}

// FederationChange is how far the domains have come in agreeing on a file.
type FederationChange struct {
	// Digest is that of the file; see topo.Federation.Digest.
	Digest string `json:"digest"`
	// Agreed lists the domains that hold the file, and Missing those that the change waits for.
	Agreed  []string        `json:"agreed"`
	Missing []MissingDomain `json:"missing"`
	// Unanimous means that all have agreed, and that the missing ones are only getting ready.
	Unanimous bool `json:"unanimous"`
	// Down lists the domains that do not hold it, and that no domain reaches.
	// They are not waited for.
	Down []string `json:"down,omitempty"`
}

// MissingDomain is a domain that a change of the federation waits for, and why.
type MissingDomain struct {
	Domain string `json:"domain"`
	Reason string `json:"reason"`
}

// FederationProposal is a domain's consent to a federation file.
type FederationProposal struct {
	Federation *topo.Federation `json:"federation"`
	// Borders give ports to the interlinks that the file adds or moves. Any other is ignored.
	Borders []topo.Border `json:"borders,omitempty"`
	// Now puts the file in force here without waiting for the other domains.
	Now bool `json:"now,omitempty"`
	// DryRun checks the file, and stores nothing.
	DryRun bool `json:"dry_run,omitempty"`
}

// Federation returns the federation file in force, and any that is to follow it.
func (c *Client) Federation(ctx context.Context) (Federation, error) {
	return fetch[Federation](ctx, c, get("/v1/federation"))
}

// ApplyFederation agrees to a federation file, in place of any earlier
// proposal. It comes into force once every live member has agreed to it.
// Applying the file in force withdraws a proposal.
func (c *Client) ApplyFederation(ctx context.Context, proposal FederationProposal) (Federation, error) {
	return fetch[Federation](ctx, c, jsonRequest(http.MethodPut, "/v1/federation", proposal))
}
