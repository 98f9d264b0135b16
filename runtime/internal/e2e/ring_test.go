//go:build linux

package e2e

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/trial"
)

var ringDomains = []string{"alpha", "beta", "gamma"}

// ringScript defines `ring PYCRO A B C`, which has that binary write the files
// of three domains with so many replicas each, and starts their switches. The
// ring is narrow enough for flows to compete. What more_network prints follows the first host.
const ringScript = `
start() { for r; do pycro serve -c $r.yaml 2>> $r.log & echo $! > $r.pid; done; }
stop() { for r; do kill $(cat $r.pid); wait $(cat $r.pid); done; }
more_network() { :; }
ring() {
  local maker=$1 n=1
  echo interlinks: > interlinks.yaml
  for pair in alpha:beta beta:gamma gamma:alpha; do
    domain=${pair%:*}
    shift
    "$maker" init $domain --prefix 10.$n.0.0/16 $(for r in $(seq $1); do echo --replica r$r=127.1.$n.$r; done)
    cat > $domain/network.yaml <<END
name: $domain
switches:
  - {name: edge, address: 127.1.$n.100:9559, device_id: 1}
  - {name: core, address: 127.1.$n.100:9559, device_id: 2}
  - {name: gw, address: 127.1.$n.100:9559, device_id: 3}
links:
  - {from: edge, to: core, bandwidth: 100}
  - {from: core, to: gw, bandwidth: 60}
  - {from: edge, to: gw, cost: 5, bandwidth: 40}
hosts:
  - {prefix: 10.$n.0.0/16, switch: edge}
$(more_network $n)
END
    echo "  - {name: $domain, from: $domain/gw, to: ${pair#*:}/core}" >> interlinks.yaml
    n=$((n + 1))
  done
  "$maker" init federation {alpha,beta,gamma}/card.yaml --interlinks interlinks.yaml
  for domain in alpha beta gamma; do cp federation.yaml $domain/; done
  pycro switch {alpha,beta,gamma}/network.yaml > switch.log 2>&1 &
}
`

// A ring is a site on which ringScript has run.
type ring struct {
	*Site
	t        *testing.T
	switches trial.Client
	clients  []*api.Client // by domain
}

func newRing(t *testing.T, site *Site) *ring {
	return &ring{Site: site, t: t, switches: trial.Client{Control: filepath.Join(site.Dir, "pycro-switch.sock")}}
}

// settle returns each domain's overview once all are whole, and at rest twice running.
func (r *ring) settle() (overviews []api.Overview) {
	calm := 0
	WaitFor(r.t, "all domains to settle", func() error {
		overviews, calm = nil, calm+1
		for _, client := range r.clients {
			o, err := client.Overview(r.t.Context())
			if s := o.Status; err != nil || !s.Settled || s.Switches.Connected != s.Switches.Total ||
				slices.ContainsFunc(s.Peers, func(p api.Peer) bool { return !p.Connected }) ||
				slices.ContainsFunc(o.Arcs, func(a api.Arc) bool { return a.Down }) {
				calm = 0
				return errors.Join(err, fmt.Errorf("%+v", s))
			}
			overviews = append(overviews, o)
		}
		if calm < 3 {
			return errors.New("not calm for long enough")
		}
		return nil
	})
	return overviews
}

func (r *ring) send(ctx context.Context, flow api.FlowSpec, port int) (trial.Journey, error) {
	return r.switches.Send(ctx, trial.Packet{
		Src: netip.AddrPortFrom(flow.Src.Addr(), uint16(1024+port%60000)), Dst: netip.AddrPortFrom(flow.Dst.Addr(), 9), DSCP: *cmp.Or(flow.DSCP, new(uint8)),
	})
}
