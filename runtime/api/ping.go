package api

import (
	"context"
	"net/http"
)

// PingResult is what became of the test packets on one path.
type PingResult string

// The results.
const (
	// PingArrived means that the path's last switch got one.
	PingArrived PingResult = "arrived"
	// PingLost means that they got no further than LastHop, inside this domain.
	PingLost PingResult = "lost"
	// PingLostBeyondBorder means that they left this domain and did not arrive.
	PingLostBeyondBorder PingResult = "lost_beyond_border"
	// PingUnconfirmed means that they left this domain, and the destination cannot say more.
	PingUnconfirmed PingResult = "unconfirmed"
	// PingNoLink is for a path within one switch. That holds its entries, and no packet is sent.
	PingNoLink PingResult = "no_link"
)

// Ping is the result of testing a flow's paths, and then its backups.
type Ping struct {
	Flow  string     `json:"flow"`
	Paths []PathPing `json:"paths"`
}

// PathPing is the result for one path.
type PathPing struct {
	Backup bool `json:"backup,omitempty"`
	// Switches and Exit are as in Path.
	Switches []string   `json:"switches"`
	Exit     string     `json:"exit,omitempty"`
	Result   PingResult `json:"result"`
	// LastHop is the last of the Switches that a test packet reached.
	LastHop string `json:"last_hop"`
	Detail  string `json:"detail,omitempty"`
}

// PingFlow sends a test packet down each of a flow's paths and backups. For a
// flow that is not up, the error is CodeConflict.
func (c *Client) PingFlow(ctx context.Context, name string) (Ping, error) {
	return fetch[Ping](ctx, c, jsonRequest(http.MethodPost, "/v1/pings", map[string]string{"flow": name}))
}
