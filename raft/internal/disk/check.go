package disk

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"

	hraft "github.com/hashicorp/raft"
	"go.etcd.io/bbolt"

	"github.com/pycro-sdn/pycro/raft/internal/lineage"
)

// Check returns why Open would refuse a directory, and changes nothing.
func Check(at Place) error {
	l, err := readLabel(at)
	if err == nil {
		_, err = inspect(at.Dir, l)
	}
	if err != nil && !errors.Is(err, errInUse) {
		return fmt.Errorf("data directory %s: %w", at.Dir, err)
	}
	return nil
}

// Unusable adds the way back to what is wrong with a directory's contents.
func Unusable(err error) error {
	return fmt.Errorf("%w. Move the directory away and start again: the replica then copies the state from the others. "+
		"If none of them has it, restore a saved snapshot", err)
}

// contents is what inspect found.
type contents struct {
	history lineage.History
	// staleThrough is the last entry that a leader's snapshot may have replaced.
	staleThrough uint64
	// spoiled lists snapshots that are damaged, and not needed.
	spoiled []spoiledSnapshot
}

// inspect checks the log and the snapshots, each alone and against the label.
func inspect(dir string, l label) (found contents, err error) {
	log, err := scanLog(filepath.Join(dir, LogFile), l.Fresh)
	if errors.Is(err, errInUse) || errors.Is(err, fs.ErrPermission) {
		return found, err
	} else if err != nil {
		return found, Unusable(err)
	}
	if l.Log != "" && log.name != l.Log {
		return found, Unusable(fmt.Errorf("%s is not the one that belongs with %s: it was emptied, or copied from elsewhere", LogFile, LabelFile))
	}
	base, spoiled, err := newestSoundSnapshot(dir)
	if err != nil {
		return found, err
	}
	if found.history, err = reconcile(l.History, log, base); err != nil && len(spoiled) > 0 {
		err = spoiled[0].err
	}
	for _, s := range spoiled {
		if s.index > found.history.Lineage.Last().Last {
			err = s.err
		}
	}
	if err != nil {
		return found, Unusable(err)
	}
	found.spoiled, found.staleThrough = spoiled, base.Last
	if log.lineage.TermAt(base.Last) == base.Term {
		found.staleThrough = max(log.unbrokenFrom, 1) - 1
	}
	return found, nil
}

// reconcile joins the stored history with what the snapshot and the log add to it.
func reconcile(h lineage.History, log scannedLog, base lineage.Span) (lineage.History, error) {
	end := max(base.Last, log.lineage.Last().Last)
	// Entries before a snapshot from the leader may be ones that it replaced.
	tail := log.lineage.Between(base.Last+1, math.MaxUint64)
	if log.lineage.TermAt(base.Last) == base.Term {
		tail = log.lineage.Between(log.unbrokenFrom, math.MaxUint64)
	}
	switch known := h.Lineage.TermAt(base.Last); {
	case end > base.Last && log.unbrokenFrom > base.Last+1:
		return h, fmt.Errorf("entries %d to %d are in neither %s nor %s", base.Last+1, log.unbrokenFrom-1, LogFile, SnapshotDir)
	case end < h.Committed:
		return h, fmt.Errorf("%s and %s end at entry %d, but this replica had reached %d: they were emptied or rolled back", LogFile, SnapshotDir, end, h.Committed)
	case h.Lineage.Through(h.Committed).Contradicts(tail.Between(base.Last+1, end), h.Committed):
		return h, fmt.Errorf("%s is from another history than %s", LogFile, LabelFile)
	case known != 0 && known != base.Term && base.Last <= h.Committed:
		return h, fmt.Errorf("%s is from another history than %s", SnapshotDir, LabelFile)
	case end > 0 && log.term == 0:
		return h, fmt.Errorf("%w: it holds no term", errDamaged)
	case known == base.Term:
		h.Lineage = h.Lineage.Through(max(h.Committed, base.Last))
	default:
		h.Lineage = h.Lineage.Through(h.Committed)
	}
	h.Lineage = h.Lineage.Extend(tail.Through(base.Last)...).Extend(base).Extend(tail...)
	if base.Last != h.Assumed {
		// No snapshot of a Recover is in use, also if one failed before it had made it.
		h.Committed, h.Assumed = max(h.Committed, base.Last), 0
	}
	return h, nil
}

type scannedLog struct {
	lineage      lineage.Lineage
	unbrokenFrom uint64 // no entry is missing from here to the last
	term         uint64
	name         string
}

// scanLog reads every entry. It opens the file for reading, since otherwise
// Bolt walks it in a goroutine of its own, where a panic cannot be caught.
func scanLog(path string, mayBeEmpty bool) (log scannedLog, err error) {
	info, err := os.Stat(path)
	switch absent := errors.Is(err, fs.ErrNotExist); {
	case err != nil && !absent:
		return log, err
	case (absent || info.Size() == 0) && mayBeEmpty:
		return log, nil
	case absent || info.Size() == 0:
		return log, fmt.Errorf("%s is missing or empty, but %s says that this replica has run", LogFile, LabelFile)
	}
	store, err := openLog(path, true)
	if errors.Is(err, errInUse) || errors.Is(err, fs.ErrPermission) || errors.Is(err, errDamaged) {
		return log, err
	} else if err != nil {
		return log, fmt.Errorf("%w: %w", errDamaged, err)
	}
	defer store.Close()
	err = guarded(func() error {
		return store.DB.View(func(tx *bbolt.Tx) error {
			if err := checkPages(tx); err != nil {
				return err
			}
			if tx.Bucket(logBucket) == nil && mayBeEmpty {
				return nil
			}
			if err := log.read(tx.Bucket(logBucket)); err != nil {
				return err
			}
			if log.term, err = store.GetUint64(termKey); err != nil && !errors.Is(err, errNotFound) {
				return err
			}
			log.name = string(tx.Bucket(stableBucket).Get(nameKey))
			return nil
		})
	})
	return log, err
}

func (log *scannedLog) read(b *bbolt.Bucket) error {
	var entry hraft.Log
	return b.ForEach(func(key, value []byte) error {
		index, previous := binary.BigEndian.Uint64(key), log.lineage.Last().Last
		if previous == 0 || index > previous+1 {
			log.unbrokenFrom = index
		}
		if err := decodeEntry(index, value, &entry); err != nil {
			return err
		}
		log.lineage = log.lineage.With(&entry)
		return nil
	})
}
