package history

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// direct is a state.Log with no Raft.
type direct struct{ *state.Machine }

func (d direct) Apply(c state.Command) error {
	data, err := c.Encode()
	if err != nil {
		return err
	}
	return d.Machine.Apply(data)
}

func (direct) Verify(context.Context) error { return nil }
func (direct) MayWrite(int) bool            { return true }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func record(t testing.TB, m *state.Machine, events ...*api.Event) {
	must(t, (&Log{Log: direct{m}, State: m, Logger: hclog.NewNullLogger()}).Apply(state.Command{Events: events}))
}

func ask(t *testing.T, m *state.Machine, query string) api.EventPage {
	t.Helper()
	values, err := url.ParseQuery(query)
	must(t, err)
	q, err := api.ParseEventQuery(values)
	must(t, err)
	return Page(state.HistoryOf(m), q)
}

func details(page api.EventPage) (all string) {
	for _, e := range page.Events {
		all += e.Detail
	}
	return all
}

func at(hour int) time.Time { return time.Date(2030, 1, 31, hour, 0, 0, 0, time.UTC) }

func sample(t *testing.T) *state.Machine {
	m := state.NewMachine()
	over := func(id, exit string, switches ...string) *api.Placement {
		return &api.Placement{Paths: []api.PlacedPath{{ID: id, Exit: exit, Switches: switches}}}
	}
	record(t, m,
		&api.Event{Detail: "a", Time: at(1), Kind: api.EventFlowAdded, Flow: "f", Operator: "Bob"},
		&api.Event{Detail: "b", Time: at(2), Kind: api.EventLinkDown, Element: api.Element{Switch: "s", Neighbor: "t,u"}},
		&api.Event{Detail: "c", Time: at(3), Kind: api.EventFlowMoved, Flow: "f", Old: over("P1", "ax", "s", "t,u"), New: over("Q2", "ay", "s", "v")},
		&api.Event{Detail: "d", Time: at(4), Kind: api.EventDrain, Operator: "eve", Element: api.Element{Interlink: "ay"}},
		// A new leader's clock may be behind.
		&api.Event{Detail: "e", Time: at(0), Kind: api.EventSegmentAdded, Source: "x", New: over("P3", "", "v")})
	return m
}

func TestFilters(t *testing.T) {
	m := sample(t)
	for query, want := range map[string]string{
		"": "abcde", "flow=f": "ac", "flow=g": "", "operator=bob": "a", "kind=flow": "ac", "kind=drain,link_down": "bd", "kind=undrain": "",
		"link=ay": "cd", "link=s,t,u": "bc", "link=t,u,s": "bc", "link=s": "", "switch=v": "ce", "path_prefix=P": "ce", "path_prefix=Q2": "c",
		"since=2030-01-31T02:00:00Z&until=2030-01-31T03:00:00Z": "bc", "flow=f&kind=flow_moved": "c",
		"limit=2": "de", "limit=2&since=2030-01-31T01:00:00Z": "ab",
	} {
		if got := details(ask(t, m, query)); got != want {
			t.Errorf("%q picks %q, want %q", query, got, want)
		}
	}
}

func TestFiltersThatFindNothingWarnOfLookalikes(t *testing.T) {
	m := sample(t)
	for query, want := range map[string]int{"flow=F": 1, "link=\u0430y": 1, "operator=ev\u0435": 1, "switch=S": 1, "flow=g": 0, "flow=f": 0, "operator=bob&kind=drain": 0} {
		if got := ask(t, m, query).Gaps; len(got) != want {
			t.Errorf("%s: %q", query, got)
		}
	}
}

func TestBadQueriesNameTheirFault(t *testing.T) {
	for query, want := range map[string]string{
		"kind=flow_movd": "flow_moved", "kind=": "no kind", "since=yesterday": "12h", "after=12:00": "since", "limit=0": "from 1", "since=1h&until=2h": "earlier",
	} {
		values, _ := url.ParseQuery(query)
		if _, err := api.ParseEventQuery(values); api.CodeOf(err) != api.CodeInvalid || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", query, err)
		}
	}
}

func TestPagesLeadThroughAllEventsBothWays(t *testing.T) {
	m := sample(t)
	var forwards, backwards string
	for after := uint64(1); after != 0; {
		page := ask(t, m, fmt.Sprint("limit=2&after=", after))
		forwards, after = forwards+details(page), page.Next
	}
	for before := ask(t, m, "").Latest + 1; before != 0; {
		page := ask(t, m, fmt.Sprint("limit=2&before=", before))
		backwards, before = details(page)+backwards, page.Previous
	}
	if forwards != "abcde" || backwards != "abcde" {
		t.Errorf("got %q and %q", forwards, backwards)
	}
}

func TestStormPushesOutNothingButItsOwnKind(t *testing.T) {
	m := sample(t)
	for _, e := range []api.Event{{Kind: api.EventFlowMoved, Flow: "g"}, {Kind: api.EventSegmentRemoved, Source: "x"}, {Kind: api.EventFlowAdded, Flow: "g", Operator: "script"}} {
		record(t, m, slices.Repeat([]*api.Event{&e}, 31000)...)
	}
	h := state.HistoryOf(m)
	if kept := len(slices.Concat(h[:]...)); kept != 60002 || details(ask(t, m, "kind=drain,link")) != "bd" {
		t.Errorf("%d events are kept, and of the rare ones %+v", kept, ask(t, m, "kind=drain,link").Events)
	}
	if page := ask(t, m, "flow=f"); len(page.Events) != 0 || len(page.Gaps) != 2 {
		t.Errorf("the page does not own up to what it lacks: %+v", page)
	}
	if page := ask(t, m, fmt.Sprint("after=", h.Latest())); page.Gaps != nil {
		t.Errorf("a follower is told of %q", page.Gaps)
	}
}

func copyOf(t *testing.T, m *state.Machine) *state.Machine {
	var saved bytes.Buffer
	writer, err := m.Snapshot()
	must(t, err)
	_, err = writer.WriteTo(&saved)
	must(t, err)
	restored := state.NewMachine()
	must(t, restored.Restore(&saved))
	return restored
}

func TestSnapshotHoldsTheHistoryAndAMergeLosesNone(t *testing.T) {
	m := sample(t)
	saved := copyOf(t, m)
	if !reflect.DeepEqual(ask(t, m, ""), ask(t, saved, "")) {
		t.Errorf("the snapshot has %+v", ask(t, saved, ""))
	}
	record(t, m, &api.Event{Detail: "f", Time: at(5), Kind: api.EventUndrain, Operator: "eve"})
	fresh := state.NewMachine()
	record(t, fresh, &api.Event{Detail: "g", Time: at(6), Kind: api.EventClusterLeader})
	state.MergeHistory(saved, state.HistoryOf(m))
	state.MergeHistory(saved, state.HistoryOf(fresh))
	if got := details(ask(t, copyOf(t, saved), "")); got != "abcdefg" {
		t.Errorf("got %q", got)
	}
	if err := state.NewMachine().Restore(strings.NewReader(`{"version":3,"events":[null]}`)); err == nil {
		t.Error("an empty event was restored")
	}
}

func TestEveryKindAndCauseMakesASentence(t *testing.T) {
	for kind := range headlines {
		for cause := range causes {
			if text := sentence(&api.Event{Kind: kind, Cause: cause}); strings.Contains(text, "%") {
				t.Errorf("%s, %s: %s", kind, cause, text)
			}
		}
	}
	old := &api.Placement{Cost: 3, Paths: []api.PlacedPath{{ID: "p", Switches: []string{"s"}}}}
	if text := sentence(&api.Event{Kind: api.EventFlowDeleted, Flow: "f", Before: "best effort", Old: old}); text != `flow "f" was deleted; before: best effort, on s (path p), cost 3` {
		t.Errorf("got %s", text)
	}
	if text := sentence(&api.Event{Kind: api.EventSegmentRemoved, Old: old}); !strings.HasSuffix(text, "cost 3 here") {
		t.Errorf("got %s", text)
	}
	if text := sentence(&api.Event{Kind: "of_a_later_release", Name: "100%s"}); text != `of a later release "100%s"` {
		t.Errorf("got %s", text)
	}
}

// BenchmarkFullHistory fills every shelf with moves, which are the largest of the common events.
func BenchmarkFullHistory(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / 1e6
	}
	way := func() *api.Placement {
		return &api.Placement{Cost: 100, Paths: []api.PlacedPath{{ID: rand.Text() + rand.Text(), Exit: "alpha-beta", Switches: []string{"edge", "core-1", "core-2", "gateway"}}}}
	}
	m, empty := state.NewMachine(), heap()
	for _, e := range []api.Event{{Operator: "bob"}, {Operator: "bob", Flow: "payroll"}, {}, {Flow: "payroll"}, {Source: "beta"}} {
		for h := (state.History{}); !h.Full(state.ShelfOf(&e)); h = state.HistoryOf(m) {
			e.Kind, e.Cause, e.Interlink, e.Since, e.Old, e.New = api.EventFlowMoved, api.BecauseLinkDown, "alpha-beta", time.Now(), way(), way()
			record(b, m, new(e))
		}
	}
	full := heap()
	for b.Loop() {
		Page(state.HistoryOf(m), api.EventQuery{Flow: "another"})
	}
	var saved bytes.Buffer
	zipped := gzip.NewWriter(&saved)
	writer, err := m.Snapshot()
	must(b, err)
	_, err = writer.WriteTo(zipped)
	must(b, errors.Join(err, zipped.Close()))
	b.ReportMetric(full-empty, "heap-MB")
	b.ReportMetric(float64(saved.Len())/1e6, "backup-MB")
}
