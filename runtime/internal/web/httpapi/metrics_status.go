package httpapi

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
)

func (s *server) collectStatus(out chan<- prometheus.Metric) {
	if s.Cluster != nil {
		samples(out).addRaft(s.Cluster.Status())
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	if status, err := s.sharedStatus(ctx); err == nil {
		samples(out).addStatus(status)
	}
}

func (s samples) addStatus(status api.Status) {
	s.gauge("info", "The replica and its settings.", 1, labels{
		"domain": status.Domain, "replica": status.Replica, "protocol": string(status.Protocol), "kernel": status.Kernel,
	})
	s.addProblems(status)
	s.addQuestions(status)
	s.addBGP(status.BGP)
	s.gauge("serving", "1 on the leader while it takes requests.", flag(status.Serving), nil)
	s.counter("comparisons_total", "Secure comparisons.", float64(status.Totals.Comparisons), nil)
	s.counter("pool_cpu_seconds_total", "CPU time spent on precomputed randomness.", status.Totals.PoolSeconds, nil)
	s.counter("peer_sent_bytes_total", "Bytes written to other domains.", float64(status.Totals.BytesSent), nil)
	for _, pool := range status.Pools {
		s.gauge("pool_level", "Items of precomputed randomness in stock.", float64(pool.Level), labels{"pool": pool.Name})
		s.gauge("pool_capacity", "Items that a full pool holds.", float64(pool.Capacity), labels{"pool": pool.Name})
	}
	if !status.Serving {
		return
	}
	s.addMeshes(status.Meshes)
	for state, count := range map[api.FlowStatus]int{api.FlowUp: status.Flows.Up, api.FlowDown: status.Flows.Down, api.FlowPending: status.Flows.Pending,
		api.FlowBooked: status.Flows.Booked, api.FlowEnded: status.Flows.Ended} {
		s.gauge("flows", "Flows that start in this domain.", float64(count), labels{"status": string(state)})
	}
	for _, cause := range []api.Cause{api.CauseUnreachable, api.CauseInsufficientBandwidth, api.CauseRefused, api.CauseUnavailable} {
		s.gauge("flows_down", "Flows that are down, by their cause.", float64(status.DownByCause[cause]), labels{"cause": string(cause)})
	}
	s.gauge("flows_unknown", "Flows that count as down, since nothing shows whether their first switch forwards.", float64(status.Flows.Unknown), nil)
	for state, count := range map[string]int{"down": status.Flows.ReturnsDown, "unknown": status.Flows.ReturnsUnknown} {
		s.gauge("flow_returns", "Flows in both directions whose return flow is not known to be up.", float64(count), labels{"status": state})
	}
	for backup, count := range map[string]int{"present": status.Flows.Protected, "missing": status.Flows.Unprotected} {
		s.gauge("flow_backups", "Flows that are up and ask for a backup.", float64(count), labels{"backup": backup})
	}
	s.gauge("network_faults", "Faults that `pycro status` names, such as a miscabled port.", float64(len(status.Faults)), nil)
	s.gauge("segments", "This domain's parts of paths.", float64(status.Segments), nil)
	s.gauge("switches", "Switches in the topology.", float64(status.Switches.Total), nil)
	s.gauge("switches_connected", "Switches under this replica's control.", float64(status.Switches.Connected), nil)
	for _, peer := range status.Peers {
		s.gauge("peer_connected", "1 while another domain answers.", flag(peer.Connected), labels{"peer": peer.Domain})
	}
}

func (s samples) addRaft(status raft.Status) {
	leading := status.Leader.ID == status.ID
	s.gauge("raft_leader", "1 on the leader.", flag(leading), nil)
	s.gauge("raft_has_leader", "1 while a leader is known.", flag(status.Leader.ID != ""), nil)
	s.gauge("raft_term", "The Raft term, which grows with each election.", float64(status.Term), nil)
	s.gauge("raft_commit_index", "The last committed log entry.", float64(status.CommitIndex), nil)
	s.gauge("raft_applied_index", "The last log entry handed to the state.", float64(status.AppliedIndex), nil)
	s.gauge("raft_members", "Replicas in the cluster.", float64(len(status.Members)), nil)
	if !leading {
		return
	}
	for _, m := range status.Members {
		s.gauge("raft_member_reachable", "1 while a replica answers the leader.", flag(m.Reachable), labels{"member": m.ID})
		s.gauge("raft_member_upgraded", "0 for a replica that runs the first release, or was never heard.", flag(m.Upgraded), labels{"member": m.ID})
		s.gauge("raft_member_format", "The highest format of stored records that a replica reads; 0 if it was never heard.", float64(m.Format), labels{"member": m.ID})
		s.gauge("raft_member_index", "The last log entry that a replica is known to hold.", float64(m.Index), labels{"member": m.ID})
		if m.Problem.Cause != "" {
			s.gauge("raft_member_problem", "1 while a replica tells the leader of a problem.", 1, labels{"member": m.ID, "cause": m.Problem.Cause})
		}
	}
}

func (s samples) addProblems(status api.Status) {
	for _, p := range status.Problems {
		if p.Replica == status.Replica {
			s.gauge("replica_problem", "1 while this replica has a problem; `pycro status --local` tells more.", 1, labels{"cause": p.Cause})
		}
	}
}

func (s samples) addQuestions(status api.Status) {
	s.counter("failed_checks_total", "Computations under sealed that ended because a domain cheated or is faulty.", float64(status.FailedChecks.Count), nil)
	const help = "Computations and price quotes that another domain has asked for."
	for _, q := range status.Questions {
		for kind, usage := range map[string]api.Usage{"computation": q.Computations, "quote": q.Quotes} {
			for outcome, count := range map[string]uint64{"answered": usage.Answered, "refused": usage.Refused} {
				s.counter("peer_questions_total", help, float64(count), labels{"peer": q.Domain, "kind": kind, "outcome": outcome})
			}
			if usage.Budget > 0 && status.Serving {
				s.gauge("peer_budget_left", "Questions that another domain may ask now.", float64(usage.Left), labels{"peer": q.Domain, "kind": kind})
			}
		}
	}
}

func (s samples) addBGP(neighbors []api.BGPNeighbor) {
	for _, n := range neighbors {
		address := n.Neighbor.String()
		s.gauge("bgp_neighbor_up", "1 if a router has a session with any replica.", flag(n.Up), labels{"neighbor": address})
		for _, session := range n.Sessions {
			s.gauge("bgp_session_up", "1 if a router has a session with that replica.", flag(session.Up), labels{"neighbor": address, "speaker": session.Replica})
		}
		for kind, count := range map[string]int{"accepted": n.Accepted, "refused": n.Refused, "announced": n.Announced} {
			s.gauge("bgp_routes", "Routes accepted or refused from a router, and announced to it.", float64(count), labels{"neighbor": address, "kind": kind})
		}
		for _, r := range n.Refusals {
			s.gauge("bgp_refused_routes", "A router's routes that are refused.", float64(r.Count), labels{"neighbor": address, "reason": string(r.Reason)})
		}
	}
}

func (s samples) addMeshes(meshes []api.Mesh) {
	problems := 0.0
	for _, mesh := range meshes {
		for status, count := range map[api.FlowStatus]int{api.FlowUp: mesh.Flows.Up, api.FlowDown: mesh.Flows.Down, api.FlowPending: mesh.Flows.Pending} {
			s.gauge("mesh_flows", "A mesh's flows that start in this domain.", float64(count), labels{"mesh": mesh.Name, "status": string(status)})
		}
		for _, m := range mesh.Members {
			member := labels{"mesh": mesh.Name, "member": m.Domain}
			s.gauge("mesh_sites", "The sites that a member has in a mesh.", float64(m.Sites), member)
			s.gauge("mesh_routes", "The routes of a member's sites.", float64(m.Routes), member)
			problems += flag(m.Problem != "")
		}
		problems += flag(mesh.Problem != "")
	}
	s.gauge("mesh_problems", "Members of meshes whose sites are left out, and meshes that lack flows.", problems, nil)
}
