package flows

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer/peerpb"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/pce"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/signalling"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/topology"
)

// placer gets paths for a flow, and puts it on them. It is used in a flow's steps
// alone, so nothing else changes the flow meanwhile, but for its deletion.
type placer struct {
	*Config
	// spared has the paths of the searches that wait for a backup.
	spared []*[]state.Path
	// dry holds paths and reserves their bandwidth, but commits nothing.
	dry bool
}

// newRequest refuses at once what no computation could help.
func (p placer) newRequest(network *topology.Snapshot, f *state.Flow) (*pce.Request, error) {
	now := network.During(f.Interval)
	port, _ := now.HostPort(f.Src)
	r := &pce.Request{
		FlowSpec: api.FlowSpec(f.FlowSpec), ID: f.ID, Owner: f.Name, Payer: f.RequestedBy,
		Ingress: port.Switch, Destination: p.Owner(f.Dst), HoldOnly: p.dry,
		Exact: f.Admission != "", // a new flow takes an old answer, and is looked at again
	}
	switch {
	case f.Phase == state.Ended:
		return nil, state.ErrEnded
	case r.Ingress == "":
		return nil, peer.ErrNoRoute.Saying("no switch here serves %s", r.Src)
	case r.Destination == "":
		return nil, peer.ErrNoRoute.Saying("no domain owns %s", r.Dst)
	case now.Denies(f.RequestedBy, f.Class):
		return nil, unreachable(fmt.Sprintf("this domain's own policy denies domain %q, which asked for it", f.RequestedBy))
	case now.DrainedSwitches[r.Ingress]:
		return nil, unreachable(fmt.Sprintf("its first switch, %q, is drained", r.Ingress))
	case now.Lost[r.Ingress]:
		return nil, fmt.Errorf("its first switch, %q, %w", r.Ingress, errAbsent)
	}
	if _, member := p.Members.Membership(r.Destination)[r.Destination]; !member {
		return nil, fmt.Errorf("its destination, domain %q, %w", r.Destination, errAbsent)
	}
	return r, nil
}

// excluded says why a search left out each of some domains.
type excluded []string

func (e excluded) Error() string { return "no path could use some domains: " + strings.Join(e, "; ") }

// attempt retries with a request for a flow, and returns what the answer rests on. If it finds
// no way while some domains cannot reach each other, it tries with each one that was left out.
func (p placer) attempt(ctx context.Context, f *state.Flow, try func(*pce.Request) error) (b *basis, _ error) {
	err := p.Retry(ctx, func() error {
		r, err := p.newRequest(p.Network.Now(), f)
		if err != nil {
			return err
		}
		version, members := p.Members.Version(), p.Members.Membership(r.Destination)
		if err = try(r); foundNoPath(err) && !r.Exact && members.Provisional() {
			r.Exact = true
			err = try(r)
		}
		var missing []string
		for _, domain := range p.Federation.Names() {
			if _, member := members[domain]; member || !foundNoPath(err) {
				continue
			}
			missing, r.Preferred = append(missing, domain), domain
			if _, possible := p.Members.Membership(r.Destination, domain)[domain]; possible {
				err = try(r)
			}
		}
		if r.Preferred != "" || r.MaxDelay > 0 {
			members = nil // the answer is another membership's, or rests on delays, which epochs do not compare
		}
		b = basisOf(p.Config, topology.Query{Class: r.Class, Ingress: r.Ingress, Destination: r.Destination}, version, members)
		if errors.Is(err, peer.ErrNoRoute) && !isTooSlow(err) {
			err = unreachable(p.Network.Now().During(f.Interval).WhyUnreachable(p.Federation, f.Class, f.Src, f.Dst))
		}
		// Under sealed, too few may be left to compute at all.
		if (foundNoPath(err) || errors.Is(err, peer.ErrBusy) || errors.Is(err, peer.ErrUnavailable)) && p.PCE.Excluded(r) != nil {
			err = fmt.Errorf("%w; %w", err, excluded(p.PCE.Excluded(r)))
		}
		if foundNoPath(err) && missing != nil {
			return fmt.Errorf("%w, %w: %q", err, errIncomplete, missing)
		}
		return err
	})
	return b, err
}

// withPaths holds paths for a request and hands them to use. Afterwards it
// releases whatever the flow is not using, new or old. A bandwidth is tried whole
// on the cheapest path first, which needs no turn and no computation of its own.
func (p placer) withPaths(ctx context.Context, r *pce.Request, use func([]state.Path) error) error {
	err := p.PCE.WithPath(ctx, r, use)
	if left := p.releaseUnused(ctx, r.Owner); r.Bandwidth == 0 || left != nil || !errors.Is(err, peer.ErrNoBandwidth) {
		return errors.Join(err, left)
	}
	r.Hasty = false // or a second turn would follow, to improve on this one
	return p.PCE.InTurn(ctx, func() error {
		paths, err := p.PCE.Allocate(ctx, r)
		if err == nil {
			err = use(paths)
		}
		return errors.Join(err, p.releaseUnused(ctx, r.Owner)) // within the turn, so that the next sees the bandwidth
	})
}

// move is a change of a flow's paths, and its conditions.
type move struct {
	// why is empty if the old paths have a fault, or there are none. by is the operator who asked, if any.
	why api.EventCause
	by  string
	// ifCheaper turns down paths that cost no less.
	ifCheaper bool
	backup    backupRule
	// apart, unless nil, keeps the new paths off part of the old.
	apart *peerpb.Disjoint
	// hasty, unless nil, settles for the first path that meets a bound, and is called if it has.
	hasty func()
}

// backupRule says whether new paths come with a backup.
type backupRule uint8

const (
	backupLater  backupRule = iota // the step protect looks for one, once the flow is up
	backupIfAny                    // they do without only if no pair is found
	backupNeeded                   // they are turned down without, with errLosesBackup
)

// backupIf is a rule for a flow that has a backup to lose.
func backupIf(has bool, rule backupRule) backupRule {
	if has {
		return rule
	}
	return backupLater
}

// placement is the result of a search.
type placement struct {
	paths, backups []state.Path
	// unprotected is why the search for a backup failed.
	unprotected error
}

func (how move) command(change *state.SetPaths) state.Command {
	return state.Command{SetPaths: change, By: how.by, Why: state.Reason{Cause: how.why}}
}

// move makes new paths for a flow as it is wanted, switches it over, and then breaks the old ones. If it
// fails, or turns the paths down, the flow is as it was.
func (p placer) move(ctx context.Context, f, wanted *state.Flow, how move) (*basis, error) {
	return p.search(ctx, wanted, how, func(to placement) error { return p.route(f, wanted, how, to) })
}

// search takes new paths for a flow and hands them to use, unless it turns them down.
// Afterwards it releases what the flow does not use.
func (p placer) search(ctx context.Context, f *state.Flow, how move, use func(placement) error) (*basis, error) {
	var waiting []state.Path // for their backup
	p.spared = append(slices.Clip(p.spared), &waiting)
	b, err := p.attempt(ctx, f, func(r *pce.Request) error {
		if !p.dry && p.State.FlowByID(f.ID) == nil {
			return state.NoSuchFlow(f.Name)
		}
		r.HoldOnly, r.Disjoint, waiting = r.HoldOnly || how.ifCheaper, how.apart, nil
		r.Hasty = how.hasty != nil
		return p.withPaths(ctx, r, func(paths []state.Path) error {
			if r.Hasty {
				how.hasty()
			}
			if how.ifCheaper && !state.Cheaper(paths, f.Paths) {
				return nil
			}
			if err := p.commit(ctx, paths); err != nil {
				return err
			}
			if how.backup != backupLater {
				waiting = paths
				return nil
			}
			return use(placement{paths: paths})
		})
	})
	if waiting == nil {
		return b, err
	}
	err = p.pairUp(ctx, f, waiting, how.backup, use)
	waiting = nil
	return b, errors.Join(err, p.releaseUnused(ctx, f.Name))
}

// commit is also when the domains downstream reserve, if they have not yet.
func (p placer) commit(ctx context.Context, paths []state.Path) error {
	var committing errgroup.Group
	for _, path := range paths {
		if key := (state.Key{Path: path.ID}); !p.dry {
			committing.Go(func() error { return p.Signaller.Commit(ctx, key) })
		} else if path.Rate > 0 {
			committing.Go(func() error { return p.Signaller.Reserve(ctx, key, path.Rate) })
		}
	}
	return committing.Wait()
}

// route points the ingress switch at committed paths. A switch that is away gets
// them when it returns.
func (p placer) route(f, wanted *state.Flow, how move, to placement) error {
	change := changeOf(f, wanted)
	change.Paths, change.Backups, change.Admission = to.paths, to.backups, state.Granted
	if err := p.Log.Apply(how.command(change)); err != nil {
		return err
	}
	routed := p.State.FlowByID(f.ID)
	if routed == nil {
		return nil
	}
	if err := p.refusal(p.Context, routed); err != nil {
		back := changeOf(wanted, f)
		back.Paths, back.Group, back.Admission = f.Paths, f.Group, f.Admission
		back.Cause, back.Detail, back.DownSince = f.Cause, f.Detail, f.DownSince
		if carry(p.State, f.Backups) {
			back.Backups = f.Backups
		}
		return errors.Join(err, p.Log.Apply(state.Command{SetPaths: back, Why: refusedBy(routed)}))
	}
	return nil
}

func refusedBy(f *state.Flow) state.Reason {
	return state.Reason{Cause: api.BecauseRefused, Element: api.Element{Switch: f.Ingress}}
}

// refusal waits for a flow's ingress switch, and is nil unless that refuses the flow.
func (p placer) refusal(ctx context.Context, f *state.Flow) error {
	if f.Phase != state.Running {
		return nil
	}
	if err := p.Signaller.SwitchRefusal(p.Switches.AwaitFlow(ctx, f.Name, f.Ingress)); errors.Is(err, peer.ErrRefused) {
		return err
	}
	return nil
}

// releaseUnused releases the paths and bandwidth that were taken under a name and that
// its flow does not use. Cut short, it leaves what may still carry packets.
func (p placer) releaseUnused(ctx context.Context, name string) error {
	var inUse []state.Path
	if f := p.State.Flow(name); f != nil {
		inUse = slices.Concat(f.Paths, f.Backups)
	}
	var releasing errgroup.Group
	for _, id := range p.State.PathsFrom(name) {
		root := p.State.Segment(state.Key{Path: id})
		isIt := func(path state.Path) bool { return path.ID == id }
		i := slices.IndexFunc(inUse, isIt)
		spared := slices.ContainsFunc(p.spared, func(paths *[]state.Path) bool { return slices.ContainsFunc(*paths, isIt) })
		if !root.Live() || spared || i >= 0 && inUse[i].Rate == root.Rate {
			continue
		}
		releasing.Go(func() error {
			if root.State == api.SegmentCommitted {
				err := p.Switches.AwaitFlow(ctx, name, root.Hops[0].Switch)
				switch mayCarry := len(inUse) > 0 && root.Fault != state.Broken; {
				case mayCarry && errors.Is(err, p4.ErrDisconnected):
					return nil // the switch still sends as before; its return starts an epoch
				case mayCarry && i < 0 && !clock.Sleep(ctx, signalling.Linger), err != nil && ctx.Err() != nil:
					return ctx.Err()
				}
			}
			if i >= 0 {
				return p.Signaller.Shrink(ctx, root.Key, inUse[i].Rate)
			}
			return p.Signaller.Release(ctx, root.Key)
		})
	}
	return releasing.Wait()
}
