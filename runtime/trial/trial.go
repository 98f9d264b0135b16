// Package trial runs model switches for real controllers, so that a deployment
// can be tried without hardware.
//
// A Network serves the switches of one or more domains at the addresses in
// their network files. Interlinks to other domains are carried to the Networks
// that run those. Any port can be a Linux interface, for real hosts and cables.
// A Client, on a Unix socket, sends test packets and causes faults.
package trial

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"sync"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/runtime/trial/internal/wire"
	"github.com/pycro-sdn/pycro/topo"
)

// Config says which switches to run.
type Config struct {
	Federation *topo.Federation
	Domains    []*topo.Domain
	// Control is the path of the Unix socket for a Client. It may be empty.
	Control string
	// Listen is where other Networks send frames. It may be empty if there
	// are no Peers. An address without a host is on loopback.
	Listen string
	// Peers gives, for domains that run elsewhere, the Listen address there.
	Peers map[string]string
	// Stratum makes the switches behave as Stratum does, not as bmv2.
	Stratum bool
	// TLS is the configuration of the P4Runtime servers.
	TLS *tls.Config
	// Interfaces take the place of their ports' modelled hosts, links and Peers.
	Interfaces []Interface
}

// Network is a set of running switches.
type Network struct {
	*layout
	switches *model.Network
	wires    map[fabric.Port]*wire.Wire
	doubts   []string // about the interfaces
	listen   string
	client   *http.Client
	servers  []*http.Server
	stop     context.CancelFunc
	running  sync.WaitGroup

	mu  sync.Mutex
	cut map[fabric.Port]bool
}

// inputError is the caller's mistake.
type inputError struct{ error }

func (inputError) BadInput() bool  { return true }
func (e inputError) Unwrap() error { return e.error }

func badInput(format string, args ...any) error { return inputError{fmt.Errorf(format, args...)} }

// Start runs the switches until Close.
func Start(config Config) (*Network, error) {
	l, err := newLayout(config)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	n := &Network{
		layout: l, client: &http.Client{Transport: &http.Transport{}}, stop: stop,
		wires: map[fabric.Port]*wire.Wire{}, cut: map[fabric.Port]bool{},
	}
	if err := n.start(ctx, config); err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

func (n *Network) start(ctx context.Context, config Config) (err error) {
	if err := n.openInterfaces(); err != nil {
		return err
	}
	options := model.Options{Stratum: config.Stratum, TLS: config.TLS, Listen: map[string]string{}, OnOpenPort: n.packetOut, OnHostPort: n.packetOut}
	for _, sw := range n.plan.Switches {
		options.Listen[sw.Site] = sw.Site
	}
	if n.switches, err = model.Start(n.plan, options); err != nil {
		return err
	}
	n.readInterfaces(ctx)
	for _, b := range n.borders {
		n.running.Go(func() { n.carryProbes(ctx, b) })
	}
	if config.Listen != "" {
		address, err := withHost(config.Listen)
		if err != nil {
			return badInput("listen address: %w", err)
		}
		listener, err := net.Listen("tcp", address)
		if err != nil {
			return fmt.Errorf("listen for other domains' switches: %w", err)
		}
		n.listen = listener.Addr().String()
		n.serve(listener, n.peerRoutes())
	}
	if config.Control != "" {
		listener, err := listenControl(config.Control)
		if err != nil {
			return err
		}
		n.serve(listener, n.controlRoutes())
	}
	return nil
}

func withHost(address string) (string, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return "", err
	}
	if _, err := netip.ParseAddrPort("127.0.0.1:" + port); err != nil {
		return "", fmt.Errorf("address %s: invalid port", address)
	}
	return net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port), nil
}

// Switch is a running switch.
type Switch struct {
	// Name is "domain/switch".
	Name     string `json:"name"`
	Address  string `json:"address"`
	DeviceID uint64 `json:"device_id"`
}

// Switches lists the switches, in the order of their files.
func (n *Network) Switches() []Switch {
	list := make([]Switch, len(n.plan.Switches))
	for i, sw := range n.plan.Switches {
		address, id := n.switches.Endpoint(sw.Name)
		list[i] = Switch{Name: sw.Name, Address: address, DeviceID: id}
	}
	return list
}

// Warnings lists what an operator should know: ports that other machines can
// reach, and interlinks and interfaces that lead nowhere.
func (n *Network) Warnings() []string {
	warnings := map[string]bool{}
	for _, doubt := range n.doubts {
		warnings[doubt] = true
	}
	for _, sw := range n.Switches() {
		if !isLoopback(sw.Address) {
			warnings[fmt.Sprintf("switches listen on %s, which is not loopback: other machines can reach them", sw.Address)] = true
		}
	}
	if n.listen != "" && !isLoopback(n.listen) {
		warnings[fmt.Sprintf("interlinks listen on %s, which is not loopback: anyone who reaches it can send frames in", n.listen)] = true
	}
	for _, b := range n.borders {
		if b.peer == "" {
			warnings[fmt.Sprintf("domain %q is neither run here nor given as a peer: interlinks to it carry nothing", b.far.Domain)] = true
		}
	}
	return slices.Sorted(maps.Keys(warnings))
}

func isLoopback(address string) bool {
	parsed, err := netip.ParseAddrPort(address)
	return err == nil && parsed.Addr().IsLoopback()
}

// Close stops the switches and removes the control socket.
func (n *Network) Close() error {
	n.stop()
	for _, server := range n.servers {
		server.Close()
	}
	for _, w := range n.wires {
		w.Close()
	}
	n.running.Wait()
	n.client.CloseIdleConnections()
	if n.switches == nil {
		return nil
	}
	return n.switches.Close()
}
