package main

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/node"
)

func newInitCommand() *cobra.Command {
	var (
		domain             node.NewDomain
		dir                string
		prefixes, replicas []string
	)
	cmd := &cobra.Command{
		Use:   "init DOMAIN --prefix PREFIX --replica NAME=HOST...",
		Short: "Write a new domain's configs, certificates and public card",
		Long: `Write a new domain's configs, certificates and public card. Nothing is overwritten.

Describe the switches in network.yaml, and hand card.yaml to the other domains.
Then run "pycro init federation" and "pycro serve". Under cr or strict, run
"pycro keygen" between the two; sealed needs no keys.`,
		Example: "  pycro init alpha --prefix 10.1.0.0/16 --replica r1=192.0.2.1 --replica r2=192.0.2.2 --replica r3=192.0.2.3",
		RunE: writing(func(args []string) ([]string, error) {
			domain.Name = args[0]
			for _, text := range prefixes {
				prefix, err := netip.ParsePrefix(text)
				if err != nil {
					return nil, badInput{fmt.Errorf("--prefix %q is not like 10.1.0.0/16", text)}
				}
				domain.Prefixes = append(domain.Prefixes, prefix)
			}
			for _, text := range replicas {
				replica, err := node.ParseReplica(text)
				if err != nil {
					return nil, err
				}
				domain.Replicas = append(domain.Replicas, replica)
			}
			return node.Init(cmp.Or(dir, domain.Name), domain)
		}),
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&prefixes, "prefix", nil, "an IP `prefix` that the domain owns; repeat for more, or leave out for transit alone")
	flags.StringSliceVar(&replicas, "replica", nil, "a replica, as `NAME=HOST[:PORT]`; it uses that port (7400) and the next two; repeat for more")
	flags.StringVar(&dir, "dir", "", "the `folder` to write to (default: the domain's name)")
	flags.StringVar(&domain.Data, "data", "data", "the `folder` for the replicas' data, relative to their configs")
	_ = cmd.MarkFlagRequired("replica")
	cmd.AddCommand(newInitFederationCommand(), newInitReplicaCommand(), newInitCertificateCommand(), newInitAuthorityCommand())
	return cmd
}

// writing makes a RunE of a function that writes files, and lists them.
func writing(write func(args []string) ([]string, error)) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		paths, err := write(args)
		if err != nil {
			return err
		}
		return printLines(newPrinter(cmd), map[string][]string{"files": paths}, mapped(paths, func(path string) string { return "wrote " + path })...)
	}
}

func newInitReplicaCommand() *cobra.Command {
	var authority string
	cmd := &cobra.Command{
		Use:     "replica NAME=HOST[:PORT]",
		Short:   "Write a further replica's config and certificate, after an existing one's",
		Example: "  pycro init replica r4=192.0.2.4 --config alpha/r1.yaml",
	}
	cmd.RunE = writing(func(args []string) ([]string, error) {
		replica, err := node.ParseReplica(args[0])
		if err != nil {
			return nil, err
		}
		return node.InitReplica(configPath(cmd), authority, replica)
	})
	addConfigFlag(cmd)
	cmd.Flags().StringVar(&authority, "authority", "", "the domain's authority `file` (default: authority.pem beside the config)")
	return cmd
}

func newInitAuthorityCommand() *cobra.Command {
	var output string
	cmd := &cobra.Command{
		Use:     "authority DOMAIN",
		Short:   "Make a new certificate authority, to take over from a domain's present one",
		Example: "  pycro init authority alpha -o alpha/new-authority.pem",
		RunE:    writing(func(args []string) ([]string, error) { return node.InitAuthority(output, args[0]) }),
	}
	cmd.Flags().StringVarP(&output, "output", "o", "new-authority.pem", "the `file` for its key; its certificate goes beside it, as .crt")
	return cmd
}

func newInitCertificateCommand() *cobra.Command {
	var authority, output string
	var hosts []string
	cmd := &cobra.Command{
		Use:   "certificate operator|viewer|replica|peer NAME",
		Short: "Issue or renew a certificate, valid for two years",
		Long: `Issue or renew a certificate, valid for two years. A viewer may only read.

A file that holds the same holder's certificate is replaced, and a running
replica uses the new one within seconds. No other file is overwritten.`,
		Example: `  pycro init certificate viewer prometheus --authority alpha/authority.pem
  pycro init certificate peer alpha --authority alpha/authority.pem`,
		ValidArgs: []string{"operator", "viewer", "replica", "peer"},
		RunE: writing(func(args []string) ([]string, error) {
			role, name := args[0], args[1]
			file := name + ".pem"
			if role == "peer" {
				file = "peer.pem"
			}
			path := cmp.Or(output, filepath.Join(filepath.Dir(authority), file))
			if _, err := os.Lstat(path); err == nil {
				return node.RenewCertificate(path, authority, role, name, hosts)
			}
			return node.InitCertificate(path, authority, role, name, hosts)
		}),
	}
	cmd.Flags().StringVar(&authority, "authority", "authority.pem", "the domain's authority `file`")
	cmd.Flags().StringVarP(&output, "output", "o", "", "the `file` to write (default: NAME.pem, or for a peer peer.pem, beside the authority)")
	cmd.Flags().StringSliceVar(&hosts, "host", nil, "a `name` or address under which browsers and scrapers reach a replica")
	return cmd
}
