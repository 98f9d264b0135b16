package p4

import "errors"

var (
	// ErrDisconnected means that the switch cannot be programmed now. The
	// error that wraps it gives the cause.
	ErrDisconnected = errors.New("not connected")

	// ErrDeposed is the cause of ErrDisconnected after a controller with a
	// higher election id has taken the switch, or while the switch remembers one.
	ErrDeposed = errors.New("a controller with a higher election id has taken over")

	// ErrTableFull means that an owner's rules do not fit. They are written
	// when room is freed, unless they have been withdrawn by then.
	ErrTableFull = errors.New("table is full")

	// ErrConflict means that another owner has a different rule for the same
	// packets. The earlier rule stays until its owner withdraws it.
	ErrConflict = errors.New("another owner has a different rule for the same packets")

	// ErrUnsupported means that the pipeline lacks a Feature. The error that
	// wraps it names the feature, and what the P4Info would need.
	ErrUnsupported = errors.New("the pipeline does not support")

	errClosed     = errors.New("closed")
	errNoPipeline = errors.New("no pipeline is loaded")
)

// inputError is a fault in a file that the user gave.
type inputError struct{ error }

func (e inputError) Unwrap() error { return e.error }

// BadInput tells a command to blame its arguments.
func (inputError) BadInput() bool { return true }
