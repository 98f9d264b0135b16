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

// followRenewals puts a certificate to use whenever its file holds a new one
// that fits, and reports when the one in use expires.
func (n *Node) followRenewals(ctx context.Context, role pki.Role, path string, credential *pki.Credential) {
	n.metrics.SetExpiry(string(role), credential.Current().Leaf.NotAfter)
	n.background.Go(func() { n.watchCertificate(ctx, role, path, credential) })
}

func (n *Node) watchCertificate(ctx context.Context, role pki.Role, path string, credential *pki.Credential) {
	var complaint string
	for clock.Sleep(ctx, renewalInterval) {
		if cert, err := pki.Load(path); err == nil && cert.Leaf.Equal(credential.Current().Leaf) {
			continue
		}
		cert, err := n.config.certificate(n.trust, role, path)
		if err == nil {
			credential.Renew(cert)
			n.metrics.SetExpiry(string(role), cert.Leaf.NotAfter)
			n.logger.Info("a renewed certificate is in use", "role", role, "expires", cert.Leaf.NotAfter.Format(time.DateOnly))
			complaint = ""
		} else if err.Error() != complaint {
			n.logger.Warn("a certificate's file has changed and cannot be used; the old certificate stays", "error", err)
			complaint = err.Error()
		}
	}
}
