// Package node runs one replica of a domain's controller from its config file,
// and writes the files that a new domain needs.
package node

import (
	"cmp"
	"path/filepath"
	"slices"
	"time"

	"github.com/pycro-sdn/pycro/bignum"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

const configVersion = 1

// Config is a replica's config file. A zero setting takes its default.
type Config struct {
	Version int    `yaml:"version"`
	Domain  string `yaml:"domain"`
	// Replica names this replica's entry in Replicas.
	Replica  string    `yaml:"replica"`
	Replicas []Replica `yaml:"replicas"`
	// Join makes a replica with no data wait to be joined, where it would
	// otherwise found a cluster with Replicas.
	Join   bool   `yaml:"join"`
	Listen Listen `yaml:"listen"`

	// Paths, relative to the config file.
	Federation   string       `yaml:"federation"`
	Network      string       `yaml:"network"`
	Keys         string       `yaml:"keys"`
	Data         string       `yaml:"data"`
	Certificates Certificates `yaml:"certificates"`
	// BGPSecrets has the TCP MD5 keys of the sites' routers.
	BGPSecrets string `yaml:"bgp_secrets"`

	// Revoked names holders whose certificates open nothing. The replica passes them on to its cluster.
	Revoked  []string `yaml:"revoked"`
	Switches Switches `yaml:"switches"`
	// Require is empty, or strict or sealed to refuse a federation with another protocol.
	Require topo.Protocol `yaml:"require"`
	// RefuseTwoParty keeps this domain out of sealed's form for two, which catches no cheat.
	RefuseTwoParty bool `yaml:"refuse_two_party"`
	// RefuseOldPeers refuses the paths of domains on a release that does not bind them to their results.
	RefuseOldPeers bool     `yaml:"refuse_old_peers"`
	Budgets        []Budget `yaml:"budgets"`

	ReturnFlows []string      `yaml:"return_flows"`
	SharedTrees []string      `yaml:"shared_trees"`
	Kernel      bignum.Kernel `yaml:"kernel"`
	Log         Log           `yaml:"log"`
	Timers      Timers        `yaml:"timers"`
	Limits      Limits        `yaml:"limits"`

	doc *textfile.Doc
}

// Replica says where a replica is reached by other domains, by its fellow
// replicas and by operators.
type Replica struct {
	Name string `yaml:"name"`
	Peer string `yaml:"peer"`
	Raft string `yaml:"raft"`
	API  string `yaml:"api"`
}

// Listen holds the addresses to bind. The defaults are those of the replica's
// own entry. Local is for plain HTTP with a token, and BGP for the sites' routers.
// Each of those two is off when empty.
type Listen struct {
	Peer  string `yaml:"peer"`
	Raft  string `yaml:"raft"`
	API   string `yaml:"api"`
	Local string `yaml:"local"`
	BGP   string `yaml:"bgp"`
}

// Certificates are paths of files that each hold a certificate and its key.
// Only the command line uses Operator.
type Certificates struct {
	Peer     string `yaml:"peer"`
	Replica  string `yaml:"replica"`
	Operator string `yaml:"operator"`
}

// Switches says what to load into the switches, and how to connect to them.
type Switches struct {
	// Pipeline is "builtin", "keep", or "files" for P4Info and DeviceConfig.
	Pipeline     string     `yaml:"pipeline"`
	P4Info       string     `yaml:"p4info"`
	DeviceConfig string     `yaml:"device_config"`
	TLS          *SwitchTLS `yaml:"tls"`
}

// SwitchTLS holds paths of PEM files. Key defaults to Certificate, and
// ServerName to the host of each switch's address.
type SwitchTLS struct {
	CA          string `yaml:"ca"`
	Certificate string `yaml:"certificate"`
	Key         string `yaml:"key"`
	ServerName  string `yaml:"server_name"`
}

// Log sets the level (debug, info, warn, error) and the format (text, json).
type Log struct {
	Level  string `yaml:"level"`
	Format string `yaml:"format"`
}

// Timers are explained in the config file that [Init] writes.
type Timers struct {
	Election     time.Duration `yaml:"election" text:"positive"`
	Probe        time.Duration `yaml:"probe" text:"positive"`
	LinkHoldDown time.Duration `yaml:"link_hold_down" text:"positive"`
	Heartbeat    time.Duration `yaml:"heartbeat" text:"positive"`
	Silence      time.Duration `yaml:"silence" text:"positive"`
	Hold         time.Duration `yaml:"hold" text:"positive"`
}

// Limits are explained in the config file that [Init] writes.
type Limits struct {
	Flows            int `yaml:"flows" text:"positive"`
	PeerComputations int `yaml:"peer_computations" text:"positive"`
	PeerPaths        int `yaml:"peer_paths" text:"positive"`
	PeerHolds        int `yaml:"peer_holds" text:"positive"`
	CachedTrees      int `yaml:"cached_trees" text:"positive"`
	IdleProbes       int `yaml:"idle_probes" text:"positive"`
	BusyProbes       int `yaml:"busy_probes" text:"positive"`
}

// LoadConfig reads and checks a config file, resolves its paths and fills in
// the addresses to bind. It opens none of the files that the config names.
func LoadConfig(path string) (*Config, error) {
	c, err := readConfig(path)
	if err != nil {
		return nil, err
	}
	own := c.own()
	c.Listen.Peer = cmp.Or(c.Listen.Peer, own.Peer)
	c.Listen.Raft = cmp.Or(c.Listen.Raft, own.Raft)
	c.Listen.API = cmp.Or(c.Listen.API, own.API)
	paths := []*string{
		&c.Federation, &c.Network, &c.Keys, &c.Data, &c.BGPSecrets, &c.Switches.P4Info, &c.Switches.DeviceConfig,
		&c.Certificates.Peer, &c.Certificates.Replica, &c.Certificates.Operator,
	}
	if t := c.Switches.TLS; t != nil {
		paths = append(paths, &t.CA, &t.Certificate, &t.Key)
	}
	for _, p := range paths {
		if *p != "" && !filepath.IsAbs(*p) {
			*p = filepath.Join(filepath.Dir(path), *p)
		}
	}
	return c, nil
}

func readConfig(path string) (*Config, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return parseConfig(path, data)
}

func parseConfig(name string, data []byte) (*Config, error) {
	c := new(Config)
	var err error
	c.doc, err = textfile.Decode(name, data, c)
	// A later version's new keys are not the fault to report.
	if c.Version > configVersion {
		return nil, &textfile.Error{File: name, Path: "version", Message: laterVersion(c.Version)}
	}
	if err != nil {
		return nil, err
	}
	if err := c.validate(); err != nil {
		return nil, c.doc.Locate(err)
	}
	return c, nil
}

func (c *Config) own() Replica {
	if i := slices.IndexFunc(c.Replicas, func(r Replica) bool { return r.Name == c.Replica }); i >= 0 {
		return c.Replicas[i]
	}
	return Replica{}
}

// errorf blames a setting, by its line if the config came from a file.
func (c *Config) errorf(setting, format string, args ...any) error {
	if c.doc == nil {
		return textfile.Errorf(setting, format, args...)
	}
	return c.doc.Errorf(setting, format, args...)
}
