package controller

import (
	"cmp"
	"context"
	"errors"

	"github.com/pycro-sdn/pycro/runtime/api"
)

// Service is the operator's API. Each call goes to the room that it concerns.
type Service struct {
	// Ask runs a request on the replica that is to answer it, and may wait for one.
	Ask func(ctx context.Context, request func(*Controller) error) error
	// Replica is the one that would answer now, or nil.
	Replica func() *Controller
}

// Service is this replica's own.
func (c *Controller) Service() Service {
	return Service{
		Ask:     func(_ context.Context, request func(*Controller) error) error { return request(c) },
		Replica: func() *Controller { return c },
	}
}

// askReplica is for a request that a follower answers too.
func askReplica[T any](ctx context.Context, s Service, request func(*Controller) (T, error)) (answer T, err error) {
	err = s.Ask(ctx, func(c *Controller) (err error) {
		answer, err = request(c)
		return err
	})
	return answer, err
}

// ask runs a request on the current leadership.
func ask[T any](ctx context.Context, s Service, request func(*leader) (T, error)) (T, error) {
	return askReplica(ctx, s, func(c *Controller) (T, error) { return askLeader(ctx, c, request) })
}

// tell is ask for a request that has no answer.
func tell(ctx context.Context, s Service, request func(*leader) error) error {
	_, err := ask(ctx, s, func(l *leader) (struct{}, error) { return struct{}{}, request(l) })
	return err
}

// askLeader repeats a request that a change of the federation cuts short.
func askLeader[T any](ctx context.Context, c *Controller, request func(*leader) (T, error)) (answer T, uncertain error) {
	for {
		l, err := c.leader(ctx)
		if err != nil {
			return answer, cmp.Or(uncertain, err)
		}
		answer, err = request(l)
		if err = forOperator(err); api.CodeOf(err) != api.CodeUnavailable || !l.rebuilt.Load() {
			return answer, err
		}
		uncertain = err
	}
}

// forOperator gives an error a code. Past its first write a request may have
// taken effect, whatever went wrong.
func forOperator(err error) error {
	var coded *api.Error
	if err == nil || errors.As(err, &coded) {
		return err
	}
	return api.Errorf(api.CodeUnavailable, "%v", err)
}
