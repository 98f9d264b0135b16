package p4

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

// A tap stands between a client and a switch. It records calls, and can spoil them.
type tap struct {
	p4rt.UnimplementedP4RuntimeServer
	address string
	next    p4rt.P4RuntimeClient

	refuse     atomic.Pointer[func(*p4rt.Update) bool]
	loseAnswer atomic.Bool // of the next write, which is applied
	pad        atomic.Bool // read entries back in another form
	heartbeats atomic.Int64
	reads      atomic.Int64
	queries    atomic.Int64 // in all reads
	streams    atomic.Int64
	bids       atomic.Int64

	mu      sync.Mutex
	batches [][]*p4rt.Update
}

func startTap(t *testing.T, tg *target, options ...grpc.ServerOption) *tap {
	listener := listen(t)
	tp := &tap{address: listener.Addr().String(), next: tg.rpc(t)}
	server := grpc.NewServer(options...)
	p4rt.RegisterP4RuntimeServer(server, tp)
	go func() { _ = server.Serve(listener) }() // until Stop
	t.Cleanup(server.Stop)
	return tp
}

// takeBatches returns the writes since its last call.
func (tp *tap) takeBatches() [][]*p4rt.Update {
	tp.mu.Lock()
	defer tp.mu.Unlock()
	batches := tp.batches
	tp.batches = nil
	return batches
}

func (tp *tap) refuseIf(refuse func(*p4rt.Update) bool) { tp.refuse.Store(&refuse) }

func (tp *tap) Write(ctx context.Context, request *p4rt.WriteRequest) (*p4rt.WriteResponse, error) {
	updates := request.GetUpdates()
	tp.mu.Lock()
	tp.batches = append(tp.batches, updates)
	tp.mu.Unlock()
	refuse := tp.refuse.Load()
	if refuse == nil || !slices.ContainsFunc(updates, *refuse) {
		response, err := tp.next.Write(ctx, request)
		if tp.loseAnswer.Swap(false) {
			return nil, status.Error(codes.Unavailable, "the answer was lost")
		}
		return response, err
	}
	outcomes := make([]error, len(updates))
	for i, update := range updates {
		outcomes[i] = status.Error(codes.Internal, "a fault in the driver")
		if !(*refuse)(update) {
			request.Updates = updates[i : i+1]
			_, outcomes[i] = tp.next.Write(ctx, request)
		}
	}
	return nil, p4rt.BatchStatus(outcomes)
}

func (tp *tap) Read(request *p4rt.ReadRequest, out grpc.ServerStreamingServer[p4rt.ReadResponse]) error {
	tp.reads.Add(1)
	tp.queries.Add(int64(len(request.GetEntities())))
	in, err := tp.next.Read(out.Context(), request)
	for err == nil {
		var response *p4rt.ReadResponse
		if response, err = in.Recv(); err != nil {
			break
		}
		for _, entity := range response.GetEntities() {
			if entry := entity.GetTableEntry(); entry != nil && tp.pad.Load() {
				padAndReverse(entry)
			}
		}
		err = out.Send(response)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func padAndReverse(entry *p4rt.TableEntry) {
	pad := func(values ...*[]byte) {
		for _, value := range values {
			*value = lastBytes(*value, 20)
		}
	}
	for _, match := range entry.GetMatch() {
		switch m := match.GetFieldMatchType().(type) {
		case *p4rt.FieldMatch_Exact_:
			pad(&m.Exact.Value)
		case *p4rt.FieldMatch_Ternary_:
			pad(&m.Ternary.Value, &m.Ternary.Mask)
		case *p4rt.FieldMatch_Range_:
			pad(&m.Range.Low, &m.Range.High)
		}
	}
	params := entry.GetAction().GetAction().GetParams()
	for _, param := range params {
		pad(&param.Value)
	}
	slices.Reverse(entry.GetMatch())
	slices.Reverse(params)
}

func (tp *tap) StreamChannel(client grpc.BidiStreamingServer[p4rt.StreamMessageRequest, p4rt.StreamMessageResponse]) error {
	tp.streams.Add(1)
	server, err := tp.next.StreamChannel(client.Context())
	if err != nil {
		return err
	}
	go func() {
		for {
			request, err := client.Recv()
			if request.GetArbitration() != nil {
				tp.bids.Add(1)
			}
			if err != nil || server.Send(request) != nil {
				return
			}
		}
	}()
	for err == nil {
		var response *p4rt.StreamMessageResponse
		if response, err = server.Recv(); err == nil {
			err = client.Send(response)
		}
	}
	return err
}

func (tp *tap) Capabilities(ctx context.Context, request *p4rt.CapabilitiesRequest) (*p4rt.CapabilitiesResponse, error) {
	tp.heartbeats.Add(1)
	return tp.next.Capabilities(ctx, request)
}

func (tp *tap) GetForwardingPipelineConfig(ctx context.Context, request *p4rt.GetForwardingPipelineConfigRequest) (*p4rt.GetForwardingPipelineConfigResponse, error) {
	return tp.next.GetForwardingPipelineConfig(ctx, request)
}

func (tp *tap) SetForwardingPipelineConfig(ctx context.Context, request *p4rt.SetForwardingPipelineConfigRequest) (*p4rt.SetForwardingPipelineConfigResponse, error) {
	return tp.next.SetForwardingPipelineConfig(ctx, request)
}

// A relay carries TCP connections, and can turn them into black holes, of
// which neither end is told.
type relay struct {
	address string
	epoch   atomic.Int64 // connections of earlier epochs carry nothing
	dials   atomic.Int64
}

func startRelay(t *testing.T, to string) *relay {
	listener := listen(t)
	context.AfterFunc(t.Context(), func() { listener.Close() })
	r := &relay{address: listener.Addr().String()}
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			r.dials.Add(1)
			far, err := net.Dial("tcp", to)
			if err != nil {
				near.Close()
				continue
			}
			context.AfterFunc(t.Context(), func() { near.Close(); far.Close() })
			go r.carry(near, far, r.epoch.Load())
			go r.carry(far, near, r.epoch.Load())
		}
	}()
	return r
}

func (r *relay) carry(from, to net.Conn, epoch int64) {
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		if r.epoch.Load() != epoch {
			return
		}
		if _, writeErr := to.Write(buffer[:n]); err != nil || writeErr != nil {
			to.Close()
			return
		}
	}
}
