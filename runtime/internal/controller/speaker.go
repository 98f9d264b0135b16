package controller

import (
	"context"
	"fmt"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/routes"
)

// Speaker is a replica's BGP speaker.
type Speaker interface {
	// Run announces from the state, from when that has caught up until ctx ends.
	Run(ctx context.Context, machine *state.Machine, caughtUp func() bool)
	// Follow is as in routes.Speakers.
	Follow(ctx context.Context, replica raft.Member, hear func(routes.Report)) error
}

// speakers implements routes.Speakers. Without a Speaker there are none.
type speakers struct {
	own   Speaker
	store *raft.Store[error]
}

func (s speakers) run(ctx context.Context, machine *state.Machine) {
	if s.own != nil {
		s.own.Run(ctx, machine, func() bool {
			status := s.store.Status()
			return status.Leader.ID != "" && status.CommitIndex > 0 && status.AppliedIndex >= status.CommitIndex
		})
	}
}

func (s speakers) Replicas() (names []string) {
	if s.own != nil {
		for _, m := range s.store.Status().Members {
			names = append(names, m.ID)
		}
	}
	return names
}

func (s speakers) Follow(ctx context.Context, replica string, hear func(routes.Report)) error {
	for _, m := range s.store.Status().Members {
		if m.ID == replica {
			return s.own.Follow(ctx, m.Member, hear)
		}
	}
	return fmt.Errorf("%q has left the cluster", replica)
}
