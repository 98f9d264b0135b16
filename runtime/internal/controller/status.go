package controller

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// Status implements api.Service.
func (s Service) Status(ctx context.Context) (api.Status, error) {
	return askReplica(ctx, s, func(c *Controller) (api.Status, error) { return c.status(c.awaitRooms(ctx)), nil })
}

// status takes the current leadership, or nil.
func (c *Controller) status(l *leader) api.Status {
	cluster, inForce := c.store.Status(), c.inForce()
	s := api.Status{
		Domain: c.domain, Replica: cluster.ID, Leader: cluster.Leader.ID,
		Protocol: inForce.Protocol, Kernel: string(c.cfg.Kernel),
		Problems: problems(cluster), Replicas: []string{}, Peers: []api.Peer{}, Pools: []api.Pool{},
	}
	if inForce.Protocol.NeedsKeys() {
		s.KeyBits = inForce.KeyBits
	}
	for _, member := range cluster.Members {
		s.Replicas = append(s.Replicas, member.ID)
	}
	if c.machine.Err() != nil {
		s.Leader = "" // it follows nobody, and so is not ready
	}
	if err := c.endpoint.SocketProblem(); err != nil {
		s.Warnings = append(s.Warnings, err.Error())
	}
	s.Segments, _ = c.machine.CountSegments()
	s.Totals, s.FailedChecks = c.Totals(), c.tally.checks()
	for _, domain := range inForce.Names() {
		if domain != c.domain {
			s.Questions = append(s.Questions, c.budgets.Report(domain))
		}
	}
	if l == nil {
		return s
	}

	s.Serving, s.Problems = true, append(l.strayProblem(s.Replica), s.Problems...)
	s.Settled, s.Switches = l.settled()
	s.Settled = s.Settled && !l.monitor.HoldsDown()
	s.Faults = l.faults()
	s.Warnings = append(s.Warnings, l.rooms.Topology.Now().Graph.Domain().MissingDelays(l.term.Federation)...)
	s.Flows, s.DownByCause = l.rooms.Flows.Counts()
	s.Flows.ReturnsDown, s.Flows.ReturnsUnknown = l.rooms.Returns.Count()
	s.Meshes = l.rooms.Meshes.Summaries()
	s.BGP = l.routes.Describe()
	s.FederationChange = l.federation.Change()
	for _, p := range l.term.Mesh.Peers() {
		if problem := p.ClockProblem(); problem != "" && p.Connected {
			s.Warnings = append(s.Warnings, fmt.Sprintf("domain %q %s", p.Domain, problem))
		}
		s.Peers = append(s.Peers, api.Peer{Domain: p.Domain, Connected: p.Connected, Problem: l.term.Mesh.Explain(p), Old: p.Connected && !p.Binds})
	}
	for _, pool := range l.rooms.PCE.Stats().Pools {
		s.Pools = append(s.Pools, api.Pool{Name: pool.Name, Level: pool.Level, Capacity: pool.Capacity})
	}
	return s
}

// Totals count from the start of the replica.
func (c *Controller) Totals() api.Totals {
	c.tally.mu.Lock()
	defer c.tally.mu.Unlock()
	totals := c.tally.totals
	totals.BytesSent = c.endpoint.BytesSent()
	if l := c.leading.Load(); l != nil {
		return l.addTo(totals)
	}
	return totals
}

func (l *leader) addTo(totals api.Totals) api.Totals {
	stats := l.rooms.PCE.Stats()
	totals.Comparisons += stats.Comparisons
	totals.PoolSeconds += stats.PoolCPU.Seconds()
	return totals
}

// settled reports whether nothing is left to do, and counts the switches on the way.
// It looks at them last, since finished jobs may have left them writes to make.
func (l *leader) settled() (settled bool, counts api.SwitchCounts) {
	settled = l.idle() && l.federation.Settled()
	lost := l.rooms.Topology.Now().Lost
	for name, status := range l.plane.Statuses() {
		counts.Total++
		if status.Connected {
			counts.Connected++
		}
		if status.Connected == lost[name] || status.Connected && !status.Settled {
			settled = false
		}
	}
	return settled, counts
}

func (l *leader) idle() bool {
	if _, held := l.machine.CountSegments(); held > 0 || !l.term.Work.Idle() || !l.rooms.Flows.CaughtUp() || !l.rooms.Topology.Announced() {
		return false
	}
	for _, p := range l.term.Mesh.Peers() {
		if !p.Connected && !p.Silent {
			return false
		}
	}
	return true
}

// Convergence lets a harness tell when a whole federation has come to rest: every
// leader is settled, all have the same membership, and nothing has been stored
// between two looks.
type Convergence struct {
	Settled    bool
	Applied    uint64
	Membership peer.Membership
	// Down and Lost are the lanes and switches that the leader keeps clear of.
	Down     map[state.Lane]bool
	Lost     map[string]bool
	Switches api.SwitchCounts
}

// Convergence is false on a replica that does not serve.
func (c *Controller) Convergence() (Convergence, bool) {
	l := c.current()
	if l == nil {
		return Convergence{}, false
	}
	now := l.rooms.Topology.Now()
	report := Convergence{Applied: c.machine.Applied(), Membership: l.term.Mesh.Membership(), Down: now.Down, Lost: now.Lost}
	report.Settled, report.Switches = l.settled()
	return report, true
}

// Serving reports whether this replica leads and takes requests.
func (c *Controller) Serving() bool { return c.current() != nil }

// RetryNow has the flows that wait try again, ahead of their timers.
func (c *Controller) RetryNow() {
	if l := c.current(); l != nil {
		l.rooms.Flows.RetryNow()
	}
}

// AwaitPools returns when the leader's precomputed randomness is complete.
func (c *Controller) AwaitPools(ctx context.Context) error {
	l := c.current()
	if l == nil {
		return errNotLeader
	}
	return l.rooms.PCE.AwaitPools(ctx)
}

// faults is what keeps traffic from arriving though no switch or link is simply down.
func (l *leader) faults() (problems []string) {
	for finding := range maps.Values(l.monitor.Findings()) {
		problems = append(problems, finding.Problem)
	}
	for name, status := range l.plane.Statuses() {
		if status.Connected && status.Error != "" {
			problems = append(problems, fmt.Sprintf("switch %q: %s", name, status.Error))
		}
	}
	slices.Sort(problems)
	return slices.Concat(problems, l.neighbours.Problems(), l.rooms.Topology.Now().PartlyServed(l.machine.Segments), l.nearMisses())
}

// nearMisses names the policies and shared trees that paths here escape by a class that only looks like theirs.
func (l *leader) nearMisses() (problems []string) {
	network := l.rooms.Topology.Now().Graph.Domain()
	if len(l.cfg.SharedTrees) == 0 && !slices.ContainsFunc(network.Policies, func(p topo.Policy) bool { return p.Match.Class != "" }) {
		return nil
	}
	groups := map[topo.Group]bool{}
	for _, s := range l.machine.Segments() {
		if s.Live() {
			groups[s.Group()] = true
		}
	}
	byName := func(a, b topo.Group) int {
		return cmp.Or(cmp.Compare(a.Source, b.Source), cmp.Compare(a.Class, b.Class))
	}
	sorted := slices.SortedFunc(maps.Keys(groups), byName)
	for _, doubt := range network.NearMisses(sorted...) {
		problems = append(problems, doubt.Error())
	}
	for _, shared := range l.cfg.SharedTrees {
		if i := slices.IndexFunc(sorted, func(g topo.Group) bool {
			return g.Source == l.domain && !slices.Contains(l.cfg.SharedTrees, g.Class) && textfile.Skeleton(g.Class) == textfile.Skeleton(shared)
		}); i >= 0 {
			problems = append(problems, fmt.Sprintf("shared_trees: %s does not match the flows in class %s, which only looks like it",
				textfile.Spell(shared), textfile.Spell(sorted[i].Class)))
		}
	}
	return problems
}
