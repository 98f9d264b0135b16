package node

// What a replica does once after its start, as soon as its cluster has a leader.

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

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

// differingSections ignores the order of all but policies.
func differingSections(a, b *topo.Domain) (sections []string) {
	note := func(section string, same bool) {
		if !same {
			sections = append(sections, section)
		}
	}
	note("switches", sameSet(a.Switches, b.Switches))
	note("links", sameSet(a.Links, b.Links))
	note("borders", sameSet(a.Borders, b.Borders))
	note("hosts", sameSet(hostValues(a), hostValues(b)))
	note("meshes", slices.EqualFunc(a.Meshes, b.Meshes, topo.Mesh.Equal))
	note("bgp", a.BGP == b.BGP)
	note("policies", slices.EqualFunc(a.Policies, b.Policies, func(p, q topo.Policy) bool {
		avoidSame := sameSet(p.Avoid, q.Avoid)
		p.Avoid, q.Avoid = nil, nil
		return avoidSame && reflect.DeepEqual(p, q)
	}))
	return sections
}

// hostValue compares by what AllowFrom lists, and not by where that list lies.
type hostValue struct {
	topo.Host
	allowFrom string
}

func hostValues(d *topo.Domain) []hostValue {
	values := make([]hostValue, len(d.Hosts))
	for i, h := range d.Hosts {
		if h.AllowFrom != nil {
			values[i].allowFrom, h.AllowFrom = fmt.Sprintf("%q", slices.Sorted(slices.Values(*h.AllowFrom))), nil
		}
		values[i].Host = h
	}
	return values
}

func sameSet[T comparable](a, b []T) bool {
	balance := map[T]int{}
	for _, item := range a {
		balance[item]++
	}
	for _, item := range b {
		if balance[item]--; balance[item] < 0 {
			return false
		}
	}
	return len(a) == len(b)
}
