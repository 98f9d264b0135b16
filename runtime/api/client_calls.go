package api

import (
	"cmp"
	"context"
	"crypto/rand"
	_ "embed"
	"net/http"
	"net/url"
	"strings"

	"github.com/pycro-sdn/pycro/topo"
)

//go:embed openapi.yaml
var openAPI string

// OpenAPI returns the description of the HTTP API, in YAML.
func OpenAPI() string { return openAPI }

// segment escapes dots too, so that the name ".." stays a name.
func segment(name string) string { return strings.ReplaceAll(url.PathEscape(name), ".", "%2E") }

// AddFlow implements [Service]. Without a key it makes one up, so that its own
// retries are safe.
func (c *Client) AddFlow(ctx context.Context, spec FlowSpec, idempotencyKey string) (Flow, error) {
	if strings.ContainsFunc(idempotencyKey, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return Flow{}, Errorf(CodeInvalid, "idempotency key %q is not printable ASCII without spaces", idempotencyKey)
	}
	r := jsonRequest(http.MethodPost, "/v1/flows", spec)
	r.idempotencyKey = cmp.Or(idempotencyKey, rand.Text())
	return fetch[Flow](ctx, c, r)
}

// DryRun implements [Service].
func (c *Client) DryRun(ctx context.Context, spec FlowSpec) (Flow, error) {
	return fetch[Flow](ctx, c, jsonRequest(http.MethodPost, "/v1/dry-runs", spec))
}

// Flows implements [Service].
func (c *Client) Flows(ctx context.Context) ([]Flow, error) {
	list, err := fetch[struct{ Flows []Flow }](ctx, c, get("/v1/flows"))
	return list.Flows, err
}

// Flow implements [Service].
func (c *Client) Flow(ctx context.Context, name string) (Flow, error) {
	return fetch[Flow](ctx, c, get("/v1/flows/"+segment(name)))
}

// ResizeFlow implements [Service].
func (c *Client) ResizeFlow(ctx context.Context, name string, bandwidth topo.Mbps) (Flow, error) {
	body := map[string]topo.Mbps{"bandwidth": bandwidth}
	return fetch[Flow](ctx, c, jsonRequest(http.MethodPatch, "/v1/flows/"+segment(name), body))
}

// ReoptimizeFlow moves a flow to cheaper paths without a gap, or leaves it where
// it is if there are none. For a flow that is not up the error is CodeConflict.
func (c *Client) ReoptimizeFlow(ctx context.Context, name string) (Flow, error) {
	return fetch[Flow](ctx, c, jsonRequest(http.MethodPost, "/v1/reoptimizations", map[string]string{"flow": name}))
}

// DeleteFlow implements [Service].
func (c *Client) DeleteFlow(ctx context.Context, name string) error {
	return send(ctx, c, request{method: http.MethodDelete, path: "/v1/flows/" + segment(name)})
}

// Network implements [Service].
func (c *Client) Network(ctx context.Context) (Network, error) {
	return fetch[Network](ctx, c, get("/v1/network"))
}

// ApplyNetwork implements [Service].
func (c *Client) ApplyNetwork(ctx context.Context, network Network) (Network, error) {
	return fetch[Network](ctx, c, jsonRequest(http.MethodPut, "/v1/network", network))
}

// Drain implements [Service].
func (c *Client) Drain(ctx context.Context, drain Drain) error {
	return send(ctx, c, jsonRequest(http.MethodPost, "/v1/drains", drain))
}

// Status implements [Service]. The leader answers if it can be reached.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return fetch[Status](ctx, c, get("/v1/status"))
}

// LocalStatus is the status of the replica that is called, leader or not.
func (c *Client) LocalStatus(ctx context.Context) (Status, error) {
	return fetch[Status](ctx, c, get("/v1/status?local=true"))
}

// Overview implements [Service].
func (c *Client) Overview(ctx context.Context) (Overview, error) {
	return fetch[Overview](ctx, c, get("/v1/overview"))
}

// Outline is [Client.Overview] without the flows and segments, which may be many.
// An older replica includes them.
func (c *Client) Outline(ctx context.Context) (Overview, error) {
	return fetch[Overview](ctx, c, get("/v1/overview?brief=true"))
}

// Cluster describes the replicas. The leader answers if it can be reached.
func (c *Client) Cluster(ctx context.Context) (Cluster, error) {
	return fetch[Cluster](ctx, c, get("/v1/cluster"))
}

// Join adds a running replica once it has caught up, or changes a member's address.
func (c *Client) Join(ctx context.Context, replica Replica) error {
	return send(ctx, c, jsonRequest(http.MethodPost, "/v1/cluster/members", replica))
}

// Remove takes a replica out, unless those left would have no quorum.
func (c *Client) Remove(ctx context.Context, name string) error {
	return send(ctx, c, request{method: http.MethodDelete, path: "/v1/cluster/members/" + segment(name)})
}

// StepDown makes the leader hand over to another replica.
func (c *Client) StepDown(ctx context.Context) error {
	return send(ctx, c, request{method: http.MethodPost, path: "/v1/cluster/step-down"})
}

// SaveSnapshot returns the domain's state. It holds the private topology, and no key.
func (c *Client) SaveSnapshot(ctx context.Context) ([]byte, error) {
	return c.do(ctx, get("/v1/cluster/snapshot"))
}

// RestoreSnapshot replaces the domain's state, and keeps its replicas.
func (c *Client) RestoreSnapshot(ctx context.Context, snapshot []byte) error {
	return send(ctx, c, request{method: http.MethodPut, path: "/v1/cluster/snapshot", body: snapshot, contentType: "application/octet-stream"})
}
