package api

import (
	"errors"
	"fmt"
)

// Code is the kind of an Error.
type Code string

// The kinds of error.
const (
	CodeInvalid     Code = "invalid"     // the request is wrong, and will be next time
	CodeNotFound    Code = "not_found"   // no such flow, link or switch
	CodeConflict    Code = "conflict"    // the name or the traffic is taken, or the revision is old
	CodeNoCapacity  Code = "no_capacity" // a resize does not fit
	CodeLimit       Code = "limit"       // a configured limit is reached
	CodeDenied      Code = "denied"      // the caller is not authenticated, or not allowed
	CodeNotLeader   Code = "not_leader"  // nothing was done: ask the leader
	CodeUnavailable Code = "unavailable" // the request may or may not have taken effect
	CodeInternal    Code = "internal"
)

// Error is the body of every failed request.
type Error struct {
	Code    Code   `json:"code"`
	Message string `json:"message"`
	// UnknownRoute marks a CodeNotFound for a request that this release does not have.
	UnknownRoute bool `json:"unknown_route,omitempty"`
}

func (e *Error) Error() string { return e.Message }

// BadInput reports whether the caller has to change the request.
func (e *Error) BadInput() bool { return e.Code == CodeInvalid }

// Errorf makes an *Error.
func Errorf(code Code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// CodeOf returns the code of err: "" for nil, CodeInternal if it has none.
func CodeOf(err error) Code {
	var coded *Error
	switch {
	case err == nil:
		return ""
	case errors.As(err, &coded):
		return coded.Code
	}
	return CodeInternal
}
