package topo_test

import (
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func TestATimeNeedsItsZone(t *testing.T) {
	for text, want := range map[string]string{
		"2030-01-31T23:00:00+01:00":   "2030-01-31T22:00:00Z",
		" 2030-01-31 22:00:00.2509z ": "2030-01-31T22:00:00.25Z",
		"2030-01-31T22:00:00":         "has no time zone; write 2030-01-31T22:00:00Z",
		"2030-01-31 22:00":            "has no time zone",
		"2030-01-31":                  "has no time zone",
		"2030-02-30T22:00:00Z":        "is not a valid time",
		"tomorrow":                    "is not a valid time",
		"":                            "is not a valid time",
		"1970-01-01T00:00:00Z":        "is not between",
		"9999-12-31T23:00:00-05:00":   "is not between",
	} {
		instant, err := topo.ParseInstant(text)
		if err == nil && instant.String() != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %q and %v, want %q", text, instant, err, want)
		}
	}
}
