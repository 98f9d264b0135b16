package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/google/renameio/v2"
	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
)

func newClusterCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "cluster", Short: "Manage a domain's replicas"}
	t := newTarget(cmd)
	replicaNames := t.complete(1, func(ctx context.Context, s session) ([]string, error) {
		cluster, err := s.Cluster(ctx)
		return mapped(cluster.Members, func(m api.ReplicaStatus) string { return m.Name }), err
	})
	cmd.AddCommand(&cobra.Command{
		Use: "status", Aliases: []string{"list", "ls"}, Short: "List the replicas",
		RunE: t.run(showCluster),
	}, &cobra.Command{
		Use: "join NAME RAFT-ADDRESS", Short: "Add a running replica, or give a member a new address",
		Example: "  pycro cluster join r4 192.0.2.4:7401",
		RunE:    t.run(joinReplica),
	}, &cobra.Command{
		Use: "remove NAME", Short: "Remove a replica, unless those left would have no quorum",
		ValidArgsFunction: replicaNames, RunE: t.run(removeReplica),
	}, &cobra.Command{
		Use: "step-down", Short: "Hand leadership to another replica",
		RunE: t.run(stepDown),
	}, &cobra.Command{
		Use: "wipe-switches", Short: "Let a cluster that lost its data remove the flows that its switches still carry",
		Long: `Let a cluster that lost its data remove the flows that its switches still carry.

Their traffic stops. To keep them, restore a snapshot instead. Flows that the cluster knows are not touched.`,
		RunE: t.run(wipeSwitches),
	}, newSnapshotCommand(t), newRecoverCommand())
	return cmd
}

func newSnapshotCommand(t *target) *cobra.Command {
	cmd := &cobra.Command{Use: "snapshot", Short: "Save or restore a domain's state"}
	var force bool
	save := &cobra.Command{
		Use: "save FILE", Short: "Save the flows, topology and reservations, but no key",
		RunE: t.run(func(ctx context.Context, s session, args []string) error { return saveSnapshot(ctx, s, args[0], force) }),
	}
	save.Flags().BoolVar(&force, "force", false, "replace the file if it exists")
	cmd.AddCommand(save, &cobra.Command{
		Use: "restore FILE", Short: "Replace the domain's state with a saved one, and lose all later changes",
		RunE: t.run(restoreSnapshot),
	})
	return cmd
}

func showCluster(ctx context.Context, s session, _ []string) error {
	cluster, err := s.Cluster(ctx)
	if err != nil {
		return err
	}
	if cluster.Leader != cluster.Replica {
		fmt.Fprintf(s.notes, "No leader answers; this is the view of %q.\n", cluster.Replica)
	}
	return printResult(s.printer, cluster, func(t *table) {
		t.row("NAME", "ADDRESS", "INDEX", "STATE")
		for _, m := range cluster.Members {
			index := "-"
			if m.Index > 0 {
				index = fmt.Sprint(m.Index)
			}
			t.row(m.Name, m.Address, index, replicaState(cluster, m)+replicaRemarks(m, cluster.Members))
		}
	})
}

func replicaState(cluster api.Cluster, m api.ReplicaStatus) string {
	switch {
	case m.Name == cluster.Replica:
		return cluster.State
	case m.Reachable == nil:
		return "unknown"
	case !*m.Reachable:
		return "unreachable"
	case !m.Voter:
		return "joining"
	}
	return "follower"
}

func replicaRemarks(m api.ReplicaStatus, all []api.ReplicaStatus) (remarks string) {
	if m.Problem != "" {
		remarks += " (problem: " + m.Problem + ")"
	}
	behind := slices.ContainsFunc(all, func(other api.ReplicaStatus) bool { return other.Format > m.Format })
	if (m.NotUpgraded || behind) && m.Reachable != nil && *m.Reachable {
		remarks += " (not upgraded)"
	}
	return remarks
}

func joinReplica(ctx context.Context, s session, args []string) error {
	if err := s.Join(ctx, api.Replica{Name: args[0], Address: args[1]}); err != nil {
		return err
	}
	return s.confirm("replica %q is a member at %s", args[0], args[1])
}

func removeReplica(ctx context.Context, s session, args []string) error {
	if err := s.Remove(ctx, args[0]); err != nil {
		return err
	}
	return s.confirm("removed replica %q", args[0])
}

func stepDown(ctx context.Context, s session, _ []string) error {
	if err := s.StepDown(ctx); err != nil {
		return err
	}
	return s.confirm("the leader stepped down")
}

func wipeSwitches(ctx context.Context, s session, _ []string) error {
	if err := s.WipeSwitches(ctx); err != nil {
		return err
	}
	return s.confirm("flows that the cluster does not know will be removed from its switches")
}

func saveSnapshot(ctx context.Context, s session, path string, force bool) error {
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return badInput{fmt.Errorf("%q is not a regular file", path)}
	} else if err == nil && !force {
		return badInput{fmt.Errorf("%q already exists; --force replaces it", path)}
	}
	snapshot, err := s.SaveSnapshot(ctx)
	if err != nil {
		return err
	}
	if err := renameio.WriteFile(path, snapshot, 0o600); err != nil {
		return err
	}
	return s.confirm("saved %d bytes to %s", len(snapshot), path)
}

func restoreSnapshot(ctx context.Context, s session, args []string) error {
	file, err := os.Open(args[0])
	if err != nil {
		return badInput{err}
	}
	snapshot, err := io.ReadAll(io.LimitReader(file, raft.MaxBackupSize+1))
	if err = errors.Join(err, file.Close()); err != nil {
		return badInput{err}
	}
	if len(snapshot) > raft.MaxBackupSize {
		return badInput{fmt.Errorf("%q is larger than a snapshot can be (%d MiB)", args[0], raft.MaxBackupSize>>20)}
	}
	if err := s.RestoreSnapshot(ctx, snapshot); err != nil {
		return err
	}
	return s.confirm("restored %s", args[0])
}
