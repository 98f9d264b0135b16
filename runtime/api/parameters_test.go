package api

import (
	"net/netip"
	"net/url"
	"reflect"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/topo"
)

func expectRoundTrip[Q any](t *testing.T, q *Q, parametersOf func(*Q) parameters, parse func(url.Values) (Q, error)) {
	t.Helper()
	text := parametersOf(q).encode()
	values, _ := url.ParseQuery(text)
	if got, err := parse(values); err != nil || !reflect.DeepEqual(got, *q) {
		t.Errorf("%+v is sent as %q, and read as %+v, %v", *q, text, got, err)
	}
	if text := parametersOf(new(Q)).encode(); text != "" {
		t.Errorf("an empty query is sent as %q", text)
	}
}

func TestEveryFieldOfAQueryArrives(t *testing.T) {
	since, until := time.Date(2030, 1, 1, 0, 0, 0, 1, time.UTC), time.Date(2031, 1, 1, 0, 0, 0, 0, time.UTC)
	src, dst := netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("fd00::1/128")
	expectRoundTrip(t, &FlowQuery{1, "a&b", "c", FlowBooked, "d", "e", "f", src, dst, true}, (*FlowQuery).parameters, ParseFlowQuery)
	expectRoundTrip(t, &EventQuery{1, 2, 3, since, until, []EventKind{"flow", EventDrain}, "a", "b", "c,d", "e", "f"}, (*EventQuery).parameters, ParseEventQuery)
	expectRoundTrip(t, &LinkQuery{1, "a", "b", true}, (*LinkQuery).parameters, ParseLinkQuery)
	expectRoundTrip(t, &SegmentQuery{1, "a", "b", "c", "d", "e", "f"}, (*SegmentQuery).parameters, ParseSegmentQuery)
	expectRoundTrip(t, &UsageQuery{since, until}, (*UsageQuery).parameters, ParseUsageQuery)
	expectRoundTrip(t, &CalendarQuery{Element{"a", "b", "c"}, topo.Interval{Start: topo.InstantOf(since), End: topo.InstantOf(until)}}, (*CalendarQuery).parameters, ParseCalendarQuery)
}
