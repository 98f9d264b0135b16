package main

import (
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pycro-sdn/pycro/topo"
)

const dryRunNote = "This was a dry run: nothing was changed."

func addDryRunFlag(cmd *cobra.Command, dryRun *bool) {
	cmd.PersistentFlags().BoolVar(dryRun, "dry-run", false, "show what would happen, and change nothing")
}

type instantFlag struct{ *topo.Instant }

func (f instantFlag) Set(text string) error { return f.UnmarshalText([]byte(text)) }
func (instantFlag) Type() string            { return "time" }

func addIntervalFlags(flags *pflag.FlagSet, into *topo.Interval, what string) {
	flags.Var(instantFlag{&into.Start}, "start", what+" from this time, like 2030-01-31T22:00:00Z")
	flags.Var(instantFlag{&into.End}, "end", what+" until this time")
}

// portFlag is a port as `link list` writes it.
type portFlag struct {
	number uint32
	vlan   uint16
}

func (*portFlag) Type() string   { return "port" }
func (*portFlag) String() string { return "" }

func (p *portFlag) Set(text string) error {
	port, tag, tagged := strings.Cut(text, ".")
	number, portErr := strconv.ParseUint(port, 10, 32)
	vlan, vlanErr := strconv.ParseUint(tag, 10, 12)
	if portErr != nil || number == 0 || tagged && (vlanErr != nil || vlan == 0) {
		return errors.New("write a port like 3, or with its VLAN like 3.100")
	}
	p.number, p.vlan = uint32(number), uint16(vlan)
	return nil
}
