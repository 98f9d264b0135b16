package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// whatIf is the flags of a change that can be forecast.
type whatIf struct{ dryRun, ask bool }

func (w *whatIf) addFlags(cmd *cobra.Command) {
	addDryRunFlag(cmd, &w.dryRun)
	cmd.PersistentFlags().BoolVar(&w.ask, "ask", false, "with --dry-run, have the other domains compute the new paths; that counts against your budgets")
}

func (w whatIf) check() error {
	if w.ask && !w.dryRun {
		return badInput{errors.New("--ask goes with --dry-run; nothing was changed")}
	}
	return nil
}

// forecast is nil, with a warning, where the rest of a dry run is still of use: for a viewer, beside
// an earlier release, or for a domain that cannot serve until its network is mended.
func (w whatIf) forecast(ctx context.Context, s session, q api.ForecastQuery) (*api.Forecast, error) {
	q.Ask = w.ask
	forecast, err := s.Forecast(ctx, q)
	failure, refused := errors.AsType[*api.Error](err)
	if refused && !w.ask && (failure.UnknownRoute || failure.Code == api.CodeDenied || failure.Code == api.CodeConflict && q.Network != nil) {
		s.warn("which flows would move is not known: " + failure.Message)
		return nil, nil
	}
	return &forecast, err
}

func describeForecast(t *table, forecast *api.Forecast) {
	if forecast != nil {
		for _, impact := range forecast.Impacts {
			t.row(string(impact.Fate), impact.Message)
		}
		t.row(forecast.Summary)
		for _, unknown := range forecast.Unknown {
			t.row("not known: " + unknown)
		}
		if forecast.Computations > 0 {
			t.row(fmt.Sprintf("computations with the other domains: %d", forecast.Computations))
		}
	}
	t.row(dryRunNote)
}
