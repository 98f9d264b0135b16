package lab

import (
	"bytes"
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/controller"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/topo"
)

// standIn answers heartbeats for a domain, and refuses all else.
type standIn struct{ peerpb.UnimplementedPeerServer }

func (standIn) MembershipChanged() {}
func (standIn) Met(string)         {}

// standInFor replaces a domain's controller by a bare connection with its certificate.
func (l testLab) standInFor(domain string, change func(*peer.Config)) *peer.Mesh {
	s := l.sites[domain]
	l.must(s.killAll())
	own := s.replicas[0].config
	cfg := peer.Config{
		Domain: domain, Federation: own.Federation, KeyFingerprint: own.KeyFingerprint(),
		Listener: s.replicas[0].peerPort.listen(), Cert: own.PeerCert, Trust: own.Trust,
		Heartbeat: 200 * time.Millisecond, Silence: 3 * time.Second, Computations: 8, Logger: hclog.NewNullLogger(),
		Binds: func() bool { return true },
	}
	if change != nil {
		change(&cfg)
	}
	endpoint := peer.Listen(cfg)
	l.t.Cleanup(endpoint.Close)
	mesh, err := endpoint.NewMesh(l.t.Context(), 1<<63, standIn{}, standIn{})
	l.must(err)
	go mesh.Run()
	return mesh
}

func (l testLab) awaitConnected(mesh *peer.Mesh, domain string) {
	l.eventually("the stand-in is connected", func() bool {
		for _, p := range mesh.Peers() {
			if !p.Connected || !slices.Contains(l.overview(p.Domain).Status.Peers, api.Peer{Domain: domain, Connected: true}) {
				return false
			}
		}
		return true
	})
}

const someID = "AAAAAAAAAAAAAAAAAAAAAAAAAA"

func errorOf[T any](_ T, err error) error { return err }

func TestPeerIsRefusedBeyondItsLimits(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{configure: func(cfg *controller.Config) {
		if cfg.Network.Name == "b" {
			cfg.Limits.PeerPaths, cfg.Limits.PeerComputations = 2, 2
		}
	}})
	l.add("f", 1)
	l.add("g", 1)
	if flow := l.add("h", 1); flow.Cause != api.CauseRefused || !strings.Contains(flow.Detail, "limit of 2 paths") {
		t.Errorf("got %+v", flow.Outcome)
	}
	if flow := l.mustAdd("x", l.spec("another source", "x/m", "b/t", 0)); flow.Status != api.FlowUp {
		t.Errorf("got %+v", flow.Outcome)
	}
	l.settledReport()

	y := l.standInFor("y", nil)
	l.awaitConnected(y, "y")
	// The stand-in never sends its part, so the two that are let in stay open.
	results := make(chan error, 3)
	for _, id := range []string{someID + "B", someID + "C", someID + "D"} {
		go func() {
			results <- errorOf(y.To("b").Compute(t.Context(), &peerpb.Computation{
				Id: id, Members: []string{"b", "y"}, Kind: &peerpb.Computation_Tree_{Tree: &peerpb.Computation_Tree{Class: "default"}},
			}))
		}()
	}
	if err := <-results; !errors.Is(err, peer.ErrBusy) || !strings.Contains(err.Error(), "limit of 2 computations") {
		t.Errorf("got %v", err)
	}
	err := errorOf(y.To("b").Open(t.Context(), &peerpb.Opening{Tree: strings.Repeat("A", peer.MaxMessage)}))
	if !errors.Is(err, peer.ErrRefused) || !strings.Contains(err.Error(), "larger than max") {
		t.Errorf("got %v", err)
	}
}

func TestDomainsWithDifferentFilesRefuseEachOtherAndSayWhy(t *testing.T) {
	t.Parallel()
	for reason, change := range map[string]func(*peer.Config){
		"differ in their interlinks": func(cfg *peer.Config) {
			f := *cfg.Federation
			f.Interlinks = slices.Clone(f.Interlinks)
			f.Interlinks[0].Cost++
			cfg.Federation = &f
		},
		"different ceremonies": func(cfg *peer.Config) { cfg.KeyFingerprint = "other" },
	} {
		t.Run(reason, func(t *testing.T) {
			t.Parallel()
			l := startDiamond(t, Options{})
			y := l.standInFor("y", change)
			l.eventually("both sides say why", func() bool {
				theirs := l.overview("a").Status.Peers[2]
				return strings.Contains(y.Peers()[0].Problem, reason) && !theirs.Connected && strings.Contains(theirs.Problem, reason)
			})
			if flow := l.add("f", 0); l.way(flow) != throughX {
				t.Errorf("the others cannot do without it: %+v", flow.Outcome)
			}
		})
	}
}

func decoded[M proto.Message, R any](call func(peerpb.PeerClient, context.Context, M, ...grpc.CallOption) (R, error)) peerCall {
	return func(ctx context.Context, client peerpb.PeerClient, data []byte) {
		var blank M
		if message := blank.ProtoReflect().New().Interface().(M); proto.Unmarshal(data, message) == nil {
			_, _ = call(client, ctx, message)
		}
	}
}

type peerCall func(context.Context, peerpb.PeerClient, []byte)

// FuzzPeerMessages has domain y say anything to the others. They must survive,
// and a flow that y is no party to must go on. Placeholders in a message are
// replaced by the ids of real trees and paths.
func FuzzPeerMessages(f *testing.F) {
	p := newTap()
	l := startDiamond(f, Options{configure: p.configure})
	flow := l.add("f", 5)
	l.mustAdd("y", l.spec("own", "y/w", "b/t", 0))
	ids := slices.Compact(slices.Sorted(slices.Values(regexp.MustCompile(`[A-Z2-7]{26}`).FindAllString(p.text("b"), -1))))
	y := l.standInFor("y", nil)
	l.awaitConnected(y, "y")

	calls := []peerCall{
		decoded(peerpb.PeerClient.Compute), decoded(peerpb.PeerClient.Open), decoded(peerpb.PeerClient.Extend), decoded(peerpb.PeerClient.Advance),
		decoded(peerpb.PeerClient.Report), decoded(peerpb.PeerClient.Audit), decoded(peerpb.PeerClient.Return), decoded(peerpb.PeerClient.Hello),
		decoded(peerpb.PeerClient.Reprice),
	}
	own, _ := l.Prefixes(at("y/w"))
	src, dst, pair := own.String(), flow.Dst.String(), []string{"b", "y"}
	crossing := &peerpb.Crossing{Path: someID, Interlink: "yb"}
	for _, seed := range []struct {
		call    uint8
		message proto.Message
	}{
		{0, &peerpb.Computation{Id: someID, Members: pair, Kind: &peerpb.Computation_Tree_{Tree: &peerpb.Computation_Tree{Class: "c", Flow: someID}}}},
		{0, &peerpb.Computation{Id: someID, Members: pair, Kind: &peerpb.Computation_Bottleneck_{Bottleneck: &peerpb.Computation_Bottleneck{Path: someID}}}},
		{0, &peerpb.Computation{Id: someID, Members: pair, Kind: &peerpb.Computation_PickRoot_{
			PickRoot: &peerpb.Computation_PickRoot{Trees: []string{someID, someID}, Src: src, Dst: dst},
		}}},
		{1, &peerpb.Opening{Tree: someID, Src: src, Dst: dst, Path: someID}},
		{2, &peerpb.Extension{Crossing: crossing, Source: "a", Tree: someID, Label: 99}},
		{3, &peerpb.Step{Crossing: crossing, Action: peerpb.Step_RESERVE, Mbps: 3}},
		{3, &peerpb.Step{Crossing: crossing, Action: peerpb.Step_RELEASE}},
		{4, &peerpb.Trouble{Crossing: crossing, Broken: true}},
		{5, &peerpb.Inventory{Sent: []*peerpb.Crossing{crossing}, Received: []*peerpb.Crossing{crossing}, Flows: []string{someID}}},
		{6, &peerpb.ReturnFlow{Action: peerpb.ReturnFlow_KEEP, Flow: someID, Src: dst, Dst: src, Dscp: new(uint32(3))}},
		{8, &peerpb.Tally{Crossing: crossing, Sum: 1}},
		{4, &peerpb.Trouble{Crossing: crossing, Repriced: true}},
		{0, &peerpb.Computation{Id: someID, Members: pair, Disjoint: &peerpb.Disjoint{Paths: []string{someID}, Switches: true}, Kind: &peerpb.Computation_Tree_{Tree: &peerpb.Computation_Tree{Class: "c"}}}},
		{7, &peerpb.Greeting{Epoch: &peerpb.Epoch{Leader: 1 << 63}, Silent: []string{"a"}, Closed: []string{"yb", "xb"}}},
	} {
		data, err := proto.Marshal(seed.message)
		l.must(err)
		for id := range len(ids) {
			f.Add(seed.call, uint8(0), uint8(id), data)
		}
	}

	f.Fuzz(func(t *testing.T, call, callee, id uint8, data []byte) {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		defer cancel()
		data = bytes.ReplaceAll(data, []byte(someID), []byte(ids[int(id)%len(ids)]))
		calls[int(call)%len(calls)](ctx, y.To([]string{"b", "a", "x"}[callee%3]), data)
		probe := testLab{l.Lab, t}
		probe.eventually("the flow delivers on its path", func() bool { return probe.way(flow) == throughX })
	})
}

func TestStoredNetworkFollowsAChangedFederation(t *testing.T) {
	t.Parallel()
	l := startDiamond(t, Options{})
	l.add("f", 0)
	l.must(l.edit("x", func(d *topo.Domain) { d.Policies = []topo.Policy{{Avoid: []string{"m"}}} }))
	l.verify(map[string]string{"f": aroundM})

	restartWith := func(change func(*controller.Config)) {
		for _, s := range l.siteList() {
			l.must(s.killAll())
		}
		for _, s := range l.siteList() {
			change(&s.replicas[0].config)
			l.must(s.startAll())
		}
	}
	original := l.sites["a"].replicas[0].config.Federation
	without := *original
	without.Interlinks = slices.DeleteFunc(slices.Clone(original.Interlinks), func(i topo.Interlink) bool { return i.Name == "xb" })
	restartWith(func(cfg *controller.Config) {
		cfg.Federation, cfg.Network = &without, cfg.Network.Clone()
		cfg.Network.Borders = slices.DeleteFunc(cfg.Network.Borders, func(b topo.Border) bool { return b.Interlink == "xb" })
	})
	l.verify(map[string]string{"f": throughY})

	// The policy was applied while running, and is in no file.
	restartWith(func(cfg *controller.Config) {
		cfg.Federation, cfg.Network = original, l.wiring.networks[cfg.Network.Name]
	})
	l.verify(map[string]string{"f": aroundM})
}
