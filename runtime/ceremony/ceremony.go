// Package ceremony runs the key ceremony of package keys between the domains'
// own machines, over mutual TLS, and stores the result.
//
// One machine of each domain takes part. It listens on a replica's peer
// address, so that replica must not be running.
package ceremony

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"time"

	"github.com/pycro-sdn/pycro/bignum"
	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/topo"
)

// DefaultWait is how long a domain waits for the others to start.
const DefaultWait = 15 * time.Minute

// Config is one domain's part in a ceremony.
type Config struct {
	Domain     string
	Federation *topo.Federation
	// Certificate is a peer certificate from the domain's authority.
	Certificate tls.Certificate
	// Revoked has the names, alone or as DOMAIN/NAME, of certificates to refuse.
	Revoked []string
	// Listener listens on one of the domain's addresses in Federation, without
	// TLS. The ceremony closes it.
	Listener net.Listener
	// KeyFile is where the keys go, and where Reshare finds the old ones.
	KeyFile string
	// Replace lets Generate write over an existing KeyFile.
	Replace bool
	// Wait bounds the wait for the other domains; zero means DefaultWait.
	Wait   time.Duration
	Kernel bignum.Kernel

	// Waiting is told which domains are still missing, and Progress how far the
	// ceremony is. Both are optional, and run on the caller's goroutine.
	Waiting  func(missing []Absence)
	Progress func(keys.Progress)
}

// Absence is a domain that has not joined yet.
type Absence struct {
	Domain string
	// Reason is what the last try to reach it gave.
	Reason string
}

// Generate makes new keys with all other domains, and writes them to KeyFile.
// KeyFile changes only once every domain has tested its keys and has them on disk.
func Generate(ctx context.Context, c Config) (*keys.Set, error) {
	defer c.Listener.Close()
	if !c.Replace && exists(c.KeyFile) {
		return nil, refusal{fmt.Errorf("key file %s exists: use pycro keygen reshare to change the domains, or --replace in every domain to make new keys", c.KeyFile)}
	}
	return run(ctx, c, keys.Generate)
}

// Reshare gives the keys in the domains' key files to the domains that the
// federation lists now, and replaces KeyFile as Generate writes it. A domain
// without a key file joins as a new one.
func Reshare(ctx context.Context, c Config) (*keys.Set, error) {
	defer c.Listener.Close()
	old, err := keys.Load(c.KeyFile)
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return nil, err
	case old.Domain() != c.Domain:
		return nil, refusal{fmt.Errorf("key file %s belongs to domain %q, not %q", c.KeyFile, old.Domain(), c.Domain)}
	}
	return run(ctx, c, func(ctx context.Context, net keys.Net, part keys.Ceremony) (*keys.Set, error) {
		return keys.Reshare(ctx, net, part, old)
	})
}

type protocol func(context.Context, keys.Net, keys.Ceremony) (*keys.Set, error)

func run(ctx context.Context, c Config, makeKeys protocol) (*keys.Set, error) {
	if err := checkDestination(c.KeyFile); err != nil {
		return nil, err
	}
	peers := newMesh()
	set, err := agree(ctx, c, peers, makeKeys)
	if err != nil {
		if ctx.Err() != nil {
			err = errors.New("interrupted")
		}
		peers.close(err)
		return nil, fmt.Errorf("%w; no key was written", err)
	}
	// Once it votes, a domain must not stop the others from counting their votes.
	defer peers.close(nil)
	if err := commit(ctx, peers, set, c.KeyFile); err != nil {
		return nil, err
	}
	return set, nil
}

func agree(ctx context.Context, c Config, peers *mesh, makeKeys protocol) (*keys.Set, error) {
	if err := gather(ctx, c, peers); err != nil {
		return nil, err
	}
	return makeKeys(ctx, peers, keys.Ceremony{
		Domain:   c.Domain,
		Domains:  c.Federation.Names(),
		Bits:     cmp.Or(c.Federation.KeyBits, 2048),
		Kernel:   c.Kernel,
		Progress: c.Progress,
	})
}

// refusal is an error that the operator can mend by changing a file or a flag.
type refusal struct{ error }

func (refusal) BadInput() bool  { return true }
func (r refusal) Unwrap() error { return r.error }
