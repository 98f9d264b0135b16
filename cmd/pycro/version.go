package main

import (
	"cmp"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// version is set by the Makefile. Other builds have it from the Go tool.
var version string

type versionReport struct {
	Version  string `json:"version"`
	Commit   string `json:"commit,omitempty"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print this program's version",
		RunE: func(cmd *cobra.Command, _ []string) error {
			v := currentVersion()
			return printResult(newPrinter(cmd), v, func(t *table) {
				t.row("version", v.Version)
				t.field("commit", v.Commit)
				t.row("built with", v.Go+" for "+v.Platform)
			})
		},
	}
}

func currentVersion() versionReport {
	build, _ := debug.ReadBuildInfo()
	return versionOf(version, cmp.Or(build, new(debug.BuildInfo)))
}

func versionOf(stamped string, build *debug.BuildInfo) versionReport {
	v := versionReport{Version: cmp.Or(stamped, build.Main.Version), Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	if v.Version == "" || v.Version == "(devel)" {
		v.Version = "dev"
	}
	for _, setting := range build.Settings {
		if setting.Key == "vcs.revision" {
			v.Commit = setting.Value
		}
	}
	return v
}
