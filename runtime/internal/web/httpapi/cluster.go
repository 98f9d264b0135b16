package httpapi

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/history"
	"github.com/pycro-sdn/pycro/topo"
)

// Cluster is the part of a raft.Store that operators control.
type Cluster interface {
	Status() raft.Status
	Verify(context.Context) error
	Join(context.Context, raft.Member) error
	Remove(ctx context.Context, id string) error
	StepDown(context.Context) error
	Save(context.Context, io.Writer) error
	Restore(context.Context, io.Reader) error
}

func (s *server) cluster(call) response {
	status := s.Cluster.Status()
	view := api.Cluster{
		Replica: status.ID, State: status.State, Leader: status.Leader.ID,
		Term: status.Term, CommitIndex: status.CommitIndex, Members: []api.ReplicaStatus{},
	}
	for _, m := range status.Members {
		member := api.ReplicaStatus{
			Replica: api.Replica{Name: m.ID, Address: m.Address}, Voter: m.Voter, Index: m.Index,
			NotUpgraded: !m.Upgraded, Format: m.Format, Problem: m.Problem.Cause,
		}
		if status.Leader.ID == status.ID {
			member.Reachable = &m.Reachable
		}
		view.Members = append(view.Members, member)
	}
	return result(view, nil)
}

func (s *server) join(c call, replica api.Replica) response {
	if err := topo.CheckName("replica", replica.Name); err != nil {
		return failure(api.Errorf(api.CodeInvalid, "%v", err))
	}
	if _, _, err := net.SplitHostPort(replica.Address); err != nil {
		return failure(api.Errorf(api.CodeInvalid, "address %q is not of the form host:port", replica.Address))
	}
	return s.changeMembers(c, fmt.Sprintf("replica %q joined", replica.Name), func() error {
		return s.Cluster.Join(c.Context(), raft.Member{ID: replica.Name, Address: replica.Address})
	})
}

// changeMembers records the members before and after a change.
func (s *server) changeMembers(c call, detail string, change func() error) response {
	before := membersOf(s.Cluster.Status())
	err := change()
	return done(s.record(c, api.Event{Kind: api.EventClusterChanged, Detail: detail, Before: before, After: membersOf(s.Cluster.Status())}, err))
}

func membersOf(status raft.Status) string {
	var members []string
	for _, m := range status.Members {
		members = append(members, m.ID+" at "+m.Address)
	}
	return strings.Join(members, "\n")
}

// recordDeparture comes before a change after which this replica can write no more.
func (s *server) recordDeparture(c call, to string) error {
	detail := fmt.Sprintf("the leader, replica %q, was asked to %s", s.Cluster.Status().ID, to)
	return s.record(c, api.Event{Kind: api.EventClusterChanged, Detail: detail}, s.Cluster.Verify(c.Context()))
}

func (s *server) remove(c call) response {
	if err := s.Cluster.Verify(c.Context()); err != nil {
		return failure(err)
	}
	name := c.PathValue("name")
	if !slices.ContainsFunc(s.Cluster.Status().Members, func(m raft.MemberStatus) bool { return m.ID == name }) {
		return failure(api.Errorf(api.CodeNotFound, "there is no replica %q", name))
	}
	remove := func() error { return s.Cluster.Remove(c.Context(), name) }
	if name != s.Cluster.Status().ID {
		return s.changeMembers(c, fmt.Sprintf("replica %q was removed", name), remove)
	}
	if err := s.recordDeparture(c, "leave"); err != nil {
		return failure(err)
	}
	return done(remove())
}

func (s *server) stepDown(c call) response {
	if err := s.recordDeparture(c, "step down"); err != nil {
		return failure(err)
	}
	return done(s.Cluster.StepDown(c.Context()))
}

func (s *server) wipeSwitches(c call) response {
	return done(s.record(c, api.Event{Kind: api.EventClusterChanged, Detail: "it may wipe the switches"}, s.Service.WipeSwitches(c.Context())))
}

func (s *server) save(c call) response {
	var saved bytes.Buffer
	if err := s.Cluster.Save(c.Context(), &saved); err != nil {
		return failure(err)
	}
	return response{status: http.StatusOK, contentType: "application/octet-stream", body: saved.Bytes()}
}

func (s *server) restore(c call) response {
	return done(s.record(c, api.Event{Kind: api.EventClusterRestored}, s.Cluster.Restore(c.Context(), bytes.NewReader(c.body))))
}

// record notes a change of the cluster, unless it has failed. The change stands even if the note is lost.
func (s *server) record(c call, e api.Event, failed error) error {
	if failed == nil {
		if err := s.Service.Record(context.WithoutCancel(c.Context()), e); err != nil {
			s.Logger.Warn("a change is not in the history", "operator", history.Operator(c.Context()), "kind", e.Kind, "detail", e.Detail, "error", err)
		}
	}
	return failed
}
