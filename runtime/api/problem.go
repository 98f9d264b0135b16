package api

import (
	"context"
	"net/http"
)

// A Problem keeps a replica from doing its job.
type Problem struct {
	Replica string `json:"replica"`
	Cause   string `json:"cause"`
	Detail  string `json:"detail"`
}

// The causes of a Problem. There may be more.
const (
	ProblemStorage            = "storage"             // it cannot write, or its data is damaged
	ProblemHistory            = "history"             // its data is from another history than a fellow's
	ProblemDiverged           = "diverged"            // its state differs from that of most
	ProblemMismatch           = "mismatch"            // states differ, and none is that of most
	ProblemBehind             = "behind"              // it lacks committed entries
	ProblemRelease            = "release"             // it cannot read the log
	ProblemServing            = "serving"             // it led and could not serve
	ProblemPeerCertificate    = "peer_certificate"    // other domains would refuse it
	ProblemReplicaCertificate = "replica_certificate" // its fellows and operators would refuse it
	ProblemUnknownFlows       = "unknown_flows"       // switches carry flows that the cluster has no memory of
	ProblemUnreachable        = "unreachable"         // it does not answer the leader
)

// WipeSwitches ends a [ProblemUnknownFlows], by letting the cluster remove those flows.
func (c *Client) WipeSwitches(ctx context.Context) error {
	return send(ctx, c, request{method: http.MethodPost, path: "/v1/cluster/wipe-switches"})
}
