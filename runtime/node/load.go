package node

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/pycro-sdn/pycro/bignum"
	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// LoadFederation reads the federation file, which must hold this domain.
func (c *Config) LoadFederation() (*topo.Federation, error) {
	data, err := textfile.Read(c.Federation)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, c.errorf("federation", "%s does not exist; `pycro init federation` makes it from the domains' cards", c.Federation)
	} else if err != nil {
		return nil, err
	}
	f, err := topo.ParseFederation(c.Federation, data)
	if err != nil {
		return nil, err
	}
	if _, ok := f.Member(c.Domain); !ok {
		return nil, c.errorf("domain", "%q is not in %s%s", c.Domain, c.Federation, textfile.Suggest(c.Domain, f.Names()))
	}
	return f, nil
}

// PeerCertificate returns the certificate that speaks for this domain to
// others, checked against the federation.
func (c *Config) PeerCertificate() (tls.Certificate, error) {
	f, err := c.LoadFederation()
	if err != nil {
		return tls.Certificate{}, err
	}
	trust, err := c.trust(f)
	if err != nil {
		return tls.Certificate{}, err
	}
	return c.certificate(trust, pki.Peer, c.Certificates.Peer)
}

func (c *Config) trust(f *topo.Federation) (*pki.Trust, error) {
	trust, err := pki.NewTrust(pki.Authorities(f))
	if err != nil {
		return nil, &textfile.Error{File: c.Federation, Message: err.Error()}
	}
	return trust, nil
}

func (c *Config) certificate(trust *pki.Trust, role pki.Role, path string) (tls.Certificate, error) {
	setting := "certificates." + string(role)
	cert, err := pki.Load(path)
	if err != nil {
		return cert, c.errorf(setting, "%v", err)
	}
	holder, err := trust.Holder(cert.Leaf)
	switch {
	case err != nil && !errors.Is(err, pki.ErrRevoked): // that is for the other end to say
		return cert, c.errorf(setting, "%s does not fit the CA in %s: %v", path, c.Federation, err)
	case !pki.Only(c.Domain, role)(holder):
		return cert, c.errorf(setting, "%s is for %s, not for a %s of %q", path, holder, role, c.Domain)
	case role == pki.Replica && holder.Name != c.Replica:
		return cert, c.errorf(setting, "%s is for replica %q, not %q", path, holder.Name, c.Replica)
	}
	return cert, nil
}

// inputs are the contents of the files that a config names.
type inputs struct {
	controller  controller.Config // less its sockets and logger
	replicaCert tls.Certificate
	// federationFile is not always the federation in force.
	federationFile *topo.Federation
	// earlyBorders are the network file's borders of interlinks that the federation lacks.
	earlyBorders []string
}

func (c *Config) load() (in inputs, err error) {
	cc := &in.controller
	*cc = c.controllerSettings()
	if in.federationFile, err = c.LoadFederation(); err != nil {
		return in, err
	}
	if cc.Federation, cc.Settings, err = c.chooseFederation(in.federationFile); err != nil {
		return in, err
	}
	if cc.Trust, err = c.trust(cc.Federation); err != nil {
		return in, err
	}
	if err := c.updateTrust(cc.Trust, in.federationFile, cc.Settings); err != nil {
		return in, err
	}
	peerCert, err := c.certificate(cc.Trust, pki.Peer, c.Certificates.Peer)
	if err != nil {
		return in, err
	}
	cc.PeerCert = pki.NewCredential(peerCert)
	if in.replicaCert, err = c.certificate(cc.Trust, pki.Replica, c.Certificates.Replica); err != nil {
		return in, err
	}
	if cc.Network, err = c.loadNetwork(cc.Federation); err != nil && cc.Settings.Federation != nil {
		cc.Network, err = c.loadNetwork(nil) // it may be written for an earlier or a later federation
	} else if err != nil {
		if network, early := c.loadNetworkAhead(cc.Federation); network != nil {
			cc.Network, in.earlyBorders, err = network, early, nil
		}
	}
	if err != nil {
		return in, err
	}
	if cc.Pipeline, err = c.Switches.loadPipeline(); err != nil {
		return in, c.errorf("switches.pipeline", "%v", err)
	}
	if cc.SwitchTLS, err = c.Switches.TLS.load(); err != nil {
		return in, c.errorf("switches.tls", "%v", err)
	}
	if _, err = c.loadBGPSecrets(); err != nil {
		return in, c.errorf("bgp_secrets", "%v", err)
	}
	if cc.Kernel, err = bignum.Resolve(cmp.Or(c.Kernel, bignum.Auto)); err != nil {
		return in, c.errorf("kernel", "%v", err)
	}
	cc.Keys, err = c.loadKeys(cc.Federation)
	return in, err
}

func (c *Config) controllerSettings() controller.Config {
	t := c.Timers
	return controller.Config{
		RequireStrict: c.Require == topo.Strict, SharedTrees: c.SharedTrees, ReturnFlows: c.ReturnFlows,
		RequireSealed: c.Require == topo.Sealed, RefuseTwoParty: c.RefuseTwoParty, RefuseOldPeers: c.RefuseOldPeers, Budgets: c.budgetRules(),
		Timers: controller.Timers{Probe: t.Probe, LinkHoldDown: t.LinkHoldDown, Heartbeat: t.Heartbeat, Silence: t.Silence, Hold: t.Hold},
		Limits: controller.Limits(c.Limits),
	}
}

func (c *Config) checkAgainst(f *topo.Federation) error {
	if err := c.checkRequired(f); err != nil {
		return err
	}
	if err := checkAddresses(f, c.Domain); err != nil {
		return &textfile.Error{File: c.Federation, Message: err.Error()}
	}
	return c.checkDomainNames(f)
}

func (c *Config) checkRequired(f *topo.Federation) error {
	if c.Require != "" && f.Protocol != c.Require {
		return c.errorf("require", "the federation uses protocol %s, not %s", f.Protocol, c.Require)
	}
	return nil
}

func checkAddresses(f *topo.Federation, self string) error {
	for _, m := range f.Domains {
		if m.Name != self && len(m.Addresses) == 0 {
			return fmt.Errorf("domain %q has no addresses", m.Name)
		}
	}
	return nil
}

// checkDomainNames catches a misspelt name, which would leave a domain without its return flows or its budget.
func (c *Config) checkDomainNames(f *topo.Federation) (err error) {
	check := func(setting string, i int, domain string) {
		if _, ok := f.Member(domain); !ok && domain != "*" && err == nil {
			err = c.errorf(fmt.Sprintf(setting, i), "unknown domain %s%s", textfile.Quote(domain), textfile.Suggest(domain, f.Names()))
		}
	}
	for i, domain := range c.ReturnFlows {
		check("return_flows[%d]", i, domain)
	}
	for i, b := range c.Budgets {
		check("budgets[%d].domain", i, b.Domain)
	}
	return err
}

func (c *Config) loadNetwork(f *topo.Federation) (*topo.Domain, error) {
	data, err := textfile.Read(c.Network)
	if err != nil {
		return nil, err
	}
	network, err := topo.ParseDomain(c.Network, data, f)
	if err != nil {
		return nil, err
	}
	if network.Name != c.Domain {
		return nil, c.errorf("network", "%s describes domain %q, not %q", c.Network, network.Name, c.Domain)
	}
	if err := network.CheckAddresses(); err != nil {
		return nil, &textfile.Error{File: c.Network, Message: err.Error()}
	}
	return network, nil
}

// loadNetworkAhead lets a replica restart while its network file has the borders of
// interlinks that `federation apply` is yet to bring. It returns the network
// without them, or nil if that does not fit or the replica has never run.
func (c *Config) loadNetworkAhead(f *topo.Federation) (_ *topo.Domain, early []string) {
	network, err := c.loadNetwork(nil)
	if stored, _ := os.ReadDir(c.Data); err != nil || len(stored) == 0 {
		return nil, nil
	}
	network.Borders = slices.DeleteFunc(network.Borders, func(b topo.Border) bool {
		_, known := f.Interlink(b.Interlink)
		if !known {
			early = append(early, b.Interlink)
		}
		return !known
	})
	if _, err := topo.NewGraph(network, f); err != nil || early == nil {
		return nil, nil
	}
	return network, early
}

// loadKeys returns nil for a federation that needs none.
func (c *Config) loadKeys(f *topo.Federation) (*keys.Set, error) {
	if !f.Protocol.NeedsKeys() {
		return nil, nil
	}
	if c.Keys == "" {
		return nil, c.errorf("keys", "is missing, and protocol %s needs a key file", f.Protocol)
	}
	set, err := keys.Load(c.Keys)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, c.errorf("keys", "%s does not exist; `pycro keygen` makes it together with the other domains", c.Keys)
	case err != nil:
		return nil, err
	case set.Domain() != c.Domain:
		return nil, c.errorf("keys", "%s holds the share of %q, not of %q", c.Keys, set.Domain(), c.Domain)
	case !slices.Equal(set.Domains(), f.Names()) || set.Bits() != f.KeyBits:
		return nil, c.errorf("keys", "%s has %d-bit keys for %q, and the federation needs %d-bit keys for %q; see `pycro keygen --help`",
			c.Keys, set.Bits(), set.Domains(), f.KeyBits, f.Names())
	}
	return set, nil
}

func (s Switches) loadPipeline() (*p4.Pipeline, error) {
	switch s.Pipeline {
	case pipelineKeep:
		return nil, nil
	case pipelineFiles:
		return p4.LoadPipeline(s.P4Info, s.DeviceConfig)
	}
	return p4.BMv2Pipeline(), nil
}

func (t *SwitchTLS) load() (*tls.Config, error) {
	if t == nil {
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName}
	if t.CA != "" {
		ca, err := textfile.Read(t.CA)
		if err != nil {
			return nil, err
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(ca) {
			return nil, fmt.Errorf("%s holds no certificate in PEM form", t.CA)
		}
	}
	if t.Certificate == "" {
		return config, nil
	}
	chain, err := textfile.Read(t.Certificate)
	if err != nil {
		return nil, err
	}
	key, err := pki.ReadSecret(cmp.Or(t.Key, t.Certificate))
	if err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(chain, key)
	config.Certificates = []tls.Certificate{pair}
	return config, err
}
