//go:build linux

package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// deploymentGuide names the pages of the manual that share one running example.
var deploymentGuide = []string{"deployment.md", "flows.md", "maintenance.md", "monitoring.md", "access.md", "replicas.md", "federation.md"}

// A section of the manual has a heading and the steps under it.
type section struct {
	heading string
	steps   []step
}

// A step is a block that the reader acts on. Its fence says how: "sh" is run,
// "yaml FILE" is saved, and "diff FILE..." is an edit to make in each file.
type step struct {
	kind  string
	files []string
	text  string
}

var stepBlock = regexp.MustCompile("(?ms)^```(sh|(?:yaml|diff) [^\n]+)\n(.*?)^```$")

func readGuide(tb testing.TB, pages ...string) (sections []section) {
	docs := filepath.Join(projectRoot(tb), "docs")
	for _, page := range pages {
		text, err := os.ReadFile(filepath.Join(docs, page))
		check(tb, err)
		for part := range strings.SplitSeq(string(text), "\n## ") {
			heading, body, _ := strings.Cut(part, "\n")
			s := section{heading: heading}
			for _, block := range stepBlock.FindAllStringSubmatch(body, -1) {
				fence := strings.Fields(block[1])
				s.steps = append(s.steps, step{fence[0], fence[1:], block[2]})
			}
			if s.steps != nil {
				sections = append(sections, s)
			}
		}
	}
	return sections
}

// applyDiff edits a file, which must hold the diff's old lines exactly once.
func applyDiff(tb testing.TB, path, diff string) {
	tb.Helper()
	var before, after string
	for line := range strings.Lines(diff) {
		if line[0] != '+' {
			before += line[1:]
		}
		if line[0] != '-' {
			after += line[1:]
		}
	}
	text, err := os.ReadFile(path)
	check(tb, err)
	if strings.Count(string(text), before) != 1 {
		tb.Fatalf("the edit\n%sdoes not fit %s:\n%s", diff, path, text)
	}
	check(tb, os.WriteFile(path, []byte(strings.Replace(string(text), before, after, 1)), 0o600))
}
