package flows_test

import (
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

const farTransit = `
domains: [{name: a}, {name: w}, {name: x}, {name: y}, {name: z}, {name: b}]
interlinks: [{from: a/s, to: w/g}, {from: w/g, to: x/g}, {from: x/g, to: b/t},
  {from: a/s, to: y/g, cost: 5}, {from: y/g, to: b/t}, {from: a/s, to: z/g, cost: 9}, {from: z/g, to: b/t}]`

func TestFlowBehindDeadControllersSwitchesToItsBackupWithNoComputation(t *testing.T) {
	for _, dead := range []string{"w", "x"} { // the source's neighbour, and one beyond
		roomtest.Run(t, farTransit, nil, func(f *roomtest.Federation) {
			a, resume := f.Domains["a"], make(chan struct{})
			addProtected(f, "a/s", "b/t", 0)
			f.Settle()
			before := a.State.Flow("f")
			f.Domains["y"].BeforeCompute.Store(new(func() { <-resume }))
			f.Domains[dead].End()
			time.Sleep(a.Timers.Silence + a.Timers.Heartbeat)
			if after := a.State.Flow("f"); after.Paths[0] != before.Backups[0] {
				t.Errorf("without %s, the flow is on %q", dead, f.Trace(after.Paths[0].ID))
			}
			close(resume)
			f.Settle()
			if after := a.State.Flow("f"); len(after.Backups) != 1 || f.Trace(after.Backups[0].ID) != "a/s z/g b/t" {
				t.Errorf("without %s, the flow is %+v", dead, after)
			}
		})
	}
}

func TestDomainThatIsLongGoneCostsNoFlowItsBackup(t *testing.T) {
	roomtest.Run(t, farTransit, nil, func(f *roomtest.Federation) {
		a := f.Domains["a"]
		addProtected(f, "a/s", "b/t", 0)
		f.Domains["z"].End()
		time.Sleep(time.Minute)
		a.BeforeApply.Store(new(func(c state.Command) {
			if c.SwitchOver != nil {
				t.Error("a new cost has the flow switch to its backup")
			}
		}))
		before := a.State.Flow("f")
		f.Must(f.Edit("x", func(d *topo.Domain) { d.Policies = []topo.Policy{{TransitCost: 1}} }))
		if f.Settle(); a.State.Flow("f").Cost() != before.Cost()+1 || len(a.State.Flow("f").Backups) != 1 {
			t.Errorf("the flow is %+v", a.State.Flow("f"))
		}
	})
}
