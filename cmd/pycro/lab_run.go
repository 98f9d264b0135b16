package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/lab"
)

func newLabRunCommand() *cobra.Command {
	var flags labFlags
	var svgPath string
	cmd := &cobra.Command{
		Use:   "run [SCENARIO]",
		Short: "Play a scenario, send packets through its flows, and report",
		Long: `Start a controller cluster and switches for each domain, add the scenario's flows,
apply its events, and report where packets go. Without a file, run the built-in example.

Exit status: 0 when the run finished (a refused flow is a result), 2 for bad
input, 1 otherwise, an unmet "expect" included.`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := checkPicturePath(svgPath, args); err != nil {
				return badInput{fmt.Errorf("--svg %q: %w", svgPath, err)}
			}
			var report *lab.Report
			err := flags.run(cmd, args, func(l *lab.Lab, _ *labProgress) (err error) {
				report, err = playAndDraw(cmd.Context(), l, svgPath)
				return err
			})
			if report == nil {
				return err
			}
			return errors.Join(err, printResult(newPrinter(cmd), report, func(t *table) { describeReport(t, report) }), report.Unmet())
		},
	}
	flags.addTo(cmd)
	cmd.Flags().StringVar(&svgPath, "svg", "", "save a picture of the domains and the observed paths in this `file`")
	cobra.CheckErr(cmd.MarkFlagFilename("svg", "svg"))
	return cmd
}

// checkPicturePath finds before a long run what would go wrong after it.
func checkPicturePath(path string, inputs []string) error {
	if path == "" {
		return nil
	}
	target, err := os.Stat(path)
	if err != nil {
		if folder, err := os.Stat(filepath.Dir(path)); err != nil || !folder.IsDir() {
			return fmt.Errorf("there is no folder %q", filepath.Dir(path))
		}
		return nil
	}
	if target.IsDir() {
		return errors.New("that is a folder")
	}
	for _, name := range inputs {
		if input, err := os.Stat(name); err == nil && os.SameFile(input, target) {
			return errors.New("that is the scenario")
		}
	}
	return nil
}

// playAndDraw gives the report even if the picture cannot be saved.
func playAndDraw(ctx context.Context, l *lab.Lab, svgPath string) (*lab.Report, error) {
	if err := l.Play(ctx); err != nil {
		return nil, err
	}
	report, err := l.Report(ctx)
	if err != nil || svgPath == "" {
		return report, err
	}
	var picture bytes.Buffer
	if err := l.WriteSVG(ctx, &picture, report); err != nil {
		return report, err
	}
	return report, os.WriteFile(svgPath, picture.Bytes(), 0o666)
}
