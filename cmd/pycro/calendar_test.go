package main

import (
	"strings"
	"testing"
)

func TestBookingsFromTheCommandLine(t *testing.T) {
	startLoneDomain(t)
	const add = "flow add night 10.1.1.0/24 10.1.2.0/24 --bandwidth 40M "
	operate(t, add+"--start 2099-01-31T22:00:00", 2, "has no time zone")
	operate(t, add+"--start 2099-01-31T22:00:00Z --end 2099-01-31T22:30:00+01:00", 2, "is not after the start")
	operate(t, add+"--end 2001-01-01T00:00:00Z", 2, "has passed")
	operate(t, add+"--start 2099-01-31T23:00:00+01:00 --end 2099-02-01T04:00:00Z", 0, "booked", "from 2099-01-31T22:00:00Z until 2099-02-01T04:00:00Z")
	operate(t, "flow extend night 2099-02-01T06:00:00Z", 0, "until 2099-02-01T06:00:00Z")
	operate(t, "link calendar", 0, "2099-02-01T06:00:00Z", `booked: 40 Mbit/s for flow "night"`, "reserved in all: 40 Mbit/s")
	operate(t, "link calendar --start 2099-02-01T06:00:00Z --json", 0, `"calendars": []`)
	operate(t, "link calendar nowhere", 1, `no switch named "nowhere"`)

	writeText(t, "listed.yaml", operate(t, "flow list --yaml --status booked", 0, "2099-01-31T22:00:00Z"))
	operate(t, "flow apply listed.yaml", 0, "1 unchanged")
	writeText(t, "later.yaml", "flows:\n  - {name: night, src: 10.1.1.0/24, dst: 10.1.2.0/24, bandwidth: 40, start: 2099-03-01T00:00:00Z}\n")
	operate(t, "flow apply later.yaml", 0, "end 2099-02-01T06:00:00Z -> none", "booked from 2099-03-01T00:00:00Z")
	writeText(t, "bad.yaml", "flows:\n  - {name: night, src: 10.1.1.0/24, dst: 10.1.2.0/24, start: 2099-03-01 00:00:00}\n")
	operate(t, "flow apply bad.yaml", 2, "bad.yaml:2: flows[0].start", "has no time zone")

	operate(t, "drain switch t --start 2099-04-01T00:00:00Z --end 2099-04-02T00:00:00Z", 0, "booked paths are still on it: 1")
	operate(t, "status", 0, "1 booked", "maintenance", "from 2099-04-01T00:00:00Z")
	operate(t, "flow list --faults", 0, "night", "at risk")
	operate(t, "flow show night", 0, "booked, at risk: ")
	operate(t, "status", 0, "at risk", "1 of the bookings")
	operate(t, "undrain switch t", 0, "is still planned")
	operate(t, "undrain switch t --start 2099-04-01T00:00:00Z", 0, "cancelled the maintenance")
	operate(t, "events --kind maintenance", 0, "was planned", "was cancelled")
}

func TestADrainOfOneParallelLinkCountsThePathsOnThatOne(t *testing.T) {
	startLoneDomain(t)
	const twin = "links:\n  - {from: s, from_port: 7, to: t, to_port: 7, vlan: 5, cost: 9}\n"
	writeText(t, "twins.yaml", strings.Replace(operate(t, "topology show", 0), "links:\n", twin, 1))
	operate(t, "topology apply twins.yaml", 0)
	operate(t, "flow add f 10.1.1.0/24 10.1.2.0/24", 0)
	if said := operate(t, "drain link s t --port 7.5", 0, "on port 7.5"); strings.Contains(said, "still on it") {
		t.Error(said)
	}
	operate(t, "status", 0, `link "s" to "t"; paths still on it: 0`)
	operate(t, "drain link s t", 0, "paths are still on it: 1")
}
