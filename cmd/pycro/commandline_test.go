package main

import (
	"bytes"
	"encoding/json"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/internal/loopback"
)

func TestEveryCommandIsInAGroupOfTheHelp(t *testing.T) {
	for _, cmd := range newRootCommand().Commands() {
		if cmd.GroupID == "" && !cmd.Hidden {
			t.Errorf("%q is in no section of the help", cmd.Name())
		}
	}
	if help := operate(t, "--help", 0, "Look at a domain:"); strings.Contains(help, "Additional Commands") {
		t.Errorf("some command has no group:\n%s", help)
	}
}

func TestAWrongCommandLineIsExplained(t *testing.T) {
	enterEmptyFolder(t)
	for command, want := range map[string][]string{
		"flow add web":           {"missing SOURCE DESTINATION", "Usage:\n  pycro flow add NAME SOURCE DESTINATION", "Examples:"},
		"flow rm":                {"missing NAME"},
		"cluster rm":             {"missing NAME"},
		"flow ls web":            {`unexpected argument "web"`},
		"lab run a b":            {`unexpected argument "b"`},
		"init a b --replica r=h": {`unexpected argument "b"`},
		"init --replica r=h":     {"missing DOMAIN\n"},
		"init federation":        {"missing CARD...\n"},
		"stauts":                 {`did you mean "status"`},
		"help flw":               {`did you mean "flow"`},
		"help flow lsit":         {`did you mean "list"`},
		"topo show":              {`did you mean "topology"`},
		"flow lsit":              {`unknown command "lsit" for "pycro flow" (did you mean "list"?)`, "pycro flow add|apply|delete|extend|list"},
		"flow ad x --class bulk": {`did you mean "add"`},
		"cluster snapshot safe":  {`did you mean "save"`},
		"keygen shwo":            {`did you mean "show"`},
		"init federaton a b":     {`did you mean "federation"`},
		"switch sned a b":        {`did you mean "send"`},
		"flow add --bandwdth 1G": {`did you mean "--bandwidth"`},
	} {
		operate(t, command, 2, want...)
	}
}

func TestErrorsAreJSONToo(t *testing.T) {
	enterEmptyFolder(t)
	writeText(t, "bad.yaml", "domains:\n  - {nam: a}\n")
	for command, want := range map[string]failure{
		"flow show --json":          {Code: "invalid", Usage: "pycro flow show NAME [flags]"},
		"status --nonsense --json":  {Code: "invalid", Usage: "pycro status [flags]"},
		"lab run bad.yaml --json=1": {Code: "invalid", File: "bad.yaml", Line: 2},
		"switch off a/s --json":     {Code: codeFailed},
		"flow ls --json --token t --address http://" + loopback.FreeAddress(t): {Code: "not_leader"},
	} {
		var stdout, stderr bytes.Buffer
		var got struct{ Error failure }
		status := run(strings.Fields(command), &stdout, &stderr)
		err := json.Unmarshal(stderr.Bytes(), &got)
		want.Message = got.Error.Message
		if err != nil || got.Error != want || want.Message == "" || stdout.Len() > 0 || (status == 2) != (want.Code == "invalid") {
			t.Errorf("%s: status %d, output %q, error %s", command, status, &stdout, &stderr)
		}
	}
}

func TestVersionComesFromTheMakefileOrTheGoTool(t *testing.T) {
	for _, c := range [][3]string{{"v2.0.0", "v1.0.0", "v2.0.0"}, {"", "v1.0.0", "v1.0.0"}, {"", "(devel)", "dev"}} {
		if got := versionOf(c[0], &debug.BuildInfo{Main: debug.Module{Version: c[1]}}); got.Version != c[2] {
			t.Errorf("%q gives %q", c[:2], got.Version)
		}
	}
	operate(t, "version --json", 0, `"version": "`+currentVersion().Version)
}
