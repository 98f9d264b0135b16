package controller

import (
	"cmp"
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc/test/bufconn"

	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/topo"
)

// A cluster is a lone domain with no switches, whose replicas talk through memory.
type cluster struct {
	*testing.T
	replicas []*Controller
}

func inCluster(t *testing.T, size int, configure func(*Config), test func(*cluster)) {
	authority, err := pki.NewAuthority("d")
	must(t, err)
	federation := &topo.Federation{Protocol: topo.Sealed, Domains: []topo.Member{{Name: "d"}}}
	synctest.Test(t, func(t *testing.T) {
		listeners, c := map[string]*bufconn.Listener{}, &cluster{T: t}
		var members []raft.Member
		for _, id := range []string{"r1", "r2", "r3"}[:size] {
			listeners[id], members = bufconn.Listen(1<<20), append(members, raft.Member{ID: id, Address: id})
		}
		for _, m := range members {
			cert, err := authority.Issue(pki.Peer, m.ID)
			must(t, err)
			trust, err := pki.NewTrust(map[string]string{"d": authority.CertPEM()})
			must(t, err)
			cfg := Config{
				Federation: federation, Network: &topo.Domain{Name: "d"},
				PeerListener: bufconn.Listen(1), PeerCert: pki.NewCredential(cert), Trust: trust,
				Raft: raft.Config{
					ID: m.ID, Advertise: m.Address, Dir: t.TempDir(), Bootstrap: members, Listener: listeners[m.ID],
					Dial: func(ctx context.Context, to string) (net.Conn, error) { return listeners[to].DialContext(ctx) },
				},
			}
			if configure != nil {
				configure(&cfg)
			}
			replica, err := Start(cfg)
			must(t, err)
			t.Cleanup(func() { must(t, replica.Close()) })
			c.replicas = append(c.replicas, replica)
		}
		test(c)
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (c *cluster) leader() *Controller {
	c.Helper()
	for range 600 {
		if i := slices.IndexFunc(c.replicas, (*Controller).Serving); i >= 0 {
			return c.replicas[i]
		}
		time.Sleep(100 * time.Millisecond)
	}
	c.Fatal("no replica serves")
	return nil
}

func TestOnlyTheLeaderAnswersAndItsSuccessorKnowsWhatItStored(t *testing.T) {
	inCluster(t, 3, nil, func(c *cluster) {
		old := c.leader()
		time.Sleep(time.Second) // until it has heard the others' release
		must(c.T, old.Service().SetRevoked(c.Context(), "eve", true))
		must(c.T, old.Store().StepDown(c.Context()))
		synctest.Wait()
		if _, err := old.Service().Revoked(c.Context()); api.CodeOf(err) != api.CodeNotLeader {
			c.Errorf("the old leader answers: %v", err)
		}
		if revoked, err := c.leader().Service().Revoked(c.Context()); len(revoked) != 1 || !strings.HasSuffix(revoked[0], "eve") {
			c.Errorf("revoked: %q, %v", revoked, err)
		}
	})
}

func TestMemberOfTheClusterCannotBeRevoked(t *testing.T) {
	inCluster(t, 1, nil, func(c *cluster) {
		if err := c.leader().Service().SetRevoked(c.Context(), "R1", true); api.CodeOf(err) != api.CodeConflict {
			c.Errorf("got %v", err)
		}
	})
}

func TestRequestIsRepeatedOnRebuiltRoomsButNotAfterALostLeadership(t *testing.T) {
	inCluster(t, 1, nil, func(c *cluster) {
		cutShortBy := func(end func(*leader)) (tries int, err error) {
			err = tell(c.Context(), c.leader().Service(), func(l *leader) error {
				if tries++; tries == 1 {
					end(l)
				}
				return l.term.Context.Err()
			})
			return tries, err
		}
		if tries, err := cutShortBy((*leader).Rebuild); tries != 2 || err != nil {
			c.Errorf("across a rebuild: %d tries, %v", tries, err)
		}
		if tries, err := cutShortBy(func(l *leader) { l.term.End() }); tries != 1 || api.CodeOf(err) != api.CodeUnavailable {
			c.Errorf("across a lost leadership: %d tries, %v", tries, err)
		}
	})
}

func TestLeaderThatCannotServeHandsOverAndSaysWhy(t *testing.T) {
	var unfit string
	lacksKeys := func(cfg *Config) {
		cfg.LoadKeys = func(*topo.Federation) (*keys.Set, error) {
			if unfit = cmp.Or(unfit, cfg.Raft.ID); unfit == cfg.Raft.ID {
				return nil, errors.New("the key file is gone")
			}
			return nil, nil
		}
	}
	inCluster(t, 3, lacksKeys, func(c *cluster) {
		leader := c.leader()
		time.Sleep(time.Second)
		status, err := leader.Service().Status(c.Context())
		must(c.T, err)
		if p := status.Problems; status.Replica == unfit || len(p) != 1 || p[0].Replica != unfit || !strings.Contains(p[0].Detail, "the key file is gone") {
			c.Errorf("%s leads after %s, with the problems %v", status.Replica, unfit, p)
		}
	})
}
