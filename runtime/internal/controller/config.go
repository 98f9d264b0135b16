package controller

import (
	"context"
	"crypto/tls"
	"net"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/bignum"
	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/budget"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Config is all that one replica is given: its own domain's data, and the
// public federation.
type Config struct {
	Federation *topo.Federation
	// Network names the domain. Its content is used only while the store has
	// none; after that the network changes through ApplyNetwork.
	Network *topo.Domain
	// Keys is nil under sealed.
	Keys   *keys.Set
	Raft   raft.Config
	Logger hclog.Logger

	// Settings are those that the replica remembers. A federation in them, or
	// in the store, takes the place of Federation. OnSettings hears of newer ones.
	Settings   state.Settings
	OnSettings func(state.Settings)
	// CheckProposal may refuse a new federation, and LoadKeys gets its keys. Either may be nil.
	CheckProposal func(context.Context, *topo.Federation) error
	LoadKeys      func(*topo.Federation) (*keys.Set, error)

	// PeerListener is plain TCP. The controller adds TLS, and closes it.
	PeerListener net.Listener
	PeerCert     *pki.Credential
	Trust        *pki.Trust
	// DialPeer replaces plain TCP to other domains.
	DialPeer func(ctx context.Context, address string) (net.Conn, error)

	// Speaker may be nil.
	Speaker Speaker

	// Pipeline is nil to leave the switches' loaded pipelines alone.
	Pipeline  *p4.Pipeline
	SwitchTLS *tls.Config

	Kernel bignum.Kernel
	// Cold turns precomputed randomness off.
	Cold bool
	// RequireStrict and RequireSealed refuse a federation that uses another protocol.
	RequireStrict, RequireSealed bool
	// RefuseTwoParty keeps the domain out of sealed's form for two.
	RefuseTwoParty bool
	// RefuseOldPeers keeps out the domains that do not bind paths to their results.
	RefuseOldPeers bool
	// Budgets limit the other domains' questions.
	Budgets []budget.Rule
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
	// SkipHistory is for the benchmark of what the history costs.
	SkipHistory func() bool
}

// KeyFingerprint names the public keys, and is empty when there are none.
func (cfg *Config) KeyFingerprint() string {
	if cfg.Keys == nil {
		return ""
	}
	return cfg.Keys.Fingerprint()
}

// checkFederation makes sure that the replica can work under its federation.
func (cfg *Config) checkFederation() error {
	if needed := len(cfg.SharedTrees) * len(cfg.Federation.Gateways(cfg.Network.Name)); needed > cfg.Limits.CachedTrees {
		return api.Errorf(api.CodeInvalid, "the shared trees number %d, but the cache holds %d", needed, cfg.Limits.CachedTrees)
	}
	return cfg.checkProtocol(cfg.Federation, cfg.Keys)
}

// checkProtocol makes sure that the domain accepts a federation's protocol, and has its keys.
func (cfg *Config) checkProtocol(federation *topo.Federation, set *keys.Set) error {
	switch name, protocol := cfg.Network.Name, federation.Protocol; {
	case cfg.RequireStrict && protocol != topo.Strict:
		return api.Errorf(api.CodeInvalid, "domain %q takes part only in strict, but the federation uses %s", name, protocol)
	case cfg.RequireSealed && protocol != topo.Sealed:
		return api.Errorf(api.CodeInvalid, "domain %q takes part only in sealed, but the federation uses %s", name, protocol)
	case !protocol.NeedsKeys():
		return nil
	case set == nil:
		return api.Errorf(api.CodeInvalid, "protocol %s needs keys", protocol)
	case set.Domain() != name:
		return api.Errorf(api.CodeInvalid, "the key file belongs to domain %q, not %q", set.Domain(), name)
	case !slices.Equal(slices.Sorted(slices.Values(set.Domains())), federation.Names()):
		return api.Errorf(api.CodeInvalid, "the keys are shared among %q, but the federation is %q: reshare them", set.Domains(), federation.Names())
	case set.Bits() != federation.KeyBits:
		return api.Errorf(api.CodeInvalid, "the keys have %d bits, but the federation asks for %d", set.Bits(), federation.KeyBits)
	}
	return nil
}

// The settings that the rooms read.
type (
	Timers = leadership.Timers
	Limits = leadership.Limits
)
