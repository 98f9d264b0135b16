package node

// Once a domain has used `federation apply` or `revoke`, its store has the last
// word on whom it trusts. Each replica keeps a copy beside its Raft data, since it
// must decide that before it can hear from its cluster.

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/google/renameio/v2"

	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/federation"
	"github.com/pycro-sdn/pycro/topo"
)

func (c *Config) settingsPath() string { return filepath.Join(c.Data, "settings.json") }

// rememberedSettings are zero if there are none, or if they are another user's:
// `pycro check` and the operator's commands do without.
func (c *Config) rememberedSettings() (s state.Settings, err error) {
	data, err := os.ReadFile(c.settingsPath())
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
		return s, nil
	} else if err != nil {
		return s, err
	}
	if err = json.Unmarshal(data, &s); err == nil {
		err = s.Check()
	}
	if err != nil {
		return state.Settings{}, fmt.Errorf("%s is damaged (%w); delete it, and the replica gets the settings from its cluster again", c.settingsPath(), err)
	}
	return s, nil
}

// RevokedNames are those of the config, and those that the replica had from its
// cluster when it last ran.
func (c *Config) RevokedNames() ([]string, error) {
	s, err := c.rememberedSettings()
	return slices.Concat(c.Revoked, s.Revoked), err
}

// chooseFederation returns the federation to start with, and the settings to go with it.
func (c *Config) chooseFederation(file *topo.Federation) (*topo.Federation, state.Settings, error) {
	s, err := c.rememberedSettings()
	if err != nil || s.Federation == nil {
		return file, s, cmp.Or(err, c.checkAgainst(file))
	}
	unusable := c.usable(s.Federation)
	switch _, keysErr := c.loadKeys(s.Federation); {
	case unusable == nil:
		return s.Federation, s, nil
	case federation.WasInForce(s, file) && !newer(c.Keys, c.settingsPath()) || c.usable(file) != nil:
		return nil, s, fmt.Errorf("with the federation that `pycro federation apply` has put in force: %w", unusable)
	case keysErr != nil && file.Protocol.NeedsKeys():
		// A key ceremony was held for the file, and the old keys are gone.
		s = federation.Succeed(s, file)
		s.Revision++
	}
	// Otherwise the replica may have missed a change, which its cluster will tell it.
	return file, s, nil
}

// newer tells keys from a fresh ceremony from those that were merely left behind.
func newer(path, than string) bool {
	a, errA := os.Stat(path)
	b, errB := os.Stat(than)
	return errA == nil && errB == nil && a.ModTime().After(b.ModTime())
}

func (c *Config) usable(f *topo.Federation) error {
	_, err := c.loadKeys(f)
	return cmp.Or(c.checkRequired(f), err)
}

// staleFileWarning is empty unless the config's federation file is neither in force nor proposed.
func (c *Config) staleFileWarning(file *topo.Federation, s state.Settings) string {
	switch next := s.Next(); {
	case s.Federation == nil, file.Digest() == s.Federation.Digest(), next != nil && file.Digest() == next.Digest():
		return ""
	case federation.WasInForce(s, file):
		return fmt.Sprintf("%s is older than the federation in force; `pycro federation show` prints that one", c.Federation)
	}
	return fmt.Sprintf("%s differs from the federation in force, and is not used; see `pycro federation diff` and `pycro federation apply`", c.Federation)
}

// updateTrust also trusts the authorities of a proposal, which this domain has
// agreed to, so that it hears the members that have gone ahead.
func (c *Config) updateTrust(trust *pki.Trust, file *topo.Federation, s state.Settings) error {
	cas := pki.Authorities(cmp.Or(s.Federation, file), s.Next())
	// A snapshot from before the domain had its present CA must not lock everybody out.
	if ofFile := pki.Authorities(file); !vouchedFor(c, cas) && vouchedFor(c, ofFile) {
		cas[c.Domain] += ofFile[c.Domain]
	}
	return trust.Update(cas, slices.Concat(c.Revoked, s.Revoked))
}

// vouchedFor reports whether the replica's certificate comes from one of these authorities.
func vouchedFor(c *Config, cas map[string]string) bool {
	trust, err := pki.NewTrust(cas)
	if err == nil {
		_, err = c.certificate(trust, pki.Replica, c.Certificates.Replica)
	}
	return err == nil
}

func (n *Node) settingsChanged(file *topo.Federation, s state.Settings) {
	if err := n.config.updateTrust(n.trust, file, s); err != nil {
		n.logger.Error("the stored federation's authorities cannot be used", "error", err)
	}
	data, err := json.Marshal(s)
	if err == nil {
		err = renameio.WriteFile(n.config.settingsPath(), data, private)
	}
	if err != nil {
		n.logger.Error("cannot keep a copy of the federation and the revocations for the next start", "error", err)
	}
}

// checkProposal refuses a federation that would cut this domain off from others,
// or its replicas from each other.
func (n *Node) checkProposal(ctx context.Context, f *topo.Federation) error {
	c := n.config
	if err := cmp.Or(c.checkRequired(f), checkAddresses(f, c.Domain)); err != nil {
		return err
	}
	if _, err := pki.NewTrust(pki.Authorities(cmp.Or(n.controller.Settings().Federation, f), f)); err != nil {
		return err
	}
	trust, err := pki.NewTrust(pki.Authorities(f))
	if err != nil {
		return err
	}
	members := n.controller.Store().Status().Members
	problems := make([]error, len(members), len(members)+1)
	var dialling sync.WaitGroup
	for i, m := range members {
		dialling.Go(func() {
			ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
			defer cancel()
			// A replica that is down cannot be asked.
			if conn, err := (&tls.Dialer{Config: n.toReplicaAPI}).DialContext(ctx, "tcp", n.raftAddress(m.Member)); err == nil {
				_, problems[i] = trust.Identify(conn.(*tls.Conn).ConnectionState())
				_ = conn.Close()
			}
		})
	}
	dialling.Wait()
	_, err = trust.Holder(n.peerCert.Current().Leaf)
	if err = cmp.Or(append(problems, err)...); err != nil {
		return fmt.Errorf("it lacks the CA of a certificate in use; list the old CA beside the new one until all are renewed: %w", err)
	}
	return nil
}
