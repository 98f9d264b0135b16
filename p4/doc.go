// Package p4 programs PYCRO's data plane into switches over P4Runtime.
//
// A controller makes one [Client] for each term of leadership, and from it a
// [Switch] for each device. It says which rules it wants, by owner, and the
// Switch makes the device agree: after a change, a lost connection or a
// restart of either side, it writes the difference and nothing more.
//
//	client := p4.NewClient(p4.Config{Pipeline: p4.BMv2Pipeline(), ElectionID: id})
//	defer client.Close()
//	sw := client.Switch("edge", "192.0.2.1:9559", 1)
//	sw.Set("ports", ports)
//	sw.Start()
//	sw.Set("flow 7", rules)
//	err := sw.Wait(ctx, "flow 7")
//
// A change is made before the old state is broken. An owner's new ports,
// labels, buckets and meters are written first, then its flow rules, and then
// its old rules are deleted. When one step fails the later ones are left
// undone for that owner alone.
//
// The P4 programs are in the folder program, and docs/switches.md describes
// what they do to packets.
//
// # Tofino and Stratum
//
// The client keeps to limits that were read from Stratum's source. It uses no
// direct meters, weighted selectors, atomic batches or RECONCILE_AND_COMMIT, and
// accepts a meter's rate within 2%. Only 128 packets can wait for the controller,
// so it sends a switch at most 64 at once, and 5,000 a second.
//
// On Tofino 1 the program takes all 12 stages, 160 of 288 ternary blocks, 232 of
// 960 SRAM blocks and a third of the header vector, by dist/tofino/pipe/logs after
// "make tofino TOFINO_FLAGS='-g --verbose 1'". A stage holds 4,096 IPv4 flows, or
// 1,024 of each family, or 3,072 buckets. Twice as many labels did not fit.
package p4
