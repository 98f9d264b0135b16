package node

import (
	"context"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
)

// Failure yields the reason if the replica finds its data damaged or from
// another history. It then takes no part in its cluster, and should be closed.
func (n *Node) Failure() <-chan error { return n.controller.Store().Failure() }

func (c *Config) checkData() error { return raft.Check(c.raftConfig(hclog.NewNullLogger())) }

// watchStanding reports a certificate in use that has expired, is revoked, or
// whose authority is no longer trusted. Others check it as this replica does.
func (n *Node) watchStanding(ctx context.Context, peer, replica *pki.Credential) {
	for clock.Sleep(ctx, renewalInterval) {
		for cause, credential := range map[string]*pki.Credential{api.ProblemPeerCertificate: peer, api.ProblemReplicaCertificate: replica} {
			_, err := n.trust.Holder(credential.Current().Leaf)
			n.controller.Store().Report(cause, err)
		}
	}
}
