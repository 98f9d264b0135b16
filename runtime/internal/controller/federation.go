package controller

import (
	"context"
	"io"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Federation is described in api.Client.
func (s Service) Federation(ctx context.Context) (api.Federation, error) {
	return askOrMend(ctx, s, func(l *leader) (api.Federation, error) { return l.federation.Describe(), nil })
}

// ApplyFederation is described in api.Client. The federation must be valid.
func (s Service) ApplyFederation(ctx context.Context, proposal api.FederationProposal) (api.Federation, error) {
	return askOrMend(ctx, s, func(l *leader) (api.Federation, error) {
		if _, member := proposal.Federation.Member(l.domain); !member {
			return api.Federation{}, api.Errorf(api.CodeInvalid,
				"the file does not list domain %q; a domain that leaves applies nothing, and stops once the others have applied it", l.domain)
		}
		if l.cfg.CheckProposal != nil {
			if err := l.cfg.CheckProposal(ctx, proposal.Federation); err != nil {
				return api.Federation{}, api.Errorf(api.CodeInvalid, "domain %q cannot take this federation: %v", l.domain, err)
			}
		}
		return l.federation.Propose(ctx, proposal)
	})
}

// Revoked is described in api.Client.
func (s Service) Revoked(ctx context.Context) ([]string, error) {
	return askOrMend(ctx, s, func(l *leader) ([]string, error) { return l.federation.Revoked(), nil })
}

// SetRevoked is described in api.Client.Revoke.
func (s Service) SetRevoked(ctx context.Context, name string, revoked bool) error {
	_, err := askOrMend(ctx, s, func(l *leader) (struct{}, error) {
		if err := l.checkRevoked(name); revoked && err != nil {
			return struct{}{}, err
		}
		return struct{}{}, l.federation.SetRevoked(ctx, name, revoked)
	})
	return err
}

// checkRevoked spares the members of the cluster, which could be left without the quorum to undo it.
func (c *Controller) checkRevoked(name string) error {
	for _, m := range c.store.Status().Members {
		if (pki.Identity{Domain: c.domain, Name: m.ID}).Named(name) {
			return api.Errorf(api.CodeConflict, "%q is a replica of this cluster: first run `pycro cluster remove %s`", m.ID, m.ID)
		}
	}
	return nil
}

// Settings implements federation.Replica.
func (c *Controller) Settings() state.Settings { return *c.settings.Load() }

// settingsWatcher passes on each revision of the settings that is not older than the last.
type settingsWatcher struct {
	raft.Machine[error]
	*Controller
}

func (w settingsWatcher) Apply(command []byte) error {
	before := w.machine.Settings().Revision
	err := w.Machine.Apply(command)
	if w.machine.Settings().Revision != before {
		w.look()
	}
	return err
}

func (w settingsWatcher) Restore(r io.Reader) error {
	defer w.look()
	return w.Machine.Restore(r)
}

func (w settingsWatcher) look() {
	if stored := w.machine.Settings(); stored.Revision > 0 && stored.Revision >= w.Settings().Revision {
		w.settings.Store(&stored)
		if w.cfg.OnSettings != nil {
			w.cfg.OnSettings(stored)
		}
	}
}

// inForce is the federation as far as this replica knows.
func (c *Controller) inForce() *topo.Federation {
	if f := c.Settings().Federation; f != nil {
		return f
	}
	return c.cfg.Federation
}

// under is the replica's config as it is under a federation. It reads the key
// file again only if the keys that the replica started with do not do.
func (cfg Config) under(f *topo.Federation) (_ *Config, err error) {
	if cfg.Federation = f; cfg.LoadKeys != nil && (!f.Protocol.NeedsKeys() || cfg.checkProtocol(f, cfg.Keys) != nil) {
		if cfg.Keys, err = cfg.LoadKeys(f); err != nil {
			return nil, err
		}
	}
	return &cfg, cfg.checkFederation()
}

// KeysFor implements federation.Replica.
func (c *Controller) KeysFor(f *topo.Federation) (string, error) {
	cfg, err := c.cfg.under(f)
	if err != nil {
		return "", err
	}
	return cfg.KeyFingerprint(), nil
}
