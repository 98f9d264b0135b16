package main

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// The commands of the deployment example and of the tutorial's second part need
// processes of their own, and are run by runtime/internal/e2e.

const smallMap = `<graphml><key id="l" for="node" attr.name="label" attr.type="string"/><graph edgedefault="undirected">
<node id="0"><data key="l">NL</data></node><node id="1"><data key="l">BE</data></node><edge source="0" target="1"/></graph></graphml>`

func readPage(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	mustSucceed(t, err)
	return string(text)
}

func commandsIn(t *testing.T, page string) (commands []string) {
	for _, block := range regexp.MustCompile("(?ms)^```(?:sh|console)\n(.*?)^```$").FindAllStringSubmatch(page, -1) {
		for line := range strings.Lines(block[1]) {
			commands = append(commands, strings.TrimPrefix(strings.TrimSpace(line), "$ "))
		}
	}
	if commands == nil {
		t.Fatalf("no command in:\n%s", page)
	}
	return commands
}

func TestCommandsInTheManualWork(t *testing.T) {
	root, err := filepath.Abs("../..")
	mustSucceed(t, err)
	enterEmptyFolder(t)
	mustSucceed(t, os.CopyFS("examples", os.DirFS(filepath.Join(root, "examples"))))
	writeText(t, "Geant2012.graphml", smallMap)

	for _, page := range []string{"README.md", "docs/importing.md", "docs/performance.md"} {
		for _, command := range commandsIn(t, readPage(t, filepath.Join(root, page))) {
			switch words := strings.Fields(command); {
			case words[0] == "make":
				if output, err := exec.Command("make", "-C", root, "--dry-run", words[1]).CombinedOutput(); err != nil {
					t.Errorf("%s: %v\n%s", command, err, output)
				}
			case words[0] != "pycro":
				checkGoTest(t, root, command)
			case slices.Contains(words, "scenario"):
				// The maps are not in the repository.
				operate(t, strings.Join(words[1:slices.Index(words, "--maps")], " "), 0, "interlinks:")
				writeText(t, words[len(words)-1], pairScenario) // in place of the real one, which is slow
			case words[1] == "bench" || words[2] == "up":
				// These take minutes, or run until interrupted; other tests run them in small.
				cmd, rest, err := newRootCommand().Find(words[1:])
				mustSucceed(t, err)
				mustSucceed(t, cmd.ParseFlags(rest))
				if err := cmd.ValidateArgs(cmd.Flags().Args()); err != nil || cmd.Name() != words[2] {
					t.Errorf("%s runs %q: %v", command, cmd.Name(), err)
				}
			default:
				operate(t, strings.Join(words[1:], " "), 0)
			}
		}
	}
}

func TestLabCommandsInTheManualWork(t *testing.T) {
	inTheLab, _, _ := strings.Cut(readPage(t, "../../docs/tutorial.md"), "## Two Linux hosts")
	commands, api := commandsIn(t, inTheLab), readPage(t, "../../docs/api.md")
	enterEmptyFolder(t)
	server, stop := startLab(t, strings.TrimPrefix(commands[0], "pycro lab up "))
	defer stop()
	t.Setenv("PYCRO_ADDRESS", server.Domains[0].Address)
	t.Setenv("PYCRO_TOKEN", server.Domains[0].Token)
	t.Setenv("PYCRO_LAB", server.Page)

	t.Run("curl", func(t *testing.T) {
		if _, err := exec.LookPath("curl"); err != nil {
			t.Skip("skipped: curl is not installed")
		}
		output, err := exec.Command("bash", "-eu", "-c", strings.Join(commandsIn(t, api), "\n")).CombinedOutput()
		if err != nil || !strings.Contains(string(output), `"bandwidth":80,"status":"up"`) {
			t.Errorf("%v:\n%s", err, output)
		}
		// Labels are random.
		shown := regexp.MustCompile(`(?s)json\n(.*?)"label"`).FindStringSubmatch(api)[1]
		if shown = strings.ReplaceAll(shown, "\n ", ""); !strings.Contains(string(output), shown) {
			t.Errorf("the page shows the answer\n%s\nbut it is\n%s", shown, output)
		}
		operate(t, "flow show sync", 1, "there is no flow")
	})

	var output string
	for _, command := range commands[1:] {
		output += operate(t, strings.TrimPrefix(command, "pycro "), 0)
	}
	shown := regexp.MustCompile("(?s)```text\n(.*?)```").FindStringSubmatch(inTheLab)[1]
	for _, text := range []string{shown, "metro/west -> metro/centre", "paths are still on it: 1"} {
		if !strings.Contains(output, text) {
			t.Errorf("no %q in:\n%s", text, output)
		}
	}
}

// checkGoTest makes sure that the tests or benchmarks which a command names exist.
func checkGoTest(t *testing.T, root, command string) {
	parts := regexp.MustCompile(`go test (\S+) (?:-run '\^\$' -bench|-run) '?([^ '/]+)`).FindStringSubmatch(command)
	if parts == nil {
		t.Fatalf("no test covers this command: %s", command)
	}
	files, _ := filepath.Glob(filepath.Join(root, parts[1], "*_test.go"))
	var source []byte
	for _, file := range files {
		text, err := os.ReadFile(file)
		mustSucceed(t, err)
		source = append(source, text...)
	}
	for name := range strings.SplitSeq(parts[2], "|") {
		if !regexp.MustCompile(`func (Test|Benchmark)\w*` + name).Match(source) {
			t.Errorf("%s: nothing there is named %s", command, name)
		}
	}
}

func TestLinksInTheManualLeadSomewhere(t *testing.T) {
	pages, _ := filepath.Glob("../../docs/*.md")
	for _, page := range append(pages, "../../README.md", "../../CONTRIBUTING.md") {
		for _, link := range regexp.MustCompile(`\]\(([^)]+)`).FindAllStringSubmatch(readPage(t, page), -1) {
			file, anchor, _ := strings.Cut(link[1], "#")
			target := filepath.Join(filepath.Dir(page), cmp.Or(file, filepath.Base(page)))
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if anchor != "" && !slices.Contains(anchorsIn(readPage(t, target)), anchor) {
				t.Errorf("%s: no heading for %s", page, link[1])
			}
		}
	}
}

// anchorsIn names a page's headings as GitHub does.
func anchorsIn(page string) (anchors []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		words := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		anchors = append(anchors, strings.ReplaceAll(words, " ", "-"))
	}
	return anchors
}
