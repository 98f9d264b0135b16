package peer

import (
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/pycro-sdn/pycro/topo"
)

const (
	protocolVersion = "1"
	paramsHeader    = "pycro-terms"
)

// params is what two domains must agree on before they work together. Every
// call carries them; HTTP/2 compresses the repeats to a byte.
type params struct {
	sections map[string]string
	keys     string
	header   string
}

func newParams(f *topo.Federation, keyFingerprint string) params {
	t := params{sections: f.Digests(), keys: keyFingerprint}
	values := url.Values{"version": {protocolVersion}, "keys": {keyFingerprint}}
	for section, digest := range t.sections {
		values.Set(section, digest)
	}
	t.header = values.Encode()
	return t
}

// VersionOf names a federation file, and the keys that go with it.
func VersionOf(f *topo.Federation, keyFingerprint string) Version {
	sections := f.Digests()
	return Version{Params: digestOfSections(func(name string) string { return sections[name] }), File: f.Digest(), Keys: keyFingerprint}
}

// digestOfSections can be worked out from the params header of any release.
func digestOfSections(section func(name string) string) string {
	sum := sha256.Sum256([]byte(section("settings") + " " + section("domains") + " " + section("interlinks")))
	return hex.EncodeToString(sum[:8])
}

// compare says how a caller's params differ. It ignores parts that it does not
// know, so that a later release can add some.
func (t params) compare(headers []string) error {
	if len(headers) != 1 {
		return ErrInvalid.Saying("the call lacks its %s header", paramsHeader)
	}
	if headers[0] == t.header {
		return nil
	}
	theirs, err := url.ParseQuery(headers[0])
	if err != nil {
		return ErrInvalid.Saying("the %s header is malformed", paramsHeader)
	}
	if version := theirs.Get("version"); version != protocolVersion {
		return ErrMismatch.Saying("the peer protocol versions differ: the caller speaks %.8q and the callee %q", version, protocolVersion)
	}
	differing := slices.DeleteFunc(slices.Sorted(maps.Keys(t.sections)), func(section string) bool {
		return theirs.Get(section) == t.sections[section]
	})
	if len(differing) > 0 {
		return ErrMismatch.Saying("the federation files differ in their %s", strings.Join(differing, " and "))
	}
	if theirs.Get("keys") != t.keys {
		return ErrMismatch.Saying("the key files come from different ceremonies")
	}
	return nil
}
