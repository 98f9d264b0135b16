package main

import (
	"runtime/debug"
	"syscall"
)

// dieBySignal makes a panic end the process with SIGABRT. Go's own exit status
// for one is 2, that of bad input, after which a supervisor does not restart it.
func dieBySignal() {
	// A core dump would hold key shares.
	if syscall.Setrlimit(syscall.RLIMIT_CORE, &syscall.Rlimit{}) == nil {
		debug.SetTraceback("crash")
	}
}
