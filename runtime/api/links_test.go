package api

import "testing"

func TestALinkThatIsDownSaysWhy(t *testing.T) {
	for want, arc := range map[string]Arc{
		"down":             {Down: true},
		"miscabled":        {Down: true, Problem: "it reaches another port"},
		"MTU too small":    {Down: true, MTU: 1196, Problem: "it carries too little"},
		"up to 1496 bytes": {MTU: 1496, Problem: "it carries too little"},
	} {
		if got := linkState(arc, Switch{Connected: true}, Switch{Connected: true}); got != want {
			t.Errorf("%+v is %q, want %q", arc, got, want)
		}
	}
}
