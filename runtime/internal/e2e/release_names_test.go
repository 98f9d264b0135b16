//go:build linux

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
)

// wantKept fails for each name of the release that is gone. The landmark is one
// name from deep in the release's list, to show that the listing is not blind.
func wantKept(t *testing.T, released, current []string, landmark string) {
	t.Helper()
	if !slices.Contains(released, landmark) {
		t.Fatalf("%q was not found in the release, only %q", landmark, released)
	}
	for _, name := range released {
		if !slices.Contains(current, name) {
			t.Errorf("gone or changed since the release: %s", name)
		}
	}
	t.Logf("the release has %d, this tree %d", len(released), len(current))
}

func TestReleasedGoNamesAreKept(t *testing.T) { eachRelease(t, testReleasedGoNamesAreKept) }

func testReleasedGoNamesAreKept(t *testing.T, released, current version) {
	const module = "github.com/pycro-sdn/pycro"
	apidiff := func(v version, args ...string) (report []string) {
		text, err := output(t, v.root, *apidiffTool, append([]string{"-m"}, args...)...)
		if err != nil {
			t.Fatalf("apidiff: %v\n%s", err, text)
		}
		return slices.DeleteFunc(slices.Collect(strings.Lines(text)), func(line string) bool {
			return strings.HasPrefix(line, "Ignoring internal package")
		})
	}
	exported := filepath.Join(t.TempDir(), "released.api")
	apidiff(released, "-w", exported, module)
	for _, change := range apidiff(current, "-incompatible", exported, module) {
		t.Errorf("incompatible with the release: %s", change)
	}
}

var (
	// A subcommand's line, under whatever heading, has its name and a sentence.
	subcommandLine = regexp.MustCompile(`(?m)^  ([a-z][a-z-]*) +[A-Z]`)
	// A flag's line has its short form, its long form, and the name of its value if it takes one.
	flagLine = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+)( \S)?`)
)

func (v version) help(t *testing.T, command []string) string {
	text, _ := output(t, v.root, v.pycro, append(slices.Clone(command), "--help")...)
	return text
}

// commands lists a command and all below it.
func (v version) commands(t *testing.T, command []string) [][]string {
	all := [][]string{command}
	_, help, _ := strings.Cut(v.help(t, command), "Usage:\n")
	for _, line := range subcommandLine.FindAllStringSubmatch(help, -1) {
		all = append(all, v.commands(t, append(slices.Clone(command), line[1]))...)
	}
	return all
}

// usage lists those of the commands that exist, and their flags.
func (v version) usage(t *testing.T, commands [][]string) (names []string) {
	for _, command := range commands {
		name := strings.Join(append([]string{"pycro"}, command...), " ")
		_, help, _ := strings.Cut(v.help(t, command), "Usage:\n")
		if !strings.HasPrefix(help, "  "+name+" ") {
			continue // the help is the parent's
		}
		names = append(names, name)
		for _, flag := range flagLine.FindAllStringSubmatch(help, -1) {
			value := ""
			if flag[3] != "" {
				value = " VALUE"
			}
			if names = append(names, name+" "+flag[2]+value); flag[1] != "" {
				names = append(names, name+" "+flag[1]+" for "+flag[2])
			}
		}
	}
	return names
}

func TestReleasedCommandsAndFlagsAreKept(t *testing.T) {
	eachRelease(t, testReleasedCommandsAndFlagsAreKept)
}

func testReleasedCommandsAndFlagsAreKept(t *testing.T, released, current version) {
	commands := released.commands(t, nil)
	wantKept(t, released.usage(t, commands), current.usage(t, commands), "pycro cluster snapshot save --timeout VALUE")
}

// routes lists the API's routes, with their parameters and the fields of their
// messages. Package httpapi tests that the description is what it serves.
func (v version) routes(t *testing.T) (names []string) {
	doc, err := openapi3.NewLoader().LoadFromFile(filepath.Join(v.root, "runtime", "api", "openapi.yaml"))
	check(t, err)
	addContent := func(name string, content openapi3.Content) {
		for kind, media := range content {
			names = append(names, schemaFields(name+" "+kind+" ", media.Schema)...)
		}
	}
	for path, item := range doc.Paths.Map() {
		for method, operation := range item.Operations() {
			route := method + " " + path
			names = append(names, route)
			for _, parameter := range slices.Concat(item.Parameters, operation.Parameters) {
				names = append(names, route+" "+parameter.Value.In+" "+parameter.Value.Name)
			}
			if body := operation.RequestBody; body != nil {
				addContent(route+" request", body.Value.Content)
			}
			for status, response := range operation.Responses.Map() {
				addContent(route+" "+status, response.Value.Content)
			}
		}
	}
	return names
}

func schemaFields(path string, ref *openapi3.SchemaRef) (names []string) {
	if ref == nil {
		return nil
	}
	schema := ref.Value
	for _, kind := range schema.Type.Slice() {
		names = append(names, path+": "+kind)
	}
	for _, value := range schema.Enum {
		names = append(names, fmt.Sprint(path, " = ", value))
	}
	for _, part := range slices.Concat(schema.AllOf, schema.OneOf, schema.AnyOf) {
		names = append(names, schemaFields(path, part)...)
	}
	for name, property := range schema.Properties {
		names = append(names, schemaFields(path+"."+name, property)...)
	}
	return append(names, schemaFields(path+"[]", schema.Items)...)
}

func TestReleasedRoutesAreKept(t *testing.T) { eachRelease(t, testReleasedRoutesAreKept) }

func testReleasedRoutesAreKept(t *testing.T, released, current version) {
	wantKept(t, released.routes(t), current.routes(t), "GET /v1/overview 200 application/json .flows[].paths[].exit: string")
}

var knownFields = regexp.MustCompile(`the fields here are (.*)`)

// fields lists what a command reads from file.yaml at a path and below it. It
// puts an unknown field there, and the refusal says what is expected instead.
// The hole in the template is that place.
func (v version) fields(t *testing.T, dir string, command []string, path, template string) []string {
	const hole, unknown = "HOLE", `{"zzzzzzzzzzzzzzzz": 1}`
	fill := func(content string) string { return strings.Replace(template, hole, content, 1) }
	check(t, os.WriteFile(filepath.Join(dir, "file.yaml"), []byte(fill(unknown)), 0o600))
	refusal, _ := output(t, dir, v.pycro, command...)
	names := []string{path}
	if strings.Contains(refusal, "expected a list,") {
		return append(names, v.fields(t, dir, command, path+"[]", fill("["+hole+"]"))...)
	}
	if known := knownFields.FindStringSubmatch(refusal); known != nil {
		for field := range strings.SplitSeq(known[1], ", ") {
			names = append(names, v.fields(t, dir, command, path+"."+field, fill(fmt.Sprintf("{%q: %s}", field, hole)))...)
		}
	}
	return names
}

func TestReleasedFileFieldsAreKept(t *testing.T) { eachRelease(t, testReleasedFileFieldsAreKept) }

func testReleasedFileFieldsAreKept(t *testing.T, released, current version) {
	for _, file := range []struct{ kind, command, landmark string }{
		{"config", "check -c file.yaml", "config.switches.tls.server_name"},
		{"network", "switch file.yaml --federation federation.yaml", "network.policies[].match.class"},
		{"federation", "switch network.yaml --federation file.yaml", "federation.interlinks[].reverse_cost"},
		{"card", "init federation file.yaml", "card.prefixes[]"},
		{"scenario", "lab run file.yaml", "scenario.events[].add_flow.bandwidth"},
	} {
		t.Run(file.kind, func(t *testing.T) {
			dir, command := t.TempDir(), strings.Fields(file.command)
			check(t, os.WriteFile(filepath.Join(dir, "federation.yaml"), []byte("domains: [{name: a}]"), 0o600))
			wantKept(t, released.fields(t, dir, command, file.kind, "HOLE"), current.fields(t, dir, command, file.kind, "HOLE"), file.landmark)
		})
	}
}
