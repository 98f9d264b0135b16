// Package conformance checks that the model switch answers as bmv2 does. Its
// tests run each case against both, with the same expectations. The package
// itself is their driver: plain P4Runtime calls, with none of package p4.
//
// Package p4 allows for these departures of bmv2 from the specification. It
// refuses a full range in shortest form, and reads an omitted range back as an
// explicit one. It promotes a backup when the primary leaves, and forgets past
// election ids. It has no distinct error for a full table.
package conformance

import (
	"context"
	"errors"
	"io"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/program"
)

// patience ends a test that waits for something that never comes.
const patience = 2 * time.Minute

// Driver makes calls to one device.
type Driver struct {
	T        testing.TB
	Context  context.Context
	Client   p4rt.P4RuntimeClient
	DeviceID uint64
	// Election is sent with writes and pipelines.
	Election *p4rt.Uint128
	// Config is the pipeline to push, and the source of ids.
	Config *p4rt.ForwardingPipelineConfig
}

// Dial returns a driver for a switch, with the v1model program as its Config.
func Dial(t testing.TB, network fabric.Fabric, sw string, options ...grpc.DialOption) *Driver {
	t.Helper()
	address, id := network.Endpoint(sw)
	options = append([]grpc.DialOption{
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(256 << 20)),
	}, options...)
	conn, err := grpc.NewClient("passthrough:///"+address, options...)
	Must(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(func() {
		cancel()
		conn.Close()
	})
	info, err := p4rt.ParseP4Info(program.BMv2P4Info())
	Must(t, err)
	config := &p4rt.ForwardingPipelineConfig{P4Info: info, P4DeviceConfig: program.BMv2JSON()}
	return &Driver{T: t, Context: ctx, Client: p4rt.NewP4RuntimeClient(conn), DeviceID: id, Config: config}
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err, p4rt.BatchErrors(err))
	}
}

// WantCode checks the code of a call, or of its only update.
func WantCode(t testing.TB, what string, err error, want codes.Code) {
	t.Helper()
	if outcomes := p4rt.BatchErrors(err); len(outcomes) == 1 {
		err = status.Error(codes.Code(outcomes[0].GetCanonicalCode()), outcomes[0].GetMessage())
	}
	if status.Code(err) != want {
		t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

// Lead becomes primary and pushes the pipeline.
func (d *Driver) Lead() *Stream {
	d.T.Helper()
	stream := d.Join(1)
	stream.WantVerdict(codes.OK, 1)
	d.Election = &p4rt.Uint128{Low: 1}
	Must(d.T, d.Push(p4rt.SetForwardingPipelineConfigRequest_VERIFY_AND_COMMIT))
	return stream
}

// Push sends Config.
func (d *Driver) Push(action p4rt.SetForwardingPipelineConfigRequest_Action) error {
	request := &p4rt.SetForwardingPipelineConfigRequest{DeviceId: d.DeviceID, ElectionId: d.Election, Action: action}
	if action != p4rt.SetForwardingPipelineConfigRequest_COMMIT {
		request.Config = d.Config
	}
	_, err := d.Client.SetForwardingPipelineConfig(d.Context, request)
	return err
}

// Pipeline reads the pipeline back.
func (d *Driver) Pipeline(want p4rt.GetForwardingPipelineConfigRequest_ResponseType) (*p4rt.ForwardingPipelineConfig, error) {
	response, err := d.Client.GetForwardingPipelineConfig(d.Context, &p4rt.GetForwardingPipelineConfigRequest{DeviceId: d.DeviceID, ResponseType: want})
	return response.GetConfig(), err
}

// Write sends one batch of updates of one type.
func (d *Driver) Write(kind p4rt.Update_Type, entities ...*p4rt.Entity) error {
	request := &p4rt.WriteRequest{DeviceId: d.DeviceID, ElectionId: d.Election}
	for _, entity := range entities {
		request.Updates = append(request.Updates, &p4rt.Update{Type: kind, Entity: entity})
	}
	_, err := d.Client.Write(d.Context, request)
	return err
}

// Insert inserts entries, which must be accepted.
func (d *Driver) Insert(entities ...*p4rt.Entity) {
	d.T.Helper()
	Must(d.T, d.Write(p4rt.Update_INSERT, entities...))
}

// TryRead returns what matches a query.
func (d *Driver) TryRead(query *p4rt.Entity) ([]*p4rt.Entity, error) {
	stream, err := d.Client.Read(d.Context, &p4rt.ReadRequest{DeviceId: d.DeviceID, Entities: []*p4rt.Entity{query}})
	var found []*p4rt.Entity
	for err == nil {
		var response *p4rt.ReadResponse
		response, err = stream.Recv()
		found = append(found, response.GetEntities()...)
	}
	if errors.Is(err, io.EOF) {
		return found, nil
	}
	return nil, err
}

// Read is TryRead for a query that must be accepted.
func (d *Driver) Read(query *p4rt.Entity) []*p4rt.Entity {
	d.T.Helper()
	found, err := d.TryRead(query)
	Must(d.T, err)
	return found
}
