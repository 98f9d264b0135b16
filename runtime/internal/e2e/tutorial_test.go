//go:build linux

package e2e

import (
	"os"
	"strings"
	"testing"
)

// The tutorial's first part, in the lab, is run by cmd/pycro.
func TestTutorialOnBMv2(t *testing.T) {
	if os.Getenv("PYCRO_BMV2") == "" {
		t.Skip("skipped: real switches run with make test-bmv2, which sets PYCRO_BMV2")
	}
	// In place of the tutorial's named namespace, one that ends with the test.
	site := newSiteWith(t, buildPycro(t), "unshare", "--net", "--mount")
	site.Run("mkdir -p /run/netns; mount -t tmpfs none /run/netns; mount -t sysfs none /sys")
	site.unread = readGuide(t, "tutorial.md")

	output := site.Follow("Two hosts through bmv2")
	before, after, _ := strings.Cut(output, "no flow yet")
	wantText(t, before, "bytes from 10.1.0.1", "1 packets transmitted, 0 received")
	wantText(t, after, "3 packets transmitted, 3 received", "s1, leaving by alpha-beta; cost 1 in all", "3 packets, 294 bytes")
	if left := site.Run("ip netns list; jobs -r"); left != "" {
		t.Errorf("left behind: %s", left)
	}
}
