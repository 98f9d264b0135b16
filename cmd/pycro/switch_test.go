package main

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/internal/loopback"
)

func writeSwitchFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"federation.yaml": "domains: [{name: a, prefixes: [10.1.0.0/16]}]\n",
		"bare.yaml":       "name: a\nswitches: [s]\n",
		"network.yaml": `name: a
switches:
  - {name: s, address: "` + loopback.FreeAddress(t) + `", device_id: 7}
hosts: [{prefix: 10.1.0.0/24, switch: s}]
`,
	} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func wantSwitchCommand(t *testing.T, args string, status int, text string) {
	t.Helper()
	var output bytes.Buffer
	if got := run(strings.Fields("switch "+args), &output, &output); got != status || !strings.Contains(output.String(), text) {
		t.Errorf("pycro switch %s: status %d and %q, want %d and %q", args, got, &output, status, text)
	}
}

func TestSwitchNamesTheFaultOfAnInterface(t *testing.T) {
	writeSwitchFiles(t)
	for flags, text := range map[string]string{
		"-i eth0":                       "is not like s1:2=eth0",
		"-i ss:1=absent0":               `switch "a/ss" is not run here (did you mean "a/s"?)`,
		"-i s:0=absent0":                "there is no port 0",
		"-i s:1=absent0 -i a/s:1=x":     "is given two interfaces",
		"-i s:1=absent0 -i s:2=absent0": "is given to two ports",
		"-i a/s:1=absent0":              `there is no interface "absent0"`,
	} {
		wantSwitchCommand(t, "network.yaml "+flags, 2, text)
	}
}

func TestSwitchRunsUntilInterruptedAndTakesCommands(t *testing.T) {
	writeSwitchFiles(t)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	output, writer := io.Pipe()
	root := newRootCommand()
	root.SetArgs([]string{"switch", "network.yaml"})
	root.SetOut(writer)
	ended := make(chan error, 1)
	go func() {
		defer writer.Close()
		ended <- root.ExecuteContext(ctx)
	}()
	lines := bufio.NewScanner(output)
	for _, want := range []string{"a/s: device 7 at 127.253.", "The switches are running."} {
		if !lines.Scan() {
			t.Fatal(<-ended)
		}
		if !strings.HasPrefix(lines.Text(), want) {
			t.Fatalf("got %q, want %q", lines.Text(), want)
		}
	}

	wantSwitchCommand(t, "send 10.1.0.1 10.1.0.2:80", 1, "a/s: dropped")
	wantSwitchCommand(t, "send 10.1.0.1 10.1.0.2 --json", 1, `"outcome": "dropped"`)
	wantSwitchCommand(t, "send 10.1.0.1 10.1.0.2 --dscp 64", 2, "DSCP 64")
	wantSwitchCommand(t, "send 10.1.0.0/24 10.1.0.2", 2, "not an IP address")
	wantSwitchCommand(t, "restart a/s", 0, "a/s: restarted")
	wantSwitchCommand(t, "cut a/s a/t", 2, "no link")

	interrupt()
	if err := <-ended; err != nil {
		t.Error(err)
	}
	wantSwitchCommand(t, "restart a/s", 1, "no such file")
}

func TestSwitchRefusesBadInput(t *testing.T) {
	writeSwitchFiles(t)
	wantSwitchCommand(t, "missing.yaml", 2, "missing.yaml")
	wantSwitchCommand(t, "bare.yaml", 2, "has no address")
	wantSwitchCommand(t, "network.yaml --tls-client-ca ca.pem", 2, "--tls-cert")
}
