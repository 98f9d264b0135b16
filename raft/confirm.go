package raft

// Confirm records that the cluster is in step with whatever its state
// describes. A cluster that was founded anew cannot know that by itself: its
// replicas may have lost their data. Call it on the leader, which tells the others.
func (s *Store[R]) Confirm() {
	s.disk.Roster.Confirm()
	_ = s.disk.SaveLabel() // health has the error, and it is written again
}

// Confirmed reports whether the cluster has been through [Store.Confirm] or
// [Store.Restore], or has been run by the first release. If the leader dies
// just after Confirm, its successor may not know.
func (s *Store[R]) Confirmed() bool {
	return s.disk.Roster.Get().Confirmed || s.machine.generation.Load() > 0
}
