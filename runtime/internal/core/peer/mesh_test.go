package peer_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peertest"
	"github.com/pycro-sdn/pycro/topo"
)

type handler struct {
	peerpb.UnimplementedPeerServer
	open func(context.Context) error
}

func (handler) MembershipChanged() {}
func (handler) Met(string)         {}

func (h handler) Open(ctx context.Context, _ *peerpb.Opening) (*peerpb.Price, error) {
	return &peerpb.Price{}, h.open(ctx)
}

// meshes starts domains a, b and c, which answer Open with open. The test can end each.
func meshes(t *testing.T, open func(context.Context) error) (map[string]*peer.Mesh, map[string]context.CancelFunc) {
	return meshesWith(t, open, nil)
}

func meshesWith(t *testing.T, open func(context.Context) error, configure func(*peer.Config)) (map[string]*peer.Mesh, map[string]context.CancelFunc) {
	f := &topo.Federation{Domains: []topo.Member{{Name: "a"}, {Name: "b"}, {Name: "c"}}}
	all, ends := map[string]*peer.Mesh{}, map[string]context.CancelFunc{}
	for name, endpoint := range peertest.Endpoints(t, f, configure) {
		ctx, end := context.WithCancel(t.Context())
		mesh, err := endpoint.NewMesh(ctx, 1, handler{open: open}, handler{})
		if err != nil {
			t.Fatal(err)
		}
		all[name], ends[name] = mesh, end
		go mesh.Run()
	}
	time.Sleep(time.Second)
	return all, ends
}

func TestCallCarriesNoDeadlineButEndsWithIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ended := make(chan struct{})
		m, _ := meshes(t, func(ctx context.Context) error {
			if deadline, sent := ctx.Deadline(); sent {
				t.Errorf("the callee learns that %v are left", time.Until(deadline))
			}
			<-ctx.Done()
			close(ended)
			return ctx.Err()
		})
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if _, err := m["a"].To("b").Open(ctx, &peerpb.Opening{}); !errors.Is(err, peer.ErrUnavailable) {
			t.Errorf("got %v", err)
		}
		<-ended
	})
}

func TestOnlyThePublicPartOfAnErrorCrossesABorder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, _ := meshes(t, func(ctx context.Context) error {
			if peer.Caller(ctx) == "a" {
				return fmt.Errorf("switch secret: %w", peer.ErrRefused.Saying("a table is full"))
			}
			return errors.New("switch secret")
		})
		for caller, want := range map[string]error{"a": peer.ErrRefused, "c": peer.ErrUnavailable} {
			if _, err := m[caller].To("b").Open(t.Context(), &peerpb.Opening{}); !errors.Is(err, want) || strings.Contains(err.Error(), "secret") {
				t.Errorf("%s got %v", caller, err)
			}
		}
	})
}

func TestEpochIsHeardAtOnceAndASilentDomainIsLeftOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, end := meshes(t, nil)
		before := m["a"].Membership()
		m["b"].Announce(peer.Epoch{Provisional: true}, func(peer.Epoch) {})
		synctest.Wait()
		if now := m["a"].Membership(); before.Serves(now, true) || !before.Serves(now, false) {
			t.Errorf("%v, and after a provisional epoch %v", before, now)
		}
		end["c"]()
		time.Sleep(4 * time.Second)
		if m["a"].Silent("c") {
			t.Error("c was given up before it could elect a leader")
		}
		time.Sleep(2 * time.Second)
		if got := m["a"].Membership().Members(); !slices.Equal(got, []string{"a", "b"}) {
			t.Errorf("the members are %q", got)
		}
	})
}

func TestRebuiltDomainIsHeardThoughItCountsItsEpochsAnew(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		endpoints := peertest.Endpoints(t, &topo.Federation{Domains: []topo.Member{{Name: "a"}, {Name: "b"}}}, nil)
		start := func(ctx context.Context, name string) *peer.Mesh {
			mesh, err := endpoints[name].NewMesh(ctx, 1, handler{}, handler{})
			if err != nil {
				t.Fatal(err)
			}
			go mesh.Run()
			return mesh
		}
		ctx, end := context.WithCancel(t.Context())
		a := start(t.Context(), "a")
		start(ctx, "b").Announce(peer.Epoch{}, func(peer.Epoch) {})
		time.Sleep(time.Second)
		end()
		time.Sleep(time.Minute)
		rebuilt := start(t.Context(), "b") // in the same term, and with fewer epochs
		time.Sleep(time.Second)
		if got, want := a.Membership()["b"], rebuilt.Membership()["b"]; got != want {
			t.Errorf("a knows epoch %+v, want %+v", got, want)
		}
	})
}

func TestADomainThatGreetsWithoutAnEpochFallsSilent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := map[string]*peer.Mesh{}
		for name, endpoint := range peertest.Endpoints(t, &topo.Federation{Domains: []topo.Member{{Name: "a"}, {Name: "b"}}}, nil) {
			mesh, err := endpoint.NewMesh(t.Context(), 1, handler{}, handler{})
			if err != nil {
				t.Fatal(err)
			}
			if m[name] = mesh; name == "b" {
				mesh.HideEpoch()
			}
			go mesh.Run()
		}
		time.Sleep(6 * time.Second)
		if b := m["a"].Peers()[0]; !b.Silent || !strings.Contains(b.Problem, "no epoch") {
			t.Errorf("a sees %+v", b)
		}
	})
}

func TestAPartnerDoesNotChooseHowAComputationFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, _ := meshes(t, nil)
		denying, err := m["b"].Join(t.Context(), "b", "id", []string{"b", "c"})
		if err != nil {
			t.Fatal(err)
		}
		defer denying.Close()
		session := join(t, m["a"], "b")
		defer session.Close()
		if err := cmp.Or(session.Send(t.Context(), "b", []byte("message")), session.Flush()); !errors.Is(err, peer.ErrUnavailable) {
			t.Errorf("got %v", err)
		}
	})
}
