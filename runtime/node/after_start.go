package node

// What a replica does once after its start, as soon as its cluster has a leader.

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pycro-sdn/pycro/internal/netdiff"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/topo"
)

// withLeader repeats a request, ever more slowly, until it succeeds.
func (n *Node) withLeader(ctx context.Context, request func(*api.Client) error) {
	for pause := 50 * time.Millisecond; clock.Sleep(ctx, pause); {
		leader, err := api.NewClient(api.ClientConfig{Addresses: []string{n.raftAddress(n.controller.Store().Status().Leader)}, TLS: n.toReplicaAPI})
		if err != nil {
			continue // there is none
		}
		err = request(leader)
		leader.Close()
		if err == nil {
			return
		}
		n.logger.Debug("will ask the leader again", "error", err)
		pause = min(2*pause, 10*time.Second)
	}
}

// shareRevocation has a name that this replica's config revokes refused by all.
func (n *Node) shareRevocation(ctx context.Context, name string) {
	warned := false
	n.withLeader(ctx, func(leader *api.Client) error {
		err := leader.Revoke(ctx, name)
		if code := api.CodeOf(err); !warned && (code == api.CodeConflict || code == api.CodeNotFound) {
			n.logger.Warn("for now a name is revoked on this replica alone", "name", name, "error", err)
			warned = true
		}
		return err
	})
}

// warnIfNetworkDiffers explains an edit that would otherwise just have no effect.
func (n *Node) warnIfNetworkDiffers(ctx context.Context, file *topo.Domain) {
	n.withLeader(ctx, func(leader *api.Client) error {
		stored, err := leader.Network(ctx)
		if err != nil {
			return err
		}
		if sections := differingSections(file, stored.Domain); len(sections) > 0 {
			n.logger.Warn("check the config", "warning", fmt.Sprintf(
				"%s differs from the stored network in its %s, and the stored one is used; `pycro topology apply` replaces it, and `pycro topology show` prints it",
				n.config.Network, strings.Join(sections, " and ")))
		}
		return nil
	})
}

func differingSections(a, b *topo.Domain) (sections []string) {
	changes, _ := netdiff.Between(withSortedLists(a), withSortedLists(b)) // both have been read, so both can be written
	for _, change := range changes {
		sections = append(sections, change.Section)
	}
	return slices.Compact(sections)
}

// withSortedLists keeps the order in a list of names, which has no effect, from counting as a difference.
func withSortedLists(d *topo.Domain) *topo.Domain {
	d = d.Clone()
	for i, h := range d.Hosts {
		if h.AllowFrom != nil {
			d.Hosts[i].AllowFrom = new(slices.Sorted(slices.Values(*h.AllowFrom)))
		}
	}
	for _, p := range d.Policies {
		slices.Sort(p.Avoid)
	}
	return d
}
