package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/node"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

func newFederationCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "federation", Short: "Show or change the federation of a running domain"}
	t := newTarget(cmd)
	var next bool
	show := &cobra.Command{
		Use: "show", Short: "Print the federation in force, as a file that apply takes",
		RunE: t.run(func(ctx context.Context, s session, _ []string) error { return showFederation(ctx, s, next) }),
	}
	show.Flags().BoolVar(&next, "next", false, "print the file that this domain has agreed to, and that is not yet in force")
	cmd.AddCommand(newFederationApplyCommand(t), show, &cobra.Command{
		Use: "diff [FILE]", Short: "List how a file, or the one that was applied, differs from the federation in force",
		RunE: t.run(diffFederation),
	}, &cobra.Command{
		Use: "withdraw", Short: "Take back this domain's agreement to a file that is not yet in force",
		RunE: t.run(withdrawFederation),
	})
	return cmd
}

type federationApply struct {
	proposal api.FederationProposal
	network  string
	wait     bool
}

func newFederationApplyCommand(t *target) *cobra.Command {
	f := new(federationApply)
	cmd := &cobra.Command{
		Use:   "apply FILE",
		Short: "Agree to a new federation file",
		Long: `Agree to a new federation file. Each domain does this in its own time, and nothing
is restarted. The old file stays in force until every live member has agreed;
"pycro status" names those that have not.

The port of a new interlink comes from "borders" in the network file. Nothing
else is taken from that file.`,
		Example: "  pycro federation diff new.yaml\n  pycro federation apply new.yaml",
		RunE:    t.run(f.run),
	}
	flags := cmd.Flags()
	flags.StringVar(&f.network, "network", "", "the network `file` with the borders of new interlinks (default: the config's)")
	addDryRunFlag(cmd, &f.proposal.DryRun)
	flags.BoolVar(&f.wait, "wait", false, "return only when the file is in force")
	flags.BoolVar(&f.proposal.Now, "now", false, "put the file in force here at once; domains that have agreed follow, and the others refuse them all")
	cmd.MarkFlagsMutuallyExclusive("dry-run", "wait")
	return cmd
}

func readFederation(path string) (*topo.Federation, error) {
	federation := new(topo.Federation)
	doc, err := decodeFile(path, federation)
	if err != nil {
		return nil, err
	}
	return federation, doc.Locate(federation.Validate())
}

// borders are those that the network file states. An operator's machine need not have that file.
func (f *federationApply) borders(s session, domain string) ([]topo.Border, error) {
	path := f.network
	if path == "" {
		config, err := node.LoadConfig(configPath(s.cmd))
		if errors.Is(err, fs.ErrNotExist) || err == nil && config.Domain != domain {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		path = config.Network
	}
	var network topo.Domain
	doc, err := decodeFile(path, &network)
	switch {
	case errors.Is(err, fs.ErrNotExist) && f.network == "":
		return nil, nil
	case err != nil:
		return nil, err
	case network.Name != domain:
		return nil, doc.Errorf("name", "the file describes domain %q, not %q", network.Name, domain)
	}
	known := mapped(f.proposal.Federation.Interlinks, func(l topo.Interlink) string { return l.Name })
	for _, b := range network.Borders {
		if _, found := f.proposal.Federation.Interlink(b.Interlink); !found {
			s.warn(fmt.Sprintf("%s has a border for %q, which the new file lacks%s", path, b.Interlink, textfile.Suggest(b.Interlink, known)))
		}
	}
	return network.Borders, nil
}

func (f *federationApply) run(ctx context.Context, s session, args []string) (err error) {
	if f.proposal.Federation, err = readFederation(args[0]); err != nil {
		return err
	}
	status, err := s.Status(ctx)
	if err != nil {
		return err
	}
	if f.proposal.Borders, err = f.borders(s, status.Domain); err != nil {
		return err
	}
	applied, err := s.ApplyFederation(ctx, f.proposal)
	if err != nil {
		return err
	}
	digest, now := f.proposal.Federation.Digest(), applied
	if !f.proposal.DryRun {
		if now, err = s.followChange(ctx, applied, f.wait || f.proposal.Now); err != nil {
			return err
		}
	}
	return printResult(s.printer, now, func(t *table) {
		t.lines(applied.InForce.Changes(f.proposal.Federation)...)
		for _, b := range applied.Borders {
			l, _ := applied.Next.Interlink(b.Interlink)
			near, _, _ := l.Leaving(status.Domain)
			t.row(fmt.Sprintf("interlink %q is on port %d of switch %q", b.Interlink, b.Port, near.Switch))
		}
		switch {
		case now.InForce.Digest() == digest:
			t.row(fmt.Sprintf("file %s is in force", digest))
		case f.proposal.DryRun:
			t.row(fmt.Sprintf("domain %s could agree to file %s. %s", status.Domain, digest, dryRunNote))
		default:
			describeChange(t, now.Change)
		}
	})
}

// followChange waits until a proposal is in force: for as long as it takes, or
// else only while all have agreed.
func (s session) followChange(ctx context.Context, now api.Federation, patient bool) (api.Federation, error) {
	if now.Next == nil {
		return now, nil
	}
	wanted := now.Next.Digest()
	for now.InForce.Digest() != wanted && (patient || now.Change != nil && now.Change.Unanimous) {
		if now.Next == nil || now.Next.Digest() != wanted {
			return now, api.Errorf(api.CodeConflict, "the agreement has been withdrawn or replaced")
		}
		select {
		case <-time.After(100 * time.Millisecond):
		case <-ctx.Done():
			return now, api.Errorf(api.CodeUnavailable, "gave up waiting; the agreement stands, and `pycro status` says who is missing")
		}
		latest, err := s.Federation(ctx)
		if code := api.CodeOf(err); code == "" {
			now = latest
		} else if code != api.CodeNotLeader && code != api.CodeUnavailable {
			return now, err
		}
	}
	return now, nil
}

// describeChange adds no row if there is no change.
func describeChange(t *table, c *api.FederationChange) {
	if c == nil {
		return
	}
	t.row("federation", fmt.Sprintf("file %s is not yet in force; agreed: %s", c.Digest, cmp.Or(strings.Join(c.Agreed, ", "), "none")))
	for _, m := range c.Missing {
		t.row("waiting for", m.Domain+": "+m.Reason)
	}
	if len(c.Down) > 0 {
		t.row("not waiting for", strings.Join(c.Down, ", ")+": down")
	}
}

var errNoProposal = api.Errorf(api.CodeNotFound, "this domain has agreed to no file but the one in force")

func showFederation(ctx context.Context, s session, next bool) error {
	now, err := s.Federation(ctx)
	if err != nil {
		return err
	}
	shown, standing := now.InForce, "in force"
	if next {
		if shown, standing = now.Next, "not yet in force"; shown == nil {
			return errNoProposal
		}
	}
	if s.json {
		return printJSON(s.out, now)
	}
	file, err := shown.YAML()
	if err == nil {
		_, err = fmt.Fprintf(s.out, "# file %s, %s\n%s", shown.Digest(), standing, file)
	}
	return err
}

func diffFederation(ctx context.Context, s session, args []string) error {
	now, err := s.Federation(ctx)
	if err == nil && len(args) > 0 {
		now.Next, err = readFederation(args[0])
	}
	if err != nil {
		return err
	}
	changes := now.InForce.Changes(cmp.Or(now.Next, now.InForce))
	return printLines(s.printer, map[string][]string{"changes": changes}, changes...)
}

func withdrawFederation(ctx context.Context, s session, _ []string) error {
	before, err := s.Federation(ctx)
	if err != nil {
		return err
	}
	if before.Next == nil {
		return errNoProposal
	}
	after, err := s.ApplyFederation(ctx, api.FederationProposal{Federation: before.InForce})
	if err != nil {
		return err
	}
	if after.Next != nil {
		return api.Errorf(api.CodeConflict, "file %s came into force a moment ago; this domain has now agreed to go back to the one before", after.InForce.Digest())
	}
	return s.confirm("withdrew the agreement to file %s", before.Next.Digest())
}
