package httpapi

import (
	"strings"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// ready succeeds on a serving leader, and on a follower that knows one, unless
// the replica has a problem. A mismatch blames no one replica, so it does not count.
func (s *server) ready(c call) response {
	status, err := s.sharedStatus(c.Context())
	if err != nil {
		return failure(err)
	}
	var own []string
	for _, p := range status.Problems {
		if p.Replica == status.Replica && p.Cause != api.ProblemMismatch {
			own = append(own, p.Cause+": "+p.Detail)
		}
	}
	switch {
	case len(own) > 0:
		return failure(api.Errorf(api.CodeUnavailable, "%s", strings.Join(own, "; ")))
	case !status.Serving && (status.Leader == "" || status.Leader == status.Replica):
		return failure(api.Errorf(api.CodeNotLeader, "no leader serves"))
	}
	return plain("ready\n")
}
