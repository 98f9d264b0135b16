package conformance

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

func outcomes(err error) []codes.Code {
	var all []codes.Code
	for _, outcome := range p4rt.BatchErrors(err) {
		all = append(all, codes.Code(outcome.GetCanonicalCode()))
	}
	return all
}

func TestAKeyIsInsertedModifiedAndDeletedOnce(t *testing.T) {
	onOneSwitch(t, func(t *testing.T, d *Driver) {
		d.Lead()
		host, link := d.Port(1, "host_port"), d.Port(1, "link_port")
		WantCode(t, "modify a missing key", d.Write(p4rt.Update_MODIFY, host), codes.NotFound)
		WantCode(t, "delete a missing key", d.Write(p4rt.Update_DELETE, host), codes.NotFound)
		wantRead(d, host)
		d.Insert(host, d.Port(2, "host_port"))
		WantCode(t, "insert again", d.Write(p4rt.Update_INSERT, host), codes.AlreadyExists)
		WantCode(t, "insert with another action", d.Write(p4rt.Update_INSERT, link), codes.AlreadyExists)
		WantCode(t, "no type", d.Write(p4rt.Update_UNSPECIFIED, host), codes.InvalidArgument)
		Must(t, d.Write(p4rt.Update_MODIFY, link))
		wantRead(d, d.Entry("ports", 0, nil, Exact(1, N(1))), link)
		Must(t, d.Write(p4rt.Update_DELETE, host, d.Entry("ports", 0, nil, Exact(1, N(2)))))
		wantRead(d, d.Everything())
	})
}

func TestABatchGoesOnAfterAnErrorAndReportsEveryUpdate(t *testing.T) {
	onOneSwitch(t, func(t *testing.T, d *Driver) {
		d.Lead()
		Must(t, d.Write(p4rt.Update_INSERT))
		one, two := d.Port(1, "host_port"), d.Port(2, "host_port")
		err := d.Write(p4rt.Update_INSERT, one, one, two)
		if status.Code(err) != codes.Unknown || !slices.Equal(outcomes(err), []codes.Code{codes.OK, codes.AlreadyExists, codes.OK}) {
			t.Errorf("got %v with %v", err, outcomes(err))
		}
		wantRead(d, d.Everything(), one, two)
		for _, atomicity := range []p4rt.WriteRequest_Atomicity{p4rt.WriteRequest_ROLLBACK_ON_ERROR, p4rt.WriteRequest_DATAPLANE_ATOMIC} {
			_, err := d.Client.Write(d.Context, &p4rt.WriteRequest{DeviceId: d.DeviceID, ElectionId: d.Election, Atomicity: atomicity})
			WantCode(t, atomicity.String(), err, codes.Unimplemented)
		}
	})
}

func TestAFullTableDoesNotSayThatItIsFull(t *testing.T) {
	onOneSwitch(t, func(t *testing.T, d *Driver) {
		for _, table := range d.Config.P4Info.Tables {
			if table.Size == 65536 {
				table.Size = 2
			}
		}
		d.Config.P4DeviceConfig = bytes.ReplaceAll(d.Config.P4DeviceConfig, []byte("65536"), []byte("2"))
		d.Lead()
		deliver := d.Action("deliver", N(1))
		err := d.Write(p4rt.Update_INSERT, d.Label(1, 16, deliver), d.Label(1, 17, deliver), d.Label(1, 18, deliver))
		if !slices.Equal(outcomes(err), []codes.Code{codes.OK, codes.OK, codes.Unknown}) {
			t.Errorf("got %v", p4rt.BatchErrors(err))
		}
		Must(t, d.Write(p4rt.Update_DELETE, d.Label(1, 16, nil)))
		d.Insert(d.Label(1, 18, deliver))
	})
}

func TestMalformedEntriesAreRefused(t *testing.T) {
	onOneSwitch(t, func(t *testing.T, d *Driver) {
		d.Lead()
		in, admit, deliver := Exact(1, N(1)), d.Action("admit", N(0), N(1), N(0)), d.Action("deliver", N(1))
		unknownTable, asDefault := d.Port(1, "host_port"), d.Entry("ports", 0, d.Action("host_port"))
		asDefault.GetTableEntry().IsDefaultAction = true
		unknownTable.GetTableEntry().TableId = 0x02ffffff
		for name, entry := range map[string]*p4rt.Entity{
			"unknown table":            unknownTable,
			"default entry":            asDefault,
			"key too wide":             d.Port(1<<28, "host_port"),
			"argument too wide":        d.Label(1, 16, d.Action("to_link", N(1), N(1<<20))),
			"exact field missing":      d.Entry("labels", 0, deliver, in),
			"unknown field":            d.Entry("ports", 0, d.Action("host_port"), in, Exact(2, N(1))),
			"repeated field":           d.Entry("ports", 0, d.Action("host_port"), in, in),
			"wrong kind of match":      d.Entry("flows_v4", 1, admit, in, Exact(2, N(1))),
			"argument missing":         d.Label(1, 16, d.Action("to_link", N(1))),
			"argument too many":        d.Label(1, 16, d.Action("deliver", N(1), N(1))),
			"no action":                d.Label(1, 16, nil),
			"another table's action":   d.Label(1, 16, admit),
			"priority on an exact key": d.Entry("ports", 1, d.Action("host_port"), in),
			"no priority on a mask":    d.Entry("flows_v4", 0, admit, in),
			"no priority on a range":   d.Entry("buckets", 0, deliver, in, Range(2, 0, 9)),
			"zero mask":                d.Entry("flows_v4", 1, admit, in, Ternary(2, N(0), N(0))),
			"bits outside the mask":    d.Entry("flows_v4", 1, admit, in, Prefix(2, "10.0.0.1/8")),
			"mask too wide":            d.Entry("flows_v4", 1, admit, in, Ternary(4, N(1), N(0xff))),
			"range that is empty":      d.Entry("buckets", 1, deliver, in, Range(2, 9, 8)),
			"range beyond the field":   d.Entry("buckets", 1, deliver, in, Range(2, 0, 1024)),
		} {
			WantCode(t, name, d.Write(p4rt.Update_INSERT, entry), codes.InvalidArgument)
		}
		WantCode(t, "negative priority", d.Write(p4rt.Update_INSERT, d.Entry("flows_v4", -1, admit, in)), codes.Unknown)
		WantCode(t, "a default-only action", d.Write(p4rt.Update_INSERT, d.Port(1, "NoAction")), codes.PermissionDenied)
		WantCode(t, "changing a constant default", d.Write(p4rt.Update_MODIFY, asDefault), codes.PermissionDenied)
		wantRead(d, d.Everything())
	})
}

func TestEntriesReadBackInCanonicalForm(t *testing.T) {
	onOneSwitch(t, func(t *testing.T, d *Driver) {
		d.Lead()
		padded := []byte{0, 0, 0, 0, 0, 7}
		written := d.Entry("flows_v6", math.MaxInt32, d.Action("admit", []byte{}, padded, []byte{0, 0}),
			Ternary(4, padded, N(63)), Prefix(3, "::/1"), Exact(1, padded))
		canonical := d.Entry("flows_v6", math.MaxInt32, d.Action("admit", N(0), N(7), N(0)),
			Exact(1, N(7)), Prefix(3, "::/1"), Ternary(4, N(7), N(63)))
		written.GetTableEntry().Metadata, canonical.GetTableEntry().Metadata = []byte("\x00note"), []byte("\x00note")
		deliver := d.Action("deliver_to", N(1), N(0x0200_0000_0009))
		group := Exact(1, N(1))
		buckets := []*p4rt.Entity{
			d.Entry("buckets", 1, deliver, group, Range(2, 0, 0)),
			d.Entry("buckets", 2, deliver, group, Range(2, 0, 0)), // the priority is part of the key
			d.Entry("buckets", 1, deliver, group, Range(2, 256, 1023)),
		}
		d.Insert(append(buckets, written)...)
		wantRead(d, d.Entry("flows_v6", 0, nil), canonical)
		wantRead(d, d.Entry("buckets", 0, nil), buckets...)
		WantCode(t, "the same key in its short form", d.Write(p4rt.Update_INSERT, canonical), codes.AlreadyExists)
		Must(t, d.Write(p4rt.Update_DELETE, d.Read(d.Everything())...))
		wantRead(d, d.Everything())
	})
}

func TestAWildcardRangeIsToldByItsBytesNotByTheFieldsWidth(t *testing.T) {
	onOneSwitch(t, func(t *testing.T, d *Driver) {
		d.Lead()
		bucket := func(span ...*p4rt.FieldMatch) *p4rt.Entity {
			return d.Entry("buckets", 1, d.Action("deliver", N(1)), append([]*p4rt.FieldMatch{Exact(1, N(1))}, span...)...)
		}
		everything, quarter, padded := bucket(Range(2, 0, 1023)), bucket(Range(2, 0, 255)), Range(2, 0, 0)
		padded.GetRange().Low, padded.GetRange().High = []byte{0, 0}, []byte{0, 255}
		WantCode(t, "0 to 255 in the shortest form", d.Write(p4rt.Update_INSERT, quarter), codes.InvalidArgument)
		d.Insert(bucket(), bucket(padded))
		WantCode(t, "the whole range spelt out", d.Write(p4rt.Update_INSERT, everything), codes.AlreadyExists)
		wantRead(d, d.Everything(), everything, quarter)
		WantCode(t, "deleting 0 to 255 as it was read", d.Write(p4rt.Update_DELETE, quarter), codes.InvalidArgument)
		Must(t, d.Write(p4rt.Update_DELETE, everything, bucket(padded)))
	})
}

func TestMetersAndCountersHaveFixedCells(t *testing.T) {
	onOneSwitch(t, func(t *testing.T, d *Driver) {
		d.Lead()
		rate := &p4rt.MeterConfig{Cir: 1_000_000, Cburst: 50_000, Pir: 1_000_000, Pburst: 50_000}
		meter, counter := d.Meter(3, rate), d.Counter(3, &p4rt.CounterData{PacketCount: 2, ByteCount: 200})
		wantRead(d, d.Meter(3, nil), d.Meter(3, nil))
		wantRead(d, d.Counter(3, nil), d.Counter(3, &p4rt.CounterData{}))
		Must(t, d.Write(p4rt.Update_MODIFY, meter, counter))
		wantRead(d, d.Meter(3, nil), meter)
		wantRead(d, d.Counter(3, nil), counter)
		Must(t, d.Write(p4rt.Update_MODIFY, d.Meter(3, nil)))
		wantRead(d, d.Meter(3, nil), d.Meter(3, nil))

		WantCode(t, "insert a meter", d.Write(p4rt.Update_INSERT, meter), codes.InvalidArgument)
		WantCode(t, "insert a counter", d.Write(p4rt.Update_INSERT, counter), codes.InvalidArgument)
		WantCode(t, "delete a meter", d.Write(p4rt.Update_DELETE, meter), codes.InvalidArgument)
		Must(t, d.Write(p4rt.Update_DELETE, counter))
		wantRead(d, d.Counter(3, nil), d.Counter(3, &p4rt.CounterData{}))
		for _, c := range []struct {
			name string
			cell *p4rt.Entity
			want codes.Code
		}{
			{"negative index", d.Meter(-1, rate), codes.InvalidArgument},
			{"meter beyond the last", d.Meter(1<<20, rate), codes.Unknown},
			{"counter beyond the last", d.Counter(1<<20, &p4rt.CounterData{}), codes.Unknown},
			{"negative rate", d.Meter(0, &p4rt.MeterConfig{Cir: -2}), codes.InvalidArgument},
			{"burst above 32 bits", d.Meter(0, &p4rt.MeterConfig{Pburst: 1 << 32}), codes.Unimplemented},
			{"committed above peak", d.Meter(0, &p4rt.MeterConfig{Cir: 2000, Cburst: 1, Pir: 1000, Pburst: 1}), codes.Unknown},
		} {
			WantCode(t, c.name, d.Write(p4rt.Update_MODIFY, c.cell), c.want)
		}
	})
}
