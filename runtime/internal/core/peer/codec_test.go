package peer

import (
	"testing"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

func FuzzFrameCodecAgreesWithProtobuf(f *testing.F) {
	for _, frame := range []*peerpb.Frame{{}, {Payload: []byte("tables")}, {Source: "a", Id: "ID", Payload: make([]byte, 300)}} {
		data, _ := proto.Marshal(frame)
		f.Add(data)
	}
	f.Add([]byte{0x1a, 1, 'x', 0x1a, 1, 'y'})
	f.Add([]byte{0x1a, 5, 'x'})
	f.Fuzz(func(t *testing.T, data []byte) {
		codec, got, want := newFrameCodec(), new(peerpb.Frame), new(peerpb.Frame)
		err := codec.Unmarshal(mem.BufferSlice{mem.SliceBuffer(data)}, got)
		if wantErr := proto.Unmarshal(data, want); (err == nil) != (wantErr == nil) || err == nil && !proto.Equal(got, want) {
			t.Fatalf("got %v, %v; want %v, %v", got, err, want, wantErr)
		}
		sent := &peerpb.Frame{Payload: data}
		written, err := codec.Marshal(sent)
		if err != nil || proto.Unmarshal(written.Materialize(), got) != nil || !proto.Equal(got, sent) {
			t.Fatalf("%v was read as %v: %v", sent, got, err)
		}
	})
}
