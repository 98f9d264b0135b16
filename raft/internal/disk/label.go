package disk

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/pycro-sdn/pycro/raft/internal/lineage"
	"github.com/pycro-sdn/pycro/raft/internal/notes"
)

// label says whose a data directory is, in which format, and what its replica
// knows of the cluster. The first release reads the first three fields alone.
type label struct {
	Version int    `json:"version"`
	Cluster string `json:"cluster"`
	ID      string `json:"id"`
	// Fresh is set until the log has been created.
	Fresh bool `json:"fresh,omitempty"`
	// Log is a random name that the log file holds too, so that no other passes for it.
	Log     string          `json:"log,omitempty"`
	History lineage.History `json:"history,omitzero"`
	Roster  notes.Roster    `json:"roster,omitzero"`
}

// The last field is a CRC of the bytes before it.
const crcField = `,"crc":`

func sealLabel(fields []byte) []byte {
	return fmt.Appendf(slices.Clone(fields), "%s%d}\n", crcField, crc32.Checksum(fields, castagnoli))
}

func (l label) encode() []byte {
	data, _ := json.Marshal(l) // it holds only strings and numbers
	return sealLabel(data[:len(data)-1])
}

// readLabel checks the label of an old directory, or makes one for a new one.
func readLabel(at Place) (have label, err error) {
	data, err := os.ReadFile(filepath.Join(at.Dir, LabelFile))
	if errors.Is(err, fs.ErrNotExist) {
		if _, err := os.Stat(filepath.Join(at.Dir, LogFile)); err == nil {
			return have, Unusable(fmt.Errorf("%s is there but %s is missing", LogFile, LabelFile))
		}
		return label{Version: Version, Cluster: at.Cluster, ID: at.ID, Fresh: true}, nil
	} else if err != nil {
		return have, err
	}
	fields, _, sealed := bytes.Cut(data, []byte(crcField))
	switch err := json.Unmarshal(data, &have); {
	case err != nil:
		return have, Unusable(fmt.Errorf("%s is damaged: %w", LabelFile, err))
	case have.Version != Version:
		return have, fmt.Errorf("has format version %d, and this release reads version %d", have.Version, Version)
	case have.ID != at.ID || have.Cluster != at.Cluster:
		return have, fmt.Errorf("%s says that it belongs to replica %q of %q, not to %q of %q", LabelFile, have.ID, have.Cluster, at.ID, at.Cluster)
	case sealed && !bytes.Equal(bytes.TrimSpace(data), bytes.TrimSpace(sealLabel(fields))):
		return have, Unusable(fmt.Errorf("%s is damaged: it fails its check", LabelFile))
	}
	return have, nil
}
