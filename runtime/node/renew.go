package node

import (
	"context"
	"crypto/tls"
	"fmt"
	"os"
	"syscall"
	"time"

	"github.com/google/renameio/v2"

	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// renewalInterval is how often a running replica reads its certificates' files.
const renewalInterval = time.Second

// RenewCertificate replaces the certificate at path, and its key, with new ones
// for the same holder; a peer may take another name. Without hosts it keeps the
// old ones. It replaces no other kind of file.
func RenewCertificate(path, authorityPath, role, name string, hosts []string) ([]string, error) {
	authority, err := issuer(authorityPath, role, name)
	if err != nil {
		return nil, err
	}
	var renewed tls.Certificate
	old, err := pki.Load(path)
	if err == nil {
		renewed, err = authority.Renew(old.Leaf, pki.Role(role), name, hosts...)
	}
	if err != nil {
		return nil, textfile.Errorf("", "%s already exists, and cannot be renewed for %s %q: %v", path, role, name, err)
	}
	content, err := pki.Encode(renewed)
	if err != nil {
		return nil, err
	}
	return []string{path}, replaceSecret(path, content)
}

// replaceSecret keeps the file's owner, since root may renew what a service reads.
func replaceSecret(path string, content []byte) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	file, err := renameio.NewPendingFile(path, renameio.WithPermissions(secret))
	if err != nil {
		return err
	}
	defer func() { _ = file.Cleanup() }()
	if stat, ok := info.Sys().(*syscall.Stat_t); ok && int(stat.Uid) != os.Geteuid() {
		if err := file.Chown(int(stat.Uid), int(stat.Gid)); err != nil {
			return fmt.Errorf("keeping the owner of %s: %w", path, err)
		}
	}
	if _, err := file.Write(content); err != nil {
		return err
	}
	return file.CloseAtomicallyReplace()
}

// watchCertificate puts a certificate to use whenever its file holds a new one that fits.
// It reports a problem while the one in use has expired, is revoked, or has an authority
// that is no longer trusted: others check it as this replica does.
func (n *Node) watchCertificate(ctx context.Context, role pki.Role, problem, path string, credential *pki.Credential) {
	var complaint string
	for ok := true; ok; ok = clock.Sleep(ctx, renewalInterval) {
		if err := n.renew(role, path, credential); err == nil {
			complaint = ""
		} else if err.Error() != complaint {
			n.logger.Warn("a certificate's file has changed and cannot be used; the old certificate stays", "error", err)
			complaint = err.Error()
		}
		inUse := credential.Current().Leaf
		n.metrics.SetExpiry(string(role), inUse.NotAfter)
		_, err := n.trust.Holder(inUse)
		n.controller.Store().Report(problem, err)
	}
}

func (n *Node) renew(role pki.Role, path string, credential *pki.Credential) error {
	if cert, err := pki.Load(path); err == nil && cert.Leaf.Equal(credential.Current().Leaf) {
		return nil
	}
	cert, err := n.config.certificate(n.trust, role, path)
	if err == nil {
		credential.Renew(cert)
		n.logger.Info("a renewed certificate is in use", "role", role, "expires", cert.Leaf.NotAfter.Format(time.DateOnly))
	}
	return err
}
