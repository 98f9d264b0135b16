package node

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
)

const minTokenLength = 16

// token returns a token of the plain HTTP listener, and makes one if need be.
func (c *Config) token(file string) (string, error) {
	path := filepath.Join(c.Data, file)
	data, err := pki.ReadSecret(path)
	if errors.Is(err, fs.ErrNotExist) {
		token := rand.Text()
		return token, newFile{path, secret, func() ([]byte, error) { return []byte(token + "\n"), nil }}.create()
	}
	token := strings.TrimSpace(string(data))
	if err == nil && len(token) < minTokenLength {
		err = fmt.Errorf("the token in %s is shorter than %d characters; delete the file to get a new one", path, minTokenLength)
	}
	return token, err
}
