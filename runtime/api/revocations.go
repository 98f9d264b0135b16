package api

import (
	"context"
	"net/http"
)

// Revoked lists the names whose certificates every replica of the domain refuses.
func (c *Client) Revoked(ctx context.Context) ([]string, error) {
	list, err := fetch[struct{ Revoked []string }](ctx, c, get("/v1/revocations"))
	return list.Revoked, err
}

// Revoke has every replica refuse the certificates of a name, in any letter case
// and of any role. DOMAIN/NAME covers only those of one domain.
func (c *Client) Revoke(ctx context.Context, name string) error {
	return send(ctx, c, request{method: http.MethodPut, path: "/v1/revocations/" + segment(name)})
}

// Unrevoke undoes Revoke.
func (c *Client) Unrevoke(ctx context.Context, name string) error {
	return send(ctx, c, request{method: http.MethodDelete, path: "/v1/revocations/" + segment(name)})
}
