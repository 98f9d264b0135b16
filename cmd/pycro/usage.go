package main

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/api"
)

func newUsageCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "usage", Short: "Show what each member has reserved in this domain, now and over a period",
		Long: `Show what each member has reserved in this domain, now and over a period, in Mbit/s.

A time is how long ago, like 12h; a local one, like 2030-01-31 or "2030-01-31 22:00"; or in RFC 3339.`,
		Example: "  pycro usage --since 2030-01-01 --until 2030-02-01 --csv",
	}
	t := newTarget(cmd)
	cmd.Flags().String("since", "", "the period starts at this `time` (default: 24 hours before its end)")
	cmd.Flags().String("until", "", "the period ends at this `time` (default: now)")
	asCSV := cmd.Flags().Bool("csv", false, "print the result as CSV, with one row for each member")
	cmd.RunE = t.run(func(ctx context.Context, s session, _ []string) error {
		if *asCSV && s.json {
			return badInput{errors.New("give --csv or --json, but not both")}
		}
		query, err := api.ParseUsageQuery(s.parameters())
		if err != nil {
			return err
		}
		usage, err := s.Usage(ctx, query)
		if err != nil {
			return err
		}
		if s.warn(usage.Warnings...); *asCSV {
			return writeUsageCSV(s.out, usage)
		}
		return printResult(s.printer, usage, func(t *table) {
			t.row("DOMAIN", "RESERVED", "MEAN", "PEAK", "MBIT/S-HOURS", "QUOTAS")
			for _, m := range usage.Members {
				t.row(usageCells(m)...)
			}
			t.row(fmt.Sprintf("In Mbit/s. The period is from %s to %s.", usage.Since.Local().Format(time.RFC3339), usage.Until.Local().Format(time.RFC3339)))
		})
	})
	return cmd
}

// usageCells never starts a cell with a class, which a spreadsheet could take for a formula.
// A domain's name starts with a letter or a digit.
func usageCells(m api.MemberUsage) []string {
	quotas := mapped(m.Quotas, func(q api.Quota) string {
		text := fmt.Sprintf("%d of %d", q.Reserved, q.MaxBandwidth)
		if q.Class != "" {
			text += " for " + strconv.Quote(q.Class)
		}
		return text
	})
	decimal := func(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }
	return []string{m.Domain, fmt.Sprint(m.Reserved), decimal(m.Mean), fmt.Sprint(m.Peak), decimal(m.MbpsHours), strings.Join(quotas, ", ")}
}

func writeUsageCSV(out io.Writer, usage api.UsageReport) error {
	rows := [][]string{{"domain", "reserved", "mean", "peak", "mbps_hours", "quotas", "since", "until"}}
	for _, m := range usage.Members {
		rows = append(rows, append(usageCells(m), usage.Since.Format(time.RFC3339Nano), usage.Until.Format(time.RFC3339Nano)))
	}
	return csv.NewWriter(out).WriteAll(rows)
}
