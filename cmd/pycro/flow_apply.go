package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pycro-sdn/pycro/internal/plural"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

func newFlowApplyCommand(t *target) *cobra.Command {
	var set api.FlowSet
	cmd := &cobra.Command{
		Use: "apply FILE", Short: "Add and change flows until they are as a file lists them",
		Long: `Add and change flows until they are as a file lists them. "-" reads standard input.

  flows:
    - {name: backup, src: 10.1.0.0/24, dst: 10.3.0.0/24, bandwidth: 1G, protect: true}

A flow may also have class, dscp, both_directions, max_delay, start and end.
"pycro flow list --yaml" writes such a file.
A file with faults changes nothing. The exit status is 1 if a change fails, or leaves its flow down.`,
		Example: "  pycro flow apply flows.yaml --prune --dry-run",
	}
	cmd.Flags().BoolVar(&set.Prune, "prune", false, "delete the flows that the file does not list, but for those of meshes and of other domains")
	addDryRunFlag(cmd, &set.DryRun)
	cmd.RunE = t.run(func(ctx context.Context, s session, args []string) error {
		name, data, err := readInput(args[0])
		if err != nil {
			return err
		}
		specs, doc, faults := parseFlowFile(name, data)
		if doc == nil {
			return fileFaults(faults)
		}
		// The domain is asked even so, for the faults that only it can find.
		set.Flows, set.DryRun = specs, set.DryRun || faults != nil
		changes, err := s.ApplyFlows(ctx, set)
		if faults = withComplaints(faults, doc, err); faults != nil {
			return fileFaults(faults)
		} else if err != nil {
			return err
		}
		for _, c := range changes.Changes {
			if c.Action == api.ActionAdd {
				s.warnIfOdd("flow", c.Name)
			}
		}
		s.warnOfClasses(ctx, specs...)
		return reportFlowChanges(s.printer, changes)
	})
	return cmd
}

// withComplaints adds the domain's faults to the parser's, in the order of their lines.
// A field that could not be read is not also called missing.
func withComplaints(faults []error, doc *textfile.Doc, refusal error) []error {
	unread := map[string]bool{}
	for _, fault := range faults {
		unread[faultOf(fault).Path] = true
	}
	if api.CodeOf(refusal) != api.CodeInvalid {
		return faults
	}
	for line := range strings.SplitSeq(refusal.Error(), "\n") {
		parts := complaintForm.FindStringSubmatch(printable(line))
		if parts == nil {
			continue
		}
		item, _, _ := strings.Cut(parts[1], ".")
		if !unread[parts[1]] && (!unread[item] || doc.Has(parts[1])) {
			faults = append(faults, doc.Errorf(parts[1], "%s", parts[2]))
		}
	}
	slices.SortStableFunc(faults, func(a, b error) int { return cmp.Compare(faultOf(a).Line, faultOf(b).Line) })
	return faults
}

func faultOf(err error) *textfile.Error {
	fault, _ := errors.AsType[*textfile.Error](err)
	return cmp.Or(fault, new(textfile.Error))
}

func fileFaults(faults []error) error {
	if len(faults) == 1 {
		return faults[0]
	}
	return fmt.Errorf("the file has %d faults, and nothing was changed:\n%w", len(faults), errors.Join(faults...))
}

func reportFlowChanges(p printer, changes api.FlowChanges) error {
	counts, failed := map[api.FlowAction]int{}, 0
	for _, c := range changes.Changes {
		if c.Error == "" {
			counts[c.Action]++
		}
		if c.Error != "" || c.Flow != nil && checkUp(*c.Flow, "") != nil {
			failed++
		}
	}
	err := printResult(p, changes, func(t *table) {
		for _, c := range changes.Changes {
			switch {
			case c.Error != "":
				t.row(string(c.Action), c.Name, describeDifference(c), "failed: "+c.Error)
			case c.Flow != nil:
				t.row(string(c.Action), c.Name, describeDifference(c), summarizeFlow(*c.Flow))
			default:
				t.row(string(c.Action), c.Name, describeDifference(c))
			}
		}
		summary := "%d added, %d changed, %d replaced, %d deleted, %d unchanged"
		if changes.DryRun {
			summary = "%d to add, %d to change, %d to replace, %d to delete, %d unchanged. " + dryRunNote
		}
		t.row(fmt.Sprintf(summary, counts[api.ActionAdd], counts[api.ActionChange], counts[api.ActionReplace], counts[api.ActionDelete], changes.Unchanged))
	})
	if changes.Unlisted > 0 && !p.json {
		fmt.Fprintf(p.notes, "Flows that the file does not list: %d. --prune deletes them.\n", changes.Unlisted)
	}
	p.warn(mapped(changes.Down, func(name string) string { return fmt.Sprintf("flow %q is as the file lists it, but down", name) })...)
	if err == nil && failed > 0 {
		err = fmt.Errorf("%d of %s failed, or left a flow without a path", failed, plural.Of(len(changes.Changes), "change"))
	}
	return err
}

// describeDifference gives the fields that differ, or those that a new or deleted flow states.
func describeDifference(c api.FlowChange) string {
	fields := func(spec api.FlowSpec) [][2]string {
		dscp, bound := "any", "none"
		if spec.MaxDelay > 0 {
			bound = spec.MaxDelay.String()
		}
		if spec.DSCP != nil {
			dscp = fmt.Sprint(*spec.DSCP)
		}
		return [][2]string{
			{"src", spec.Src.String()}, {"dst", spec.Dst.String()}, {"dscp", dscp}, {"class", cmp.Or(spec.Class, topo.DefaultClass)},
			{"bandwidth", spec.Bandwidth.Describe()}, {"both_directions", fmt.Sprint(spec.BothDirections)}, {"protect", fmt.Sprint(spec.Protect)},
			{"max_delay", bound},
			{"start", cmp.Or(spec.Start.String(), "none")}, {"end", cmp.Or(spec.End.String(), "none")},
		}
	}
	both, before := c.Before != nil && c.After != nil, fields(api.FlowSpec{})
	if both {
		before = fields(*c.Before)
	}
	var parts []string
	for i, field := range fields(*cmp.Or(c.After, c.Before, new(api.FlowSpec))) {
		if field != before[i] && both {
			parts = append(parts, fmt.Sprintf("%s %s -> %s", field[0], before[i][1], field[1]))
		} else if field != before[i] {
			parts = append(parts, field[0]+" "+field[1])
		}
	}
	return strings.Join(parts, ", ")
}
