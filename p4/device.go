package p4

import (
	"context"
	"errors"
	"io"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

// maxBatch bounds the items of a call. It keeps requests, and the report on a
// failed batch, far below any target's limits.
const maxBatch = 500

// A device makes the calls that need no mastership.
type device struct {
	rpc    p4rt.P4RuntimeClient
	id     uint64
	schema *schema
}

// pipeline returns nil if none is loaded.
func (d *device) pipeline(ctx context.Context, part p4rt.GetForwardingPipelineConfigRequest_ResponseType) (*p4rt.ForwardingPipelineConfig, error) {
	response, err := d.rpc.GetForwardingPipelineConfig(ctx, &p4rt.GetForwardingPipelineConfigRequest{DeviceId: d.id, ResponseType: part})
	if err != nil && status.Code(err) != codes.FailedPrecondition {
		return nil, callError{"get the pipeline", err}
	}
	return response.GetConfig(), nil
}

// loadSchema takes the schema from the pipeline that the device has.
func (d *device) loadSchema(ctx context.Context) error {
	loaded, err := d.pipeline(ctx, p4rt.GetForwardingPipelineConfigRequest_P4INFO_AND_COOKIE)
	if err != nil {
		return err
	}
	if proto.Size(loaded.GetP4Info()) == 0 {
		return errNoPipeline
	}
	d.schema, err = newSchema(loaded.GetP4Info())
	return err
}

func (d *device) read(ctx context.Context, queries []*p4rt.Entity, each func(*p4rt.Entity)) error {
	for batch := range slices.Chunk(queries, maxBatch) {
		stream, err := d.rpc.Read(ctx, &p4rt.ReadRequest{DeviceId: d.id, Entities: batch})
		for err == nil {
			var response *p4rt.ReadResponse
			response, err = stream.Recv()
			for _, entity := range response.GetEntities() {
				each(entity)
			}
		}
		if !errors.Is(err, io.EOF) {
			return callError{"read", err}
		}
	}
	return nil
}

// contents is what PYCRO's tables hold.
type contents struct {
	rules   []Rule
	slots   slots
	foreign []*p4rt.TableEntry // the entries that are not rules
}

// readTables does not read a pipeline's other tables.
func (d *device) readTables(ctx context.Context) (found contents, err error) {
	var queries []*p4rt.Entity
	for _, t := range d.schema.tables {
		if t.id != 0 {
			queries = append(queries, tableEntity(&p4rt.TableEntry{TableId: t.id}))
		}
	}
	err = d.read(ctx, queries, func(entity *p4rt.Entity) {
		entry := entity.GetTableEntry()
		if rule, slot, ok := d.schema.decode(entry); ok && (!rule.table().assignsSlots() || found.slots.take(rule, slot)) {
			found.rules = append(found.rules, rule)
		} else if entry != nil && !entry.GetIsDefaultAction() {
			found.foreign = append(found.foreign, entry)
		}
	})
	return found, err
}
