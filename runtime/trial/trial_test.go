package trial_test

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/internal/loopback"
	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/trial"
	"github.com/pycro-sdn/pycro/topo"
)

const federationFile = `
domains:
  - {name: a, prefixes: [10.1.0.0/16]}
  - {name: b, prefixes: [10.2.0.0/16]}
interlinks: [{name: ab, from: a/g, to: b/g}]
`

// Each domain is: host -1 s 2---1 g 2=== the other.
const networkFile = `
name: %s
switches:
  - {name: s, address: "%[2]s", device_id: 1}
  - {name: g, address: "%[2]s", device_id: 2}
links: [{from: s, from_port: 2, to: g, to_port: 1}]
borders: [{interlink: ab, port: 2}]
hosts: [{prefix: %[3]s.0.0/24, switch: s, port: 1}, {prefix: %[3]s.1.0/24, switch: s, port: 3}]
`

var rules = map[string][]p4.Rule{
	"a/s": {
		p4.PortRule{Port: 1, Kind: p4.HostPort},
		p4.FlowRule{InPort: 1, Src: netip.MustParsePrefix("10.1.0.0/24"), Dst: netip.MustParsePrefix("10.2.0.0/16"), DSCP: p4.AnyDSCP, Group: 1},
		p4.BucketRule{Group: 1, High: p4.Buckets - 1, Next: p4.Next{Port: 2, Label: 16}},
	},
	"a/g": {
		p4.PortRule{Port: 1, Kind: p4.LinkPort}, p4.PortRule{Port: 2, Kind: p4.BorderPort},
		p4.LabelRule{InPort: 1, Label: 16, Next: p4.Next{Port: 2, Label: 17, Border: true}},
	},
	"b/g": {p4.PortRule{Port: 2, Kind: p4.BorderPort}, p4.LabelRule{InPort: 2, Label: 17, Next: p4.Next{Port: 1, Label: 18}}},
	"b/s": {p4.PortRule{Port: 2, Kind: p4.LinkPort}, p4.LabelRule{InPort: 2, Label: 18, Next: p4.Next{Port: 1}}},
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func configFor(t *testing.T, domains ...string) trial.Config {
	federation, err := topo.ParseFederation("federation.yaml", []byte(federationFile))
	must(t, err)
	config := trial.Config{Federation: federation}
	for _, name := range domains {
		text := fmt.Sprintf(networkFile, name, loopback.FreeAddress(t), map[string]string{"a": "10.1", "b": "10.2"}[name])
		domain, err := topo.ParseDomain(name+".yaml", []byte(text), federation)
		must(t, err)
		config.Domains = append(config.Domains, domain)
	}
	return config
}

type running struct {
	*trial.Network
	switches map[string]*p4.Switch
	probes   chan [16]byte
}

func start(t *testing.T, config trial.Config) running {
	network, err := trial.Start(config)
	must(t, err)
	r := running{network, map[string]*p4.Switch{}, make(chan [16]byte, 16)}
	client := p4.NewClient(p4.Config{Pipeline: p4.BMv2Pipeline(), ElectionID: [2]uint64{0, 1},
		OnProbe: func(_ string, _ uint32, nonce [16]byte) { r.probes <- nonce }})
	t.Cleanup(func() {
		client.Close()
		network.Close()
	})
	for _, sw := range network.Switches() {
		s := client.Switch(sw.Name, sw.Address, sw.DeviceID)
		s.Set("test", rules[sw.Name])
		s.Start()
		must(t, s.Wait(t.Context(), "test"))
		r.switches[sw.Name] = s
	}
	return r
}

func packet(src, dst string) trial.Packet {
	return trial.Packet{Src: netip.MustParseAddrPort(src + ":1"), Dst: netip.MustParseAddrPort(dst + ":2")}
}

func wantJourney(t *testing.T, client trial.Client, p trial.Packet, want string) {
	t.Helper()
	journey, err := client.Send(t.Context(), p)
	must(t, err)
	if got := fmt.Sprint(journey.Path, " ", journey.Outcome); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func wantBadInput(t *testing.T, err error, want string) {
	t.Helper()
	var input interface{ BadInput() bool }
	if !errors.As(err, &input) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want bad input with %q", err, want)
	}
}

func at(domain, sw string) topo.Endpoint { return topo.Endpoint{Domain: domain, Switch: sw} }

var across = packet("10.1.0.1", "10.2.0.1")

func TestLinkNeedsAnInterfaceAtBothEndsOrAtNeither(t *testing.T) {
	config := configFor(t, "a", "b")
	config.Interfaces = []trial.Interface{{Switch: at("a", "g"), Port: 2, Name: "absent0"}}
	_, err := trial.Start(config)
	wantBadInput(t, err, `the link from "a/g" port 2 to "b/g" port 2 has an interface at one end`)
	config.Interfaces[0].Switch.Domain = ""
	_, err = trial.Start(config)
	wantBadInput(t, err, "write its switch as domain/switch")
}

func TestAPacketShowsWhereItEnded(t *testing.T) {
	t.Chdir(t.TempDir())
	config := configFor(t, "a", "b")
	config.Control = "control"
	if warnings := start(t, config).Warnings(); len(warnings) > 0 {
		t.Error(warnings)
	}
	ctx, client := t.Context(), trial.Client{Control: "control"}
	wantJourney(t, client, across, "[a/s a/g b/g b/s] arrived")
	wantJourney(t, client, packet("10.1.0.1", "10.2.1.1"), "[a/s a/g b/g b/s] misdelivered")
	wantJourney(t, client, packet("10.2.0.1", "10.1.0.1"), "[b/s] dropped")
	must(t, client.SetLink(ctx, at("b", "g"), at("a", "g"), false))
	wantJourney(t, client, across, "[a/s a/g] lost")
	must(t, client.SetLink(ctx, at("a", "g"), at("b", "g"), true))
	must(t, client.SetPower(ctx, at("b", "s"), false))
	wantJourney(t, client, across, "[a/s a/g b/g b/s] dropped")

	_, err := client.Send(ctx, packet("10.9.0.1", "10.2.0.1"))
	wantBadInput(t, err, "10.9.0.1")
	_, err = client.Send(ctx, packet("10.1.0.1", "[fd00::1]"))
	wantBadInput(t, err, "not both")
	wantBadInput(t, client.SetLink(ctx, at("a", "s"), at("b", "s"), false), "no link")
	wantBadInput(t, client.Restart(ctx, at("a", "x")), `"a/x"`)
}

func TestInterlinksAreCarriedBetweenNetworksThatShowOnlyDomains(t *testing.T) {
	t.Chdir(t.TempDir())
	first, second := configFor(t, "a"), configFor(t, "b")
	first.Control, first.Listen, second.Listen = "control", loopback.FreeAddress(t), loopback.FreeAddress(t)
	first.Peers, second.Peers = map[string]string{"b": second.Listen}, map[string]string{"a": first.Listen}
	a, b := start(t, first), start(t, second)
	client := trial.Client{Control: "control"}
	wantJourney(t, client, across, "[a/s a/g b] arrived")

	a.switches["a/g"].Probe(2, [16]byte{7})
	select {
	case nonce := <-a.probes:
		if nonce != [16]byte{7} {
			t.Error(nonce)
		}
	case <-time.After(time.Minute):
		t.Fatal("no reply to a probe across the interlink")
	}

	for _, end := range []running{a, b} {
		must(t, end.SetLink(at("a", "g"), at("b", "g"), false))
		wantJourney(t, client, across, "[a/s a/g] lost")
		must(t, end.SetLink(at("a", "g"), at("b", "g"), true))
	}
	must(t, b.SetPower(at("b", "s"), false))
	wantJourney(t, client, across, "[a/s a/g b] dropped")
	b.Close()
	wantJourney(t, client, across, "[a/s a/g] lost")
}

func TestABadConfigIsNamed(t *testing.T) {
	for want, spoil := range map[string]func(*trial.Config){
		"given twice":            func(c *trial.Config) { c.Domains[1] = c.Domains[0] },
		`"a/s" has no address`:   func(c *trial.Config) { c.Domains[0].Switches[0] = topo.Switch{Name: "s"} },
		"are both device 1":      func(c *trial.Config) { c.Domains[1].Switches = c.Domains[0].Switches },
		"not in the federation":  func(c *trial.Config) { c.Peers = map[string]string{"z": ":1"} },
		"cannot be a peer":       func(c *trial.Config) { c.Peers = map[string]string{"b": ":1"} },
		"needs a listen address": func(c *trial.Config) { c.Domains, c.Peers = c.Domains[:1], map[string]string{"b": ":1"} },
		"missing port":           func(c *trial.Config) { c.Listen = "7601" },
	} {
		config := configFor(t, "a", "b")
		spoil(&config)
		_, err := trial.Start(config)
		wantBadInput(t, err, want)
	}
}

func TestOnlyAnAbandonedControlSocketIsReplaced(t *testing.T) {
	t.Chdir(t.TempDir())
	config := configFor(t, "a")
	config.Control = "notes"
	must(t, os.WriteFile("notes", []byte("mine"), 0o600))
	_, err := trial.Start(config)
	wantBadInput(t, err, "not a socket")

	abandoned, err := net.ListenUnix("unix", &net.UnixAddr{Name: "control"})
	must(t, err)
	abandoned.SetUnlinkOnClose(false)
	abandoned.Close()
	config.Control = "control"
	if warnings := start(t, config).Warnings(); len(warnings) != 1 || !strings.Contains(warnings[0], `domain "b"`) {
		t.Errorf("warnings: %q", warnings)
	}

	other := configFor(t, "b")
	other.Control = "control"
	if _, err := trial.Start(other); err == nil || !strings.Contains(err.Error(), "already use") {
		t.Errorf("got %v", err)
	}
	wantJourney(t, trial.Client{Control: "control"}, across, "[a/s a/g] lost")
}
