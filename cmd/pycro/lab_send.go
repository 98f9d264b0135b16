package main

import (
	"cmp"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/lab"
)

// labVariable holds the address of a running lab's page.
const labVariable = "PYCRO_LAB"

func runningLab(whyNeeded string) (lab.Remote, error) {
	page := os.Getenv(labVariable)
	if page == "" {
		return lab.Remote{}, badInput{fmt.Errorf("%s. For a lab, paste a line that `pycro lab up` printed, which sets %s", whyNeeded, labVariable)}
	}
	return lab.Remote{Page: page}, nil
}

func newLabSendCommand() *cobra.Command {
	var dscp uint8
	cmd := &cobra.Command{
		Use:   "send FLOW|SOURCE [DESTINATION]",
		Short: "Send a test packet through a running lab, and show where it went",
		Long: `Send one packet through the lab that "pycro lab up" keeps running, and show where
it went. Name a flow, or two switches or IP addresses. The exit status is 1
unless the packet arrives.`,
		Example: "  pycro lab send web\n  pycro lab send campus/lab cloud/storage",
		RunE:    func(cmd *cobra.Command, args []string) error { return sendInLab(cmd, args, dscp) },
	}
	cmd.Flags().Uint8Var(&dscp, "dscp", 0, "the packet's DSCP, from 0 to 63 (default: the flow's)")
	return cmd
}

func sendInLab(cmd *cobra.Command, args []string, dscp uint8) error {
	remote, err := runningLab("no lab is named")
	if err != nil {
		return err
	}
	var traffic lab.Traffic
	if len(args) == 1 {
		traffic.Flow = args[0]
	} else {
		var srcErr, dstErr error
		traffic.From, srcErr = lab.ParseEnd(args[0])
		traffic.To, dstErr = lab.ParseEnd(args[1])
		if err := cmp.Or(srcErr, dstErr); err != nil {
			return err
		}
	}
	if cmd.Flags().Changed("dscp") {
		traffic.DSCP = &dscp
	}
	journey, err := remote.Send(cmd.Context(), traffic)
	if err != nil {
		return err
	}
	return printJourney(cmd, journey)
}
