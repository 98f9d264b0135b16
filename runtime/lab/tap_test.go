package lab

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/topo"
)

// tap records, in the clear, what each domain receives from the others and what
// it logs. It stands between them with the lab's own certificates.
type tap struct {
	mu    sync.Mutex
	certs map[string]tls.Certificate
	heard map[string]*bytes.Buffer
}

func newTap() *tap {
	return &tap{certs: map[string]tls.Certificate{}, heard: map[string]*bytes.Buffer{}}
}

type earOf struct {
	*tap
	domain string
}

func (e earOf) Write(data []byte) (int, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.heard[e.domain] == nil {
		e.heard[e.domain] = new(bytes.Buffer)
	}
	return e.heard[e.domain].Write(data)
}

func (p *tap) text(domain string) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.heard[domain].String()
}

func (p *tap) configure(cfg *controller.Config) {
	from, trust, members, dial := cfg.Network.Name, cfg.Trust, cfg.Federation.Domains, cfg.DialPeer
	p.mu.Lock()
	p.certs[from] = cfg.PeerCert.Current()
	p.mu.Unlock()
	cfg.Logger = hclog.New(&hclog.LoggerOptions{Level: hclog.Debug, Output: earOf{p, from}})
	cfg.DialPeer = func(ctx context.Context, address string) (net.Conn, error) {
		to := members[slices.IndexFunc(members, func(m topo.Member) bool { return slices.Contains(m.Addresses, address) })].Name
		conn, err := dial(ctx, address)
		if err != nil {
			return nil, err
		}
		p.mu.Lock()
		asCallee, asCaller := trust.Server(p.certs[to], pki.Only(from, pki.Peer)), trust.Client(p.certs[from], pki.Only(to, pki.Peer))
		p.mu.Unlock()
		asCallee.NextProtos, asCaller.NextProtos = []string{"h2"}, []string{"h2"}
		outer, inner := net.Pipe()
		near, far := tls.Server(inner, asCallee), tls.Client(conn, asCaller)
		relay := func(src, dst *tls.Conn, listener string) {
			_, _ = io.Copy(io.MultiWriter(earOf{p, listener}, dst), src)
			_, _ = inner.Close(), conn.Close()
		}
		go relay(near, far, to)
		go relay(far, near, from)
		return outer, nil
	}
}

func TestNoPrivateNameReachesAnotherDomain(t *testing.T) {
	t.Parallel()
	for _, options := range treeOptions() {
		t.Run(describeOptions(options), func(t *testing.T) {
			t.Parallel()
			p := newTap()
			s := parse(t, `
domains:
  - {name: a, links: [{from: secret-of-a, to: g}]}
  - {name: x, links: [{from: w, to: secret-of-x, bandwidth: 9}, {from: secret-of-x, to: e}]}
  - {name: b, links: [{from: g, to: secret-of-b}]}
  - {name: idle, links: [{from: g, to: secret-of-idle}]}
interlinks: [{from: a/g, to: x/w}, {from: x/e, to: b/g}, {from: x/w, to: idle/g}]
flows: [{name: for-its-class, src: a/secret-of-a, dst: b/secret-of-b}]`)
			options.configure = p.configure
			l := startLabWarmOrCold(t, s, options)
			add := func(name string, bandwidth topo.Mbps) api.Flow {
				spec := l.spec("secret-of-a "+name, "a/secret-of-a", "b/secret-of-b", bandwidth)
				spec.BothDirections = true
				return l.mustAdd("a", spec)
			}
			flow := add("first", 4)
			add("too much", 20)
			l.must(l.fabric.(*model.Network).SetTableSize("x/secret-of-x", "labels", 2))
			if refused := add("table full", 0); refused.Cause != api.CauseRefused {
				t.Errorf("got %+v", refused.Outcome)
			}
			l.link(topo.LinkDown, "x/secret-of-x", "x/e")

			for i, domain := range s.Domains {
				known := p.text(domain.Name) + readAll(t, filepath.Join(l.dir, strconv.Itoa(i)))
				for _, other := range s.Domains {
					if knows := strings.Contains(known, "secret-of-"+other.Name); knows != (other == domain) {
						t.Errorf("does %s know the interior of %s? %v", domain.Name, other.Name, knows)
					}
				}
				// The tap works, since the two ends are seen to know the prefixes.
				if knows := strings.Contains(known, flow.Dst.String()); knows != (domain.Name == "a" || domain.Name == "b") {
					t.Errorf("does %s know the flow's destination? %v", domain.Name, knows)
				}
			}
			if !strings.Contains(p.text("b"), flow.Src.String()) {
				t.Error("the tap heard nothing")
			}
		})
	}
}

func readAll(t *testing.T, dir string) string {
	var all strings.Builder
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			var data []byte
			data, err = os.ReadFile(path)
			all.Write(data)
		}
		if errors.Is(err, fs.ErrNotExist) && strings.HasPrefix(filepath.Base(path), ".") {
			return nil // a running replica's temporary file
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return all.String()
}
