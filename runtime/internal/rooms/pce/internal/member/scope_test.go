package member

import (
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

func TestAScopeKeepsNoPaddingOfACall(t *testing.T) {
	want := &peerpb.Disjoint{Paths: []string{"path"}, Switches: true, Part: peerpb.Disjoint_FIRST_LINK}
	padded := proto.CloneOf(want)
	padded.ProtoReflect().SetUnknown(protowire.AppendBytes(protowire.AppendTag(nil, 99, protowire.BytesType), make([]byte, 1<<20)))
	if kept := ScopeOf("a", &peerpb.Computation{Disjoint: padded}).Disjoint; !proto.Equal(kept, want) {
		t.Errorf("it keeps %d bytes, want %d", proto.Size(kept), proto.Size(want))
	}
}
