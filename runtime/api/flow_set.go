package api

import (
	"context"
	"crypto/rand"
	"net/http"
)

// A FlowSet states which flows are wanted, as a file in version control does.
type FlowSet struct {
	Flows []FlowSpec `json:"flows"`
	// Prune deletes the other flows, but for those of a mesh or of another domain.
	Prune bool `json:"prune,omitempty"`
	// DryRun makes every check and lists the changes. It looks for no paths.
	DryRun bool `json:"dry_run,omitempty"`
}

// FlowAction is what it takes to make one flow as it is wanted.
type FlowAction string

// The actions.
const (
	ActionAdd FlowAction = "add"
	// ActionChange is in place, without a gap.
	ActionChange FlowAction = "change"
	// ActionReplace deletes and adds a flow whose Src, Dst or DSCP differs.
	ActionReplace FlowAction = "replace"
	ActionDelete  FlowAction = "delete"
)

// A FlowChange is one difference between a FlowSet and the domain's flows.
type FlowChange struct {
	Name   string     `json:"name"`
	Action FlowAction `json:"action"`
	Before *FlowSpec  `json:"before,omitempty"`
	After  *FlowSpec  `json:"after,omitempty"`
	// Flow is how it stands afterwards. Error says instead why the change was not made.
	Flow  *Flow  `json:"flow,omitempty"`
	Error string `json:"error,omitempty"`
}

// FlowChanges is the answer to a FlowSet.
type FlowChanges struct {
	// Changes is in the order of the set, and ends with the deletions.
	Changes   []FlowChange `json:"changes"`
	Unchanged int          `json:"unchanged"`
	// Down names those of the unchanged flows that are down.
	Down []string `json:"down,omitempty"`
	// Unlisted counts the flows that only Prune would delete.
	Unlisted int  `json:"unlisted,omitempty"`
	DryRun   bool `json:"dry_run,omitempty"`
}

// ApplyFlows makes the domain's flows those of a set. A set with faults changes nothing:
// the error is CodeInvalid, with a line like "flows[3].src: ..." for each. A change that
// finds no path or bandwidth leaves that flow as it was, and does not stop the others.
func (c *Client) ApplyFlows(ctx context.Context, set FlowSet) (FlowChanges, error) {
	set.Flows = append([]FlowSpec{}, set.Flows...) // null would be a missing list
	r := jsonRequest(http.MethodPut, "/v1/flows", set)
	r.idempotencyKey = rand.Text() // it is safe to repeat
	return fetch[FlowChanges](ctx, c, r)
}

// Declared reports whether an operator of this domain has asked for the flow, so that a FlowSet may list it.
func (f Flow) Declared() bool { return f.RequestedBy == "" && f.Mesh == "" }
