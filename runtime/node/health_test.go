package node

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/pycro-sdn/pycro/p4/model"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
)

func TestLeaderWhosePeerCertificateIsNotTrustedHandsOver(t *testing.T) {
	s, nodes := newSite(t, model.Options{}), map[string]*Node{}
	for _, name := range []string{"r1", "r2", "r3"} {
		n := must(Start(s.config("a/"+name), io.Discard))
		t.Cleanup(func() { check(t, n.Close()) })
		nodes[name] = n
	}
	client, leader := s.operator(s.config("a/r1")), ""
	awaitStatus(t, client, func(status api.Status) bool {
		leader = status.Leader
		return true
	})
	check(t, os.Remove(s.path("a/peer.pem"))) // or the sound one would be read again
	nodes[leader].peerCert.Renew(must(pki.Load(newSite(t, model.Options{}).path("a/peer.pem"))))
	awaitStatus(t, client, func(status api.Status) bool {
		return status.Leader != leader && slices.ContainsFunc(status.Problems, func(p api.Problem) bool {
			return p.Replica == leader && p.Cause == api.ProblemPeerCertificate
		})
	})
}

func TestCheckReadsTheDataOfAStoppedReplica(t *testing.T) {
	s := newSite(t, model.Options{})
	c := s.alone("a/r1")
	stop := s.start(c)
	must(c.Check())
	stop()
	must(c.Check())
	check(t, os.Truncate(filepath.Join(c.Data, "raft.db"), 12288))
	if _, err := c.Check(); err == nil || !strings.Contains(err.Error(), "raft.db is damaged") {
		t.Errorf("got %v", err)
	}
}
