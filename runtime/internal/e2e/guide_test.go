//go:build linux

package e2e

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pycro-sdn/pycro/mpc/keys"
	"github.com/pycro-sdn/pycro/runtime/api"
)

const cheapestPath = "alpha/edge -> alpha/core -> alpha/gw -> beta/gw -> gamma/gw"

// A reader does not join a replica before its process is up.
var atAReadersPace = strings.NewReplacer(
	"pycro status --wait", "pycro status --wait --timeout 2m",
	"start alpha/r4\n", "start alpha/r4\nuntil grep -qs ' listening: ' alpha/r4.log; do kill -0 $!; sleep 0.1; done\n",
)

func TestDeploymentGuide(t *testing.T) {
	if testing.Short() {
		t.Skip("skipped: it holds a key ceremony and runs ten processes")
	}
	if _, err := exec.LookPath("curl"); err != nil {
		t.Skip("skipped: the guide uses curl, which is not installed")
	}
	site := NewSite(t)
	site.Rewrite = func(script string) string {
		if strings.Contains(script, "pycro flow add web") {
			awaitLinks(t, site)
		}
		return atAReadersPace.Replace(script)
	}
	for _, heading := range []string{"Create the domains", "Describe the networks", "Agree on the federation file"} {
		site.Follow(heading)
	}
	wantText(t, site.Follow("Start"), cheapestPath+": arrived")
	wantPacket(t, site, "10.3.0.1", "10.1.0.1")
	if path, err := site.Send("10.1.9.1", "10.3.0.1"); err == nil {
		t.Fatalf("a packet of no flow arrived by %s", path)
	}

	wantText(t, site.Follow("Manage flows"), "This was a dry run", "800 Mbit/s")
	wantText(t, site.Follow("Book a flow"), "until 2099-02-01T06:00:00Z", `booked: 100 Mbit/s for flow "night"`)
	wantText(t, site.Follow("Drain for maintenance"), "cancelled the maintenance", `switch "core"; paths still on it: 0`)
	wantText(t, site.Follow("Change the network or the policies"), "edge > gw, leaving by alpha-beta; cost 9 in all")
	wantText(t, site.Follow("Metrics and alerts"), "ready")
	wantText(t, site.Follow("Explain a flow's moves"), `because switch "core" was drained`, "policy forbade the path", `switch "core" was undrained by admin`)
	site.Follow("Issue a certificate")
	wantText(t, site.Follow("Renew a certificate"), "wrote alpha/peer.pem")
	wantText(t, site.Follow("Shut somebody out"), `"bob" of domain "alpha" is revoked`)
	wantText(t, site.Run("cat alpha/r?.log"), "operator=admin method=DELETE path=/v1/flows/archive")

	loseLeader(t, site, 1, site.Kill, site.Start)
	loseLeader(t, site, 2,
		func(replica string) { site.Signal(replica, syscall.SIGSTOP) },
		func(replica string) { site.Signal(replica, syscall.SIGCONT) })

	makeLeader(t, site, "r3") // the hardest case: the replica that goes is the leader
	site.Follow("Replace a replica")
	wantService(t, site, 3, "r1", "r2", "r4")
	site.Follow("Back up and restore")
	wantService(t, site, 4, "r1", "r2", "r4")
	site.Follow("Recover after all addresses changed")
	wantService(t, site, 5, "r1", "r2", "r4")
	site.Follow("Recover after a lost quorum")
	wantService(t, site, 6, "r1")
	changeFederation(t, site)
	site.Follow("Keys for `cr` and `strict`")
	WaitFor(t, "cr to be in force", func() error {
		if file := site.Run("pycro federation show"); !strings.Contains(file, "protocol: cr") {
			return fmt.Errorf("the federation is\n%s", file)
		}
		return nil
	})
	site.Run("for domain in alpha beta gamma delta; do pycro status --wait --timeout 2m -c $domain/r1.yaml; done")
	wantService(t, site, 7, "r1")
	site.Run("rm alpha.snapshot; pycro cluster snapshot save alpha.snapshot") // one from a domain that has keys
	wantNoSecrets(t, site)

	if rest := site.Unfollowed(); rest != nil {
		t.Errorf("the commands under %q were not run", rest)
	}
}

// changeFederation follows the guide under a steady stream of packets.
func changeFederation(t *testing.T, site *Site) {
	site.Follow("Prepare the new file")
	wantPacket(t, site, "10.1.0.1", "10.3.0.1") // the model switches have restarted
	awaitLinks(t, site)

	site.Run("while [ ! -e enough ]; do pycro switch send 10.1.0.1 10.3.0.1 || true; sleep 0.1; done > packets.log 2>&1 & sender=$!")
	wantText(t, site.Follow("Put it in force"), "gamma: it has not applied the file", "alpha/gw -> gamma/gw -> delta/gw: arrived")
	WaitFor(t, "packets to take the new interlink", func() error {
		if last := site.Run("tail -n 1 packets.log"); !strings.Contains(last, "alpha/gw -> gamma/gw") {
			return fmt.Errorf("the last went %s", last)
		}
		return nil
	})
	if lost := site.Run("touch enough; wait $sender; grep -v ': arrived$' packets.log || true"); lost != "" {
		t.Errorf("while the federation changed:\n%s", lost)
	}
}

// awaitLinks waits for more than `pycro status --wait`: a link whose far switch
// got its pipeline late is down until its hold-down ends.
func awaitLinks(t *testing.T, site *Site) {
	domains := newRing(t, site)
	for _, domain := range ringDomains {
		domains.clients = append(domains.clients, site.Client(domain+"/r1"))
	}
	domains.settle()
}

func wantText(t *testing.T, output string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(output, part) {
			t.Errorf("no %q in the output", part)
		}
	}
}

func wantPacket(t *testing.T, site *Site, src, dst string) {
	t.Helper()
	WaitFor(t, "delivery", func() error {
		_, err := site.Send(src, dst)
		return err
	})
}

func numberedFlow(n int) api.FlowSpec {
	return api.FlowSpec{
		Name: fmt.Sprint("flow-", n), Src: netip.MustParsePrefix(fmt.Sprintf("10.1.%d.0/24", 100+n)), Dst: netip.MustParsePrefix("10.3.0.0/24"),
	}
}

// loseLeader takes alpha's leader away and at once adds flow n at a follower.
func loseLeader(t *testing.T, site *Site, n int, fail, repair func(replica string)) {
	t.Helper()
	site.Run("pycro status --wait")
	before, err := site.Client("alpha/r1").Cluster(t.Context())
	check(t, err)
	other := slices.IndexFunc(before.Members, func(m api.ReplicaStatus) bool { return m.Name != before.Leader })
	follower := site.Client("alpha/" + before.Members[other].Name)

	start := time.Now()
	fail("alpha/" + before.Leader)
	if _, err := site.Send("10.1.0.1", "10.3.0.1"); err != nil {
		t.Errorf("without a leader: %v", err)
	}
	_, err = follower.AddFlow(t.Context(), numberedFlow(n), "")
	check(t, err)
	t.Logf("a new flow was up %.1f s after the leader failed", time.Since(start).Seconds())
	if after, err := follower.Cluster(t.Context()); err != nil || after.Leader == before.Leader {
		t.Errorf("%q leads after its failure: %v", after.Leader, err)
	}
	repair("alpha/" + before.Leader)
	awaitReplica(t, site, before.Leader)
	wantPacket(t, site, fmt.Sprintf("10.1.%d.1", 100+n), "10.3.0.1")
}

// awaitReplica asks that replica alone; `pycro status` is content with any.
func awaitReplica(t *testing.T, site *Site, replica string) {
	t.Helper()
	client := site.Client("alpha/" + replica)
	WaitFor(t, replica+" to answer", func() error {
		_, err := client.Cluster(t.Context())
		return err
	})
}

// makeLeader has alpha's leader step down while the only other follower is away.
// Elections alone would not do: of equal logs, the first by name wins.
func makeLeader(t *testing.T, site *Site, replica string) {
	t.Helper()
	client := site.Client("alpha/" + replica)
	WaitFor(t, replica+" to lead", func() error {
		status, err := client.Status(t.Context())
		if err != nil || !status.Serving {
			return cmp.Or(err, errors.New("no leader serves"))
		} else if status.Leader == replica {
			return nil
		}
		rival := status.Replicas[slices.IndexFunc(status.Replicas, func(r string) bool { return r != replica && r != status.Leader })]
		site.Kill("alpha/" + rival)
		err = client.StepDown(t.Context())
		site.Start("alpha/" + rival)
		awaitReplica(t, site, rival)
		return errors.Join(fmt.Errorf("%s led", status.Leader), err)
	})
}

// wantService checks alpha's members, adds flow n, and sends a packet down
// every flow so far.
func wantService(t *testing.T, site *Site, n int, members ...string) {
	t.Helper()
	client := site.Client("alpha/r1")
	_, err := client.AddFlow(t.Context(), numberedFlow(n), "")
	check(t, err)
	status, err := client.Status(t.Context())
	check(t, err)
	if !slices.Equal(status.Replicas, members) {
		t.Errorf("the replicas are %q, want %q", status.Replicas, members)
	}
	wantPacket(t, site, "10.1.0.1", "10.3.0.1")
	wantPacket(t, site, "10.3.0.1", "10.1.0.1")
	for i := 1; i <= n; i++ {
		wantPacket(t, site, fmt.Sprintf("10.1.%d.1", 100+i), "10.3.0.1")
	}
}

// wantNoSecrets searches every file but the key files themselves, and so the
// Raft logs, both kinds of snapshot and the log files, for parts of each secret.
func wantNoSecrets(t *testing.T, site *Site) {
	t.Helper()
	var needles [][]byte
	for _, domain := range []string{"alpha", "beta", "gamma"} {
		needles = append(needles, traces(t, filepath.Join(site.Dir, domain))...)
	}
	var foundFlow, foundKeys []string
	check(t, filepath.WalkDir(site.Dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		content, err := os.ReadFile(path)
		if errors.Is(err, fs.ErrNotExist) {
			return nil // a running replica's temporary file
		}
		if unpacked, notGzip := gzip.NewReader(bytes.NewReader(content)); notGzip == nil {
			content, err = io.ReadAll(unpacked)
		}
		if bytes.Contains(content, []byte("10.1.0.0/24")) {
			foundFlow = append(foundFlow, entry.Name())
		}
		if slices.ContainsFunc(needles, func(needle []byte) bool { return bytes.Contains(content, needle) }) {
			foundKeys = append(foundKeys, entry.Name())
			if info, err := entry.Info(); err != nil || filepath.Ext(path) != ".pem" || info.Mode().Perm() != 0o600 {
				t.Errorf("%s holds part of a secret", path)
			}
		}
		return err
	}))
	if !slices.Contains(foundFlow, "raft.db") || !slices.Contains(foundFlow, "alpha.snapshot") || !slices.Contains(foundKeys, "keys.pem") {
		t.Errorf("the search is blind: it found the flow in %q, and keys in %q", foundFlow, foundKeys)
	}
}

// traces returns what a domain's secrets would look like, in the usual encodings.
func traces(t *testing.T, dir string) (needles [][]byte) {
	set, err := keys.Load(filepath.Join(dir, "keys.pem"))
	check(t, err)
	peer, err := os.ReadFile(filepath.Join(dir, "peer.pem"))
	check(t, err)
	_, rest := pem.Decode(peer)
	key, _ := pem.Decode(rest)
	const scalarStart, scalarEnd = 36, 68 // in a P-256 key in PKCS #8
	for _, secret := range [][]byte{set.PaillierShare().Bytes(), set.ElGamalShare().Bytes(), set.DGK().Bytes(), key.Bytes[scalarStart:scalarEnd]} {
		end := secret[len(secret)-24:]
		needles = append(needles, end, []byte(hex.EncodeToString(end)), bytes.Trim(fmt.Appendf(nil, "%d", end), "[]"))
		for shift := range 3 {
			needles = append(needles, []byte(base64.StdEncoding.EncodeToString(end[shift:][:18])))
		}
	}
	return needles
}
