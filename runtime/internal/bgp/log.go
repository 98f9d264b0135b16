package bgp

import (
	"context"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/hashicorp/go-hclog"
	"golang.org/x/time/rate"
)

// logHandler passes on what GoBGP has to say of trouble, a burst and then a line every 10 s.
type logHandler struct {
	logger hclog.Logger
	limit  *rate.Limiter
	// md5Failed is how we learn that the kernel has refused a key. GoBGP goes on without it.
	md5Failed *atomic.Bool
	fields    []any
}

func newLogHandler(logger hclog.Logger) *logHandler {
	return &logHandler{logger: logger, limit: rate.NewLimiter(0.1, 20), md5Failed: new(atomic.Bool)}
}

func (h *logHandler) Enabled(_ context.Context, level slog.Level) bool {
	return level >= slog.LevelInfo
}

func (h *logHandler) Handle(_ context.Context, r slog.Record) error {
	switch r.Message {
	case "failed to set md5":
		h.md5Failed.Store(true)
	case "Can't find configuration for a new passive connection":
		r.Message, r.Level = "refused a connection from an address that is no hosts entry's neighbor", slog.LevelWarn
	}
	if r.Level >= slog.LevelWarn && h.limit.Allow() {
		h.logger.Warn(r.Message, h.with(slices.Collect(r.Attrs))...)
	}
	return nil
}

func (h *logHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return &logHandler{h.logger, h.limit, h.md5Failed, h.with(attrs)}
}

func (h *logHandler) WithGroup(string) slog.Handler { return h }

// with takes only plain values, so that no dump of a peer's settings can show its key.
func (h *logHandler) with(attrs []slog.Attr) []any {
	fields := slices.Clip(h.fields)
	for _, a := range attrs {
		if a.Key == "Key" {
			a.Key = "neighbor"
		}
		if a.Value.Kind() != slog.KindAny && a.Key != "Topic" {
			fields = append(fields, a.Key, a.Value.String())
		}
	}
	return fields
}
