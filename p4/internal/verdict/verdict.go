// Package verdict has the codes by which the P4 programs say what became of a
// packet: the reason in a packet-in, and the index of the counter "verdicts".
package verdict

// Code is verdict_t of metadata.p4.
type Code uint8

const (
	Forward Code = 0

	// These go to the controller, within a port's limit.
	ForRouter  Code = 1
	Unresolved Code = 2
	TooBig     Code = 3
	Expired    Code = 4
	TestEnded  Code = 5

	// Returned is a probe's reply or a loopback. Higher codes are drops.
	Returned Code = 7

	UnknownPort  Code = 8
	Unsupported  Code = 9
	NoFlow       Code = 10
	NoPath       Code = 11
	OverRate     Code = 12
	LabelExpired Code = 13
	ControlLimit Code = 14
	Elsewhere    Code = 15
)
