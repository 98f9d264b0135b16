//go:build !linux

package wire

import "errors"

// A Wire exists on Linux alone.
type Wire struct{}

// Open fails.
func Open(int) (*Wire, error) { return nil, errors.New("interfaces can be used on Linux alone") }

// Receive returns at once.
func (*Wire) Receive(func(frame []byte)) {}

// Send does nothing.
func (*Wire) Send([]byte) {}

// Close does nothing.
func (*Wire) Close() {}
