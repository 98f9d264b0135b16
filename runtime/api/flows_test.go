package api

import (
	"slices"
	"strings"
	"testing"
)

func TestFiltersWarnOfLookalikesAndFindFaults(t *testing.T) {
	up := Outcome{Status: FlowUp}
	flows := []Flow{
		{FlowSpec: FlowSpec{Name: "a", Class: "day\u00a0guest"}, Outcome: up, Destination: "beta", Return: &up},
		{FlowSpec: FlowSpec{Name: "b", Protect: true}, Outcome: up, Destination: "beta"},
		{FlowSpec: FlowSpec{Name: "c"}, Outcome: up, Destination: "gamma", Return: &Outcome{Status: FlowDown}},
	}
	for query, want := range map[FlowQuery]struct{ names, warning string }{
		{Class: "day guest"}:   {"", `class "day\u00a0guest" is left out, since it only looks like "day guest"`},
		{Destination: "Beta"}:  {"", `domain "beta" is left out, since it only looks like "Beta"`},
		{Destination: "gamma"}: {"c", ""},
		{Faults: true}:         {"bc", ""},
	} {
		page, names := query.Page(slices.Values(flows)), ""
		for _, f := range page.Flows {
			names += f.Name
		}
		if names != want.names || strings.Join(page.Warnings, "") != want.warning {
			t.Errorf("%+v gives %q and warns %q", query, names, page.Warnings)
		}
	}
	segments, err := SegmentQuery{Class: "Bulk"}.Page(Overview{Segments: []Segment{{Class: "bulk"}}})
	if err != nil || len(segments.Segments) > 0 || len(segments.Warnings) != 1 {
		t.Errorf("the segments are %+v, %v", segments, err)
	}
}
