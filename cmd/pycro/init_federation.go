package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/node"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

func newInitFederationCommand() *cobra.Command {
	var from, interlinks, output string
	cmd := &cobra.Command{
		Use:   "federation CARD... --interlinks FILE",
		Short: "Make the federation file from the domains' cards and the interlinks",
		Long: `Make the federation file from the domains' cards and the interlinks.

The interlinks file may also set protocol (cr by default; sealed is
recommended), computing_domains, cost_bits and key_bits:

  protocol: sealed
  interlinks:
    - {name: alpha-beta, from: alpha/gw, to: beta/gw, cost: 1}

With --from, the members and settings start as those of an earlier federation
file, and no card is needed. A card adds a domain, or replaces the one of its
name. An interlinks file replaces all interlinks, and the settings that it states.`,
		Args: func(cmd *cobra.Command, cards []string) error {
			if from != "" {
				return nil
			}
			return cobra.MinimumNArgs(1)(cmd, cards)
		},
		RunE: writing(func(cards []string) ([]string, error) {
			federation, err := assembleFederation(from, cards, interlinks)
			if err != nil {
				return nil, err
			}
			return node.InitFederation(output, federation)
		}),
	}
	cmd.Flags().StringVar(&from, "from", "", "an earlier federation `file` to start from")
	cmd.Flags().StringVar(&interlinks, "interlinks", "", "the `file` of links between domains")
	cmd.Flags().StringVarP(&output, "output", "o", "federation.yaml", "the `file` to write")
	return cmd
}

func assembleFederation(from string, cards []string, interlinks string) (_ *topo.Federation, err error) {
	earlier := new(topo.Federation)
	if from != "" {
		if earlier, err = readFederation(from); err != nil {
			return nil, err
		}
	}
	var members []topo.Member
	for _, path := range cards {
		data, err := textfile.Read(path)
		if err != nil {
			return nil, err
		}
		member, err := topo.ParseMember(path, data)
		if err != nil {
			return nil, err
		}
		members = append(members, *member)
		earlier.Domains = slices.DeleteFunc(earlier.Domains, func(m topo.Member) bool { return m.Name == member.Name })
		if err := (&topo.Federation{Domains: slices.Concat(earlier.Domains, members)}).Validate(); err != nil {
			return nil, fmt.Errorf("%s does not fit the cards before it: %w", path, err)
		}
	}
	members = append(earlier.Domains, members...)
	if interlinks == "" {
		if earlier.Domains = members; len(members) > 1 && from == "" {
			return nil, textfile.Errorf("", "several domains need --interlinks")
		}
		return earlier, nil
	}
	// A file that only adds an interlink must not take the federation back to cr.
	federation := &topo.Federation{Protocol: earlier.Protocol, CostBits: earlier.CostBits, KeyBits: earlier.KeyBits}
	doc, err := decodeFile(interlinks, federation)
	if err != nil {
		return nil, err
	}
	if doc.Has("domains") {
		return nil, doc.Errorf("domains", "the domains come from the cards; leave them out here")
	}
	if federation.Domains = members; federation.Protocol == topo.Sealed && !doc.Has("computing_domains") {
		federation.ComputingDomains = earlier.ComputingDomains
	}
	return federation, doc.Locate(federation.Validate())
}
