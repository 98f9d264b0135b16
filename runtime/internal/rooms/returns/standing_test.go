package returns_test

import (
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
	"github.com/pycro-sdn/pycro/topo"
)

// expectListed checks the list and the counts, which ask the keeper nothing.
func expectListed(f *roomtest.Federation, when string, status api.FlowStatus, cause api.Cause, down, unknown int) {
	f.Helper()
	f.Settle()
	returns := f.Domains["a"].Returns
	back := returns.Flows()[0].Return
	if d, u := returns.Count(); back.Status != status || back.Cause != cause || back.Unknown != (unknown > 0) || d != down || u != unknown {
		f.Errorf("%s, the return flow is %+v, and %d count as down and %d as unknown", when, *back, d, u)
	}
}

func TestOwnerHearsHowItsReturnFlowStands(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		setTransit := func(allowed bool) {
			for _, domain := range []string{"x", "y"} {
				f.Must(f.Edit(domain, func(d *topo.Domain) {
					d.Policies = []topo.Policy{{Match: topo.Match{SrcDomain: "b"}, Transit: &allowed}}
				}))
			}
		}
		addBothWays(f, "f", "b/t", 0)
		expectListed(f, "at first", api.FlowUp, "", 0, 0)
		charged := f.Domains["b"].PCEConfig.Budgets.Report("a")
		time.Sleep(5 * signalling.AuditInterval)
		expectListed(f, "minutes later", api.FlowUp, "", 0, 0)
		if now := f.Domains["b"].PCEConfig.Budgets.Report("a"); now != charged {
			t.Errorf("knowing that took a's account from %+v to %+v", charged, now)
		}

		setTransit(false)
		expectListed(f, "without transit", api.FlowDown, api.CauseUnreachable, 1, 0)
		id := f.Domains["a"].State.Flow("f").ID
		_, err := f.Domains["x"].Mesh.To("a").Audit(f.Context(), &peerpb.Inventory{Returns: []*peerpb.ReturnState{{Flow: id, Status: "up"}}})
		f.Must(err)
		expectListed(f, "after a bystander's word", api.FlowDown, api.CauseUnreachable, 1, 0)
		f.ReplaceLeader("a")
		time.Sleep(5 * time.Second)
		expectListed(f, "under a new leader", api.FlowDown, api.CauseUnreachable, 1, 0)
		setTransit(true)
		expectListed(f, "with transit again", api.FlowUp, "", 0, 0)

		b := f.Domains["b"]
		f.Must(b.Flows.DeleteFlow(f.Context(), b.Returns.Flows()[0].Name))
		expectListed(f, "deleted by its keeper", api.FlowDown, api.CauseRefused, 1, 0)
		time.Sleep(signalling.AuditInterval)
		expectListed(f, "asked for again", api.FlowUp, "", 0, 0)

		b.End()
		time.Sleep(2 * b.Timers.Silence)
		expectListed(f, "with its keeper silent", api.FlowDown, api.CauseUnavailable, 0, 1)
	})
}

func TestReturnFlowThatWasNeverKeptIsListedAsDown(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		spec := f.Spec("f", "a/s", "b/t", 0)
		spec.BothDirections = true
		_, err := f.Domains["b"].Flows.AddFlow(f.Context(), api.FlowSpec{Name: "twin", Src: spec.Dst, Dst: spec.Src}, "")
		f.Must(err)
		f.Add(spec)
		expectListed(f, "beside a twin", api.FlowDown, api.CauseRefused, 1, 0)
	})
}

func TestOwnerHearsThatItsReturnLacksABackupOrCannotBeSeen(t *testing.T) {
	roomtest.Run(t, roomtest.Diamond, nil, func(f *roomtest.Federation) {
		spec := f.Spec("f", "a/s", "b/t", 0)
		spec.BothDirections, spec.Protect = true, true
		f.Add(spec)
		a, b := f.Domains["a"], f.Domains["b"]
		for _, transit := range []bool{false, true} {
			f.Must(f.Edit("y", func(d *topo.Domain) {
				d.Policies = []topo.Policy{{Match: topo.Match{SrcDomain: "b"}, Transit: &transit}}
			}))
			f.Settle()
			listed := a.Returns.Flows()[0]
			if shown := a.Returns.Describe(f.Context(), listed); !listed.Protected || listed.Return.Unprotected == transit || shown.Return.Unprotected == transit {
				t.Errorf("with transit %t, %+v is listed with %+v and shown with %+v", transit, listed, *listed.Return, *shown.Return)
			}
		}

		for _, name := range []string{"t", "g1", "g2"} {
			b.Switches.Silent.Store(name, true)
		}
		b.Topology.Refresh()
		time.Sleep(signalling.AuditInterval + time.Second)
		expectListed(f, "with its keeper's switches silent", api.FlowDown, api.CauseUnavailable, 0, 1)
	})
}
