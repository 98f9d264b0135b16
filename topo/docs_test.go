package topo_test

import (
	"os"
	"regexp"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func TestTheManualsExamplesAreValid(t *testing.T) {
	manual := append(must(os.ReadFile("../docs/configuration.md")), must(os.ReadFile("../docs/lab.md"))...)
	manual = append(manual, must(os.ReadFile("../docs/meshes.md"))...)
	example := func(heading string) []byte {
		return regexp.MustCompile("(?s)## " + heading + "\n.*?```yaml\n(.*?)```").FindSubmatch(manual)[1]
	}
	f := must(topo.ParseFederation("federation", example("Federation")))
	for _, heading := range []string{"Network", "Make a mesh"} {
		if _, err := topo.ParseDomain(heading, example(heading), f); err != nil {
			t.Error(err)
		}
	}
	if _, err := topo.ParseScenario("scenario", example("Scenario")); err != nil {
		t.Error(err)
	}
}
