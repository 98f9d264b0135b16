package ceremony

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/mpc/paillier"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/topo"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// world keeps each domain's authority and folder from one ceremony to the next.
type world struct {
	t           *testing.T
	authorities map[string]*pki.Authority
	folders     map[string]string
}

func newWorld(t *testing.T) *world {
	return &world{t, make(map[string]*pki.Authority), make(map[string]string)}
}

func (w *world) listen() net.Listener {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	w.t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// federate returns a config for each domain, all with the same federation.
func (w *world) federate(domains ...string) []Config {
	federation := &topo.Federation{KeyBits: 512}
	var configs []Config
	for _, domain := range domains {
		if w.authorities[domain] == nil {
			w.authorities[domain], w.folders[domain] = must(pki.NewAuthority(domain)), w.t.TempDir()
		}
		authority, listener := w.authorities[domain], w.listen()
		federation.Domains = append(federation.Domains, topo.Member{Name: domain, CA: authority.CertPEM(), Addresses: []string{listener.Addr().String()}})
		configs = append(configs, Config{
			Domain: domain, Federation: federation, Certificate: must(authority.Issue(pki.Peer, "peer")),
			Listener: listener, KeyFile: filepath.Join(w.folders[domain], "keys"), Wait: time.Minute,
		})
	}
	return configs
}

func (w *world) files(domain string) (names []string) {
	for _, entry := range must(os.ReadDir(w.folders[domain])) {
		names = append(names, entry.Name())
	}
	return names
}

// deal gives the domains key files, and returns their fingerprint.
func (w *world) deal(configs []Config) (fingerprint string) {
	sets := must(keys.Deal(configs[0].Federation.Names(), 512))
	for _, c := range configs {
		if err := sets[c.Domain].Save(c.KeyFile); err != nil {
			w.t.Fatal(err)
		}
	}
	return sets[configs[0].Domain].Fingerprint()
}

func runAll(ctx context.Context, hold func(context.Context, Config) (*keys.Set, error), configs []Config) []error {
	errs := make([]error, len(configs))
	var wg sync.WaitGroup
	for i, c := range configs {
		wg.Go(func() { _, errs[i] = hold(ctx, c) })
	}
	wg.Wait()
	return errs
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

// succeed runs a ceremony, and checks that the files it leaves work together.
func (w *world) succeed(hold func(context.Context, Config) (*keys.Set, error), configs []Config) *keys.Set {
	w.t.Helper()
	if err := errors.Join(runAll(w.t.Context(), hold, configs)...); err != nil {
		w.t.Fatal(err)
	}
	first := must(keys.Load(configs[0].KeyFile))
	scheme := must(paillier.New(first.Paillier(), paillier.Options{}))
	for _, c := range configs[1:] {
		set := must(keys.Load(c.KeyFile))
		partial := must(scheme.PartialDecrypt(first.PaillierShare(), c.Domain, scheme.Encrypt([]*big.Int{big.NewInt(42)})))
		if got := must(scheme.Decrypt(set.PaillierShare(), first.Domain(), partial, 1)); got[0].Int64() != 42 || set.Fingerprint() != first.Fingerprint() {
			w.t.Errorf("%v and %v decrypt %v", first, set, got)
		}
		if files := w.files(c.Domain); !slices.Equal(files, []string{"keys"}) {
			w.t.Errorf("%s has %v", c.Domain, files)
		}
	}
	return first
}

func TestDomainsGenerateKeysThenAdmitOneAndDropOne(t *testing.T) {
	w := newWorld(t)
	before := w.succeed(Generate, w.federate("b", "c", "d"))
	after := w.succeed(Reshare, w.federate("a", "b", "d"))
	if before.Paillier().N().Cmp(after.Paillier().N()) != 0 || !slices.Equal(after.Domains(), []string{"a", "b", "d"}) {
		t.Errorf("the key changed, or is shared by %v", after.Domains())
	}
}

func TestASoleDomainNeedsNobody(t *testing.T) {
	w := newWorld(t)
	if set := w.succeed(Generate, w.federate("a")); set.Domain() != "a" {
		t.Errorf("got %v", set)
	}
}

func TestKeysAreReplacedOnlyOnRequest(t *testing.T) {
	w := newWorld(t)
	configs := w.federate("a", "b")
	old := w.deal(configs)
	_, err := Generate(t.Context(), configs[0])
	wantError(t, err, "--replace")

	configs = w.federate("a", "b")
	configs[0].Replace, configs[1].Replace = true, true
	if w.succeed(Generate, configs).Fingerprint() == old {
		t.Error("the old keys are still there")
	}
}

func TestADomainIsFoundPastItsRunningControllersAndIdleCallers(t *testing.T) {
	w := newWorld(t)
	configs := w.federate("a", "b")
	w.deal(configs)
	controller := tls.NewListener(w.listen(), &tls.Config{Certificates: []tls.Certificate{configs[1].Certificate}, NextProtos: []string{"h2"}})
	go func() {
		for conn, err := controller.Accept(); err == nil; conn, err = controller.Accept() {
			_, _ = io.Copy(io.Discard, conn)
			_ = conn.Close()
		}
	}()
	b := &configs[0].Federation.Domains[1]
	idle := must(net.Dial("tcp", b.Addresses[0]))
	defer idle.Close()
	b.Addresses = append([]string{controller.Addr().String()}, b.Addresses...)
	w.succeed(Reshare, configs)
}

func TestDomainsWithDifferentFederationsRefuseEachOther(t *testing.T) {
	w := newWorld(t)
	configs := w.federate("a", "b", "c")
	other := *configs[1].Federation
	other.Protocol = topo.Strict
	configs[1].Federation = &other
	for i, err := range runAll(t.Context(), Generate, configs) {
		wantError(t, err, "differ in their settings")
		if files := w.files(configs[i].Domain); len(files) != 0 {
			t.Errorf("wrote %v", files)
		}
	}
}

func TestOnlyAPeerCertificateOfTheDomainsAuthorityIsAdmitted(t *testing.T) {
	w := newWorld(t)
	for _, c := range []struct {
		holder    int // of the wrong certificate
		watcher   int // who must explain it
		authority func() *pki.Authority
		role      pki.Role
		want      string
	}{
		{0, 1, func() *pki.Authority { return must(pki.NewAuthority("a")) }, pki.Peer, "a caller in its name"},
		{0, 0, func() *pki.Authority { return w.authorities["a"] }, pki.Operator, "refuses our certificate"},
		{0, 0, func() *pki.Authority { return must(pki.NewAuthority("a")) }, pki.Peer, "refuses our certificate"},
		{1, 0, func() *pki.Authority { return w.authorities["a"] }, pki.Peer, "not accepted here"},
		{1, 0, func() *pki.Authority { return must(pki.NewAuthority("b")) }, pki.Peer, "unknown authority"},
		{0, 1, func() *pki.Authority { return w.authorities["a"] }, pki.Peer, "is revoked"},
		{1, 0, func() *pki.Authority { return w.authorities["b"] }, pki.Peer, "is revoked"},
	} {
		configs := w.federate("a", "b")
		configs[c.holder].Certificate = must(c.authority().Issue(c.role, "other"))
		configs[c.watcher].Revoked = []string{"OTHER"}
		ctx, cancel := context.WithCancel(t.Context())
		configs[c.watcher].Waiting = func(missing []Absence) {
			if strings.Contains(missing[0].Reason, c.want) {
				cancel()
			}
		}
		for _, err := range runAll(ctx, Generate, configs) {
			wantError(t, err, "interrupted")
		}
		cancel()
	}
}

func TestAnAbsentDomainIsNamed(t *testing.T) {
	configs := newWorld(t).federate("a", "b", "c")
	configs[1].Wait = 50 * time.Millisecond
	_, err := Generate(t.Context(), configs[1])
	wantError(t, err, `waited 50ms for domain "a" (it has not called`)
	wantError(t, err, `and domain "c"`)
}

func TestAnInterruptedCeremonyChangesNoFile(t *testing.T) {
	for _, stage := range []keys.Stage{keys.Greeting, keys.Searching, keys.Sharing, keys.Verifying} {
		w := newWorld(t)
		configs := w.federate("a", "b", "c")
		old := w.deal(configs)
		errs := runAll(t.Context(), func(ctx context.Context, c Config) (*keys.Set, error) {
			ctx, cancel := context.WithCancel(ctx)
			defer cancel()
			c.Replace, c.Progress = true, func(p keys.Progress) {
				if c.Domain == "c" && p.Stage == stage {
					cancel()
				}
			}
			return Generate(ctx, c)
		}, configs)
		for i, c := range configs {
			wantError(t, errs[i], "interrupted")
			if files := w.files(c.Domain); len(files) != 1 || must(keys.Load(c.KeyFile)).Fingerprint() != old {
				t.Errorf("%s: domain %s has %v, or other keys", stage, c.Domain, files)
			}
		}
	}
}

func TestNobodyReplacesItsKeysIfOneCannotWrite(t *testing.T) {
	w := newWorld(t)
	configs := w.federate("a", "b", "c")
	old := w.deal(configs)
	configs[1].Progress = func(keys.Progress) { _ = os.RemoveAll(w.folders["b"]) }
	for i, err := range runAll(t.Context(), Reshare, configs) {
		wantError(t, err, `domain "b" could not write its key file`)
		if c := configs[i]; c.Domain != "b" && (len(w.files(c.Domain)) != 1 || must(keys.Load(c.KeyFile)).Fingerprint() != old) {
			t.Errorf("domain %s has %v, or other keys", c.Domain, w.files(c.Domain))
		}
	}
}

func TestKeysThatOthersMayHaveAdoptedAreKeptBesideTheOldOnes(t *testing.T) {
	w := newWorld(t)
	configs := w.federate("a", "b")
	old, fresh := w.deal(configs), must(keys.Deal([]string{"a", "b"}, 512))["a"]
	peers, far := pipedMesh(t, "b")
	go func() {
		_, _, _ = readFrame(far) // b hears the vote, and its own is lost
		_ = far.Close()
	}()
	path := configs[0].KeyFile
	wantError(t, commit(t.Context(), peers, fresh, path), "fingerprint "+fresh.Fingerprint())
	if must(keys.Load(path)).Fingerprint() != old || must(keys.Load(path+stagedSuffix)).Fingerprint() != fresh.Fingerprint() {
		t.Error("the old or the new keys are gone")
	}
	_, err := Reshare(t.Context(), configs[0])
	wantError(t, err, "an earlier ceremony was cut off")
}

func TestLocalFaultsAreFoundBeforeAnyoneWaits(t *testing.T) {
	w := newWorld(t)
	for want, spoil := range map[string]func(c *Config){
		"cannot be written":         func(c *Config) { c.KeyFile = filepath.Join(t.TempDir(), "absent", "keys") },
		`no address for domain "b"`: func(c *Config) { c.Federation.Domains[1].Addresses = nil },
		`has no domain "z"`:         func(c *Config) { c.Domain = "z" },
		`belongs to domain "b"`: func(c *Config) {
			c.KeyFile = filepath.Join(t.TempDir(), "keys")
			_ = must(keys.Deal([]string{"b"}, 512))["b"].Save(c.KeyFile)
		},
	} {
		c := w.federate("a", "b")[0]
		spoil(&c)
		_, err := Reshare(t.Context(), c)
		if _, badInput := errors.AsType[refusal](err); !badInput {
			t.Errorf("%v is not marked as bad input", err)
		}
		wantError(t, err, want)
	}
}
