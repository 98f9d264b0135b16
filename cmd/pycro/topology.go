package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"github.com/pycro-sdn/pycro/internal/netdiff"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

func newTopologyCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "topology", Short: "Show or replace a running domain's network"}
	t := newTarget(cmd)
	var revision uint64
	var preview whatIf
	apply := &cobra.Command{
		Use:   "apply FILE",
		Short: "Replace the network, and move the flows that must move",
		Long: `Replace the network, and move the flows that must move. The file "-" is
standard input.

Policies in the file replace the present ones. A file without the key
"policies" keeps them.`,
		Example: "  pycro topology apply network.yaml --dry-run\n  generate-network | pycro topology apply -",
		RunE: t.run(func(ctx context.Context, s session, args []string) error {
			return applyTopology(ctx, s, args[0], revision, preview)
		}),
	}
	apply.Flags().Uint64Var(&revision, "revision", 0, "fail unless this is the present revision")
	preview.addFlags(apply)
	cmd.AddCommand(apply, &cobra.Command{
		Use: "show", Short: "Print the network as a file that apply takes",
		RunE: t.run(showTopology),
	})
	return cmd
}

func newPolicyCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "policy", Short: "Show or replace a running domain's policies"}
	t := newTarget(cmd)
	var preview whatIf
	apply := &cobra.Command{
		Use: "apply FILE", Short: "Replace the policies, and move the flows that must move",
		Long: `Replace the policies, and move the flows that must move. The file is like

  policies:
    - {match: {class: bulk}, transit: false}

and "policies: []" removes them all. The file "-" is standard input.`,
		RunE: t.run(func(ctx context.Context, s session, args []string) error {
			return applyPolicies(ctx, s, args[0], preview)
		}),
	}
	preview.addFlags(apply)
	cmd.AddCommand(apply, &cobra.Command{
		Use: "show", Short: "Print the policies as a file that apply takes",
		RunE: t.run(showPolicies),
	})
	return cmd
}

type policyFile struct {
	Policies []topo.Policy `json:"policies" yaml:"policies"`
}

func showTopology(ctx context.Context, s session, _ []string) error {
	network, err := s.Network(ctx)
	if err != nil {
		return err
	}
	if s.json {
		return printJSON(s.out, network)
	}
	file, err := network.Domain.YAML()
	if err == nil {
		_, err = fmt.Fprintf(s.out, "# revision %d\n%s", network.Revision, file)
	}
	return err
}

func showPolicies(ctx context.Context, s session, _ []string) error {
	network, err := s.Network(ctx)
	if err != nil {
		return err
	}
	file := policyFile{append([]topo.Policy{}, network.Domain.Policies...)}
	if s.json {
		return printJSON(s.out, file)
	}
	encoder := yaml.NewEncoder(s.out)
	encoder.SetIndent(2)
	return errors.Join(encoder.Encode(file), encoder.Close())
}

func applyTopology(ctx context.Context, s session, path string, revision uint64, preview whatIf) error {
	var domain topo.Domain
	doc, err := decodeFile(path, &domain)
	if err != nil {
		return err
	}
	return applyNetwork(ctx, s, doc, preview, func(network *api.Network) {
		if !doc.Has("policies") {
			domain.Policies = network.Domain.Policies
		}
		network.Revision, network.Domain = cmp.Or(revision, network.Revision), &domain
	})
}

func applyPolicies(ctx context.Context, s session, path string, preview whatIf) error {
	var file policyFile
	doc, err := decodeFile(path, &file)
	if err != nil {
		return err
	}
	if !doc.Has("policies") {
		return doc.Errorf("policies", "is missing; write `policies: []` to remove them all")
	}
	return applyNetwork(ctx, s, doc, preview, func(network *api.Network) { network.Domain.Policies = file.Policies })
}

// applyNetwork leaves validation to the domain, which knows the federation, and
// points its complaint at a line of the file.
func applyNetwork(ctx context.Context, s session, doc *textfile.Doc, preview whatIf, edit func(*api.Network)) error {
	network, err := s.Network(ctx)
	if err := cmp.Or(err, preview.check()); err != nil {
		return err
	}
	before := network.Domain.Clone()
	edit(&network)
	network.DryRun = preview.dryRun
	applied, err := s.ApplyNetwork(ctx, network)
	if api.CodeOf(err) == api.CodeInvalid {
		complaint := printable(err.Error())
		if strings.Contains(complaint, `unknown field "dry_run"`) {
			return errors.New("the domain's leader runs an earlier release, which has no dry run; nothing was changed")
		}
		if parts := complaintForm.FindStringSubmatch(complaint); parts != nil {
			return doc.Errorf(parts[1], "%s", parts[2])
		}
	}
	if err != nil {
		return err
	}
	for _, doubt := range applied.Domain.Lookalikes() {
		s.warn(doc.Locate(doubt).Error())
	}
	changes, err := netdiff.Between(before, applied.Domain)
	if err != nil {
		return err
	}
	var forecast *api.Forecast
	if !applied.DryRun {
		defer s.noteUnprogrammed(ctx)
	} else if forecast, err = preview.forecast(ctx, s, api.ForecastQuery{Network: &network}); err != nil {
		return err
	}
	return printResult(s.printer, appliedNetwork{applied, changes, forecast}, func(t *table) {
		d := applied.Domain
		counts := fmt.Sprintf("(switches %d, links %d, policies %d)", len(d.Switches), len(d.Links), len(d.Policies))
		if !applied.DryRun {
			t.row(fmt.Sprintf("applied revision %d %s", applied.Revision, counts))
			return
		}
		for _, c := range changes {
			t.row(c.Sign+" "+c.Section, c.Item)
		}
		if len(changes) == 0 {
			t.row("no change " + counts)
		} else {
			t.row("would be accepted " + counts)
		}
		describeForecast(t, forecast)
	})
}

type appliedNetwork struct {
	api.Network
	Changes  []netdiff.Change `json:"changes"`
	Forecast *api.Forecast    `json:"forecast,omitempty"`
}
