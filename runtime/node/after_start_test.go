package node

import (
	"testing"

	"github.com/pycro-sdn/pycro/topo"
)

func TestHostsDifferOnlyByWhomTheyAllow(t *testing.T) {
	allowing := func(domains *[]string) *topo.Domain {
		return &topo.Domain{Hosts: []topo.Host{{Switch: "s", AllowFrom: domains}}}
	}
	if sections := differingSections(allowing(&[]string{"a", "b"}), allowing(&[]string{"b", "a"})); sections != nil {
		t.Errorf("the same domains differ in %v", sections)
	}
	for _, other := range []*[]string{nil, {"a"}} {
		if differingSections(allowing(&[]string{}), allowing(other)) == nil {
			t.Errorf("allowing nobody is the same as %v", other)
		}
	}
}
