package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// The commands of docs/operations.md need processes of their own, and are run by
// runtime/internal/e2e.

const smallMap = `<graphml><key id="l" for="node" attr.name="label" attr.type="string"/><graph edgedefault="undirected">
<node id="0"><data key="l">NL</data></node><node id="1"><data key="l">BE</data></node><edge source="0" target="1"/></graph></graphml>`

func commandsIn(t *testing.T, page string) (commands []string) {
	text, err := os.ReadFile(page)
	mustSucceed(t, err)
	for _, block := range regexp.MustCompile("(?ms)^```(?:sh|console)\n(.*?)^```$").FindAllStringSubmatch(string(text), -1) {
		for line := range strings.Lines(block[1]) {
			commands = append(commands, strings.TrimPrefix(strings.TrimSpace(line), "$ "))
		}
	}
	if commands == nil {
		t.Fatalf("%s shows no command", page)
	}
	return commands
}

func TestCommandsInTheManualWork(t *testing.T) {
	root, err := filepath.Abs("../..")
	mustSucceed(t, err)
	enterEmptyFolder(t)
	mustSucceed(t, os.CopyFS("examples", os.DirFS(filepath.Join(root, "examples"))))
	writeText(t, "Geant2012.graphml", smallMap)
	writeText(t, "paper-30.json", pairScenario)

	for _, page := range []string{"README.md", "docs/importing.md", "docs/performance.md"} {
		for _, command := range commandsIn(t, filepath.Join(root, page)) {
			switch words := strings.Fields(command); {
			case words[0] == "make":
				if output, err := exec.Command("make", "-C", root, "--dry-run", words[1]).CombinedOutput(); err != nil {
					t.Errorf("%s: %v\n%s", command, err, output)
				}
			case words[0] != "pycro":
				checkGoTest(t, root, command)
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
	commands := commandsIn(t, "../../docs/command-line.md")
	enterEmptyFolder(t)
	server, stop := startLab(t, "--protocol sealed")
	defer stop()
	t.Setenv("PYCRO_ADDRESS", server.Domains[0].Address)
	t.Setenv("PYCRO_TOKEN", server.Domains[0].Token)
	t.Setenv("PYCRO_LAB", server.Page)
	for _, command := range commands {
		operate(t, strings.TrimPrefix(command, "pycro "), 0)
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
		text, err := os.ReadFile(page)
		mustSucceed(t, err)
		for _, link := range regexp.MustCompile(`\]\(([^)#]+)`).FindAllStringSubmatch(string(text), -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), link[1])); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
}
