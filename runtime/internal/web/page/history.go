package page

import (
	"context"
	"net/url"
	"strconv"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/api"
)

const shownEvents = 8

// history is what last happened to the chosen flow.
type history struct {
	api.EventPage
	// Key is the flow's in the scene.
	Key     string `json:"key"`
	Problem string `json:"problem,omitempty"`
}

// historyOf asks the flow's own domain, or for another domain's path the one in view.
// It is nil if the sources have no such domain.
func historyOf(ctx context.Context, key string, sources []*source, healths []health) *history {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	domain, name, _ := strings.Cut(key, "/")
	query := url.Values{"limit": {strconv.Itoa(shownEvents)}, "flow": {name}}
	if domain == "" {
		domain, query["path_prefix"], query["flow"] = healths[0].Domain, query["flow"], nil
	}
	for i, source := range sources {
		if name == "" || healths[i].Domain != domain {
			continue
		}
		h := &history{Key: key, Problem: healths[i].Stale}
		if h.Problem != "" {
			return h // it would be waited for in vain
		}
		if err := get(ctx, source.api, "/v1/events?"+query.Encode(), &h.EventPage); err != nil {
			h.Problem = err.Error()
		}
		return h
	}
	return nil
}
