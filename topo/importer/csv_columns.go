package importer

import (
	"maps"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// columnChoice is what Options.Columns says: headings by role, or for a file
// with no header, the columns in their order.
type columnChoice struct {
	headings map[string]string
	order    []column
}

func parseColumns(text string) (c columnChoice, err error) {
	if text == "" {
		return c, nil
	}
	entries, err := newCSVReader(text, ',').Read()
	if err != nil {
		return c, faultAt(0, `--columns %s cannot be read; put a whole entry with a comma in quotes: "to=City, B"`, textfile.Quote(text))
	}
	c.headings = map[string]string{}
	chosen := map[string]bool{}
	for _, entry := range entries {
		name, heading, named := strings.Cut(entry, "=")
		column := parseHeading(name)
		switch skipped := !named && strings.Trim(name, " -") == ""; {
		case column.role == "" && !skipped:
			return c, faultAt(0, "--columns: %s is not from, to, cost, reverse_cost, bandwidth, delay, distance or a coordinate like from_lat%s",
				textfile.Quote(name), textfile.Suggest(name, slices.Sorted(maps.Keys(roles))))
		case chosen[column.role] && !skipped:
			return c, faultAt(0, "--columns names %s twice", column.role)
		case named:
			c.headings[column.role] = strings.TrimSpace(heading)
		default:
			c.order = append(c.order, column)
		}
		chosen[column.role] = true
	}
	if c.order != nil && (len(c.headings) > 0 || !chosen["from"] || !chosen["to"]) {
		return c, faultAt(0, "--columns is like from=Site,to=Peer for a file with a header, or like from,to,-,cost for one without")
	}
	return c, nil
}

// column says what a heading holds. A role that is chosen goes to no other heading.
func (c columnChoice) column(heading string) column {
	found := parseHeading(heading)
	bare, _ := splitHeading(heading)
	for _, role := range slices.Sorted(maps.Keys(c.headings)) {
		if chosen := c.headings[role]; strings.EqualFold(chosen, cell(heading)) || strings.EqualFold(chosen, bare) {
			return column{role, found.unit}
		}
	}
	if _, taken := c.headings[found.role]; taken {
		return column{}
	}
	return found
}

// checkHeadings refuses a header that lacks a heading which was asked for.
func (c columnChoice) checkHeadings(h *header) error {
	for _, role := range slices.Sorted(maps.Keys(c.headings)) {
		if h.column(role) < 0 {
			return faultAt(h.line, "the header has no column %s%s", textfile.Quote(c.headings[role]), textfile.Suggest(c.headings[role], h.headings))
		}
	}
	return nil
}

// impliedHeader is for a file whose columns are given in order. If its first
// row is plainly a header after all, that is skipped.
func (c columnChoice) impliedHeader(s *survey, text string) (*header, error) {
	for number, line := range lines(text) {
		h, widest := &header{line: number - 1, columns: c.order}, []string{}
		for _, separator := range separators + " " {
			cells, _ := newCSVReader(line, separator).Read()
			if len(cells) > len(widest) && (separator != ' ' || len(widest) < 2) {
				h.separator, widest = separator, cells
			}
		}
		if len(widest) <= max(h.column("from"), h.column("to")) {
			return nil, faultAt(number, "--columns names %d columns, and the row has %d", len(c.order), len(widest))
		}
		h.columns = append(slices.Clone(c.order), make([]column, max(len(widest)-len(c.order), 0))...)
		if h.looksLikeHeadings(widest) {
			h.line, h.headings = number, widest
			s.note("line %d is taken for a header, and skipped", number)
		} else {
			s.note("line %d is taken for a link; if it is a header, write --columns like from=HEADING,to=HEADING", number)
		}
		if parts := strings.SplitAfterN(text, "\n", h.line+1); len(parts) > h.line {
			h.rest = parts[h.line]
		}
		return h, nil
	}
	return nil, faultAt(0, "the file has no rows")
}

func (h *header) looksLikeHeadings(cells []string) bool {
	for i, text := range cells {
		role := h.columns[i].role
		if isName := role == "from" || role == "to"; role != "" && parseHeading(text).role == role ||
			role != "" && !isName && cell(text) != "" && !digits.MatchString(text) && !isUnlimited(cell(text)) {
			return true
		}
	}
	return false
}
