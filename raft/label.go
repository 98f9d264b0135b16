package raft

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/google/renameio/v2"
)

// label says whose a data directory is, in which format, and what its replica
// knows of the cluster. The first release reads the first three fields alone.
type label struct {
	Version int    `json:"version"`
	Cluster string `json:"cluster"`
	ID      string `json:"id"`
	// Upgraded is false for a replica of the first release, and lacks one never heard.
	Upgraded map[string]bool `json:"upgraded,omitempty"`
}

// labelStore keeps the label, which can be read while a write waits for the disk.
type labelStore struct {
	path    string
	current atomic.Pointer[label]
	writing sync.Mutex
}

// claim labels a new directory, or checks the label of an old one.
func claim(dir string, want label) (*labelStore, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	s := &labelStore{path: filepath.Join(dir, labelFile)}
	data, err := os.ReadFile(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		if _, err := os.Stat(filepath.Join(dir, logFile)); err == nil {
			return nil, fmt.Errorf("%s is there but %s is missing", logFile, labelFile)
		}
		s.current.Store(&want)
		return s, s.update(func(*label) {})
	} else if err != nil {
		return nil, err
	}
	var have label
	switch err := json.Unmarshal(data, &have); {
	case err != nil:
		return nil, fmt.Errorf("%s is damaged: %w", labelFile, err)
	case have.Version != want.Version:
		return nil, fmt.Errorf("has format version %d, and this release reads version %d", have.Version, want.Version)
	case have.ID != want.ID || have.Cluster != want.Cluster:
		return nil, fmt.Errorf("belongs to replica %q of %q, not to %q of %q", have.ID, have.Cluster, want.ID, want.Cluster)
	}
	s.current.Store(&have)
	return s, nil
}

func (s *labelStore) get() *label { return s.current.Load() }

// update changes a copy, and writes it. The change holds even if the write fails.
func (s *labelStore) update(change func(*label)) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	next := *s.get()
	next.Upgraded = map[string]bool{}
	maps.Copy(next.Upgraded, s.get().Upgraded)
	change(&next)
	s.current.Store(&next)
	data, err := json.Marshal(next)
	if err != nil {
		return err
	}
	return renameio.WriteFile(s.path, append(data, '\n'), 0o600)
}
