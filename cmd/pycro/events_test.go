package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/runtime/api"
)

func TestEventsAreListedPagedAndFollowed(t *testing.T) {
	enterEmptyFolder(t)
	writeText(t, "pair.yaml", pairScenario)
	server, stop := startLab(t, "pair.yaml")
	defer stop()
	t.Setenv("PYCRO_ADDRESS", server.Domains[0].Address)
	t.Setenv("PYCRO_TOKEN", server.Domains[0].Token)

	ctx, interrupt := context.WithCancel(t.Context())
	output, writer := io.Pipe()
	follow := newRootCommand()
	follow.SetArgs([]string{"events", "--follow", "--kind", "drain,undrain"})
	follow.SetOut(writer)
	go func() { writer.CloseWithError(follow.ExecuteContext(ctx)) }()
	lines := bufio.NewReader(output)
	for _, verb := range []string{"drain", "undrain"} {
		operate(t, verb+" link s g", 0)
		if line, err := lines.ReadString('\n'); !strings.Contains(line, `link "s" - "g" was `+verb+"ed by (token)") {
			t.Errorf("after the %s: %q, %v", verb, line, err)
		}
	}
	interrupt()
	if rest, err := io.ReadAll(lines); err != nil || len(rest) > 0 {
		t.Errorf("it ended with %q, %v", rest, err)
	}

	operate(t, "flow show web", 0, `flow "web" is up`)
	operate(t, "events --link g,s --since 2020-01-31 --until 0s", 0, "was drained", `flow "web" is up`)
	operate(t, "events --switch a/g --json", 0, `"kind": "drain"`)
	var last api.EventPage
	mustSucceed(t, json.Unmarshal([]byte(operate(t, "events --operator (token) --limit 1 --json", 0, "was undrained")), &last))
	operate(t, "events --operator (token) --limit 1", 0, fmt.Sprint("--before ", last.Previous))
	operate(t, fmt.Sprint("events --operator (token) --limit 1 --before ", last.Previous), 0, "was drained")
	operate(t, "events --flow Web", 0, "No event matches", "only looks like")
	operate(t, "events --link a/g,a/s", 0, "was drained")
	operate(t, "events --link g-s", 0, "No event matches", `no interlink "g-s"`)
	operate(t, "events --switch gg", 0, "No event matches", `no switch "gg"`)
	operate(t, "events --flow=", 2, "--flow is empty")
	operate(t, "events --kind drian", 2, "drain")
	operate(t, "events --since yesterday", 2, "12h")
	operate(t, "events --follow --until 1h", 2, "follow")
}

func TestEventsSayThatAnEarlierReleaseHasNone(t *testing.T) {
	serveTroubledDomain(t)
	operate(t, "events", 1, "keeps no history")
}
