package node

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pycro-sdn/pycro/bignum"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/runtime/internal/web/httpapi"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

const (
	pipelineBuiltin = "builtin"
	pipelineKeep    = "keep"
	pipelineFiles   = "files"

	maxReplicas = 15
	minTimer    = 10 * time.Millisecond
	maxTimer    = 24 * time.Hour
	maxLimit    = 1 << 20
)

var (
	// Holders of certificates give their names to files.
	holderName = regexp.MustCompile(`^[\pL\pN][\pL\pN._@-]{0,62}$`)
	hostName   = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}$`)
)

func laterVersion(version int) string {
	return fmt.Sprintf("the config has version %d, and this release reads version %d", version, configVersion)
}

func (c *Config) validate() error {
	if c.Version != configVersion {
		return textfile.Errorf("version", "a replica's config starts with `version: %d`; `pycro init` writes one", configVersion)
	}
	return cmp.Or(
		at("domain", topo.CheckDomainName(c.Domain)),
		checkHolder("replica", c.Replica),
		c.validateReplicas(),
		c.Listen.validate(),
		required("federation", c.Federation),
		required("network", c.Network),
		required("data", c.Data),
		required("certificates.peer", c.Certificates.Peer),
		required("certificates.replica", c.Certificates.Replica),
		c.validateLists(),
		c.Switches.validate(),
		oneOf("require", c.Require, topo.Strict, topo.Sealed),
		c.validateBudgets(),
		oneOf("kernel", c.Kernel, bignum.Auto, bignum.IFMA, bignum.AVX512, bignum.AVX2, bignum.GMP, bignum.Go),
		oneOf("log.level", c.Log.Level, "debug", "info", "warn", "error"),
		oneOf("log.format", c.Log.Format, "text", "json"),
		c.Timers.validate(),
		c.Limits.validate(),
	)
}

func (c *Config) validateReplicas() error {
	if len(c.Replicas) == 0 || len(c.Replicas) > maxReplicas {
		return textfile.Errorf("replicas", "there are %d replicas; a domain has 1 to %d", len(c.Replicas), maxReplicas)
	}
	var names []string
	taken := map[string]bool{}
	for i, r := range c.Replicas {
		path := fmt.Sprintf("replicas[%d].", i)
		if err := checkHolder(path+"name", r.Name); err != nil {
			return err
		}
		if slices.Contains(names, r.Name) {
			return textfile.Errorf(path+"name", "replica %q is repeated", r.Name)
		}
		names = append(names, r.Name)
		for _, field := range [][2]string{{"peer", r.Peer}, {"raft", r.Raft}, {"api", r.API}} {
			setting, address := path+field[0], field[1]
			if err := cmp.Or(required(setting, address), checkAddress(setting, address, false)); err != nil {
				return err
			}
			if taken[address] {
				return textfile.Errorf(setting, "address %q is used twice", address)
			}
			taken[address] = true
		}
	}
	if !slices.Contains(names, c.Replica) {
		return textfile.Errorf("replica", "%q is not among the replicas%s", c.Replica, textfile.Suggest(c.Replica, names))
	}
	return nil
}

func (l Listen) validate() error {
	err := cmp.Or(
		checkAddress("listen.peer", l.Peer, true), checkAddress("listen.raft", l.Raft, true),
		checkAddress("listen.api", l.API, true), checkAddress("listen.local", l.Local, true), checkBGPAddress(l.BGP))
	if err != nil || l.Local == "" {
		return err
	}
	return at("listen.local", httpapi.CheckLoopback(l.Local))
}

func (c *Config) validateLists() error {
	for i, name := range c.Revoked {
		setting := fmt.Sprintf("revoked[%d]", i)
		if (pki.Identity{Domain: c.Domain, Name: c.Replica}).Named(name) {
			return textfile.Errorf(setting, "%q is this replica", name)
		}
		if err := topo.CheckName("certificate", name); err != nil {
			return at(setting, err)
		}
	}
	for i, domain := range c.ReturnFlows {
		if err := topo.CheckDomainName(domain); err != nil && domain != "*" {
			return at(fmt.Sprintf("return_flows[%d]", i), err)
		}
	}
	for i, class := range c.SharedTrees {
		if err := topo.CheckName("class", class); err != nil {
			return at(fmt.Sprintf("shared_trees[%d]", i), err)
		}
	}
	return nil
}

func (s Switches) validate() error {
	if err := oneOf("switches.pipeline", s.Pipeline, pipelineBuiltin, pipelineKeep, pipelineFiles); err != nil {
		return err
	}
	if s.TLS != nil && s.TLS.Key != "" && s.TLS.Certificate == "" {
		return textfile.Errorf("switches.tls.key", "needs a certificate")
	}
	if s.Pipeline == pipelineFiles {
		return cmp.Or(required("switches.p4info", s.P4Info), required("switches.device_config", s.DeviceConfig))
	}
	if s.P4Info != "" || s.DeviceConfig != "" {
		return textfile.Errorf("switches.pipeline", "p4info and device_config need `pipeline: %s`", pipelineFiles)
	}
	return nil
}

func (t Timers) validate() error {
	timer := func(name string, value time.Duration) error { return within("timers."+name, value, minTimer, maxTimer) }
	return cmp.Or(timer("election", t.Election), timer("probe", t.Probe), timer("link_hold_down", t.LinkHoldDown),
		timer("heartbeat", t.Heartbeat), timer("silence", t.Silence), timer("hold", t.Hold))
}

func (l Limits) validate() error {
	limit := func(name string, value int) error { return within("limits."+name, value, 1, maxLimit) }
	return cmp.Or(limit("flows", l.Flows), limit("peer_computations", l.PeerComputations), limit("peer_paths", l.PeerPaths),
		limit("peer_holds", l.PeerHolds), limit("cached_trees", l.CachedTrees), limit("idle_probes", l.IdleProbes), limit("busy_probes", l.BusyProbes))
}

func at(setting string, err error) error {
	if err == nil {
		return nil
	}
	return textfile.Errorf(setting, "%v", err)
}

func required(setting, value string) error {
	if value == "" {
		return textfile.Errorf(setting, "is missing")
	}
	return nil
}

func within[T int | time.Duration](setting string, value, low, high T) error {
	if value != 0 && (value < low || value > high) {
		return textfile.Errorf(setting, "%v is not between %v and %v", value, low, high)
	}
	return nil
}

func oneOf[T ~string](setting string, value T, known ...T) error {
	if value == "" || slices.Contains(known, value) {
		return nil
	}
	var words []string
	for _, word := range known {
		words = append(words, string(word))
	}
	return textfile.Errorf(setting, "unknown value %s; it takes %s", textfile.Quote(string(value)), strings.Join(words, ", "))
}

func checkHolder(setting, name string) error {
	if name != "" && !holderName.MatchString(name) {
		return textfile.Errorf(setting, "name %s is not up to 63 letters and digits, with '.', '_', '@' or '-' after the first", textfile.Quote(name))
	}
	return required(setting, name)
}

// checkAddress allows "every interface" only in an address to bind.
func checkAddress(setting, address string, bind bool) error {
	if address == "" {
		return nil
	}
	host, port, err := net.SplitHostPort(address)
	number, _ := strconv.Atoi(port)
	ip, notIP := netip.ParseAddr(host)
	switch {
	case err != nil || number < 1 || number > 65535 || host != "" && notIP != nil && !hostName.MatchString(host):
		return textfile.Errorf(setting, "%s is not of the form host:port", textfile.Quote(address))
	case !bind && (host == "" || ip.IsUnspecified()):
		return textfile.Errorf(setting, "others cannot connect to %q; name a host here, and put that address under listen", address)
	}
	return nil
}
