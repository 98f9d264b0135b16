package raft

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	hraft "github.com/hashicorp/raft"
)

// A script plays the leaders of one replica, call by call.
type script struct {
	*cluster
	follower *replica
	network  *hraft.NetworkTransport
}

func newScript(t *testing.T) *script {
	c := newCluster(t, time.Minute)
	follower := c.start(Config{ID: "a", Advertise: "a:1", Dir: t.TempDir(), Bootstrap: []Member{{"l", "l:1"}, {"a", "a:1"}}})
	return scriptFor(c, follower)
}

func scriptFor(c *cluster, follower *replica) *script {
	network := bareNetwork(c.listen(Config{ID: "script", Advertise: "script:1"}))
	c.tb.Cleanup(func() { check(c.tb, network.Close()) })
	return &script{c, follower, network}
}

var scriptHeader = hraft.RPCHeader{ProtocolVersion: hraft.ProtocolVersionMax, ID: []byte("l"), Addr: []byte("l:1")}

// named is what a script's entries of these terms hold, from an index on.
func named(index uint64, terms ...uint64) (commands []string) {
	for i, term := range terms {
		commands = append(commands, fmt.Sprintf("%d of term %d", index+uint64(i), term))
	}
	return commands
}

// send has the follower take entries of these terms after the one given.
func (s *script) send(term, after, afterTerm, commit uint64, terms ...uint64) {
	s.tb.Helper()
	check(s.tb, s.offer(term, after, afterTerm, commit, terms...))
}

func (s *script) offer(term, after, afterTerm, commit uint64, terms ...uint64) error {
	req := &hraft.AppendEntriesRequest{RPCHeader: scriptHeader, Term: term, PrevLogEntry: after, PrevLogTerm: afterTerm, LeaderCommitIndex: commit}
	for i, command := range named(after+1, terms...) {
		req.Entries = append(req.Entries, &hraft.Log{Index: after + 1 + uint64(i), Term: terms[i], Data: []byte(command)})
	}
	var resp hraft.AppendEntriesResponse
	err := s.network.AppendEntries("", hraft.ServerAddress(s.follower.config.Advertise), req, &resp)
	if err == nil && !resp.Success {
		err = fmt.Errorf("the entries after %d were rejected", after)
	}
	return err
}

// install has the follower take a snapshot of entries of these terms, from entry 2 on.
func (s *script) install(term uint64, terms ...uint64) error {
	state, err := json.Marshal(named(2, terms...))
	check(s.tb, err)
	state = append(binary.BigEndian.AppendUint64(nil, 0), state...)
	req := &hraft.InstallSnapshotRequest{
		RPCHeader: scriptHeader, SnapshotVersion: 1, Term: term, LastLogIndex: uint64(len(terms) + 1), LastLogTerm: terms[len(terms)-1], Size: int64(len(state)),
		Configuration: hraft.EncodeConfiguration(hraft.Configuration{Servers: s.follower.peers.Servers()}), ConfigurationIndex: 1,
	}
	var resp hraft.InstallSnapshotResponse
	if err = s.network.InstallSnapshot("", "a:1", req, &resp, bytes.NewReader(state)); err == nil && !resp.Success {
		err = errors.New("the snapshot was rejected")
	}
	return err
}

func (s *script) restart() {
	s.kill(s.follower)
	s.network.CloseStreams()
	s.follower = s.start(s.follower.config)
}

func TestLeaderThatHearsALaterTermAppendsNothingInIt(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 10*time.Second, "a")
	c.apply("1")
	leader := c.leader()
	before := leader.Status()
	scriptFor(c, leader).send(before.Term+1, 0, 0, 0)
	waitFor(t, "the later term", func() bool { return leader.Status().Term > before.Term })
	if _, err := leader.Apply(t.Context(), []byte("2")); !errors.Is(err, ErrNotLeader) || leader.Status().LastIndex != before.LastIndex {
		t.Errorf("its log went from %d to %d entries: %v", before.LastIndex, leader.Status().LastIndex, err)
	}
}

func TestSlowDisksCauseNoElection(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 0, "a", "b", "c")
	c.apply("1")
	leader, followers := c.leader(), c.followers()
	term, result := leader.Status().Term, make(chan error, 1)
	var releases []func()
	for _, r := range followers {
		releases = append(releases, holdDisk(r))
	}
	go func() {
		_, err := leader.Apply(t.Context(), []byte("2"))
		result <- err
	}()
	time.Sleep(3 * DefaultHeartbeatTimeout) // the fault's length
	for _, release := range releases {
		release()
	}
	check(t, <-result)
	if now := c.leader().Status().Term; now != term {
		t.Errorf("the term went from %d to %d", term, now)
	}
}

func TestDeposedLeaderSendsNothingInItsOldTerm(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 0, "a", "b")
	old, follower := c.leader(), c.followers()[0]
	c.apply("1")
	c.waitForState("1")
	term, last := old.Status().Term, follower.Status().LastIndex
	scriptFor(c, old).send(term+1, 0, 0, 0)
	waitFor(t, "the later term", func() bool { return old.Status().Term > term })
	req := &hraft.AppendEntriesRequest{
		RPCHeader: old.transport.Header(), Term: term, PrevLogEntry: last, PrevLogTerm: term,
		Entries: []*hraft.Log{{Index: last + 1, Term: term + 1}}, // as read from its log just now
	}
	id, address := hraft.ServerID(follower.id), hraft.ServerAddress(follower.config.Advertise)
	snapshot := &hraft.InstallSnapshotRequest{RPCHeader: req.RPCHeader, Term: term}
	for _, err := range []error{
		old.transport.AppendEntries(id, address, req, new(hraft.AppendEntriesResponse)),
		old.transport.InstallSnapshot(id, address, snapshot, new(hraft.InstallSnapshotResponse), strings.NewReader("")),
	} {
		if !errors.Is(err, hraft.ErrLeadershipLost) {
			t.Errorf("the call was made: %v", err)
		}
	}
}

func TestFollowerTakesNothingOfALaterTermThanItsLeaders(t *testing.T) {
	t.Parallel()
	s := newScript(t)
	wantError(t, s.offer(2, 1, 1, 1, 2, 3), "later term")
	wantError(t, s.install(2, 2, 3), "later term")
}

func TestFollowerCommitsOnlyEntriesThatItsLeaderVouchedFor(t *testing.T) {
	t.Parallel()
	s := newScript(t)
	s.send(2, 1, 1, 1, 2, 2)
	s.send(3, 2, 2, 3)
	s.send(3, 2, 2, 3, 3)
	s.waitForState(named(2, 2, 3)...)
}

func TestFollowerGoesOnFromASnapshotWhateverItsLogHeld(t *testing.T) {
	t.Parallel()
	for stale := 2; stale <= 4; stale++ { // its log ends before the snapshot, with it, or after it
		for _, restart := range []bool{false, true} {
			s := newScript(t)
			s.send(2, 1, 1, 1, slices.Repeat([]uint64{2}, stale)...)
			check(t, s.install(3, 3, 3, 3))
			if restart {
				s.restart()
			}
			s.send(3, 4, 3, 4, 3)
			s.send(4, 4, 3, 5, 4) // the next leader replaces the one entry after the snapshot
			s.waitForState(named(2, 3, 3, 3, 4)...)
			if first, err := s.follower.disk.FirstIndex(); first != 5 {
				t.Errorf("as leader it could send entry %d, which the snapshot replaced: %v", first, err)
			}
		}
	}
}

func TestReplacedEntriesThatOutlivedTheirSnapshotGoAtTheNextStart(t *testing.T) {
	t.Parallel()
	s := newScript(t)
	check(t, s.install(3, 3, 3, 3))
	check(t, s.follower.disk.StoreLogs([]*hraft.Log{{Index: 2, Term: 2}}))
	s.restart()
	s.send(3, 4, 3, 5, 3)
	if first, err := s.follower.disk.FirstIndex(); first != 5 {
		t.Errorf("the log begins at %d: %v", first, err)
	}
}

func TestLateSnapshotTakesNoFollowerBack(t *testing.T) {
	t.Parallel()
	s := newScript(t)
	check(t, s.install(2, 2, 2, 2))
	s.send(2, 4, 2, 5, 2)
	check(t, s.install(2, 2))
	s.send(2, 2, 2, 6, 2, 2, 2, 2)
	s.waitForState(named(2, 2, 2, 2, 2, 2)...)
}

func TestOldLeaderCatchesUpWithAClusterThatWasRecoveredMeanwhile(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3*testTimeout, "a", "b", "c")
	c.apply("1")
	old := strand(c)
	for range 20 {
		old.raft.Apply([]byte("in one log alone"), 0)
	}
	_ = old.raft.Barrier(0).Error()
	c.kill(old)
	c.heal()
	c.apply("2")
	c.waitForState("1", "2")
	for _, r := range stopAll(c) {
		check(t, Recover(r.config, new(journal), r.config.Bootstrap))
		c.start(r.config)
	}
	c.apply("3")
	c.start(old.config)
	c.waitForState("1", "2", "3")
}

func TestReplicaThatLedAheadOfTheOthersAfterARecoveryRefusesToRun(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3*testTimeout, "a", "b", "c")
	c.apply("1")
	c.waitForState("1")
	ahead := strand(c)
	all := stopAll(c)
	c.heal()
	for _, r := range all {
		check(t, Recover(r.config, new(journal), r.config.Bootstrap))
	}
	d := openStopped(t, ahead.config)
	check(t, errors.Join(d.StoreLog(&hraft.Log{Index: ahead.raft.LastIndex() + 1, Term: ahead.raft.CurrentTerm() + 1, Type: hraft.LogNoop}), d.Close()))
	for _, r := range all {
		if r != ahead {
			c.start(r.config)
		}
	}
	c.apply("2")
	wantFailure(c, c.start(ahead.config), "another history")
}

func TestVoteIsStoredWholeOrNotAtAll(t *testing.T) {
	t.Parallel()
	d := openStopped(t, Config{ID: "a", Dir: t.TempDir()})
	defer d.Close()
	termKey, candidateKey := []byte("LastVoteTerm"), []byte("LastVoteCand")
	check(t, errors.Join(d.SetUint64(termKey, 2), d.Set(candidateKey, []byte("b")), d.SetUint64(termKey, 3)))
	if term, err := d.GetUint64(termKey); term != 2 {
		t.Errorf("the vote for b passes for one of term %d: %v", term, err)
	}
}

func TestLeaderThatCannotStoreAChangeOfMembersStops(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 0, "a")
	long := strings.Repeat("b", 1<<20) // so that the log has to grow
	joiner, leader := c.start(Config{ID: "b", Advertise: long, Dir: t.TempDir()}), c.leader()
	limitLog(leader, 1)
	wantError(t, leader.Join(t.Context(), joiner.member()), "cannot write")
	wantFailure(c, leader, "a change of members")
}

func TestStepDownToFollowersThatCannotCatchUpHoldsUpNoWrite(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 0, "a", "b", "c")
	leader := c.leader()
	voters := otherVoters(leader.peers.Servers(), leader.id)
	stuck, other := c.replicas[string(voters[0].ID)], c.replicas[string(voters[1].ID)]
	defer holdDisk(stuck)()
	c.apply("1")
	other.Report("certificate", errors.New("expired"))
	wantMemberProblem(c, other.id, "certificate")
	for range 2 {
		if err := leader.stepDown(t.Context(), true); !errors.Is(err, ErrRefused) {
			t.Errorf("a hand-over to a healthy replica: %v", err)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	_, err := leader.Apply(ctx, []byte("2"))
	check(t, err)
	other.Report("certificate", nil)
	check(t, leader.StepDown(ctx))
	if next := c.leader(); next != other {
		t.Errorf("%s leads", next.id)
	}
}

func TestStepDownToAFollowerThatDoesNotStandHoldsUpWritesOnlyForAWhile(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 0, "a", "b")
	leader, follower := c.leader(), c.followers()[0]
	release := holdDisk(follower) // it cannot store the next term
	err := leader.StepDown(t.Context())
	admitted := leader.elector.Admit(func() hraft.Future { return leader.raft.GetConfiguration() })
	release()
	if !errors.Is(err, ErrUncertain) || admitted != nil {
		t.Errorf("the hand-over gave %v, and the next write %v", err, admitted)
	}
}
