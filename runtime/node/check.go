package node

import (
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/routes"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

const expiryWarning = 60 * 24 * time.Hour

// Report is what [Config.Check] found in a usable config.
type Report struct {
	Domain  string `json:"domain"`
	Replica string `json:"replica"`
	// Federation has a digest for each section of the federation file, and Keys
	// one of the public keys, if there are any. All domains must have the same.
	Federation map[string]string `json:"federation"`
	Keys       string            `json:"keys"`
	Warnings   []string          `json:"warnings"`
}

// Check reads every file that [Start] would, and changes none.
func (c *Config) Check() (Report, error) {
	in, err := c.load()
	if err == nil {
		err = raft.Check(c.raftConfig(hclog.NewNullLogger()))
	}
	if err != nil {
		return Report{}, err
	}
	if err := c.checkPipeline(in.controller.Network, in.controller.Federation, in.controller.Pipeline); err != nil {
		return Report{}, err
	}
	warnings := c.warnings(in)
	if kernel := in.controller.Kernel; !kernel.ConstantTime() && in.controller.Keys != nil {
		warnings = append(warnings, fmt.Sprintf("the %s kernel is not constant-time, so timing may leak key shares", kernel))
	}
	return Report{c.Domain, c.Replica, in.controller.Federation.Digests(), in.controller.KeyFingerprint(), warnings}, nil
}

func (c *Config) warnings(in inputs) []string {
	f, network, warnings := in.controller.Federation, in.controller.Network, []string{}
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	if stale := c.staleFileWarning(in.federationFile, in.controller.Settings); stale != "" {
		warn("%s", stale)
	}
	for _, doubt := range network.Lookalikes() {
		warn("%s: %v", c.Network, doubt)
	}
	warnings = append(warnings, network.MissingDelays(f)...)
	if c.Listen.BGP == "" && len(routes.Routers(network)) > 0 {
		warn("%s has BGP neighbors, but without listen.bgp none can connect to this replica", c.Network)
	}
	warnings = append(warnings, lookalikeDomains(f)...)
	for i, class := range c.SharedTrees {
		if oddity := textfile.Oddity(class); oddity != "" {
			warn("shared_trees[%d]: %s has %s, and matches only a class that has it too", i, textfile.Quote(class), oddity)
		}
	}
	for _, interlink := range in.earlyBorders {
		warn("%s has a border for %q, which is not yet in the federation", c.Network, interlink)
	}
	// A config may name a domain that has been dropped, or is about to be admitted.
	if err := c.checkDomainNames(f); err != nil {
		warn("%v", err)
	}
	if card, _ := f.Member(c.Domain); !slices.Contains(card.Addresses, c.own().Peer) {
		warn("the federation does not list %s, so other domains will not find this replica when it leads", c.own().Peer)
	}
	if f.Protocol == topo.Sealed && len(f.Domains) == 2 {
		if c.RefuseTwoParty {
			warn("refuse_two_party is set and there are only two domains, so no path can be computed")
		} else {
			warn("with two domains, sealed catches no cheat; a third needs no interlink")
		}
	}
	if len(c.Replicas) == 2 {
		warn("two replicas survive no failure; run one or three")
	}
	if len(network.Switches) == 0 {
		warn("%s has no switches", c.Network)
	}
	if err := peer.CheckSockets(); err != nil {
		warn("%v", err)
	}
	for _, cert := range []*x509.Certificate{in.controller.PeerCert.Current().Leaf, in.replicaCert.Leaf} {
		if time.Until(cert.NotAfter) < expiryWarning {
			warn("the certificate of %q expires on %s; `pycro init certificate` renews it", cert.Subject.CommonName, cert.NotAfter.Format(time.DateOnly))
		}
	}
	return warnings
}
