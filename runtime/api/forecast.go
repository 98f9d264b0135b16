package api

import (
	"context"
	"net/http"

	"github.com/pycro-sdn/pycro/topo"
)

// A ForecastQuery supposes a change: either a Drain or a Network.
type ForecastQuery struct {
	Drain   *Drain   `json:"drain,omitempty"`
	Network *Network `json:"network,omitempty"`
	// Ask has the other domains compute the new paths of this domain's flows, which counts
	// against its budgets there. Without it no other domain hears of the query.
	Ask bool `json:"ask,omitempty"`
}

// A Forecast is what a change would do to the paths in this domain.
type Forecast struct {
	// Impacts has the worst first.
	Impacts []Impact `json:"impacts"`
	// Summary counts them, for people.
	Summary string `json:"summary"`
	// Unknown says what the forecast cannot know.
	Unknown []string `json:"unknown"`
	// Computations is how many the other domains were asked for.
	Computations int `json:"computations,omitempty"`
}

// An Impact is what would become of a flow that starts here, of its backup, or of a segment of another domain's path.
type Impact struct {
	// Flow is set for a flow that starts here, and Source and Path for any other.
	Flow   string `json:"flow,omitempty"`
	Source string `json:"source,omitempty"`
	Path   string `json:"path,omitempty"`
	// Backup means that this is about a backup, which carries no traffic.
	Backup    bool      `json:"backup,omitempty"`
	Bandwidth topo.Mbps `json:"bandwidth,omitempty"`
	topo.Interval

	Fate Fate `json:"fate"`
	// BreaksBooking means that a booking would lose its path or have it drained, and has no backup to take.
	BreaksBooking bool `json:"breaks_booking,omitempty"`
	// Cause and Element are as in an Event.
	Cause EventCause `json:"cause"`
	Element
	// Switches is the way that is touched, and Detour the one that a repair would give it. Of several, it is the worst hit.
	Switches []string `json:"switches"`
	Detour   []string `json:"detour,omitempty"`
	// Cost is that of the flow's new path, if the other domains were asked and found one that meets all its needs.
	Cost *topo.Cost `json:"cost,omitempty"`
	// Message says the rest for people. Its wording may change.
	Message string `json:"message"`
}

// Fate is the gist of an Impact.
type Fate string

// The fates, from the worst.
const (
	FateDown     Fate = "down"     // it loses its path, and there is no other
	FateStays    Fate = "stays"    // it should move, and there is no other path
	FateNewPath  Fate = "new_path" // it needs one
	FateBackup   Fate = "backup"   // it has a backup to switch to
	FateRepaired Fate = "repaired" // in place
	FateSlower   Fate = "slower"   // it has a bound on its delay, and keeps its way
)

// Forecast says what a change would do, and changes nothing. It refuses what Drain or ApplyNetwork would.
func (c *Client) Forecast(ctx context.Context, q ForecastQuery) (Forecast, error) {
	forecast, err := fetch[Forecast](ctx, c, jsonRequest(http.MethodPost, "/v1/forecasts", q))
	if lacksRoute(err) {
		err = &Error{Code: CodeNotFound, UnknownRoute: true, Message: "a replica runs a release that makes no forecasts"}
	}
	return forecast, err
}
