package node

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/bgp"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/web/httpapi"
	"github.com/pycro-sdn/pycro/runtime/internal/web/page"
)

// How long a replica that is stopping waits for requests, and for a hand-over.
const stopGrace = 2 * time.Second

// A Node is a running replica.
type Node struct {
	config     *Config
	logger     hclog.Logger
	listeners  []net.Listener
	controller *controller.Controller
	forwarder  *httpapi.Forwarder
	servers    []*http.Server
	trust      *pki.Trust
	metrics    *httpapi.Metrics
	peerCert   *pki.Credential
	// toReplicaAPI reaches a replica's API through its Raft port.
	toReplicaAPI *tls.Config
	// raftBound is where the Raft port listens.
	raftBound string

	stop       context.CancelFunc
	background sync.WaitGroup
}

// Start runs the replica that a config from [LoadConfig] describes, and writes
// its log to logs. It returns once the replica listens, before any election.
func Start(c *Config, logs io.Writer) (*Node, error) {
	in, err := c.load()
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	n := &Node{config: c, logger: c.logger(logs), trust: in.controller.Trust, metrics: httpapi.NewMetrics(), stop: stop}
	if err := n.start(ctx, in); err != nil {
		return nil, errors.Join(err, n.release())
	}
	for _, warning := range c.warnings(in) {
		n.logger.Warn("check the config", "warning", warning)
	}
	n.logger.Info("listening", "peer", c.Listen.Peer, "raft", c.Listen.Raft, "api", c.Listen.API, "local", c.Listen.Local)
	return n, nil
}

func (c *Config) logger(logs io.Writer) hclog.Logger {
	return hclog.New(&hclog.LoggerOptions{
		Output: logs, Level: hclog.LevelFromString(cmp.Or(c.Log.Level, "info")), JSONFormat: c.Log.Format == "json",
	}).With("domain", c.Domain, "replica", c.Replica)
}

func (n *Node) start(ctx context.Context, in inputs) error {
	c := n.config
	peerListener, peerErr := n.listen("peer", c.Listen.Peer)
	raftListener, raftErr := n.listen("raft", c.Listen.Raft)
	apiListener, apiErr := n.listen("api", c.Listen.API)
	if err := cmp.Or(peerErr, raftErr, apiErr, tryBGPAddress(c)); err != nil {
		return err
	}
	own, fellows := pki.NewCredential(in.replicaCert), pki.Only(c.Domain, pki.Replica)
	port := newReplicaPort(raftListener, own.Config(n.trust.Server, fellows), n.trust, n.logger)
	toReplicas := own.Config(n.trust.Client, fellows)
	n.peerCert, n.toReplicaAPI = in.controller.PeerCert, toReplicas.Clone()
	n.raftBound = raftListener.Addr().String()
	n.toReplicaAPI.NextProtos = []string{forwardProtocol}

	settings := in.controller
	settings.Logger, settings.PeerListener, settings.OnTree = n.logger, peerListener, n.metrics.ObserveTree
	settings.CheckProposal, settings.LoadKeys = n.checkProposal, c.loadKeys
	settings.OnSettings = func(s state.Settings) { n.settingsChanged(in.federationFile, s) }
	settings.Raft = c.raftConfig(n.logger)
	settings.Raft.Listener, settings.Raft.Dial = port[raftProtocol], dialReplica(toReplicas, n.trust, raftProtocol)
	speaker := bgp.New(bgp.Config{
		Domain: c.Domain, Replica: c.Replica, Listen: c.Listen.BGP, Secrets: c.loadBGPSecrets,
		Dial: dialReplica(toReplicas, n.trust, routesProtocol), Logger: n.logger.Named("bgp"),
	})
	settings.Speaker = speaker
	n.background.Go(func() { speaker.Serve(ctx, port[routesProtocol]) })
	var err error
	if n.controller, err = controller.Start(settings); err != nil {
		return err
	}
	n.warnIfMoved()
	n.background.Go(func() { n.watchCertificate(ctx, pki.Peer, api.ProblemPeerCertificate, c.Certificates.Peer, n.peerCert) })
	n.background.Go(func() {
		n.watchCertificate(ctx, pki.Replica, api.ProblemReplicaCertificate, c.Certificates.Replica, own)
	})
	n.background.Go(func() { n.warnIfNetworkDiffers(ctx, in.controller.Network) })
	for _, name := range c.Revoked {
		n.background.Go(func() { n.shareRevocation(ctx, name) })
	}

	n.forwarder = httpapi.NewForwarder(n.otherLeader, dialReplica(toReplicas, n.trust, forwardProtocol))
	handler := page.Mount(httpapi.Options{
		Service: n.controller.Service(), Cluster: n.controller.Store(),
		Forwarder: n.forwarder, Metrics: n.metrics, Logger: n.logger.Named("api"),
	})
	n.serve(port[forwardProtocol], httpapi.RefuseRevoked(n.trust, httpapi.Forwarded(handler)))
	forOperators := own.Config(n.trust.ServerThatExplains, pki.Only(c.Domain, pki.Operator, pki.Viewer))
	n.serve(tls.NewListener(apiListener, forOperators), httpapi.RequireCertificate(n.trust, handler))
	return n.serveLocal(handler)
}

func (n *Node) listen(setting, address string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("the %s address: %w", setting, err)
	}
	n.listeners = append(n.listeners, listener)
	return listener, nil
}

func (n *Node) serve(listener net.Listener, handler http.Handler) {
	server := httpapi.NewServer(handler, n.logger.Named("api"))
	n.servers = append(n.servers, server)
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			n.logger.Error("the API stopped listening", "address", listener.Addr().String(), "error", err)
		}
	}()
}

func (n *Node) serveLocal(handler http.Handler) error {
	if n.config.Listen.Local == "" {
		return nil
	}
	operator, operatorErr := n.config.token("token")
	viewer, viewerErr := n.config.token("viewer-token")
	if err := cmp.Or(operatorErr, viewerErr); err != nil {
		return err
	}
	listener, err := httpapi.ListenLoopback(n.config.Listen.Local)
	if err != nil {
		return fmt.Errorf("the local address: %w", err)
	}
	n.serve(listener, httpapi.RequireTokens(operator, viewer, handler))
	return nil
}

func (c *Config) raftConfig(logger hclog.Logger) raft.Config {
	config := raft.Config{
		Cluster: c.Domain, ID: c.Replica, Dir: c.Data, Advertise: c.own().Raft,
		Logger: logger.Named("raft"), HeartbeatTimeout: c.Timers.Election,
	}
	if !c.Join {
		for _, r := range c.Replicas {
			config.Bootstrap = append(config.Bootstrap, raft.Member{ID: r.Name, Address: r.Raft})
		}
	}
	return config
}

func (n *Node) otherLeader() string {
	if status := n.controller.Store().Status(); status.Leader.ID != status.ID {
		return status.Leader.Address
	}
	return ""
}

// raftAddress spares the replica a way to itself through address translation.
func (n *Node) raftAddress(m raft.Member) string {
	if m.ID == n.config.Replica {
		return n.raftBound
	}
	return m.Address
}

// warnIfMoved explains a cluster that would otherwise just find no leader.
func (n *Node) warnIfMoved() {
	for _, m := range n.controller.Store().Status().Members {
		if own := n.config.own(); m.ID == own.Name && m.Address != own.Raft {
			n.logger.Warn("the cluster knows this replica by another address; run `pycro cluster join`, or without a leader `pycro cluster recover`",
				"stored", m.Address, "config", own.Raft)
		}
	}
}

// Failure yields the reason if the replica finds its data damaged or from
// another history. It then takes no part in its cluster, and should be closed.
func (n *Node) Failure() <-chan error { return n.controller.Store().Failure() }

// Close lets requests finish, hands leadership over if it can, and stops the
// replica. Installed flows keep forwarding.
func (n *Node) Close() error {
	requests, cancel := context.WithTimeout(context.Background(), stopGrace)
	defer cancel()
	for _, server := range n.servers {
		_ = server.Shutdown(requests) // release cuts off those that are late
	}
	handOver, cancel := context.WithTimeout(context.Background(), stopGrace)
	defer cancel()
	if n.controller.Store().StepDown(handOver) == nil {
		n.logger.Info("handed leadership over")
	}
	defer n.logger.Info("stopped")
	return n.release()
}

func (n *Node) release() (err error) {
	n.stop()
	n.background.Wait()
	for _, server := range n.servers {
		_ = server.Close()
	}
	if n.forwarder != nil {
		n.forwarder.Close()
	}
	if n.controller != nil {
		err = n.controller.Close()
	}
	for _, listener := range n.listeners {
		_ = listener.Close() // most are closed already, by their users
	}
	return err
}

// Recover rewrites a stopped replica's data so that its cluster consists of
// the named replicas, at their addresses in the config; of all the config's
// replicas if none is named. It returns the members.
func Recover(c *Config, names []string) ([]Replica, error) {
	for _, name := range names {
		if !slices.ContainsFunc(c.Replicas, func(r Replica) bool { return r.Name == name }) {
			return nil, c.errorf("replicas", "there is no replica %q", name)
		}
	}
	var kept []Replica
	var members []raft.Member
	for _, r := range c.Replicas {
		if len(names) == 0 || slices.Contains(names, r.Name) {
			kept, members = append(kept, r), append(members, raft.Member{ID: r.Name, Address: r.Raft})
		}
	}
	return kept, controller.Recover(c.raftConfig(hclog.NewNullLogger()), members)
}
