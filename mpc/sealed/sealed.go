// Package sealed finds cheapest paths among domains with garbled circuits. Each
// domain learns only its own segments of a path, and the source the total.
//
// For a computation, every member calls the same method of its [Party] with the
// same [Terms], its own private input, and a [Net] that carries this computation
// alone. Three of the members compute. If at most one of those three cheats,
// whoever else helps it, an honest member gets the right result or an error, and
// the cheats learn only their own results. A domain can still lie about its own
// network. Two members alone catch no cheat. docs/privacy.md has the argument.
//
// When a method fails at one member, the others may wait for it for ever, so end
// their contexts or their Nets. No keys are needed, and nothing is stored.
package sealed

import (
	"errors"
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/mpc/internal/joint"
	"github.com/pycro-sdn/pycro/mpc/internal/layout"
	"github.com/pycro-sdn/pycro/mpc/internal/wire"
	"github.com/pycro-sdn/pycro/topo"
)

// Net carries the messages of one computation, as mpc.Net does. Send may wait
// for the peer's Recv once 2 MiB are pending.
type Net = wire.Net

// CheckError says that one of its Suspects cheated, or is faulty. Its Check is
// "message", "terms", "kept", "shares", "tables", "labels", "sweep" or "outputs".
type CheckError = joint.CheckError

// ErrStale means that kept inputs or a kept tree do not belong to the job.
var ErrStale = errors.New("the kept labels are for other members, roles or inputs")

// Party is one domain's side of all computations. It can run many at once.
type Party struct {
	federation *topo.Federation
	self       string
	digest     joint.Digest // of the federation
	gateways   int
}

// NewParty takes a validated federation, which must not change afterwards.
func NewParty(f *topo.Federation, self string) (*Party, error) {
	if _, found := f.Member(self); !found {
		return nil, fmt.Errorf("domain %q is not in the federation", self)
	}
	return &Party{federation: f, self: self, digest: federationDigest(f), gateways: len(f.Gateways(self))}, nil
}

// Under returns the party for a metric, which thereby is among the terms. The summaries must be of a graph under it.
func (p *Party) Under(m topo.Metric) *Party {
	under := *p
	if under.federation = p.federation.Under(m); under.federation != p.federation {
		under.digest = digest(fmt.Sprintf("%x %d", federationDigest(under.federation), m))
	}
	return &under
}

// Terms are the public arguments of a computation. Unless all members have the
// same, it fails before anything is garbled.
type Terms struct {
	// ID names the computation. With FreshSalt, nothing rests on its being new.
	ID string
	// Source is the domain for which it runs.
	Source string
	// Members are the domains that take part, sorted, with the source and those
	// that compute. A member needs no interlink.
	Members []string
	// Computing has two garblers and then the evaluator, which the federation must
	// allow. Two members are one garbler and the evaluator. One member ignores it.
	Computing []string
	// Context is anything else that the members must agree on, such as the class.
	Context []byte
	// FreshSalt has the garblers salt the hashes of the outputs. Without it, as in
	// the releases that lack it, the salt repeats if the terms do.
	FreshSalt bool
}

func (p *Party) checkTerms(t Terms) error {
	if err := layout.CheckMembers(p.federation, t.Members, append([]string{t.Source, p.self}, t.Computing...)...); err != nil {
		return err
	}
	if len(t.Members) == 1 {
		return nil
	}
	if want := min(len(t.Members), 3); len(t.Computing) != want {
		return fmt.Errorf("%d of %d members must compute, not %d", want, len(t.Members), len(t.Computing))
	}
	for i, name := range t.Computing {
		if slices.Contains(t.Computing[:i], name) {
			return fmt.Errorf("domain %q has two roles in computing", name)
		}
		if !p.federation.MayCompute(name) {
			return fmt.Errorf("domain %q is not among the federation's computing_domains", name)
		}
	}
	return nil
}

// newJob fills in who is who.
func (p *Party) newJob(t Terms) joint.Job {
	job := joint.Job{
		Members: t.Members, Self: slices.Index(t.Members, p.self), Source: slices.Index(t.Members, t.Source),
		OutputBits: make([]int, len(t.Members)), FreshSalt: t.FreshSalt,
	}
	for _, name := range t.Computing {
		job.Computing = append(job.Computing, slices.Index(t.Members, name))
	}
	return job
}
