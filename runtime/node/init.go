package node

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

const (
	defaultPort   = 7400
	authorityFile = "authority.pem"

	secret  fs.FileMode = 0o600
	private fs.FileMode = 0o640
	public  fs.FileMode = 0o644
)

const networkText = `# The private network of one domain. No other domain sees this file.
name: %s

# Each switch, and its P4Runtime server.
# switches:
#   - {name: edge, address: 192.0.2.11:9559, device_id: 1}
#   - {name: gw, address: 192.0.2.12:9559, device_id: 1}
# links:
#   - {from: edge, from_port: 2, to: gw, to_port: 1, cost: 1, bandwidth: 10G}
# This domain's end of each interlink in the federation file.
# borders:
#   - {interlink: to-beta, port: 2, bandwidth: 10G}
# Where traffic starts and ends.
# hosts:
#   - {prefix: 10.1.0.0/24, switch: edge, port: 1}
# The first policy that matches a flow applies.
# policies:
#   - {match: {class: bulk}, transit: false}
`

// ParseReplica reads "name=host" or "name=host:port". The replica takes three
// ports in a row, from 7400 by default: peer, Raft and API.
func ParseReplica(text string) (Replica, error) {
	name, address, _ := strings.Cut(text, "=")
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		host, port = strings.Trim(address, "[]"), strconv.Itoa(defaultPort)
	}
	first, err := strconv.Atoi(port)
	if err != nil || host == "" {
		return Replica{}, textfile.Errorf("", "replica %s is not of the form name=host or name=host:port", textfile.Quote(text))
	}
	nth := func(n int) string { return net.JoinHostPort(host, strconv.Itoa(first+n)) }
	return Replica{Name: name, Peer: nth(0), Raft: nth(1), API: nth(2)}, nil
}

// NewDomain is what [Init] needs to know.
type NewDomain struct {
	Name     string
	Prefixes []netip.Prefix
	Replicas []Replica
	// Data is where the replicas' data directories go; the default is "data",
	// beside the configs.
	Data string
}

// Init writes into dir a new domain's authority, certificates, public card,
// an empty network and a config for each replica. Like every Init function,
// it overwrites nothing, and returns the paths that it wrote.
func Init(dir string, d NewDomain) ([]string, error) {
	if len(d.Replicas) == 0 {
		return nil, textfile.Errorf("", "a domain needs at least one replica")
	}
	authority, err := pki.NewAuthority(d.Name)
	if err != nil {
		return nil, err
	}
	card := topo.Member{Name: d.Name, Prefixes: d.Prefixes, CA: authority.CertPEM()}
	config := Config{
		Version: configVersion, Domain: d.Name, Replicas: d.Replicas, ReturnFlows: []string{"*"},
		Federation: "federation.yaml", Network: "network.yaml", Keys: "keys.pem",
		Certificates: Certificates{Peer: "peer.pem", Operator: "admin.pem"},
	}
	files := batch{dir: dir}
	for _, r := range d.Replicas {
		card.Addresses = append(card.Addresses, r.Peer)
		if err := files.addReplica(authority, config, r, cmp.Or(d.Data, "data")); err != nil {
			return nil, err
		}
	}
	if err := (&topo.Federation{Domains: []topo.Member{card}}).Validate(); err != nil {
		return nil, err
	}
	files.add("card.yaml", public, card.YAML)
	files.add("ca.crt", public, func() ([]byte, error) { return []byte(card.CA), nil })
	files.add(config.Network, private, func() ([]byte, error) { return fmt.Appendf(nil, networkText, yamlText(d.Name)), nil })
	files.add(authorityFile, secret, authority.PEM)
	files.addCertificate(config.Certificates.Peer, authority, pki.Peer, d.Name)
	files.addCertificate(config.Certificates.Operator, authority, pki.Operator, "admin")
	return files.write()
}

// InitReplica writes the config and certificate of a further replica, beside
// an existing replica's config and with its settings. The authority defaults
// to the one that [Init] left there.
func InitReplica(configPath, authorityPath string, r Replica) ([]string, error) {
	config, err := readConfig(configPath)
	if err != nil {
		return nil, err
	}
	files := batch{dir: filepath.Dir(configPath)}
	authority, err := pki.LoadAuthority(cmp.Or(authorityPath, filepath.Join(files.dir, authorityFile)))
	if err != nil {
		return nil, textfile.Errorf("", "the domain's authority: %v", err)
	}
	config.Replicas, config.Join, config.Listen = append(config.Replicas, r), true, Listen{}
	if err := files.addReplica(authority, *config, r, filepath.Dir(config.Data)); err != nil {
		return nil, err
	}
	return files.write()
}

// InitCertificate writes a new key and certificate to path, for the role
// "peer", "replica", "operator" or "viewer". Hosts are the names under which browsers
// and scrapers reach a replica.
func InitCertificate(path, authorityPath, role, name string, hosts []string) ([]string, error) {
	authority, err := issuer(authorityPath, role, name)
	if err != nil {
		return nil, err
	}
	files := batch{dir: filepath.Dir(path)}
	files.addCertificate(filepath.Base(path), authority, pki.Role(role), name, hosts...)
	return files.write()
}

// issuer checks a request for a certificate, and opens the authority.
func issuer(authorityPath, role, name string) (*pki.Authority, error) {
	nameErr := checkHolder("", name)
	if pki.Role(role) == pki.Peer && topo.CheckDomainName(name) == nil {
		nameErr = nil
	}
	if err := cmp.Or(required("role", role), oneOf("role", pki.Role(role), pki.Roles()...), nameErr); err != nil {
		return nil, err
	}
	authority, err := pki.LoadAuthority(authorityPath)
	if err != nil {
		return nil, textfile.Errorf("", "the domain's authority: %v", err)
	}
	return authority, nil
}

// InitAuthority writes a further authority for a domain, to take over from its
// present one: the key to path, and beside it the certificate, ending in ".crt".
func InitAuthority(path, domain string) ([]string, error) {
	if err := at("", topo.CheckDomainName(domain)); err != nil {
		return nil, err
	}
	authority, err := pki.NewAuthority(domain)
	if err != nil {
		return nil, err
	}
	files, name := batch{dir: filepath.Dir(path)}, filepath.Base(path)
	files.add(name, secret, authority.PEM)
	files.add(strings.TrimSuffix(name, ".pem")+".crt", public, func() ([]byte, error) { return []byte(authority.CertPEM()), nil })
	return files.write()
}

// InitFederation checks a federation, and writes it to path.
func InitFederation(path string, f *topo.Federation) ([]string, error) {
	if err := f.Validate(); err != nil {
		return nil, err
	}
	if _, err := (&Config{Federation: path}).trust(f); err != nil {
		return nil, err
	}
	files := batch{dir: filepath.Dir(path)}
	files.add(filepath.Base(path), public, f.YAML)
	return files.write()
}

// A batch is a set of new files, of which all or none are written.
type batch struct {
	dir   string
	files []newFile
}

type newFile struct {
	path    string
	mode    fs.FileMode
	content func() ([]byte, error)
}

func (b *batch) add(name string, mode fs.FileMode, content func() ([]byte, error)) {
	b.files = append(b.files, newFile{filepath.Join(b.dir, name), mode, content})
}

func (b *batch) addCertificate(file string, authority *pki.Authority, role pki.Role, name string, hosts ...string) {
	b.add(file, secret, func() ([]byte, error) {
		cert, err := authority.Issue(role, name, hosts...)
		if err != nil {
			return nil, err
		}
		return pki.Encode(cert)
	})
}

func (b *batch) addReplica(authority *pki.Authority, c Config, r Replica, dataParent string) error {
	c.Replica, c.Data, c.Certificates.Replica = r.Name, filepath.Join(dataParent, r.Name), r.Name+".pem"
	if err := c.validate(); err != nil {
		return err
	}
	host, _, _ := net.SplitHostPort(r.API)
	b.add(r.Name+".yaml", public, c.render)
	b.addCertificate(c.Certificates.Replica, authority, pki.Replica, r.Name, host)
	return nil
}

func (b *batch) write() (written []string, err error) {
	planned := map[string]bool{}
	for _, f := range b.files {
		if planned[f.path] {
			return nil, textfile.Errorf("", "%s would have two uses; give the replica another name", f.path)
		}
		planned[f.path] = true
		if _, err := os.Lstat(f.path); err == nil {
			return nil, textfile.Errorf("", "%s already exists, so nothing was written", f.path)
		}
	}
	if err := os.MkdirAll(b.dir, 0o750); err != nil {
		return nil, err
	}
	for _, f := range b.files {
		if err := f.create(); err != nil {
			for _, path := range written {
				err = errors.Join(err, os.Remove(path))
			}
			return nil, err
		}
		written = append(written, f.path)
	}
	return written, nil
}

func (f newFile) create() error {
	content, err := f.content()
	if err != nil {
		return err
	}
	file, err := os.OpenFile(f.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, f.mode)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(f.path))
	}
	return nil
}
