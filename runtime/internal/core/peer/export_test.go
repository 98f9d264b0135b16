package peer

// WithholdTurns has a mesh give out no further turn.
func (m *Mesh) WithholdTurns() { m.turn <- struct{}{} }

// HideEpoch has a mesh greet without one.
func (m *Mesh) HideEpoch() { m.epoch = Epoch{} }
