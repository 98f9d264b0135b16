package controller

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/internal/loopback"
	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// joinedAt is the federation of the cluster with a neighbour, which never answers.
func joinedAt(gateway string) *topo.Federation {
	return &topo.Federation{
		Protocol: topo.Sealed, Domains: []topo.Member{{Name: "d"}, {Name: "z"}},
		Interlinks: []topo.Interlink{{Name: "dz", From: topo.Endpoint{Domain: "d", Switch: gateway}, To: topo.Endpoint{Domain: "z", Switch: "t"}}},
	}
}

// withSwitches is a network whose switches never answer.
func (c *cluster) withSwitches(names ...string) *topo.Domain {
	d, address := &topo.Domain{Name: "d"}, loopback.FreeAddress(c)
	for i, name := range names {
		d.Switches = append(d.Switches, topo.Switch{Name: name, Address: address, DeviceID: uint64(i + 1)})
	}
	return d
}

func (c *cluster) applyNetwork(d *topo.Domain) {
	c.Helper()
	_, err := c.leader().Service().ApplyNetwork(c.Context(), api.Network{Domain: d})
	must(c.T, err)
}

func (c *cluster) putInForce(f *topo.Federation, borders ...topo.Border) {
	c.Helper()
	must(c.T, f.Validate())
	_, err := c.leader().Service().ApplyFederation(c.Context(), api.FederationProposal{Federation: f, Borders: borders, Now: true})
	must(c.T, err)
	time.Sleep(time.Second)
}

func (c *cluster) save() []byte {
	c.Helper()
	var saved bytes.Buffer
	must(c.T, c.leader().Store().Save(c.Context(), &saved))
	return saved.Bytes()
}

func (c *cluster) restore(saved []byte) error {
	return c.leader().Store().Restore(c.Context(), bytes.NewReader(saved))
}

func (c *cluster) network() *topo.Domain {
	c.Helper()
	network, err := c.leader().Service().Network(c.Context())
	must(c.T, err)
	return network.Domain
}

// store commits commands unchecked, as a leader of an earlier release could have, and starts a new leadership.
func (c *cluster) store(commands ...state.Command) {
	c.Helper()
	l := c.leader().current()
	for _, command := range commands {
		data, err := command.Encode()
		must(c.T, err)
		refusal, err := l.store.Apply(c.Context(), data)
		must(c.T, errors.Join(refusal, err))
	}
	l.term.End()
	time.Sleep(10 * time.Second)
}

// onAnyReplica repeats a request as the API does, until the replica that leads answers it.
func (c *cluster) onAnyReplica(request func(*Controller) error) (err error) {
	for i := range 300 {
		if err = request(c.replicas[i%len(c.replicas)]); api.CodeOf(err) != api.CodeNotLeader {
			break
		}
		time.Sleep(50 * time.Millisecond)
	}
	return err
}

func TestSnapshotThatDoesNotFitTheFederationIsRefusedAndChangesNothing(t *testing.T) {
	inCluster(t, 1, nil, func(c *cluster) {
		c.applyNetwork(c.withSwitches("s"))
		saved := c.save()
		c.applyNetwork(c.withSwitches("s", "new"))
		c.putInForce(joinedAt("new"))
		before := c.leader().current()
		if err := c.restore(saved); !errors.Is(err, raft.ErrRefused) || !strings.Contains(err.Error(), `"dz" ends at switch "new"`) {
			c.Errorf("got %v", err)
		}
		if c.leader().current() != before || len(c.network().Switches) != 2 {
			c.Errorf("the refusal ended the leadership, or left %v", c.network())
		}
	})
}

func TestRestoreKeepsThePortsOfInterlinksThatCameOrMovedSince(t *testing.T) {
	for name, earlier := range map[string]*topo.Federation{"came": nil, "moved": joinedAt("s")} {
		t.Run(name, func(t *testing.T) {
			inCluster(t, 1, nil, func(c *cluster) {
				c.applyNetwork(c.withSwitches("s", "new", "retired"))
				if earlier != nil {
					c.putInForce(earlier, topo.Border{Interlink: "dz", Port: 3})
				}
				saved, cabled := c.save(), topo.Border{Interlink: "dz", Port: 7, Bandwidth: 40}
				c.putInForce(joinedAt("new"), cabled)
				now := c.withSwitches("s", "new")
				now.Borders = []topo.Border{cabled}
				c.applyNetwork(now)
				must(c.T, c.restore(saved))
				if got := c.network(); len(got.Switches) != 3 || !slices.Equal(got.Borders, now.Borders) {
					c.Errorf("got %+v", got)
				}
			})
		})
	}
}

// startedUnder has a cluster start from files, with the border of joinedAt on a port.
func startedUnder(t *testing.T, f *topo.Federation, port uint32) func(*Config) {
	must(t, f.Validate())
	network := (&cluster{T: t}).withSwitches("s", "new")
	network.Borders = []topo.Border{{Interlink: "dz", Port: port}}
	return func(cfg *Config) { cfg.Federation, cfg.Network = f, network.Clone() }
}

func (c *cluster) cable(port uint32) {
	c.Helper()
	network := c.network().Clone()
	network.Borders[0].Port = port
	c.applyNetwork(network)
}

func (c *cluster) expectPortAfterRestoring(saved []byte, port uint32) {
	c.Helper()
	must(c.T, c.restore(saved))
	if got := c.network().Borders; len(got) != 1 || got[0].Port != port {
		c.Errorf("the borders are %+v, and the cable is in port %d", got, port)
	}
}

func TestRestoreKeepsThePortOfAnInterlinkThatMovedWithoutFederationApply(t *testing.T) {
	var early, used, late []byte
	inCluster(t, 1, startedUnder(t, joinedAt("s"), 3), func(c *cluster) {
		early = c.save()
		key := state.Key{Path: "p", Entry: "dz"}
		segment := state.Segment{Key: key, Claim: state.Claim{Source: "z"}, Hops: []state.Hop{{Switch: "s", In: 3, Out: 1}}, Label: 99}
		must(c.T, c.leader().current().term.Log.Apply(state.Command{Hold: &state.Hold{Segment: segment, MaxPaths: 1, MaxHolds: 1}}))
		used = c.save()
		c.cable(7)
		late = c.save()
		c.expectPortAfterRestoring(early, 7)
		c.expectPortAfterRestoring(used, 7)
	})
	t.Run("a new cluster's file is newer", func(t *testing.T) {
		inCluster(t, 1, startedUnder(t, joinedAt("new"), 9), func(c *cluster) { c.expectPortAfterRestoring(used, 9) })
	})
	t.Run("a new cluster's file is older", func(t *testing.T) {
		inCluster(t, 1, startedUnder(t, joinedAt("s"), 2), func(c *cluster) {
			c.expectPortAfterRestoring(used, 3)
			c.expectPortAfterRestoring(late, 7)
		})
	})
}

// saveWith returns a snapshot of another cluster, which has these settings.
func saveWith(t *testing.T, settings state.Settings) (saved []byte) {
	inCluster(t, 1, nil, func(c *cluster) {
		c.applyNetwork(c.withSwitches("s"))
		must(c.T, c.leader().current().term.Log.Apply(state.Command{SetSettings: &settings}))
		saved = c.save()
	})
	return saved
}

func TestNewClusterKeepsWhatWasRevokedAndAppliedInItBeforeARestore(t *testing.T) {
	alone := &topo.Federation{Protocol: topo.Sealed, Domains: []topo.Member{{Name: "d"}}}
	must(t, alone.Validate())
	saved := saveWith(t, state.Settings{Revision: 50, Federation: alone, Revoked: []string{"eve"}})
	inCluster(t, 1, nil, func(c *cluster) {
		c.applyNetwork(c.withSwitches("s"))
		cabled := topo.Border{Interlink: "dz", Port: 7}
		c.putInForce(joinedAt("s"), cabled)
		must(c.T, c.leader().Service().SetRevoked(c.Context(), "mallory", true))
		must(c.T, c.restore(saved))
		got, borders := c.leader().Settings(), c.network().Borders
		if !slices.Equal(got.Revoked, []string{"eve", "mallory"}) || len(got.Federation.Domains) != 2 || !slices.Equal(borders, []topo.Border{cabled}) {
			c.Errorf("revoked %q, members %q, borders %v", got.Revoked, got.Federation.Names(), borders)
		}
	})
}

func TestOlderSnapshotsRevocationsHoldUnlessTheyWereLiftedHereSince(t *testing.T) {
	saved := saveWith(t, state.Settings{Revision: 1, Revoked: []string{"eve", "bob"}})
	inCluster(t, 1, nil, func(c *cluster) {
		expect := func(want ...string) {
			c.Helper()
			must(c.T, c.restore(saved))
			if got, err := c.leader().Service().Revoked(c.Context()); !slices.Equal(got, want) {
				c.Errorf("revoked: %q, %v; want %q", got, err, want)
			}
		}
		must(c.T, c.leader().Service().SetRevoked(c.Context(), "mallory", true))
		expect("bob", "eve", "mallory")
		must(c.T, c.leader().Service().SetRevoked(c.Context(), "Bob", false))
		expect("eve", "mallory")
	})
}

func TestNewClusterTakesFromASnapshotOnlyWhatItCanServeWith(t *testing.T) {
	needsKeys := &topo.Federation{Protocol: topo.CR, Domains: []topo.Member{{Name: "d"}}}
	must(t, needsKeys.Validate())
	underCR := saveWith(t, state.Settings{Revision: 5, Federation: needsKeys, Revoked: []string{"eve"}})
	withoutR1 := saveWith(t, state.Settings{Revision: 5, Revoked: []string{"r1"}})
	inCluster(t, 1, nil, func(c *cluster) {
		if err := c.restore(withoutR1); !errors.Is(err, raft.ErrRefused) || !strings.Contains(err.Error(), `revokes "r1"`) {
			c.Errorf("a snapshot that revokes a member: %v", err)
		}
		must(c.T, c.restore(underCR))
		if got := c.leader().Settings(); got.Federation.Protocol != topo.Sealed || len(got.Revoked) != 1 || len(c.network().Switches) != 1 {
			c.Errorf("got %+v", got)
		}
	})
}

func TestLeaderWithAnUnfitNetworkSaysSoAndTakesAMendedOne(t *testing.T) {
	for name, unfit := range map[string][]string{`switch "new"`: {"s"}, "no border gives the port": {"s", "new"}} {
		t.Run(name, func(t *testing.T) {
			inCluster(t, 3, nil, func(c *cluster) {
				c.applyNetwork(c.withSwitches("s", "new"))
				time.Sleep(time.Second) // until the leader has heard the others' release
				c.putInForce(joinedAt("new"))
				mended := c.network()
				c.store(state.Command{SetNetwork: &state.SetNetwork{Domain: c.withSwitches(unfit...)}})

				err := c.onAnyReplica(func(r *Controller) error { _, err := r.Service().Flows(c.Context()); return err })
				if api.CodeOf(err) != api.CodeConflict || !strings.Contains(err.Error(), name) {
					c.Errorf("another request gets %v", err)
				}
				must(c.T, c.onAnyReplica(func(r *Controller) error { _, err := r.Service().Network(c.Context()); return err }))
				must(c.T, c.onAnyReplica(func(r *Controller) error {
					_, err := r.Service().ApplyNetwork(c.Context(), api.Network{Domain: mended})
					return err
				}))
				if got := c.network(); !slices.Equal(got.Borders, mended.Borders) {
					c.Errorf("got %+v", got)
				}
			})
		})
	}
}

func TestLeaderWithoutKeysForTheStoredFederationTakesAnother(t *testing.T) {
	waitsForASilentReplica := func(cfg *Config) {
		cfg.CheckProposal = func(context.Context, *topo.Federation) error { time.Sleep(5 * time.Second); return nil }
	}
	inCluster(t, 1, waitsForASilentReplica, func(c *cluster) {
		servable, needsKeys := c.leader().inForce(), &topo.Federation{Protocol: topo.CR, Domains: []topo.Member{{Name: "d"}}}
		must(c.T, needsKeys.Validate())
		c.store(state.Command{SetSettings: &state.Settings{Revision: 1, Federation: needsKeys}})
		if c.replicas[0].Serving() {
			c.Fatal("it serves without keys")
		}
		must(c.T, c.onAnyReplica(func(r *Controller) error {
			_, err := r.Service().ApplyFederation(c.Context(), api.FederationProposal{Federation: servable, Now: true})
			return err
		}))
		if got := c.leader().inForce().Protocol; got != topo.Sealed {
			c.Errorf("it runs %s", got)
		}
	})
}

func TestBorderThatCannotCarryWhatIsReservedStopsNoLeader(t *testing.T) {
	inCluster(t, 1, nil, func(c *cluster) {
		c.applyNetwork(c.withSwitches("s", "new"))
		c.putInForce(joinedAt("s"), topo.Border{Interlink: "dz", Port: 3, Bandwidth: 100})
		key := state.Key{Path: "p"}
		next := state.Settings{Revision: 9, Federation: joinedAt("s"), Proposal: &state.Proposal{
			Federation: joinedAt("new"), Borders: []topo.Border{{Interlink: "dz", Port: 7, Bandwidth: 10}}, Adopted: true,
		}}
		segment := state.Segment{Key: key, Claim: state.Claim{Source: "d"}, Hops: []state.Hop{{Switch: "s", In: 1, Out: 3}}, Exit: "dz", Label: 99}
		c.store(state.Command{Hold: &state.Hold{Segment: segment, MaxPaths: 1, MaxHolds: 1}},
			state.Command{SetRate: &state.SetRate{Key: key, Rate: 50}}, state.Command{SetSettings: &next})
		if got := c.leader().Settings(); got.Proposal != nil || got.Federation.Interlinks[0].From.Switch != "s" {
			c.Errorf("got %+v", got)
		}
	})
}
