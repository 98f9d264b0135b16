package federation

import (
	"cmp"
	"slices"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
)

// progress is what a leader has worked out about the stored proposal.
type progress struct {
	proposal *state.Proposal
	// network is the revision of the network that obstacle was found for.
	network uint64
	version peer.Version
	// obstacle says why this domain cannot keep its word.
	obstacle error
	leaving  []string
	evacuation
}

// review brings k.progress up to date.
func (k *Keeper) review() {
	p, conditions := k.replica.Settings().Proposal, k.State.Conditions()
	if p == k.progress.proposal && conditions.Revision == k.progress.network {
		return
	}
	if k.progress = (progress{proposal: p, network: conditions.Revision}); p == nil {
		return
	}
	keys, err := k.replica.KeysFor(p.Federation)
	if err == nil {
		_, err = fit(conditions.Domain, p.Federation, p.Borders)
	}
	k.progress.version, k.progress.obstacle = peer.VersionOf(p.Federation, keys), err
	k.progress.leaving = lacking(k.Federation, p.Federation, k.Domain)
}

// survey is how the members stand on a change.
type survey struct {
	change *api.FederationChange
	// unanimous means that all live members hold this domain's proposal, decided
	// that they are ready for it too, and overtaken that one has adopted it.
	unanimous, decided, overtaken bool
}

// surveyNow is survey for a caller that must not wait for the store.
func (k *Keeper) surveyNow() survey {
	if !k.mu.TryLock() {
		return *cmp.Or(k.lastSurvey.Load(), new(survey))
	}
	defer k.mu.Unlock()
	return k.survey()
}

func (k *Keeper) survey() (s survey) {
	if k.mesh == nil {
		return s
	}
	defer func() { k.lastSurvey.Store(&s) }()
	k.review()
	if k.progress.proposal == nil {
		return survey{change: k.proposedElsewhere()}
	}
	s = survey{change: &api.FederationChange{Digest: k.progress.version.File, Agreed: []string{}, Missing: []api.MissingDomain{}}}
	miss := func(domain, reason string) {
		s.change.Missing = append(s.change.Missing, api.MissingDomain{Domain: domain, Reason: reason})
	}
	var notReady []string
	// A domain that is dropped has no say, and one that is admitted is not waited for.
	for _, domain := range k.Federation.Names() {
		if _, stays := k.progress.proposal.Federation.Member(domain); !stays {
			continue
		}
		switch p, heard := k.mesh.PositionOf(domain); {
		case domain == k.Domain && k.progress.obstacle != nil:
			miss(domain, "its leader cannot take the file: "+k.progress.obstacle.Error())
		case domain == k.Domain:
			s.change.Agreed = append(s.change.Agreed, domain)
		case !k.count(s.change, domain, p, heard, k.progress.version):
		case k.matches(p.InForce, k.progress.version):
			s.overtaken = s.overtaken || p.InForce.Params != k.inForce.Params && slices.Contains(p.Former, k.inForce.Params)
		case !p.Ready:
			notReady = append(notReady, domain)
		}
	}
	// A domain that hears nobody may be the one that is cut off.
	if len(s.change.Missing) == 0 && len(s.change.Agreed) == 1 {
		for _, domain := range s.change.Down {
			miss(domain, "it does not answer, and nor does any other member")
		}
		s.change.Down = nil
	}
	// When a file is brought back, a member that has it may just have missed its end.
	s.overtaken = s.overtaken && k.progress.obstacle == nil && !slices.Contains(k.replica.Settings().Former, k.progress.version.Params)
	s.unanimous = len(s.change.Missing) == 0 || s.overtaken
	s.change.Unanimous = s.unanimous
	if !s.unanimous || s.overtaken {
		return s
	}
	if !k.progress.ready {
		notReady = append(notReady, k.Domain)
	}
	for _, domain := range notReady {
		miss(domain, "it has agreed, and is getting ready")
	}
	s.decided = len(notReady) == 0
	return s
}

// count lists a domain in a change as agreed, down or missing, by its position.
func (k *Keeper) count(change *api.FederationChange, domain string, p peer.Position, heard bool, wanted peer.Version) (agreed bool) {
	switch agreed = heard && (k.matches(p.InForce, wanted) || k.matches(p.Next, wanted)); {
	case agreed:
		change.Agreed = append(change.Agreed, domain)
	case k.mesh.SilentToAll(domain):
		change.Down = append(change.Down, domain)
	default:
		change.Missing = append(change.Missing, api.MissingDomain{Domain: domain, Reason: whyMissing(p, heard, wanted)})
	}
	return agreed
}

// matches reports whether a domain that holds theirs holds wanted. Addresses may
// differ between domains, so they count only when they are all that changes, and
// only for a domain that can say which it has.
func (k *Keeper) matches(theirs, wanted peer.Version) bool {
	if wanted.Params == k.inForce.Params && theirs.File != "" && theirs.File != wanted.File {
		return false
	}
	return theirs.Params == wanted.Params && (theirs.Keys == wanted.Keys || wanted.Keys == unknownKeys)
}

// unknownKeys stands for the keys of a file that this domain has not seen.
const unknownKeys = "?"

func whyMissing(p peer.Position, heard bool, wanted peer.Version) string {
	switch {
	case !heard:
		return "it does not answer here"
	case !p.CanPropose():
		return "its release has no `federation apply`: it must upgrade, or once all others have agreed install the file and restart its replicas"
	case p.Next.Params == wanted.Params && p.Next.Keys != wanted.Keys && wanted.Keys != unknownKeys:
		return "its key file comes from another ceremony"
	case p.Next != peer.Version{}:
		return "it has agreed to another file, with digest " + p.Next.File
	}
	return "it has not applied the file"
}

// proposedElsewhere describes the first proposal of another domain, or is nil.
func (k *Keeper) proposedElsewhere() *api.FederationChange {
	var wanted peer.Version
	for _, domain := range k.Federation.Names() {
		p, heard := k.mesh.PositionOf(domain)
		// One that is catching up proposes the file that is in force here.
		if heard && p.InForce.Params == k.inForce.Params && p.Next != (peer.Version{}) && p.Next.File != k.inForce.File {
			wanted = peer.Version{Params: p.Next.Params, File: p.Next.File, Keys: unknownKeys}
			break
		}
	}
	if wanted == (peer.Version{}) {
		return nil
	}
	change := &api.FederationChange{Digest: wanted.File}
	for _, domain := range k.Federation.Names() {
		p, heard := k.mesh.PositionOf(domain)
		if domain == k.Domain {
			p, heard = peer.Position{InForce: k.inForce}, true
		}
		k.count(change, domain, p, heard, wanted)
	}
	return change
}
