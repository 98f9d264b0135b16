package importer

import (
	"cmp"
	"encoding/csv"
	"errors"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

func readCSV(s *survey, text string) error {
	choice, err := parseColumns(s.options.Columns)
	if err != nil {
		return err
	}
	var h *header
	if choice.order != nil {
		h, err = choice.impliedHeader(s, text)
	} else {
		h, err = findAnyHeader(text, choice)
	}
	if err != nil {
		return err
	}
	if err := h.check(s); err != nil {
		return err
	}
	for number, line := range lines(text) {
		if number >= h.line {
			break
		}
		if strings.Trim(line, `"`+string(h.separator)) != "" && !strings.HasPrefix(line, "sep=") {
			s.count("lines above the header skipped", line)
		}
	}
	rows, err := h.rows()
	if err != nil {
		return err
	}
	mark := cmp.Or(s.options.Decimal, decimalMark(rows, h.separator))
	used := slices.DeleteFunc(slices.Clone(h.columns), func(c column) bool { return c.role == "" })
	for _, r := range rows {
		if normalise(r, used, mark); h.netBox && !s.takeCable(r) {
			continue
		}
		if err := s.addRow(r); err != nil {
			return err
		}
	}
	return nil
}

// cell trims a value, and unwraps the ="01" by which spreadsheets keep text as text.
func cell(text string) string {
	text = strings.TrimSpace(text)
	if inner, ok := strings.CutPrefix(text, `="`); ok && strings.HasSuffix(inner, `"`) {
		return strings.TrimSuffix(inner, `"`)
	}
	return text
}

func (h *header) rows() ([]record, error) {
	var rows []record
	reader := newCSVReader(h.rest, h.separator)
	reader.LazyQuotes = true
	for {
		start := reader.InputOffset()
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			return nil, faultAt(h.line+syntax.StartLine, "not valid CSV: %v", syntax.Err)
		}
		line, _ := reader.FieldPos(0)
		r, err := h.record(cells, h.rest[start:reader.InputOffset()], h.line+line)
		switch {
		case err != nil:
			return nil, err
		case len(rows) == maxItems:
			return nil, faultAt(r.line, "there are more than the limit of %d links", maxItems)
		case len(r.values) > 0:
			rows = append(rows, r)
		}
	}
}

// record is empty for a blank row, a comment or a repeat of the header.
func (h *header) record(cells []string, row string, line int) (record, error) {
	r := newRecord(line)
	isComment := len(cells) == 1 && strings.HasPrefix(cells[0], "#")
	if isComment || slices.Equal(cells, h.headings) {
		return r, nil
	}
	for i, text := range cells {
		switch text = cell(text); {
		case text == "":
		case i >= len(h.columns):
			return r, faultAt(line, "%s is beyond the header's %d columns; put a value with a %q in quotes", textfile.Quote(text), len(h.columns), h.separator)
		case strings.Contains(text, "\n") && strings.ContainsRune(text, h.separator) && (h.columns[i].role != "" || unclosed(cells[i], row)):
			return r, faultAt(line, "a quote is not closed, so %s runs over several rows", textfile.Quote(text))
		case h.columns[i].role != "":
			r.set(h.columns[i].role, text)
		}
	}
	return r, nil
}

// unclosed reports whether a cell has swallowed rows, rather than being a
// remark of several lines: the row then lacks its properly quoted form.
func unclosed(text, row string) bool {
	return !strings.Contains(row, `"`+strings.ReplaceAll(text, `"`, `""`)+`"`)
}

var (
	leadingNumber = regexp.MustCompile(`^[-+]?[0-9]*(?:[.,'’ \x{a0}\x{202f}]?[0-9]+)*`)
	spacing       = strings.NewReplacer("'", "", "’", "", " ", "", "\u00a0", "", "\u202f", "")
	// 1,234 and 1.234 may each be a thousand and more, or one and a bit.
	eitherWay = regexp.MustCompile(`^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$`)
	grouped   = regexp.MustCompile(`^[-+]?[1-9][0-9]{0,2}(_[0-9]{3})+(\.[0-9]*)?$`)
)

// decimalMark returns the mark that the file's unambiguous numbers show, or 0.
func decimalMark(rows []record, separator rune) rune {
	seen := map[rune]bool{}
	for _, r := range rows {
		for role, text := range r.values {
			number := spacing.Replace(leadingNumber.FindString(text))
			at := strings.LastIndexAny(number, ".,")
			if role == "from" || role == "to" || at < 0 || strings.Count(number, number[at:at+1]) > 1 {
				continue
			}
			// Spreadsheets that write decimal commas do not separate with commas.
			if mark := rune(number[at]); !eitherWay.MatchString(number) || mark == '.' && separator == ',' && !strings.HasSuffix(number, "000") {
				seen[mark] = true
			}
		}
	}
	switch {
	case seen['.'] == seen[',']:
		return 0
	case seen['.']:
		return '.'
	}
	return ','
}

// normalise rewrites a row's numbers with a decimal point and no grouping, and
// adds the unit of the heading.
func normalise(r record, columns []column, mark rune) {
	for _, c := range columns {
		text := r.values[c.role]
		if text == "" || c.role == "from" || c.role == "to" {
			continue
		}
		written := leadingNumber.FindString(text)
		number, suffix := spacing.Replace(written), text[len(written):]
		if mark == 0 && eitherWay.MatchString(number) {
			r.faults[c.role] = faultAt(r.line, "%s %s is ambiguous: the separator may mark decimals or thousands; say which is the decimal mark with --decimal", c.role, textfile.Quote(text))
			continue
		}
		number, ok := plainNumber(number, mark)
		if !ok {
			r.faults[c.role] = faultAt(r.line, "%s %s does not agree with the file's decimal mark", c.role, textfile.Quote(text))
			continue
		}
		// A spreadsheet shows large numbers as 1E+04.
		if value, err := strconv.ParseFloat(number+suffix, 64); err == nil && number != "" {
			number, suffix = strconv.FormatFloat(value, 'f', -1, 64), ""
		} else if strings.Contains(number, ".") {
			number = strings.TrimSuffix(strings.TrimRight(number, "0"), ".")
		}
		if (c.role == "bandwidth" || c.role == "delay") && suffix == "" {
			suffix = c.unit
		}
		r.set(c.role, number+suffix)
	}
}

// plainNumber takes a lone separator for the decimal mark when none is known.
func plainNumber(number string, mark rune) (string, bool) {
	if mark == ',' || mark == 0 && (strings.Count(number, ",") == 1 && strings.LastIndex(number, ",") > strings.LastIndex(number, ".") || strings.Count(number, ".") > 1) {
		number = strings.NewReplacer(".", "_", ",", ".").Replace(number)
	} else {
		number = strings.ReplaceAll(number, ",", "_")
	}
	return strings.ReplaceAll(number, "_", ""), !strings.Contains(number, "_") || grouped.MatchString(number)
}

func (s *survey) addRow(r record) error {
	for _, end := range []string{"from", "to"} {
		if r.values[end] == "" {
			return faultAt(r.line, "the row has nothing in its %s column; each row below the header is a link", end)
		}
	}
	link := s.edge(r.values["from"], r.values["to"], r)
	link.directed = s.options.Directed
	if err := s.addEdgeAndEnds(link); err != nil {
		return err
	}
	for _, end := range []string{"from", "to"} {
		at, err := r.place(end + "_")
		n := s.node(r.values[end])
		switch {
		case err != nil:
			n.placeFault = cmp.Or(n.placeFault, err)
		case n.place == nil:
			n.place = at
		case at != nil && *at != *n.place:
			s.count("coordinates that contradict an earlier row ignored", n.id)
		}
	}
	return nil
}
