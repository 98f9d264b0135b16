package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

type instantFlag struct{ *topo.Instant }

func (f instantFlag) Set(text string) error { return f.UnmarshalText([]byte(text)) }
func (instantFlag) Type() string            { return "time" }

func addIntervalFlags(flags *pflag.FlagSet, into *topo.Interval, what string) {
	flags.Var(instantFlag{&into.Start}, "start", what+" from this time, like 2030-01-31T22:00:00Z")
	flags.Var(instantFlag{&into.End}, "end", what+" until this time")
}

// portFlag is a port as `link list` writes it.
type portFlag struct {
	number uint32
	vlan   uint16
}

func (*portFlag) Type() string   { return "port" }
func (*portFlag) String() string { return "" }

func (p *portFlag) Set(text string) error {
	port, tag, tagged := strings.Cut(text, ".")
	number, portErr := strconv.ParseUint(port, 10, 32)
	vlan, vlanErr := strconv.ParseUint(tag, 10, 12)
	if portErr != nil || number == 0 || tagged && (vlanErr != nil || vlan == 0) {
		return errors.New("write a port like 3, or with its VLAN like 3.100")
	}
	p.number, p.vlan = uint32(number), uint16(vlan)
	return nil
}

func newCalendarCommand(t *target) *cobra.Command {
	var query api.CalendarQuery
	cmd := &cobra.Command{
		Use: "calendar [SWITCH [SWITCH]]", Short: "Show what is reserved, booked and planned on each link, over time",
		Example:           "  pycro link calendar core edge --end 2030-02-01T00:00:00Z",
		ValidArgsFunction: t.complete(2, switchNames),
	}
	cmd.Flags().StringVar(&query.Interlink, "interlink", "", "only the interlink of this `name`")
	addIntervalFlags(cmd.Flags(), &query.Interval, "show it")
	cmd.RunE = t.run(func(ctx context.Context, s session, args []string) error {
		args = append(args, "", "")
		query.Switch, query.Neighbor = args[0], args[1]
		if err := s.dropOwnDomain(ctx, &query.Switch, &query.Neighbor); err != nil {
			return err
		}
		list, err := s.Calendars(ctx, query)
		if err != nil {
			return err
		}
		return printResult(s.printer, list, func(t *table) {
			t.row("FROM", "PORT", "TO", "START", "END", "WHAT")
			for _, c := range list.Calendars {
				describeCalendar(t, c)
			}
		})
	})
	return cmd
}

func describeCalendar(t *table, c api.Calendar) {
	type entry struct {
		topo.Interval
		what string
	}
	var entries []entry
	for _, w := range c.Maintenance {
		entries = append(entries, entry{w.Interval, "maintenance of " + describeWindow(w)})
	}
	for _, p := range c.Periods {
		entries = append(entries, entry{p.Interval, "reserved in all: " + describeShare(p.Reserved, c.Bandwidth)})
	}
	for _, b := range c.Bookings {
		owner := fmt.Sprintf("domain %q, path %.12s", b.Source, b.Path)
		if b.Flow != "" {
			owner = fmt.Sprintf("flow %q", b.Flow)
		}
		entries = append(entries, entry{b.Interval, fmt.Sprintf("booked: %s for %s", describeBandwidth(b.Bandwidth), owner)})
	}
	if entries == nil {
		entries = []entry{{what: "nothing is reserved or planned"}}
	}
	slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(a.Start, b.Start) })
	for _, e := range entries {
		t.row(c.From, describePort(c.Arc), cmp.Or(c.To, "interlink "+c.Interlink), cmp.Or(e.Start.String(), "-"), cmp.Or(e.End.String(), "-"), e.what)
	}
}

func describeWindow(w api.Window) string {
	text := element(w.Element).String()
	if w.Port != 0 {
		text += " on port " + describePort(api.Arc{Port: w.Port, VLAN: w.VLAN})
	}
	if w.Domain != "" {
		text += fmt.Sprintf(" by domain %q", w.Domain)
	}
	return text
}

func windowOf(d api.Drain) api.Window {
	return api.Window{Element: api.Element{Switch: d.Switch, Neighbor: d.Neighbor, Interlink: d.Interlink}, Port: d.Port, VLAN: d.VLAN}
}

// confirmWindow follows a drain or undrain that has times, or an undrain of a port.
func confirmWindow(ctx context.Context, s session, d api.Drain) (err error) {
	w := windowOf(d)
	switch what := describeWindow(w); {
	case !d.Drained && d.Timed():
		return s.confirm("cancelled the maintenance of %s %s", what, d.When())
	case !d.Drained:
		return s.confirm("undrained %s", what)
	}
	left := s.awaitMoves(ctx, func() (_ int, foreign bool) {
		var list api.CalendarList
		list, err = s.Calendars(ctx, api.CalendarQuery{Element: w.Element, Interval: d.Interval})
		paths := map[string]bool{}
		for _, c := range list.Calendars {
			for _, b := range c.Bookings {
				if slices.ContainsFunc(c.Maintenance, func(w api.Window) bool { return w.Overlaps(b.Interval) }) {
					paths[b.Path], foreign = true, foreign || b.Flow == ""
				}
			}
		}
		return len(paths), foreign
	})
	if err != nil {
		return err
	}
	if left > 0 {
		return s.confirm("%s is drained %s, but booked paths are still on it: %d", describeWindow(w), d.When(), left)
	}
	return s.confirm("%s is drained %s", describeWindow(w), d.When())
}

// stillPlanned names a window that an undrain without times has left.
func stillPlanned(before api.Overview, what element) string {
	for _, w := range before.Maintenance {
		if w.Domain == "" && w.Start > topo.Now() && elementOf(api.Drain{Switch: w.Switch, Neighbor: w.Neighbor, Interlink: w.Interlink}) == what {
			return fmt.Sprintf(". Its maintenance %s is still planned: cancel that with --start", w.When())
		}
	}
	return ""
}
