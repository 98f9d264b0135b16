package p4

import (
	"errors"
	"fmt"
	"math"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

// An electionID orders the controllers of a device: the highest is primary.
//
// Stratum remembers the highest id that it ever saw, which shuts out a cluster
// whose terms have started again. Its leader then bids a raised id. That has
// raisedMark in its high half, and the high half of Config.ElectionID as its low
// half, so that a later leader can tell it from a rival's, and may outbid it
// even while the switch holds on to the dead stream that bid it.
type electionID struct{ high, low uint64 }

const raisedMark = math.MaxUint32

func idOf(id *p4rt.Uint128) electionID { return electionID{id.GetHigh(), id.GetLow()} }

func (id electionID) raised() bool { return id.high&raisedMark == raisedMark }

func (id electionID) String() string { return fmt.Sprintf("%d:%d", id.high, id.low) }

func (id electionID) message() *p4rt.Uint128 { return &p4rt.Uint128{High: id.high, Low: id.low} }

// A lostBid is a switch's word that another id stands in the way.
type lostBid struct {
	ours, other electionID
	// held is false for an id that the switch only remembers.
	held bool
}

func (l lostBid) Unwrap() error { return ErrDeposed }

func (l lostBid) Error() string {
	switch {
	case l.held:
		return fmt.Sprintf("%v (ours is %v, the other %v)", ErrDeposed, l.ours, l.other)
	case l.other.high == math.MaxUint64:
		return fmt.Sprintf("the switch remembers election id %v, which is too high to outbid: restart its P4Runtime server", l.other)
	}
	return fmt.Sprintf("the switch remembers a higher election id, which no controller holds (ours is %v, the other %v)", l.ours, l.other)
}

type deviceElection struct {
	device uint64
	id     electionID
}

// A bid chooses the election ids of one Switch.
type bid struct {
	client *Client
	device uint64
	id     electionID
	won    *electionID // the last with which a stream of this Switch was primary
}

func newBid(s *Switch) *bid {
	first := s.client.config.ElectionID
	return &bid{client: s.client, device: s.deviceID, id: electionID{first[0], first[1]}}
}

// abandon leaves the id to the client's later handles.
func (b *bid) abandon() {
	b.client.mu.Lock()
	defer b.client.mu.Unlock()
	if b.won != nil {
		b.client.abandoned[deviceElection{b.device, *b.won}] = true
	}
}

// answered takes the outcome of a bid, and returns it.
func (b *bid) answered(err error) error {
	if err == nil {
		b.won = new(b.id)
	} else if lost, ok := errors.AsType[lostBid](err); ok && !lost.other.raised() && b.passOwn(lost.other) {
		return fmt.Errorf("the switch still has this controller's earlier election id %v", lost.other)
	}
	return err
}

// passOwn moves above an id of a stream that this client has given up, and
// reports whether the id is one.
func (b *bid) passOwn(id electionID) bool {
	b.client.mu.Lock()
	defer b.client.mu.Unlock()
	if (b.won == nil || *b.won != id) && !b.client.abandoned[deviceElection{b.device, id}] {
		return false
	}
	switch config := &b.client.config; {
	case id.high != config.ElectionID[0]:
		b.raiseAbove(id)
	case id.low-config.ElectionID[1] < config.SpareIDs:
		b.id = electionID{id.high, id.low + 1}
	}
	return true
}

// afterLoss chooses the next id of a leader that was confirmed after it lost a
// bid. It leaves a live rival alone, or the two would outbid each other for ever.
func (b *bid) afterLoss(lost lostBid) {
	earlierLeader := lost.other.raised() && lost.other.low < b.client.config.ElectionID[0]
	if !b.passOwn(lost.other) && (!lost.held || earlierLeader) {
		b.raiseAbove(lost.other)
	}
}

func (b *bid) raiseAbove(id electionID) {
	if id.high < math.MaxUint64 {
		b.id = electionID{(id.high + 1) | raisedMark, b.client.config.ElectionID[0]}
	}
}
