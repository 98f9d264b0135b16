package plural

import "testing"

func TestOnlyOneIsSingular(t *testing.T) {
	for want, got := range map[string]string{"0 flows": Of(0, "flow"), "1 switch": Of(1, "switch"), "2 switches": Of(2, "switch")} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
