package p4

import (
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func TestAFailedConnectionGivesItsCauseAlone(t *testing.T) {
	for raw, want := range map[string]string{
		`connection error: desc = "transport: Error while dialing: dial tcp 192.0.2.1:9559: connect: connection refused"`: "connection refused",
		`connection error: desc = "transport: Error while dialing: dial tcp: lookup sw1: no such host"`:                   "lookup sw1: no such host",
		`connection error: desc = "transport: authentication handshake failed: not valid for \"sw1\""`:                    `authentication handshake failed: not valid for "sw1"`,
		"it is restarting": "it is restarting (Unavailable)",
	} {
		if got := (callError{"connect", status.Error(codes.Unavailable, raw)}).Error(); got != "connect: "+want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
