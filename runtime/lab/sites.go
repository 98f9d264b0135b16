package lab

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/runtime/internal/wan"
	"github.com/pycro-sdn/pycro/topo"
)

// startSites gives each domain its identity, publishes the federation, and
// starts the replicas.
func (l *Lab) startSites() (err error) {
	if l.dir, err = os.MkdirTemp("", "pycro-lab-"); err != nil {
		return err
	}
	federation := *l.scenario.Federation
	federation.Protocol, federation.Domains = l.options.Protocol, nil
	if federation.Protocol != topo.Sealed {
		federation.ComputingDomains = nil // the options have replaced the scenario's protocol
	}
	authorities := map[string]string{}
	for _, domain := range l.scenario.Domains {
		s, err := newSite(domain.Name, l.options.Replicas)
		l.sites[domain.Name] = s
		if err != nil {
			return err
		}
		member := topo.Member{Name: s.name, Prefixes: l.wiring.prefixes[s.name], CA: s.authority.CertPEM()}
		for _, r := range s.replicas {
			member.Addresses = append(member.Addresses, r.peerPort.address())
		}
		federation.Domains, authorities[s.name] = append(federation.Domains, member), member.CA
	}
	for _, from := range l.sites {
		for _, to := range l.sites {
			from.lines[to] = &wan.Line{Delay: l.options.RTT / 2, Rate: l.options.Rate}
		}
	}
	if err := federation.Validate(); err != nil {
		return err
	}
	trust, err := pki.NewTrust(authorities)
	if err != nil {
		return err
	}

	var shares map[string]*keys.Set
	if federation.Protocol.NeedsKeys() {
		l.options.OnStep(fmt.Sprintf("making %d-bit keys with a dealer (a deployment runs `pycro keygen`)", federation.KeyBits))
		if shares, err = keys.Deal(federation.Names(), federation.KeyBits); err != nil {
			return err
		}
	}
	l.options.OnStep(fmt.Sprintf("starting %s, with %s each", plural.Of(len(l.sites), "domain"), plural.Of(l.options.Replicas, "replica")))
	for i, s := range l.siteList() {
		shared := l.domainConfig(s, &federation, trust, shares[s.name])
		for _, r := range s.replicas {
			if r.config, err = s.replicaConfig(r, shared, filepath.Join(l.dir, strconv.Itoa(i), r.id)); err != nil {
				return err
			}
			if l.options.configure != nil {
				l.options.configure(&r.config)
			}
		}
	}
	for _, s := range l.siteList() {
		if err := s.startAll(); err != nil {
			return err
		}
	}
	return nil
}

// domainConfig holds the public federation, and nothing private but the domain's own.
func (l *Lab) domainConfig(s *site, federation *topo.Federation, trust *pki.Trust, share *keys.Set) controller.Config {
	network := l.wiring.networks[s.name]
	for i := range network.Switches {
		sw := &network.Switches[i]
		sw.Address, sw.DeviceID = l.fabric.Endpoint(topo.Endpoint{Domain: s.name, Switch: sw.Name}.String())
	}
	cfg := controller.Config{
		Federation: federation, Network: network, Keys: share, Trust: trust, Logger: l.options.Logger.Named(s.name),
		Pipeline: p4.BMv2Pipeline(), Kernel: l.options.Kernel, Cold: l.options.Cold,
		RequireStrict: l.scenario.Requires(s.name) == topo.Strict, RequireSealed: l.scenario.Requires(s.name) == topo.Sealed,
		ReturnFlows: []string{"*"},
		DialPeer:    func(ctx context.Context, address string) (net.Conn, error) { return l.dial(ctx, s, address) },
		OnTree: func(took time.Duration) {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.trees = append(l.trees, took.Seconds())
		},
		OnProgress: func(done, total int) {
			l.activity.Add(1)
			if l.options.OnProgress != nil {
				l.options.OnProgress(done, total)
			}
		},
	}
	if l.options.Switches == Stratum {
		cfg.Pipeline = p4.ModelStratumPipeline()
	}
	if l.options.SharedTrees {
		cfg.SharedTrees = l.classesFrom(s.name)
		cfg.Limits.CachedTrees = 1024 + len(l.scenario.Flows)*len(federation.Interlinks)
	}
	return cfg
}

// dial connects one domain to a replica of another, over the lines between them.
func (l *Lab) dial(ctx context.Context, from *site, address string) (net.Conn, error) {
	for _, to := range l.sites {
		if slices.ContainsFunc(to.replicas, func(r *replica) bool { return r.peerPort.address() == address }) {
			socket, err := new(net.Dialer).DialContext(ctx, "tcp", address)
			if err != nil {
				return nil, err
			}
			return wan.Carry(socket, from.lines[to], to.lines[from]), nil
		}
	}
	return nil, fmt.Errorf("no domain of the lab has the address %s", address)
}

// classesFrom lists the classes of the best-effort flows that start in a
// domain. A flow with a bandwidth has trees of its own.
func (l *Lab) classesFrom(domain string) (classes []string) {
	flows := slices.Clone(l.scenario.Flows)
	for _, event := range l.scenario.Events {
		flows = append(flows, event.Flow)
	}
	for _, mesh := range l.scenario.Meshes {
		for _, at := range mesh.Sites {
			flows = append(flows, topo.Flow{Src: at, Class: topo.DefaultClass})
		}
	}
	for _, flow := range flows {
		if flow.Src.Domain == domain && flow.Bandwidth == 0 && !slices.Contains(classes, flow.Class) {
			classes = append(classes, flow.Class)
		}
	}
	return classes
}

func (s *site) replicaConfig(r *replica, cfg controller.Config, dir string) (_ controller.Config, err error) {
	peerCert, err := s.authority.Issue(pki.Peer, r.id)
	if err != nil {
		return cfg, err
	}
	cfg.PeerCert = pki.NewCredential(peerCert)
	cert, err := s.authority.Issue(pki.Replica, r.id)
	if err != nil {
		return cfg, err
	}
	fellows := pki.Only(s.name, pki.Replica)
	r.raftTLS = cfg.Trust.Server(cert, fellows)
	dialer := &tls.Dialer{Config: cfg.Trust.Client(cert, fellows)}
	cfg.Logger = cfg.Logger.Named(r.id)
	cfg.Raft = raft.Config{
		ID: r.id, Dir: dir, Logger: cfg.Logger.Named("raft"),
		Dial: func(ctx context.Context, address string) (net.Conn, error) {
			return dialer.DialContext(ctx, "tcp", address)
		},
	}
	for _, fellow := range s.replicas {
		cfg.Raft.Bootstrap = append(cfg.Raft.Bootstrap, raft.Member{ID: fellow.id, Address: fellow.raftPort.address()})
	}
	return cfg, nil
}
