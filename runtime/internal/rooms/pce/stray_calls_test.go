package pce_test

// A member knows every name in the federation, and sends them in any combination.

import (
	"context"
	cryptorand "crypto/rand"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/roomtest"
)

// mutator changes one field of a call at a time, to a value that means something somewhere.
type mutator struct {
	*rand.Rand
	words []string
}

func pick[T any](m mutator, from ...T) T { return from[m.IntN(len(from))] }

func (m mutator) mutate(call protoreflect.Message) {
	fields := call.Descriptor().Fields()
	switch field := fields.Get(m.IntN(fields.Len())); {
	case m.IntN(6) == 0:
		call.Clear(field)
	case field.IsList():
		list := call.Mutable(field).List()
		if list.Len() == 0 || m.IntN(3) == 0 {
			list.Append(list.NewElement())
		}
		if i := m.IntN(list.Len()); field.Message() != nil {
			m.mutate(list.Get(i).Message())
		} else {
			list.Set(i, m.value(field))
		}
	case field.Message() != nil:
		m.mutate(call.Mutable(field).Message())
	default:
		call.Set(field, m.value(field))
	}
}

func (m mutator) value(field protoreflect.FieldDescriptor) protoreflect.Value {
	number := pick[uint64](m, 0, 1, 3, 100, math.MaxUint32, math.MaxUint64)
	switch field.Default().Interface().(type) {
	case int64:
		return protoreflect.ValueOfInt64(int64(number))
	case bool:
		return protoreflect.ValueOfBool(m.IntN(2) == 0)
	case uint32:
		return protoreflect.ValueOfUint32(uint32(number))
	case uint64:
		return protoreflect.ValueOfUint64(number)
	case protoreflect.EnumNumber:
		return protoreflect.ValueOfEnum(protoreflect.EnumNumber(m.IntN(7)))
	case []byte:
		return protoreflect.ValueOfBytes(make([]byte, number%200))
	}
	return protoreflect.ValueOfString(pick(m, m.words...))
}

// varied sends a changed copy of a call. Any answer will do.
func varied[Call proto.Message, Reply, Option any](call Call, send func(context.Context, Call, ...Option) (Reply, error)) func(context.Context, mutator) {
	return func(ctx context.Context, m mutator) {
		changed := proto.CloneOf(call)
		for range m.IntN(4) {
			m.mutate(changed.ProtoReflect())
		}
		_, _ = send(ctx, changed)
	}
}

func TestNoCallOfABystanderTouchesAnothersPath(t *testing.T) {
	inEachDiamond(t, nil, func(f *roomtest.Federation) {
		y, opened := f.Domains["y"], lastOpening(f.Domains["b"])
		own := f.Spec("own", "y/w", "b/t", 0)
		_, err := y.Flows.AddFlow(f.Context(), own, "")
		f.Must(err)
		ownOpening, ownComputation := opened(), f.Domains["b"].LastComputation.Load()
		f.Add(f.Spec("f", "a/s", "b/t", 3))
		theirs := opened()
		segments := func() (all []string) {
			for _, d := range f.Domains {
				for _, s := range d.State.SegmentsOf(theirs.GetPath()) {
					all = append(all, fmt.Sprintf("%+v", *s))
				}
			}
			return slices.Sorted(slices.Values(all))
		}
		before := segments()

		m := mutator{rand.New(rand.NewPCG(1, 2)), []string{
			"", "a", "x", "y", "b", "ax", "xb", "ay", "yb", "\x00", theirs.GetPath(), theirs.GetTree(), theirs.GetSrc(), theirs.GetDst(),
			theirs.GetDemand().GetFlow(), ownOpening.GetPath(), ownOpening.GetTree(), ownComputation.GetId(),
		}}
		for range 600 {
			to := pick(m, [2]string{"a", "ay"}, [2]string{"b", "yb"}, [2]string{"b", "xb"}, [2]string{"x", "ax"})
			callee, crossing := y.Mesh.To(to[0]), &peerpb.Crossing{Path: theirs.GetPath(), Interlink: to[1]}
			computation, opening := proto.CloneOf(ownComputation), proto.CloneOf(ownOpening)
			computation.Id, opening.Path = cryptorand.Text(), pick(m, theirs.GetPath(), cryptorand.Text())
			ctx, cancel := context.WithTimeout(f.Context(), 10*time.Millisecond)
			pick(m,
				varied(computation, callee.Compute),
				varied(opening, callee.Open),
				varied(&peerpb.Extension{Crossing: crossing, Source: "a", Tree: theirs.GetTree(), Label: 100, Demand: theirs.GetDemand(), Signature: theirs.GetSignature()}, callee.Extend),
				varied(&peerpb.Step{Crossing: crossing, Action: peerpb.Step_RELEASE}, callee.Advance),
				varied(&peerpb.Trouble{Crossing: crossing, Broken: true}, callee.Report),
				varied(&peerpb.PathSince{Path: theirs.GetPath()}, callee.CompareEnd),
				varied(&peerpb.Tally{Crossing: crossing}, callee.Reprice),
				varied(&peerpb.Inventory{Sent: []*peerpb.Crossing{crossing}}, callee.Audit),
				varied(&peerpb.ReturnFlow{Action: peerpb.ReturnFlow_KEEP, Flow: theirs.GetDemand().GetFlow(), Src: own.Dst.String(), Dst: own.Src.String()}, callee.Return),
			)(ctx, m)
			cancel()
		}
		f.Settle()
		if after := segments(); len(before) != 3 || !slices.Equal(before, after) {
			f.Errorf("the segments were\n%q, and are\n%q", before, after)
		}
	})
}
