package controller

import (
	"context"
	"crypto/tls"
	"net"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/bignum"
	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/internal/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/pki"
	"github.com/pycro-sdn/pycro/topo"
)

// Config is all that one replica is given: its own domain's data, and the
// public federation.
type Config struct {
	Federation *topo.Federation
	// Network names the domain. Its content is used only while the store has
	// none; after that the network changes through ApplyNetwork.
	Network *topo.Domain
	Keys    *keys.Set
	Raft    raft.Config
	Logger  hclog.Logger

	// PeerListener is plain TCP. The controller adds TLS, and closes it.
	PeerListener net.Listener
	PeerCert     tls.Certificate
	Trust        *pki.Trust
	// DialPeer replaces plain TCP to other domains.
	DialPeer func(ctx context.Context, address string) (net.Conn, error)

	// Pipeline is nil to leave the switches' loaded pipelines alone.
	Pipeline  *p4.Pipeline
	SwitchTLS *tls.Config

	Kernel bignum.Kernel
	// Cold turns precomputed randomness off.
	Cold bool
	// RequireStrict refuses a federation that uses another protocol.
	RequireStrict bool
	// SharedTrees lists the classes that keep a tree for each gateway.
	SharedTrees []string
	// ReturnFlows lists the domains that may ask for the return direction of
	// their flows; "*" is all of them.
	ReturnFlows []string

	Timers Timers
	Limits Limits

	// OnTree hears how long each tree took that this domain asked for, and
	// OnProgress how far one has come. Neither may block.
	OnTree     func(time.Duration)
	OnProgress func(done, total int)
}

// The settings that the rooms read.
type (
	Timers = leadership.Timers
	Limits = leadership.Limits
)
