package httpapi

import (
	"context"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
)

type transitDomain struct {
	Service
	overview api.Overview
}

func (d transitDomain) Overview(context.Context) (api.Overview, error) { return d.overview, nil }
func (d transitDomain) Outline(context.Context) (api.Overview, error)  { return d.overview, nil }

// connectToTransit serves ten paths, of which every third visits the domain twice.
func connectToTransit(t *testing.T) (*api.Client, api.Overview) {
	o := api.Overview{
		Domains:  []api.Domain{{Name: "a"}, {Name: "b"}},
		Switches: []api.Switch{{Name: "east", Connected: true}, {Name: "west", Connected: true}},
		Arcs: []api.Arc{
			{From: "west", Port: 1, To: "east"}, {From: "east", Port: 2, Interlink: "out", Down: true}, {From: "east", Port: 1, To: "west"},
		},
	}
	for i := range 10 {
		path := fmt.Sprint("path", i)
		o.Segments = append(o.Segments, api.Segment{Path: path, Source: "a", Switches: []string{"west", "east"}, Exit: "out"})
		if i%3 == 0 {
			o.Segments = append(o.Segments, api.Segment{Path: path, Source: "a", Switches: []string{"east"}, Entry: "out"})
		}
	}
	return connect(t, listen(t, New(Options{Service: transitDomain{overview: o}}))), o
}

func TestPagesOfSegmentsHoldEachOnce(t *testing.T) {
	client, overview := connectToTransit(t)
	for limit := 1; limit <= len(overview.Segments)+1; limit++ {
		var all []api.Segment
		for query, more := (api.SegmentQuery{Limit: limit}), true; more; more = query.After != "" {
			page, err := client.ListSegments(t.Context(), query)
			if err != nil || len(page.Segments) == 0 || len(page.Segments) > limit+1 {
				t.Fatalf("%+v gave %+v, %v", query, page, err)
			}
			all, query.After = append(all, page.Segments...), page.Next
		}
		if !reflect.DeepEqual(all, overview.Segments) {
			t.Errorf("pages of %d gave %+v", limit, all)
		}
	}
}

func TestSegmentsAreFiltered(t *testing.T) {
	client, _ := connectToTransit(t)
	for query, want := range map[api.SegmentQuery]int{
		{Source: "b"}: 0, {Class: "bulk"}: 0, {Switch: "west"}: 10, {Interlink: "out"}: 14, {PathPrefix: "path3"}: 2, {Switch: "west", After: "path7"}: 2,
	} {
		if page, err := client.ListSegments(t.Context(), query); err != nil || len(page.Segments) != want {
			t.Errorf("%+v gave %+v, %v", query, page, err)
		}
	}
	for query, want := range map[api.SegmentQuery]string{
		{Source: "c"}: `no domain "c"`, {Switch: "eats"}: `did you mean "east"`, {Interlink: "in"}: `no interlink "in"`, {Limit: -1}: "whole number from 1",
	} {
		if _, err := client.ListSegments(t.Context(), query); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gave %v", query, err)
		}
	}
}

func TestLinksArePagedBySwitch(t *testing.T) {
	client, _ := connectToTransit(t)
	for query, want := range map[api.LinkQuery]string{
		{Limit: 1}:                "east:1 up 0, east:2 down 10, next east",
		{Limit: 1, After: "east"}: "west:1 up 10, next ",
		{Faults: true}:            "east:2 down 10, next ",
		{Switch: "west"}:          "east:1 up 0, west:1 up 10, next ",
	} {
		page, err := client.ListLinks(t.Context(), query)
		var got string
		for _, l := range page.Links {
			got += fmt.Sprintf("%s:%d %s %d, ", l.From, l.Port, l.State, l.Paths)
		}
		if got += "next " + page.Next; err != nil || got != want {
			t.Errorf("%+v gave %q, %v", query, got, err)
		}
	}
}
