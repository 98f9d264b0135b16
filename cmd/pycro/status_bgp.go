package main

import (
	"fmt"
	"strings"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/runtime/api"
)

// describeBGP gives each router a row, and one for each of its troubles. Of many routers it sums up those that have none.
func describeBGP(t *table, neighbors []api.BGPNeighbor) {
	well := 0
	for _, n := range neighbors {
		var up, problems []string
		down := map[string][]string{}
		for _, s := range n.Sessions {
			if s.Up {
				up = append(up, s.Replica)
			} else if down[s.Problem] = append(down[s.Problem], s.Replica); len(down[s.Problem]) == 1 {
				problems = append(problems, s.Problem)
			}
		}
		if len(neighbors) > maxStatusFaults && len(problems)+n.Refused == 0 {
			well++
			continue
		}
		standing := "down"
		if len(up) > 0 {
			standing = fmt.Sprintf("up with %s; routes: %d accepted, %d refused, %d announced", strings.Join(up, ", "), n.Accepted, n.Refused, n.Announced)
		}
		if n.Standby {
			standing += "; stands by"
		}
		t.row("bgp", fmt.Sprintf("%s (AS %d): %s", n.Neighbor, n.AS, standing))
		for _, problem := range problems {
			t.row("", fmt.Sprintf("  no session with %s: %s", strings.Join(down[problem], ", "), problem))
		}
		for _, r := range n.Refusals {
			more := ""
			if r.Count > 1 {
				more = fmt.Sprintf(" and %d more", r.Count-1)
			}
			t.row("", fmt.Sprintf("  refused %s%s: %s", r.Routes[0], more, r.Detail))
		}
	}
	if well > 0 {
		t.row("bgp", plural.Of(well, "router")+" up with every replica, and no route refused; --json lists all")
	}
}
