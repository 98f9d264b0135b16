package federation

import (
	"context"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// Revoked lists the revoked names, sorted.
func (k *Keeper) Revoked() []string {
	return slices.Sorted(slices.Values(k.replica.Settings().Revoked))
}

// SetRevoked adds a name to the revoked ones, or takes it off.
func (k *Keeper) SetRevoked(ctx context.Context, name string, revoked bool) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	before := k.replica.Settings().Revoked
	names := slices.DeleteFunc(slices.Clone(before), func(other string) bool { return strings.EqualFold(name, other) })
	switch listed := len(names) < len(before); {
	case revoked && listed:
		return nil
	case revoked:
		names = append(names, name)
	case !listed:
		return api.Errorf(api.CodeNotFound, "%q is not revoked", name)
	}
	if err := k.editFor(history.Operator(ctx), func(s *state.Settings) { s.Revoked = names }); err != nil {
		return err
	}
	// A follower learns that an entry is committed from the next one, or else late.
	return k.edit(func(*state.Settings) {})
}
