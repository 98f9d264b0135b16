package page

import (
	"context"
	"net/http"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

const (
	maxSupposition = 8 << 20
	shownImpacts   = 100
)

// supposition is a change that a person asks about: a drain, or the text of a network or policy file.
type supposition struct {
	// Domain is needed in a lab alone.
	Domain string     `json:"domain"`
	Drain  *api.Drain `json:"drain"`
	File   string     `json:"file"`
	Ask    bool       `json:"ask"`
}

func (s *server) serveForecast(w http.ResponseWriter, r *http.Request) {
	asked, err := decode[supposition](w, r, maxSupposition)
	if err != nil {
		refuse(w, http.StatusBadRequest, err)
		return
	}
	forecast, err := s.forecast(r.Context(), asked)
	if err != nil {
		refuse(w, http.StatusUnprocessableEntity, err)
		return
	}
	shown := min(len(forecast.Impacts), shownImpacts)
	more := len(forecast.Impacts) - shown
	forecast.Impacts = forecast.Impacts[:shown]
	reply(w, http.StatusOK, struct {
		api.Forecast
		More int `json:"more"`
	}{forecast, more})
}

func (s *server) forecast(ctx context.Context, asked supposition) (forecast api.Forecast, err error) {
	source, query := s.sources[0], api.ForecastQuery{Drain: asked.Drain, Ask: asked.Ask}
	if s.apply != nil {
		source, err = s.source(asked.Domain)
	}
	if err == nil && asked.Drain == nil {
		query.Network, err = networkWith(ctx, source, []byte(asked.File))
	}
	if err == nil {
		err = send(ctx, source.api, http.MethodPost, "/v1/forecasts", query, &forecast)
	}
	return forecast, err
}

// networkWith reads a file as `policy apply` would if it has policies alone, and else as `topology apply` would.
func networkWith(ctx context.Context, source *source, file []byte) (*api.Network, error) {
	const name = "the file"
	var network api.Network
	if err := get(ctx, source.api, "/v1/network", &network); err != nil {
		return nil, err
	}
	var domain topo.Domain
	doc, err := textfile.Decode(name, file, &domain)
	if err != nil {
		return nil, err
	}
	var only struct {
		Policies []topo.Policy `json:"policies" yaml:"policies"`
	}
	if !doc.Has("policies") {
		domain.Policies = network.Domain.Policies
	} else if _, err := textfile.Decode(name, file, &only); err == nil {
		network.Domain.Policies = only.Policies
		return &network, nil
	}
	network.Domain = &domain
	return &network, nil
}
