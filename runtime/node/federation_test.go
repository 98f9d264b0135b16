package node

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/internal/loopback"
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

const notApplied = ": it has not applied the file"

func TestFederationGainsAnInterlinkAndADomainAndTurnsSealedWithoutLoss(t *testing.T) {
	e := newEstate(t)
	before, after := e.federation(topo.CR, "ab", "bc"), e.federation(topo.Sealed, "ab", "bc", "ac", "cd")
	e.deploy(before)
	e.addFlow("a", "c")
	stopPing := e.ping("a", "c")

	e.apply(after, "a")
	for _, domain := range before.Names() {
		e.awaitMissing(domain, "b"+notApplied, "c"+notApplied)
	}
	// The newcomer is early, and the leader restarts with files that are ahead of its store.
	e.install("d", after)
	e.up("d")
	e.awaitProblem("d", "a", `domain "a" has agreed to the file of domain "d", and waits`)
	e.install("a", after)
	leader := "a/" + must(e.of("a").Status(t.Context())).Leader
	e.down(leader)
	e.up(leader)
	e.apply(after, "b")
	e.awaitMissing("a", "c"+notApplied)
	e.awaitInForce(before, "a", "b", "c")

	asking := []func(){e.keepAsking("a", "c"), e.keepAsking("b", "a"), e.keepAsking("c", "b")}
	e.apply(after, "c")
	e.awaitPath("ac")
	e.awaitPath("ca")
	for _, stop := range asking {
		stop()
	}
	e.awaitInForce(after, "a", "b", "c", "d")
	e.awaitLinks(after)
	e.addFlow("d", "a")
	e.awaitPath("dca")

	// This one restarts with files that are behind its store, and needs no keys.
	e.down("c")
	check(t, os.Remove(e.path("c/keys.pem")))
	e.up("c")
	e.awaitLog("c/r1", "is older than the federation in force")
	e.awaitInForce(after, "a", "b", "c", "d")
	stopPing()
	if status := must(e.of("b").Status(t.Context())); status.Protocol != topo.Sealed || status.Segments != 0 || status.FederationChange != nil {
		t.Errorf("domain b ends with %+v", status)
	}
}

func TestPathsLeaveADroppedDomainFirst(t *testing.T) {
	e := newEstate(t)
	before, after := e.federation(topo.Sealed, "ad", "dc", "ab", "bc"), e.federation(topo.Sealed, "ab", "bc")
	before.Interlinks[2].Cost, before.Interlinks[2].ReverseCost = 5, 5
	e.hold = 4 * time.Second // the flow from d has no other way, and is waited for so long
	e.deploy(before)
	e.addFlow("a", "c")
	e.addFlow("d", "b")
	e.awaitPath("adc")
	stopPing := e.ping("a", "c")

	if _, err := e.of("d").ApplyFederation(t.Context(), api.FederationProposal{Federation: after}); api.CodeOf(err) != api.CodeInvalid {
		t.Errorf("the dropped domain applied the file: %v", err)
	}
	e.apply(after, "a", "b", "c")
	e.awaitInForce(after, "a", "b", "c")
	e.awaitPath("abc")
	stopPing()
	e.awaitProblem("d", "a", "certificate")
	for _, domain := range after.Names() {
		awaitStatus(t, e.of(domain), func(s api.Status) bool { return s.Segments == 2 && s.Flows.Down == 0 })
	}
}

func TestDomainThatWasDownGetsBackIn(t *testing.T) {
	e := newEstate(t)
	e.silence = 2 * time.Second
	before, after := e.federation(topo.CR, "bc", "cd"), e.federation(topo.Strict, "bc", "cd")
	e.deploy(before)
	e.addFlow("b", "d")
	stopPing := e.ping("b", "d")
	saved := must(e.of("b").SaveSnapshot(t.Context()))

	e.down("c")
	e.down("d")
	e.apply(after, "b")
	e.awaitMissing("b", "c: it does not answer, and nor does any other", "d")
	e.up("c")
	e.apply(after, "c")
	e.awaitInForce(after, "b", "c")

	e.up("d")
	const wayBack = `domain "d" has missed a change`
	e.awaitProblem("d", "b", wayBack)
	e.awaitProblem("b", "d", wayBack)
	e.apply(must(e.of("b").Federation(t.Context())).InForce, "d")
	e.awaitInForce(after, "b", "c", "d")
	stopPing()

	check(t, e.of("b").RestoreSnapshot(t.Context(), saved))
	e.awaitInForce(after, "b", "c", "d")
	e.addFlow("b", "c")
}

func TestUncabledInterlinkTakesNoFlow(t *testing.T) {
	e := newEstate(t)
	before, after := e.federation(topo.CR, "bc", "cd"), e.federation(topo.CR, "bc", "cd", "bd")
	e.silence = 2 * time.Second
	e.deploy(before)
	e.addFlow("b", "d")
	e.ping("b", "d")
	cable := fabric.Port{Switch: "b", Number: portTo("d")}
	check(t, e.switches.SetLink(cable, false))

	// Domain b learns its port only after it has agreed.
	must(e.of("b").ApplyFederation(t.Context(), api.FederationProposal{Federation: after}))
	network := must(e.of("b").Network(t.Context()))
	network.Domain.Borders = bordersOf("b", after)
	must(e.of("b").ApplyNetwork(t.Context(), network))
	e.apply(after, "c", "d")
	e.awaitInForce(after, "b", "c", "d")
	e.awaitPath("bcd")
	check(t, e.switches.SetLink(cable, true))
	e.awaitPath("bd")
}

func TestProposalsAreCheckedComparedAndWithdrawn(t *testing.T) {
	e, ctx := newEstate(t), t.Context()
	before := e.federation(topo.CR, "bc")
	e.deploy(before)
	edited := func(edit func(*topo.Federation)) *topo.Federation {
		f := e.federation(topo.CR, "bc")
		edit(f)
		return f
	}
	for want, f := range map[string]*topo.Federation{
		"pycro keygen":         e.federation(topo.CR, "bc", "cd"),
		`switch "gw"`:          edited(func(f *topo.Federation) { f.Interlinks[0].From.Switch = "gw" }),
		"outside the prefixes": edited(func(f *topo.Federation) { f.Domains[0].Prefixes = nil }),
		"has no addresses":     edited(func(f *topo.Federation) { f.Domains[1].Addresses = nil }),
		"no CA certificate":    edited(func(f *topo.Federation) { f.Domains[1].CA = "" }),
		"shut you out":         edited(func(f *topo.Federation) { f.Domains[0].CA = e.cards["d"].CA }),
		"pass for the other":   edited(func(f *topo.Federation) { f.Domains[1].CA += f.Domains[0].CA }),
		"unknown protocol":     edited(func(f *topo.Federation) { f.Protocol = "open" }),
	} {
		_, err := e.of("b").ApplyFederation(ctx, api.FederationProposal{Federation: f})
		wantBadInput(t, err, want)
	}
	dearer := edited(func(f *topo.Federation) { f.Interlinks[0].Cost = 7 })
	must(e.of("b").ApplyFederation(ctx, api.FederationProposal{Federation: dearer, DryRun: true}))
	if now := must(e.of("b").Federation(ctx)); now.Next != nil {
		t.Fatalf("something was stored: %+v", now)
	}

	e.apply(dearer, "b")
	e.apply(edited(func(f *topo.Federation) { f.Interlinks[0].Cost = 8 }), "c")
	e.awaitMissing("b", "c: it has agreed to another file")
	e.apply(before, "b")
	e.awaitMissing("c", "b"+notApplied)
	e.apply(dearer, "c", "b")
	e.awaitInForce(dearer, "b", "c")
	e.addFlow("b", "c")
	if flow := must(e.of("b").Flow(ctx, "bc")); flow.Cost != 7 {
		t.Errorf("the flow costs %d", flow.Cost)
	}
}

func TestDomainChangesItsAuthorityAndItsAddress(t *testing.T) {
	e, ctx := newEstate(t), t.Context()
	e.deploy(e.federation(topo.CR, "ab"))
	e.addFlow("a", "b")
	e.ping("a", "b")
	withCard := func(domain string, edit func(*topo.Member)) *topo.Federation {
		card := e.cards[domain]
		edit(&card)
		e.cards[domain] = card
		return e.federation(topo.CR, "ab")
	}
	authority := e.path("a/new.pem")
	must(InitAuthority(authority, "a"))
	newCA := string(must(os.ReadFile(e.path("a/new.crt"))))
	both := withCard("a", func(m *topo.Member) { m.CA += newCA })
	e.apply(both, "a", "b")
	e.awaitInForce(both, "a", "b")

	onlyNew := withCard("a", func(m *topo.Member) { m.CA = newCA })
	for _, holder := range [][3]string{{"admin", "operator", "admin"}, {"peer", "peer", "a"}, {"r1", "replica", "r1"}, {"r2", "replica", "r2"}} {
		must(RenewCertificate(e.path("a/"+holder[0]+".pem"), authority, holder[1], holder[2], nil))
	}
	try := func() error {
		_, err := e.of("a").ApplyFederation(ctx, api.FederationProposal{Federation: onlyNew})
		return err
	}
	await(t, "a refusal for the last replica", func() bool { return strings.Contains(try().Error(), `"r3"`) })
	must(RenewCertificate(e.path("a/r3.pem"), authority, "replica", "r3", nil))
	await(t, "the renewals", func() bool { return try() == nil })
	e.apply(onlyNew, "b")
	e.awaitInForce(onlyNew, "a", "b")
	e.down("a") // its federation file has only the old CA
	e.up("a")
	e.awaitInForce(onlyNew, "a", "b")

	// Domain b is found at its new address before it has agreed.
	address := loopback.FreeAddress(t)
	moved := withCard("b", func(m *topo.Member) { m.Addresses = []string{address} })
	e.apply(moved, "a")
	e.down("b")
	e.up("b", func(c *Config) { c.Listen.Peer = address })
	e.awaitInForce(onlyNew, "a", "b")
	e.awaitMissing("a", "b"+notApplied)
	e.apply(moved, "b")
	e.awaitInForce(moved, "a", "b")
}

func TestKeyCeremonyStillChangesAStoredFederation(t *testing.T) {
	e := newEstate(t)
	e.deploy(e.federation(topo.CR, "bc"))
	strict, grown := e.federation(topo.Strict, "bc"), e.federation(topo.Strict, "bc", "cd")
	e.apply(strict, "b", "c")
	e.awaitInForce(strict, "b", "c")
	e.down("b")
	e.down("c")
	e.deploy(grown)
	e.addFlow("b", "d")
	for _, domain := range grown.Names() {
		e.down(domain)
	}
	e.deploy(strict) // a file that has been in force before
}

func TestEditedNetworkFileGetsAWarning(t *testing.T) {
	e := newEstate(t)
	e.deploy(e.federation(topo.CR, "ab"))
	path := e.path("a/network.yaml")
	check(t, os.WriteFile(path, append(must(os.ReadFile(path)), "policies: [{transit: false}]\n"...), 0o600))
	follower := e.replicas("a")[slices.IndexFunc(e.replicas("a"), func(r string) bool { return r != "a/"+must(e.of("a").Status(t.Context())).Leader })]
	e.down(follower)
	e.up(follower)
	e.awaitLog(follower, "differs from the stored network in its policies,")
	if log := e.logs["b/r1"].String(); strings.Contains(log, "differs") {
		t.Errorf("an untouched file gets a warning:\n%s", log)
	}
}

func TestMemberThatAnyDomainReachesIsWaitedForUntilOneGoesAhead(t *testing.T) {
	e := newEstate(t)
	e.silence = 2 * time.Second
	before, after := e.federation(topo.CR, "bc", "cd"), e.federation(topo.Strict, "bc", "cd")
	e.deal(before)
	misled := e.federation(topo.CR, "bc", "cd")
	misled.Domains[2].Addresses = loopback.FreeAddresses(t, 1)
	for domain, f := range map[string]*topo.Federation{"b": misled, "c": before, "d": before} {
		e.install(domain, f)
		e.up(domain)
	}
	e.awaitLog("b/r1", "left out of new trees")
	e.awaitInForce(before, "c", "d")
	misled.Protocol = topo.Strict
	e.apply(misled, "b")
	e.apply(after, "c")
	e.awaitMissing("b", "d"+notApplied)

	must(e.of("c").ApplyFederation(t.Context(), api.FederationProposal{Federation: after, Now: true}))
	e.awaitInForce(misled, "b")
	e.awaitProblem("d", "c", "has missed a change")
}

func TestNoRequestFailsOnTheWayToSealedAndBack(t *testing.T) {
	e := newEstate(t)
	f := e.federation(topo.CR, "bc", "cd")
	e.hold = 5 * time.Second // what a change leaves half set up lasts so long
	e.deploy(f)
	e.addFlow("b", "d")
	e.ping("b", "d")
	asking := []func(){e.keepAsking("b", "d"), e.keepAsking("c", "b"), e.keepAsking("d", "c")}
	for _, protocol := range []topo.Protocol{topo.Sealed, topo.Strict} {
		f = e.federation(protocol, "bc", "cd")
		f.Domains[1].Addresses = append(loopback.FreeAddresses(t, 1), f.Domains[1].Addresses...)
		e.apply(f, "b", "c", "d")
		for _, domain := range f.Names() {
			client := e.of(domain)
			await(t, "the change", func() bool { return must(client.Federation(t.Context())).InForce.Digest() == f.Digest() })
		}
	}
	for _, stop := range asking {
		stop()
	}
	for _, domain := range f.Names() {
		awaitStatus(t, e.of(domain), func(s api.Status) bool { return s.Segments == 2 })
	}
}
