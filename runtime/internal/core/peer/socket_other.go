//go:build !linux

package peer

import "errors"

func setOptions(int) error { return errors.New("it can be chosen on Linux alone") }
