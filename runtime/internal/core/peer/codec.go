package peer

import (
	"google.golang.org/grpc/encoding"
	grpcproto "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

// payloadField is the number of Frame.payload.
const payloadField = 3

// frameCodec writes the same bytes as gRPC's own, and copies a frame's payload
// once at each end. gRPC's would also clear a pooled megabyte at each end, and
// copy again, which is a quarter of the work under sealed.
type frameCodec struct{ encoding.CodecV2 }

func newFrameCodec() frameCodec { return frameCodec{encoding.GetCodecV2(grpcproto.Name)} }

func (c frameCodec) Marshal(message any) (mem.BufferSlice, error) {
	frame, ok := message.(*peerpb.Frame)
	if !ok || frame.GetId() != "" {
		return c.CodecV2.Marshal(message)
	}
	header := protowire.AppendVarint(protowire.AppendTag(nil, payloadField, protowire.BytesType), uint64(len(frame.GetPayload())))
	return mem.BufferSlice{mem.SliceBuffer(append(header, frame.GetPayload()...))}, nil
}

func (c frameCodec) Unmarshal(data mem.BufferSlice, message any) error {
	frame, ok := message.(*peerpb.Frame)
	if !ok {
		return c.CodecV2.Unmarshal(data, message)
	}
	whole := data.Materialize()
	if number, kind, n := protowire.ConsumeTag(whole); n > 0 && number == payloadField && kind == protowire.BytesType {
		if payload, m := protowire.ConsumeBytes(whole[n:]); n+m == len(whole) {
			frame.Reset()
			frame.Payload = payload
			return nil
		}
	}
	return proto.Unmarshal(whole, frame)
}
