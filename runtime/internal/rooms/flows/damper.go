package flows

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/core/leadership"
	"github.com/pycro-sdn/pycro/runtime/internal/core/peer"
)

// How many of a domain's epochs may come to nothing before the next has to wait, and
// before the searches that it causes keep off the budgets' reserves for repairs.
const (
	freeEpochs    = 16
	trustedEpochs = 3
)

// epochless has the account of all news that comes without an epoch, such as a domain's
// word on its release or on whom it cannot reach. No domain can have this name.
const epochless = "(any)"

// damper backs off from a domain whose epochs keep causing searches that find nothing
// new. Those spend our budgets in other domains, and cost that one nothing.
type damper struct {
	*leadership.Setting

	mu       sync.Mutex
	heeded   peer.Membership
	version  uint64   // of heeded
	blamed   []string // the domains with news in the last sweep
	charged  []string // the same for the last sweep that caused work
	accounts map[string]futile
	// lastEpochs is heeded, with the domains that have since left it.
	lastEpochs peer.Membership
	// trusted says that the last news came from a domain within its trustedEpochs.
	trusted bool
}

// futile is how many epochs of a domain had come to nothing, and when.
type futile struct {
	count int
	at    time.Time
}

// admit returns how long a sweep has to wait: not at all if any domain with news is in good
// standing, or the news is first-hand. Our other epochs only echo a neighbour's word.
func (d *damper) admit(version uint64, members peer.Membership, firstHand bool) (pause time.Duration, trusted bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	var blamed []string
	for _, domain := range d.Federation.Names() {
		if members[domain] == d.heeded[domain] {
			continue
		}
		if left := d.pauseLeft(domain); blamed == nil || left < pause {
			pause = left
		}
		// That we leave a domain out, or take it back, is no news of its own.
		announced := members[domain] != peer.Epoch{} && members[domain] != d.lastEpochs[domain]
		blamed, trusted = append(blamed, domain), trusted || announced && d.standing(domain) < trustedEpochs
	}
	if firstHand {
		pause, trusted = 0, true
		blamed = slices.DeleteFunc(blamed, func(domain string) bool { return domain == d.Domain })
	} else if blamed == nil && version != d.version {
		blamed, pause = []string{epochless}, d.pauseLeft(epochless)
	}
	if pause <= 0 {
		if d.lastEpochs == nil {
			d.lastEpochs = peer.Membership{}
		}
		maps.Copy(d.lastEpochs, members)
		if d.heeded, d.version, d.blamed = members, version, blamed; firstHand || blamed != nil {
			d.trusted = trusted
		}
	}
	return pause, d.trusted
}

// standing is a domain's count of futile epochs. One is forgiven for each longest backoff that passes.
func (d *damper) standing(domain string) int {
	last := d.accounts[domain]
	return max(last.count-int(time.Since(last.at)/(d.Timers.Hold<<maxDoublings)), 0)
}

// pause doubles from the spacing of provisional epochs up to the longest backoff.
func (d *damper) pause(f futile) time.Duration {
	if f.count < freeEpochs {
		return 0
	}
	return min(2*d.Timers.Heartbeat<<min(f.count-freeEpochs, 16), d.Timers.Hold<<maxDoublings)
}

func (d *damper) pauseLeft(domain string) time.Duration {
	return time.Until(d.accounts[domain].at.Add(d.pause(d.accounts[domain])))
}

// charge counts the last sweep as futile, until it is shown not to be.
func (d *damper) charge() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, domain := range d.blamed {
		last, count := d.accounts[domain], d.standing(domain)+1
		if d.accounts[domain] = (futile{count, time.Now()}); count == freeEpochs && last.count < count {
			d.Logger.Warn("a domain's epochs keep coming to nothing, and will be heeded ever later", "peer", domain)
		}
	}
	if len(d.blamed) > 0 {
		d.charged = d.blamed
	}
}

// acquit follows a search that found what the flow lacked, or a cheaper path.
func (d *damper) acquit() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, domain := range d.charged {
		delete(d.accounts, domain)
	}
	d.charged = nil
}

// pardon forgives every domain, and reports whether any had to wait.
func (d *damper) pardon() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	defer clear(d.accounts)
	return slices.ContainsFunc(slices.Collect(maps.Values(d.accounts)), func(f futile) bool { return d.pause(f) > 0 })
}
