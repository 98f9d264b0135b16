package flows_test

import (
	"fmt"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
	"github.com/pycro-sdn/pycro/topo"
)

// summary leaves out the labels, which are random.
func summary(flow api.Flow) string {
	text := fmt.Sprintf("%s %+v %t", flow.Name, flow.Outcome, flow.Protected)
	for _, paths := range [][]api.Path{flow.Paths, flow.Backups} {
		for _, path := range paths {
			text += fmt.Sprint(" ", path.Cost, path.Bandwidth, path.Exit)
		}
		text += " |"
	}
	return text
}

func TestDryRunAnswersAsAnAddDoes(t *testing.T) {
	for name, c := range map[string]struct {
		scenario, from string
		bandwidth      topo.Mbps
		protect        bool
	}{
		"a backup":                    {roomtest.Diamond, "a/s", 0, true},
		"a reserved backup":           {roomtest.Diamond, "a/s", 8, true},
		"no backup":                   {roomtest.Diamond, "a/s2", 0, true},
		"no bandwidth for a backup":   {roomtest.Diamond, "a/s", 15, true},
		"a dearer pair":               {trap, "a/s", 5, true},
		"a split in other domains":    {threeNarrowWays, "a/s", 8, false},
		"too little in other domains": {threeNarrowWays, "a/s", 16, false},
	} {
		for _, protocol := range []string{"cr", "sealed"} {
			roomtest.Run(t, "protocol: "+protocol+c.scenario, nil, func(f *roomtest.Federation) {
				spec := f.Spec("f", c.from, "b/t", c.bandwidth)
				spec.Protect = c.protect
				f.Domains["b"].BeforeApply.Store(new(func(change state.Command) {
					if change.Commit != nil || change.Hold != nil && change.Hold.Commit {
						t.Errorf("%s, under %s: a dry run commits a path", name, protocol)
					}
				}))
				tried, err := f.Domains["a"].Flows.DryRun(f.Context(), spec)
				f.Must(err)
				f.Expect("f", "")
				f.Domains["b"].BeforeApply.Store(nil)
				if got, want := summary(tried), summary(f.Add(spec)); got != want {
					t.Errorf("%s, under %s: a dry run gives\n%s, and an add\n%s", name, protocol, got, want)
				}
			})
		}
	}
}
