// Package forecast says what a drain or another network would do to the paths here.
//
// It has the rooms below make the change and its repairs on a draft of the state, and
// compares that with what was. So it has no rules of repair of its own.
package forecast

import (
	"cmp"
	"context"
	"slices"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/concurrent"
	"github.com/pycro-sdn/pycro/runtime/internal/base/workqueue"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/flows"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/meshes"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
)

// Forecaster serves one leadership.
type Forecaster struct {
	*leadership.Setting
	topology *topology.Tracker
	flows    *flows.Manager
	// drafts admits one at a time, since each is as large as the state.
	drafts *concurrent.Limiter
}

// New has no work of its own.
func New(setting *leadership.Setting, network *topology.Tracker, manager *flows.Manager) *Forecaster {
	return &Forecaster{Setting: setting, topology: network, flows: manager, drafts: concurrent.NewLimiter(1)}
}

// Forecast is described in api.Client.
func (f *Forecaster) Forecast(ctx context.Context, q api.ForecastQuery) (api.Forecast, error) {
	if (q.Drain == nil) == (q.Network == nil) {
		return api.Forecast{}, api.Errorf(api.CodeInvalid, "give either a drain or a network")
	}
	var r rehearsal
	var cases []*subject
	err := concurrent.Limited(ctx, f.drafts, func() (err error) {
		if r, err = f.rehearse(ctx, q); err == nil {
			cases = r.subjects()
		}
		return err
	})
	if err != nil {
		return api.Forecast{}, err
	}
	forecast := api.Forecast{Impacts: make([]api.Impact, len(cases)), Computations: f.seekPaths(ctx, r, cases, q.Ask)}
	for i, s := range cases {
		forecast.Impacts[i] = s.impact()
	}
	slices.SortFunc(forecast.Impacts, func(a, b api.Impact) int {
		return cmp.Or(cmp.Compare(slices.Index(fates, a.Fate), slices.Index(fates, b.Fate)),
			cmp.Compare(a.Source, b.Source), cmp.Compare(a.Flow, b.Flow), cmp.Compare(a.Path, b.Path), cmp.Compare(a.Message, b.Message))
	})
	forecast.Summary, forecast.Unknown = summarize(forecast.Impacts), r.unknowns(q, cases)
	return forecast, cmp.Or(ctx.Err(), f.Context.Err())
}

// rehearsal is a change that has been made on a draft.
type rehearsal struct {
	domain string
	draft  *state.Machine
	// segments are as they were before it.
	segments []*state.Segment
	after    *topology.Snapshot
	// drained has no Element unless the change is a drain.
	drained state.Window
	// compete is as for signalling.Rehearse.
	compete bool
}

func (f *Forecaster) rehearse(ctx context.Context, q api.ForecastQuery) (r rehearsal, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	draft, setting := state.NewDraft(f.State, f.Log), *f.Setting
	setting.Context, setting.Logger, setting.State = ctx, hclog.NewNullLogger(), draft.State
	setting.Work = workqueue.NewGroup(ctx, setting.Logger)
	setting.UseLog(&history.Log{Log: draft, Skip: func() bool { return true }})
	network := f.topology.Understudy(&setting)

	r = rehearsal{domain: f.Domain, draft: draft.State, segments: draft.State.Segments()}
	if q.Drain != nil {
		r.drained, err = drain(ctx, network, *q.Drain)
	} else {
		_, err = network.Apply(ctx, api.Network{Revision: q.Network.Revision, Domain: q.Network.Domain})
	}
	if err != nil {
		return r, err
	}
	if err := meshes.ChooseHomes(&setting, network.Now()); err != nil {
		return r, err
	}
	network.Refresh()
	r.after = network.Now()
	r.compete, err = signalling.Rehearse(ctx, &setting, network)
	return r, err
}

// drain has a window of maintenance begin at once. Bookings outside it are still left alone.
func drain(ctx context.Context, network *topology.Tracker, d api.Drain) (state.Window, error) {
	if err := network.Drain(ctx, d); err != nil || !d.Drained {
		return state.Window{}, err
	}
	asked, err := topology.WindowOf(network.Now(), d)
	if err != nil || !asked.Timed() {
		return asked, err
	}
	windows := slices.Clone(network.State.Conditions().Windows)
	for i, w := range windows {
		windows[i].Begun = w.Begun || w == asked
	}
	err = network.Log.Apply(state.Command{SetWindows: &state.SetWindows{Windows: windows}})
	network.Refresh()
	return asked, err
}
