// Package mpc holds the computations that domains run together without showing
// each other their networks.
//
// Each domain makes one [Party] from the public federation and its own keys.
// For a computation, every member calls the same method with the same [Round],
// its own private input, and a [Net] that carries this computation alone:
//
//   - [Party.Tree] builds a shortest-path tree, by the federation's protocol.
//     A domain's input is its topo.Summary, and its result goes to topo.View,
//     which traces any path back to the root.
//   - [Party.Bottleneck] finds how much bandwidth a path has left.
//   - [Party.PickRoot] finds the best of several trees for a flow.
//
// When a method fails at one member, the others may wait for it for ever, so
// end their contexts or their Nets. A Net whose computation succeeded at all
// members has no message left in it, and can carry another.
//
// The protocols assume that members follow them. Messages are checked for
// length, range and order, but a member that lies can spoil the result, and
// learn more than its share. docs/privacy.md says what each protocol reveals.
// Package sealed has a protocol that catches such a member, and needs no keys.
package mpc
