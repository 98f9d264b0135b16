package main

import (
	"context"

	"github.com/spf13/cobra"
)

func newRevokeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "revoke [NAME]",
		Short: "Shut a certificate's name out of every replica, or list the names that are",
		Long: `Shut a certificate's name out of every replica of this domain, in any letter case
and any role, and cut its open connections. DOMAIN/NAME names the certificate of
one domain alone. Without a name, list the names that are revoked.`,
		Example: "  pycro revoke bob\n  pycro revoke beta/beta   # the peer certificate that `pycro init` gave domain beta",
	}
	t := newTarget(cmd)
	// Without this, the habit of `pycro revoke ls` would revoke that name.
	cmd.AddCommand(&cobra.Command{
		Use: "list", Short: "List the names that are revoked",
		RunE: t.run(func(ctx context.Context, s session, _ []string) error { return listRevoked(ctx, s) }),
	})
	cmd.RunE = t.run(func(ctx context.Context, s session, args []string) error {
		if len(args) == 0 {
			return listRevoked(ctx, s)
		}
		if err := s.Revoke(ctx, args[0]); err != nil {
			return err
		}
		s.warnIfOdd("the name", args[0])
		return s.confirm("revoked %q", args[0])
	})
	return cmd
}

func listRevoked(ctx context.Context, s session) error {
	names, err := s.Revoked(ctx)
	if err != nil {
		return err
	}
	return printLines(s.printer, map[string][]string{"revoked": names}, names...)
}

func newUnrevokeCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "unrevoke NAME", Short: "Admit a revoked name again"}
	t := newTarget(cmd)
	cmd.ValidArgsFunction = t.complete(1, func(ctx context.Context, s session) ([]string, error) { return s.Revoked(ctx) })
	cmd.RunE = t.run(func(ctx context.Context, s session, args []string) error {
		if err := s.Unrevoke(ctx, args[0]); err != nil {
			return err
		}
		return s.confirm("%q is no longer revoked, unless a replica's config lists it", args[0])
	})
	return cmd
}
