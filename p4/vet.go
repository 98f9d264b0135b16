package p4

import (
	"errors"
	"fmt"
)

// errVetoed marks a switch that Config.Vet keeps as it is.
var errVetoed = errors.New("left as it is")

// vet lets the caller keep a switch from being changed, even in its program.
func (s *session) vet() error {
	vet := s.sw.client.config.Vet
	if vet == nil {
		return nil
	}
	var readErr error
	err := vet(s.sw.name, func() (rules []Rule, err error) {
		rules, readErr = s.rulesHeld()
		return rules, readErr
	})
	if err != nil && readErr == nil {
		return fmt.Errorf("%w: %w", errVetoed, err)
	}
	return err
}

// rulesHeld is empty for a switch with no program, or with one that is not PYCRO's.
func (s *session) rulesHeld() ([]Rule, error) {
	ctx, cancel := s.callContext()
	defer cancel()
	d := device{rpc: s.rpc, id: s.id}
	if err := d.loadSchema(ctx); errors.As(err, new(callError)) {
		return nil, err
	} else if err != nil {
		return nil, nil //nolint:nilerr // it holds no rules
	}
	found, err := d.readTables(ctx)
	return found.rules, err
}
