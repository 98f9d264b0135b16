package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// badInput marks an error that the caller can mend by changing a flag, an
// argument or a file. Such an error, from any package, gives exit status 2.
type badInput struct{ error }

func (badInput) BadInput() bool  { return true }
func (b badInput) Unwrap() error { return b.error }

// codeFailed is the code of a failure that is neither bad input nor a domain's answer.
const codeFailed api.Code = "failed"

// A failure is an error as --json prints it.
type failure struct {
	Code    api.Code `json:"code"`
	Message string   `json:"message"`
	File    string   `json:"file,omitempty"`
	Line    int      `json:"line,omitempty"`
	Usage   string   `json:"usage,omitempty"`
}

// reportFailure prints any command's error, and returns the exit status.
func reportFailure(stderr io.Writer, err error, asJSON bool) (status int) {
	f, status := failure{Code: codeFailed, Message: err.Error()}, 1
	if answer, ok := errors.AsType[*api.Error](err); ok {
		f.Code = answer.Code
	}
	var input interface{ BadInput() bool }
	if errors.As(err, &input) && input.BadInput() {
		f.Code, status = api.CodeInvalid, 2
	}
	if fault, ok := errors.AsType[*textfile.Error](err); ok {
		f.File, f.Line = fault.File, fault.Line
	}
	var advice string
	if usage, ok := errors.AsType[usageError](err); ok {
		f.Usage, advice = usageLine(usage.cmd), usage.advice()
	}
	if asJSON {
		// One line, so that it can be told from any progress before it.
		_ = json.NewEncoder(stderr).Encode(map[string]failure{"error": f})
	} else {
		fmt.Fprintf(stderr, "pycro: %s\n%s", f.Message, advice)
	}
	return status
}

// asksForJSON reads the arguments itself, since parsing stops at a bad flag.
func asksForJSON(args []string) (asked bool) {
	for _, arg := range args {
		if arg == "--" {
			break
		}
		if name, value, valued := strings.Cut(arg, "="); name == "--json" {
			asked, _ = strconv.ParseBool(value)
			asked = asked || !valued
		}
	}
	return asked
}
