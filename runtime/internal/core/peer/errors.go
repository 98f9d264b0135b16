package peer

import (
	"errors"
	"fmt"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
)

// Error is the only kind of error that crosses a border. It is relayed along a
// path, so its text names no switch, and no domain but the caller's own.
// Two Errors of the same kind match under errors.Is.
type Error struct {
	code codes.Code
	text string
	// cause is nil unless the code leaves something unsaid.
	cause *peerpb.Cause
}

// The kinds of Error.
var (
	ErrStale       = &Error{code: codes.Aborted, text: "the network changed while the path was being set up"}
	ErrNoRoute     = &Error{code: codes.NotFound, text: "no path was found"}
	ErrNoBandwidth = &Error{code: codes.OutOfRange, text: "the links lack the bandwidth"}
	ErrRefused     = &Error{code: codes.ResourceExhausted, text: "a domain on the path refused it"}
	ErrBusy        = &Error{code: codes.AlreadyExists, text: "a domain is busy"}
	ErrDenied      = &Error{code: codes.PermissionDenied, text: "the request is not allowed"}
	ErrInvalid     = &Error{code: codes.InvalidArgument, text: "the request is malformed"}
	ErrMismatch    = &Error{code: codes.FailedPrecondition, text: "the federation files differ"}
	ErrCheckFailed = &Error{code: codes.DataLoss, text: "a domain has cheated, or is faulty"}
	ErrUnavailable = &Error{code: codes.Unknown, text: "a domain or switch on the path does not answer"}
)

func (e *Error) Error() string { return e.text }

// Is compares kinds.
func (e *Error) Is(target error) bool {
	other, ok := target.(*Error)
	return ok && other.code == e.code
}

// Saying returns an Error of the same kind, whose text other domains will read.
func (e *Error) Saying(format string, args ...any) error {
	return &Error{e.code, fmt.Sprintf(format, args...), e.cause}
}

// Because returns an Error of the same kind, whose cause other domains will read.
func (e *Error) Because(cause *peerpb.Cause) *Error { return &Error{e.code, e.text, cause} }

// CauseOf is nil for an error without one, as all of a released peer's are.
func CauseOf(err error) *peerpb.Cause { return public(err).cause }

// public returns the part of err that another domain may hear. Whatever is
// wrapped around an Error, and any other error, stays here.
func public(err error) *Error {
	found := ErrUnavailable
	errors.As(err, &found)
	return found
}

var errNotLeader = status.Error(codes.Unavailable, "this replica is not the leader")

func toStatus(err error) error {
	if err == nil {
		return nil
	}
	told := public(err)
	plain := status.New(told.code, told.text)
	if told.cause != nil {
		if detailed, err := plain.WithDetails(told.cause); err == nil {
			return detailed.Err()
		}
	}
	return plain.Err()
}

// remoteText is the text of an error that another domain may have written.
func remoteText(err error) string {
	const limit = 400
	text := status.Convert(err).Message()
	return strings.ToValidUTF8(text[:min(len(text), limit)], "")
}

// fromStatus turns the result of a call into an Error.
func fromStatus(domain string, err error) error {
	if err == nil {
		return nil
	}
	text := remoteText(err)
	switch code := status.Code(err); code {
	case codes.Aborted, codes.AlreadyExists, codes.NotFound, codes.OutOfRange, codes.ResourceExhausted,
		codes.PermissionDenied, codes.InvalidArgument, codes.FailedPrecondition, codes.DataLoss, codes.Unknown:
		told := &Error{code: code, text: text}
		for _, detail := range status.Convert(err).Details() {
			told.cause, _ = detail.(*peerpb.Cause)
		}
		return told
	case codes.Unimplemented:
		return ErrRefused.Saying("a domain runs a release that lacks the call")
	}
	return fmt.Errorf("%w: domain %q: %s", ErrUnavailable, domain, text)
}
