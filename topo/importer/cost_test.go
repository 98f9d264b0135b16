package importer_test

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo/importer"
)

func TestHostileFilesAreCheap(t *testing.T) {
	const n = 2000
	for name, text := range map[string]string{
		"nests": `{"nodes":[` + strings.Repeat(strings.Repeat("[", 25)+strings.Repeat("]", 25)+",", 110_000) + `0],"links":[]}`,
		"commands": `{"hosts":{"h":{"ip":"10.0.0.1/24","commands":[` + strings.Repeat(`"route add default gw 10.0.0.2",`, n) + `""]}},
			"switches":{"s":{}},"links":[` + strings.Repeat(`["h","s-p1"],`, n) + `["h","s-p1"]]}`,
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := importer.Import("f", []byte(text), importer.Options{Format: map[string]importer.Format{"nests": importer.NodeLink}[name]})
		runtime.ReadMemStats(&after)
		if perByte := (after.TotalAlloc - before.TotalAlloc) / uint64(len(text)); err == nil || perByte > map[string]uint64{"nests": 10, "commands": 500}[name] {
			t.Errorf("%s: %d bytes of memory for each of the file, and %v", name, perByte, err)
		}
	}
}

func TestElementWithCountlessAttributesIsRefused(t *testing.T) {
	text := "<graphml><graph " + strings.Repeat(`a="" `, 1000) + "/></graphml>"
	if _, err := importer.Import("f", []byte(text), importer.Options{}); err == nil || !strings.Contains(err.Error(), "limit of 256 attributes") {
		t.Error(err)
	}
}

func TestLongListsAreWrittenWhole(t *testing.T) {
	text := "from,to\n"
	for i := range 200 {
		text += fmt.Sprintf("%d,links: %d\n", i, i)
	}
	checkWritesBack(t, load(t, "a.csv", text, importer.Options{}).Domain)
}
