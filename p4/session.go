package p4

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

// slowCall is how many times Config.Timeout a call may take on a server that
// still shows signs of life. Loading a pipeline into hardware takes a while.
const slowCall = 12

// A session is one stream to a device, on which the client is primary. It bids
// once: bmv2 can crash on a second bid, so any change starts a new session.
type session struct {
	device
	sw         *Switch
	conn       *connection
	electionID *p4rt.Uint128
	stream     p4rt.P4Runtime_StreamChannelClient
	outbox     outbox

	ctx     context.Context
	cancel  context.CancelCauseFunc
	unwatch func() bool
	running sync.WaitGroup
}

func newSession(sw *Switch, conn *connection) *session {
	s := &session{sw: sw, conn: conn, device: device{rpc: conn.rpc, id: sw.deviceID}}
	s.ctx, s.cancel = context.WithCancelCause(sw.ctx)
	s.unwatch = context.AfterFunc(conn.ctx, func() { s.cancel(context.Cause(conn.ctx)) })
	return s
}

// end stops the session and returns the first reason that it had to stop.
func (s *session) end(cause error) error {
	s.unwatch()
	if s.conn.ctx.Err() != nil {
		cause = context.Cause(s.conn.ctx)
	}
	s.cancel(cause)
	s.running.Wait()
	return context.Cause(s.ctx)
}

// callContext bounds a call.
func (s *session) callContext() (context.Context, context.CancelFunc) {
	return context.WithTimeout(s.ctx, slowCall*s.sw.client.config.Timeout)
}

// open becomes primary, sees to the pipeline and reads the tables.
func (s *session) open(b *bid, r *reconciler) error {
	if err := s.arbitrate(b); err != nil {
		return err
	}
	ready := make(chan struct{})
	s.running.Go(func() { s.cancel(s.receive(ready)) })
	select {
	case s.conn.setups <- struct{}{}:
		defer func() { <-s.conn.setups }()
	case <-s.ctx.Done():
		return context.Cause(s.ctx)
	}
	if err := s.vet(); err != nil {
		return err
	}
	pushed, err := s.preparePipeline()
	if err != nil {
		return err
	}
	close(ready)
	if pushed {
		r.startFrom(nil)
		return nil
	}
	return r.readBack(s)
}

func (s *session) arbitrate(b *bid) error {
	timeout := s.sw.client.config.Timeout
	timer := time.AfterFunc(timeout, func() { s.cancel(fmt.Errorf("no answer for %s", timeout)) })
	defer timer.Stop()

	var err error
	if s.stream, err = s.rpc.StreamChannel(s.ctx); err != nil {
		return callError{"connect to " + s.sw.address, err}
	}
	s.electionID = b.id.message()
	// If the stream has failed, Recv gives the cause.
	_ = s.stream.Send(&p4rt.StreamMessageRequest{Update: &p4rt.StreamMessageRequest_Arbitration{
		Arbitration: &p4rt.MasterArbitrationUpdate{DeviceId: s.id, ElectionId: s.electionID}}})
	for {
		message, err := s.stream.Recv()
		if status.Code(err) == codes.InvalidArgument {
			b.passOwn(b.id)
			return callError{fmt.Sprintf("bid with election id %v, which another client may be using", idOf(s.electionID)), err}
		} else if err != nil {
			return streamError(err)
		}
		if update := message.GetArbitration(); update != nil {
			return b.answered(s.checkPrimary(update))
		}
	}
}

func (s *session) checkPrimary(update *p4rt.MasterArbitrationUpdate) error {
	// NotFound is a backup's answer when the primary has left.
	switch code := codes.Code(update.GetStatus().GetCode()); code {
	case codes.OK:
		return nil
	case codes.AlreadyExists, codes.NotFound:
		return lostBid{ours: idOf(s.electionID), other: idOf(update.GetElectionId()), held: code == codes.AlreadyExists}
	default:
		return fmt.Errorf("arbitration: %w", refusal(code, update.GetStatus().GetMessage()))
	}
}

func streamError(err error) error {
	if errors.Is(err, io.EOF) {
		return errors.New("the switch closed the stream")
	}
	return callError{"stream", err}
}

// receive reads the stream until it fails or the client is outbid. Packets are
// dropped until ready is closed, when the schema is known.
func (s *session) receive(ready <-chan struct{}) error {
	for {
		message, err := s.stream.Recv()
		if err != nil {
			return streamError(err)
		}
		switch update := message.GetUpdate().(type) {
		case *p4rt.StreamMessageResponse_Arbitration:
			if err := s.checkPrimary(update.Arbitration); err != nil {
				return err
			}
		case *p4rt.StreamMessageResponse_Packet:
			select {
			case <-ready:
				s.receivePacket(update.Packet)
			default:
			}
		case *p4rt.StreamMessageResponse_Error:
			s.sw.client.config.Logger.Debug("switch refused a packet", "switch", s.sw.name, "error", update.Error.GetMessage())
		}
	}
}

// failedWrite explains a call that only the primary may make. A denial can
// come of a higher bid or of a restart. Only the stream tells which, and its
// news may be just behind.
func (s *session) failedWrite(doing string, err error) error {
	if status.Code(err) == codes.PermissionDenied && !sleep(s.ctx, s.sw.client.config.Timeout/heartbeatsPerTimeout) {
		return context.Cause(s.ctx)
	}
	return callError{doing, err}
}

// write sends one batch and returns each update's outcome, or nil if all
// succeeded. After an error, any of the updates may have been applied.
func (s *session) write(updates []*p4rt.Update) ([]*p4rt.Error, error) {
	ctx, cancel := s.callContext()
	defer cancel()
	s.sw.countWrites(len(updates))
	_, err := s.rpc.Write(ctx, &p4rt.WriteRequest{DeviceId: s.id, ElectionId: s.electionID, Updates: updates})
	if err == nil {
		return nil, nil
	}
	if outcomes := p4rt.BatchErrors(err); len(outcomes) == len(updates) {
		return outcomes, nil
	}
	return nil, s.failedWrite("write", err)
}
