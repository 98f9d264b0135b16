package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/spf13/cobra"
)

// A printer writes a command's result, for a person or as JSON.
type printer struct {
	out, notes io.Writer
	json       bool
}

func newPrinter(cmd *cobra.Command) printer {
	asJSON, _ := cmd.Flags().GetBool("json") // every command inherits it
	return printer{cmd.OutOrStdout(), cmd.ErrOrStderr(), asJSON}
}

// printResult prints a value as JSON, or lets describe print it for a person.
func printResult[T any](p printer, value T, describe func(*table)) error {
	if p.json {
		return printJSON(p.out, value)
	}
	t := &table{tabwriter.NewWriter(p.out, 0, 0, 2, ' ', 0)}
	describe(t)
	return t.writer.Flush()
}

// printLines is printResult for a result that needs no columns.
func printLines[T any](p printer, value T, lines ...string) error {
	if p.json {
		return printJSON(p.out, value)
	}
	for _, line := range lines {
		if _, err := fmt.Fprintln(p.out, printable(line)); err != nil {
			return err
		}
	}
	return nil
}

// confirm reports an action that has no other result.
func (p printer) confirm(format string, args ...any) error {
	message := fmt.Sprintf(format, args...)
	return printLines(p, map[string]string{"done": message}, message)
}

func (p printer) warn(warnings ...string) {
	for _, warning := range warnings {
		fmt.Fprintln(p.notes, "warning:", printable(warning))
	}
}

// A table aligns rows of users' text.
type table struct{ writer *tabwriter.Writer }

func (t *table) row(cells ...string) {
	fmt.Fprintln(t.writer, strings.Join(mapped(cells, printable), "\t"))
}

// field adds a row for each value that is not empty.
func (t *table) field(name string, values ...string) {
	for _, value := range values {
		if value != "" {
			t.row(name, value)
		}
	}
}

func (t *table) lines(lines ...string) {
	for _, line := range lines {
		t.row(line)
	}
}

// printable escapes what could move the cursor, recolour or reorder a terminal's text.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) || unicode.Is(unicode.Join_Control, r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return out.String()
}

func printJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

func mapped[T, U any](items []T, convert func(T) U) []U {
	converted := make([]U, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}
