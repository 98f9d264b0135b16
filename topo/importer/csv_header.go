package importer

import (
	"cmp"
	"encoding/csv"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// roles maps each accepted heading to the attribute that its column holds.
var roles = func() map[string]string {
	all := map[string]string{}
	add := func(role string, headings ...string) {
		for _, heading := range append(headings, role) {
			all[heading] = role
		}
	}
	ends := map[string][]string{
		"from": {"from", "source", "src", "node1", "node_1", "node_a", "a_end"},
		"to":   {"to", "target", "destination", "dest", "dst", "node2", "node_2", "node_b", "b_end", "z_end"},
	}
	for end, headings := range ends {
		add(end, headings...)
		for _, h := range headings {
			add(end+"_latitude", h+"_latitude", h+"_lat")
			add(end+"_longitude", h+"_longitude", h+"_lon", h+"_long", h+"_lng")
		}
	}
	add("cost", "weight", "metric")
	add("reverse_cost", "reverse_weight", "reverse_metric")
	add("bandwidth", "capacity", "speed")
	add("delay", "latency")
	add("distance", "length", "km")
	return all
}()

type column struct {
	role string // "" for a column that is not used
	unit string // from a heading such as "Speed (Gbit/s)"
}

var (
	unitSuffix = regexp.MustCompile(`^(.+?)(?:\s*[(\[](.*)[)\]]|[_ ]((?i:[kmgt]bps|[kmgt]bit/s|km|ms|us)))$`)
	wordBreak  = regexp.MustCompile(`[\s\p{Zs}_-]+`)
)

func splitHeading(heading string) (bare, unit string) {
	heading = strings.TrimLeft(cell(heading), "# ")
	if parts := unitSuffix.FindStringSubmatch(heading); parts != nil {
		return parts[1], cmp.Or(parts[2], parts[3])
	}
	return heading, ""
}

func parseHeading(heading string) column {
	bare, unit := splitHeading(heading)
	return column{roles[wordBreak.ReplaceAllString(strings.ToLower(bare), "_")], unit}
}

const separators = ",;\t|"

func newCSVReader(text string, separator rune) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = separator, -1, separator != '\t'
	return r
}

// header is the row that names the columns. What stands above it is a title.
type header struct {
	separator rune
	headings  []string
	columns   []column
	line      int
	rest      string
	netBox    bool
}

func hasHeader(text, _ string) bool {
	_, err := findAnyHeader(text, columnChoice{})
	return err == nil
}

func findAnyHeader(text string, choice columnChoice) (*header, error) {
	h, err := findHeader(text, choice)
	if err == nil || choice.headings != nil {
		return h, err
	}
	if h, fault := findNetBoxHeader(text); h != nil || fault != nil {
		return h, fault
	}
	return nil, err
}

// findHeader looks for the first line that, split in some way, has a column for each end.
func findHeader(text string, choice columnChoice) (*header, error) {
	const lastLine, longest, mostHeadings = 100, 1 << 16, 20_000
	first, nearest, tried := "", new(header), 0
	chosen := slices.Collect(maps.Values(choice.headings))
	for number, rest := 1, text; rest != "" && number <= lastLine && tried < mostHeadings; number++ {
		var line string
		if line, rest, _ = strings.Cut(rest, "\n"); len(line) > longest {
			return nil, faultAt(number, "the line is longer than the limit of %d bytes for a header", longest)
		}
		first = cmp.Or(first, strings.TrimSpace(line))
		for _, separator := range separators {
			h := &header{separator: separator, line: number, rest: rest}
			h.headings, _ = newCSVReader(line, separator).Read()
			h.columns = make([]column, len(h.headings))
			for i, heading := range h.headings {
				if heading != "" || slices.Contains(chosen, "") { // a sheet may have thousands of empty ones
					h.columns[i], tried = choice.column(heading), tried+min(len(heading), 1)
				}
			}
			if h.column("from") >= 0 && h.column("to") >= 0 {
				return h, choice.checkHeadings(h)
			}
			if len(h.headings) > len(nearest.headings) {
				nearest = h
			}
		}
	}
	return nil, cmp.Or(choice.checkHeadings(nearest), faultAt(1,
		"read as CSV, the file has no header with the columns from and to (or source and target); it starts with %s. --columns names other columns",
		textfile.Quote(first)))
}

func (h *header) column(role string) int {
	return slices.IndexFunc(h.columns, func(c column) bool { return c.role == role })
}

// check refuses two columns for one thing, and notes those that are not used.
func (h *header) check(s *survey) error {
	for i, c := range h.columns[:len(h.headings)] {
		heading := cell(h.headings[i])
		switch first := h.column(c.role); {
		case heading == "":
		case h.netBox && c.role == "":
			s.count("columns of NetBox's export not used", heading)
		case c.role == "" && parseHeading(heading).role == "":
			s.note("column %s is not used%s", textfile.Quote(heading), textfile.Suggest(heading, slices.Sorted(maps.Keys(roles))))
		case c.role == "":
			s.note("column %s is not used", textfile.Quote(heading))
		case !s.options.mayUse(c.role):
			s.note("column %s is not used for costs", textfile.Quote(heading))
		case first != i:
			return faultAt(h.line, "columns %s and %s are ambiguous: both give the %s; choose one with --columns", textfile.Quote(cell(h.headings[first])), textfile.Quote(heading), c.role)
		case c.role == "distance" && c.unit != "" && !strings.EqualFold(c.unit, "km"):
			s.note("column %s is used as it is, not converted to km", textfile.Quote(heading))
		}
	}
	return nil
}

// mayUse is false for a source of cost other than the one that was chosen.
func (o Options) mayUse(role string) bool {
	switch role {
	case "from", "to", "bandwidth", "delay", "type", "status":
		return true
	case "cost", "reverse_cost":
		return cmp.Or(o.Cost, Weight) == Weight
	}
	return cmp.Or(o.Cost, Distance) == Distance
}
