//go:build linux

package e2e

// A member that cheats: beside its honest controller, it makes calls of its own
// with its certificate and with what its controller knows.

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/runtime/node"
)

// stolenRate is above every flow's bandwidth, so a segment that has it shows that a cheat worked.
const stolenRate = maxBandwidth + 1

// asMember calls the leader of a domain in another's name, past the switchboard.
func (c *chaos) asMember(ctx context.Context, member, callee int, calls func(context.Context, peerpb.PeerClient)) {
	led, err := c.clients[callee].Status(ctx)
	if err != nil || !led.Serving {
		return
	}
	config, err := node.LoadConfig(filepath.Join(c.Dir, ringDomains[member], "r1.yaml"))
	check(c.t, err)
	federation, err := config.LoadFederation()
	check(c.t, err)
	cert, err := config.PeerCertificate()
	check(c.t, err)
	trust, err := pki.NewTrust(pki.Authorities(federation))
	check(c.t, err)
	terms := url.Values{"version": {"1"}, "keys": {c.keys}}
	for section, digest := range federation.Digests() {
		terms.Set(section, digest)
	}
	conn, err := grpc.NewClient("passthrough:///"+c.addresses.Replace(fmt.Sprintf("127.1.%d.%s:7500", callee+1, led.Replica[1:])),
		grpc.WithTransportCredentials(credentials.NewTLS(trust.Client(cert, pki.Only(ringDomains[callee], pki.Peer)))))
	check(c.t, err)
	defer conn.Close()
	calls(metadata.AppendToOutgoingContext(ctx, "pycro-terms", terms.Encode()), peerpb.NewPeerClient(conn))
}

// cheat has a domain misuse its committed paths on both other domains. It reports
// whether some call got past the terms, to the room that it was meant for.
func (c *chaos) cheat(member int, patience time.Duration) (heard bool) {
	ctx, cancel := context.WithTimeout(c.t.Context(), patience)
	defer cancel()
	own, _ := c.clients[member].Overview(ctx)
	segments := slices.DeleteFunc(own.Segments, func(s api.Segment) bool { return s.State != api.SegmentCommitted })
	for _, callee := range []int{(member + 1) % 3, (member + 2) % 3} {
		// An interlink is named after the domain that comes first in the ring.
		between := ringDomains[member]
		if callee != (member+1)%3 {
			between = ringDomains[callee]
		}
		c.asMember(ctx, member, callee, func(ctx context.Context, victim peerpb.PeerClient) {
			if _, err := victim.Audit(ctx, &peerpb.Inventory{}); err != nil {
				return
			}
			for _, s := range segments[:min(len(segments), 12)] {
				heard = true
				c.misuse(ctx, victim, s, &peerpb.Crossing{Path: s.Path, Interlink: between}, s.Source == ringDomains[member])
			}
		})
	}
	return heard
}

func (c *chaos) misuse(ctx context.Context, victim peerpb.PeerClient, s api.Segment, crossing *peerpb.Crossing, ownPath bool) {
	// A repeated step may be answered as done. The watch looks for the rate.
	for _, action := range []peerpb.Step_Action{peerpb.Step_RESERVE, peerpb.Step_COMMIT, peerpb.Step_SHRINK} {
		_, _ = victim.Advance(ctx, &peerpb.Step{Crossing: crossing, Action: action, Mbps: stolenRate})
	}
	refusals := map[string]error{}
	_, refusals["a path's id on another result"] = victim.Extend(ctx, &peerpb.Extension{Crossing: crossing, Source: s.Source, Tree: rand.Text(), Label: 16})
	if !ownPath {
		_, refusals["another's price"] = victim.Reprice(ctx, &peerpb.Tally{Crossing: &peerpb.Crossing{Path: s.Path}})
		_, refusals["another's bottleneck"] = victim.Compute(ctx, &peerpb.Computation{
			Id: rand.Text(), Members: ringDomains, Kind: &peerpb.Computation_Bottleneck_{Bottleneck: &peerpb.Computation_Bottleneck{Path: s.Path}},
		})
	}
	for what, err := range refusals {
		if code := status.Code(err); code == codes.OK || code == codes.Internal {
			c.t.Errorf("a cheat asked for %s, with %+v, and got %v", what, s, err)
		}
	}
}

// cheatOnce makes sure that no run passes because its cheats were never heard.
func (c *chaos) cheatOnce(member int) {
	WaitFor(c.t, "a cheat to be heard", func() error {
		if !c.cheat(member, 5*time.Second) {
			return errors.New("it has no path, or reaches no leader")
		}
		return nil
	})
}
