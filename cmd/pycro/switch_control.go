package main

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/trial"
	"github.com/pycro-sdn/pycro/topo"
)

func newSwitchSendCommand(control *string) *cobra.Command {
	var packet trial.Packet
	cmd := &cobra.Command{
		Use:   "send SOURCE DESTINATION",
		Short: "Send a test packet from a host, and show where it went",
		Long: `Send one UDP packet between two IP addresses, and show where it went. The exit
status is 1 unless it arrives. An address may have a port, which chooses among
the paths of a split flow.`,
		Example: "  pycro switch send 10.1.0.1 10.2.0.1\n  pycro switch send '[fd00:1::1]:4000' fd00:2::1 --dscp 46",
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if _, err := os.Stat(*control); err != nil && os.Getenv(labVariable) != "" && !cmd.Flags().Changed("control") {
				return sendInLab(cmd, args, packet.DSCP)
			}
			if packet.Src, err = parsePacketAddress(args[0]); err != nil {
				return err
			}
			if packet.Dst, err = parsePacketAddress(args[1]); err != nil {
				return err
			}
			journey, err := trial.Client{Control: *control}.Send(cmd.Context(), packet)
			if err != nil {
				return err
			}
			return printJourney(cmd, journey)
		},
	}
	cmd.Flags().Uint8Var(&packet.DSCP, "dscp", 0, "the packet's DSCP, from 0 to 63")
	return cmd
}

func parsePacketAddress(text string) (netip.AddrPort, error) {
	const discardPort = 9
	if address, err := netip.ParseAddr(text); err == nil {
		return netip.AddrPortFrom(address, discardPort), nil
	}
	address, err := netip.ParseAddrPort(text)
	if err != nil {
		return address, badInput{fmt.Errorf("%q is not an IP address, with or without a port", text)}
	}
	return address, nil
}

func printJourney(cmd *cobra.Command, journey trial.Journey) error {
	way := strings.Join(mapped(journey.Path, trial.Place.String), " -> ")
	if err := printLines(newPrinter(cmd), journey, fmt.Sprintf("%s: %s", way, journey.Outcome)); err != nil {
		return err
	}
	if journey.Outcome == trial.Left {
		return errors.New("the packet left by a Linux interface, where it cannot be followed; use ping, or pycro flow ping")
	}
	if journey.Outcome != trial.Arrived {
		return fmt.Errorf("the packet did not arrive: %s", journey.Outcome)
	}
	return nil
}

func newSwitchFaultCommands(control *string) []*cobra.Command {
	type action func(context.Context, trial.Client, []topo.Endpoint) error
	setLink := func(up bool) action {
		return func(ctx context.Context, c trial.Client, sw []topo.Endpoint) error {
			return c.SetLink(ctx, sw[0], sw[1], up)
		}
	}
	setPower := func(on bool) action {
		return func(ctx context.Context, c trial.Client, sw []topo.Endpoint) error { return c.SetPower(ctx, sw[0], on) }
	}
	restart := func(ctx context.Context, c trial.Client, sw []topo.Endpoint) error { return c.Restart(ctx, sw[0]) }

	command := func(name string, switches int, short, result string, act action) *cobra.Command {
		return &cobra.Command{
			Use:   name + strings.Repeat(" DOMAIN/SWITCH", switches),
			Short: short,
			RunE: func(cmd *cobra.Command, args []string) (err error) {
				endpoints := make([]topo.Endpoint, len(args))
				for i, arg := range args {
					if endpoints[i], err = topo.ParseEndpoint(arg); err != nil {
						return badInput{err}
					}
				}
				if err := act(cmd.Context(), trial.Client{Control: *control}, endpoints); err != nil {
					return err
				}
				return printLines(newPrinter(cmd), map[string]string{"result": result}, strings.Join(args, " to ")+": "+result)
			},
		}
	}
	return []*cobra.Command{
		command("cut", 2, "Cut every link between two switches", "cut", setLink(false)),
		command("mend", 2, "Mend every link between two switches", "mended", setLink(true)),
		command("restart", 1, "Restart a switch, which loses its pipeline and entries", "restarted", restart),
		command("off", 1, "Turn a switch off", "off", setPower(false)),
		command("on", 1, "Turn a switch on again, empty", "on", setPower(true)),
	}
}
