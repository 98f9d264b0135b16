package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/runtime/ceremony"
	"github.com/pycro-sdn/pycro/runtime/node"
)

type keygenFlags struct {
	wait    time.Duration
	replace bool
}

func newKeygenCommand() *cobra.Command {
	var f keygenFlags
	cmd := &cobra.Command{
		Use:   "keygen",
		Short: "Make the keys that cr and strict need, together with the other domains",
		Long: `Make the federation's keys in a ceremony in which no domain ever holds a whole
key. Run it in every domain at the same time, on the host of one replica that is
not running, as it listens on that replica's peer address. Then copy the key
file to the domain's other replicas.

The key file is written only when every pair of domains has decrypted a test
value. After a failure, run the command again in every domain.`,
		Example: `  pycro keygen -c r1/pycro.yaml
  pycro keygen show -c r2/pycro.yaml`,
		RunE: f.hold(ceremony.Generate),
	}
	addConfigFlag(cmd)
	cmd.Flags().BoolVar(&f.replace, "replace", false, "write over an existing key file")

	reshare := &cobra.Command{
		Use:   "reshare",
		Short: "Share the same keys among the domains that the federation lists now",
		Long: `Give new shares of the existing keys to the domains in the federation file, to
admit a domain, drop one, or replace a lost key file. Run it as pycro keygen is
run, in every domain that the file lists. At least two need their key file; a
domain without one joins as new.

Afterwards replace the key file on every other replica and destroy all copies of
the old one: any two old shares still decrypt.`,
		RunE: f.hold(ceremony.Reshare),
	}
	for _, c := range []*cobra.Command{cmd, reshare} {
		c.Flags().DurationVar(&f.wait, "wait", ceremony.DefaultWait, "how long to wait for the other domains to start")
	}
	cmd.AddCommand(reshare, newKeygenShowCommand())
	return cmd
}

func newKeygenShowCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "show",
		Short: "Check the key file, and print its fingerprint and domains",
		RunE: withConfig(func(cmd *cobra.Command, config *node.Config, _ []string) error {
			set, err := keys.Load(config.Keys)
			if f, _ := config.LoadFederation(); err != nil && f != nil && !f.Protocol.NeedsKeys() {
				return fmt.Errorf("protocol %s needs no keys: %w", f.Protocol, err)
			}
			if config.Keys == "" {
				return badInput{fmt.Errorf("%s names no key file", configPath(cmd))}
			}
			if err != nil {
				return err
			}
			return printKeys(newPrinter(cmd), config.Keys, set)
		}),
	}
}

// hold makes a RunE of a ceremony.
func (f *keygenFlags) hold(run func(context.Context, ceremony.Config) (*keys.Set, error)) func(*cobra.Command, []string) error {
	return withConfig(func(cmd *cobra.Command, replica *node.Config, _ []string) error {
		log := cmd.ErrOrStderr()
		config, err := f.prepare(cmd, replica)
		if err != nil {
			return err
		}
		if !config.Kernel.ConstantTime() {
			fmt.Fprintln(log, "Warning: this arithmetic kernel is not constant-time, so timing may leak the keys.")
		}
		progress := keygenProgress{log: log}
		config.Waiting, config.Progress = progress.waiting, progress.step
		set, err := run(cmd.Context(), config)
		if err != nil {
			return err
		}
		fmt.Fprintln(log, "Done. Copy the key file to this domain's other replicas, with mode 0600.")
		return printKeys(newPrinter(cmd), config.KeyFile, set)
	})
}

func (f *keygenFlags) prepare(cmd *cobra.Command, config *node.Config) (c ceremony.Config, err error) {
	if f.wait <= 0 {
		return c, badInput{fmt.Errorf("--wait must be positive, not %v", f.wait)}
	}
	c = ceremony.Config{Domain: config.Domain, KeyFile: config.Keys, Kernel: config.Kernel, Replace: f.replace, Wait: f.wait}
	if c.Federation, err = config.LoadFederation(); err != nil {
		return c, err
	}
	if c.KeyFile == "" {
		return c, badInput{fmt.Errorf("%s names no key file; add `keys: keys.pem`", configPath(cmd))}
	}
	if !c.Federation.Protocol.NeedsKeys() {
		fmt.Fprintf(cmd.ErrOrStderr(), "Protocol %s needs no keys. These will serve only if the federation moves to cr or strict.\n", c.Federation.Protocol)
	}
	if c.Certificate, err = config.PeerCertificate(); err != nil {
		return c, err
	}
	if c.Revoked, err = config.RevokedNames(); err != nil {
		return c, err
	}
	if c.Listener, err = new(net.ListenConfig).Listen(cmd.Context(), "tcp", config.Listen.Peer); err != nil {
		return c, fmt.Errorf("%w: run the ceremony on the host of replica %q, while that replica is stopped", err, config.Replica)
	}
	return c, nil
}

func printKeys(p printer, path string, set *keys.Set) error {
	k := struct {
		File        string   `json:"file"`
		Domain      string   `json:"domain"`
		Domains     []string `json:"domains"`
		Bits        int      `json:"bits"`
		Fingerprint string   `json:"fingerprint"`
	}{path, set.Domain(), set.Domains(), set.Bits(), set.Fingerprint()}
	return printLines(p, k, "file:        "+k.File, fmt.Sprintf("domain:      %q", k.Domain), fmt.Sprintf("shared by:   %q", k.Domains),
		fmt.Sprintf("bits:        %d", k.Bits), "fingerprint: "+k.Fingerprint)
}

// keygenProgress writes whole lines, which suit a terminal and a log alike.
type keygenProgress struct {
	log     io.Writer
	missing []ceremony.Absence
	stage   keys.Stage
	printed time.Time
}

func (p *keygenProgress) waiting(missing []ceremony.Absence) {
	for _, absent := range missing {
		if !slices.Contains(p.missing, absent) {
			fmt.Fprintf(p.log, "Waiting for domain %q: %s\n", absent.Domain, absent.Reason)
		}
	}
	p.missing = missing
}

func (p *keygenProgress) step(now keys.Progress) {
	if now.Stage == p.stage && time.Since(p.printed) < time.Second {
		return
	}
	p.stage, p.printed = now.Stage, time.Now()
	switch now.Stage {
	case keys.Greeting:
		fmt.Fprintln(p.log, "All domains are here.")
	case keys.Searching:
		fmt.Fprintf(p.log, "Searching for a modulus: %d candidates tried, %d needed on average\n", now.Candidates, now.Expected)
	case keys.Sharing:
		fmt.Fprintln(p.log, "Sharing out the keys.")
	case keys.Verifying:
		fmt.Fprintln(p.log, "Testing that every pair of domains decrypts.")
	}
}
