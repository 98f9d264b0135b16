package disk

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"runtime/debug"
	"slices"
	"time"

	"github.com/hashicorp/go-msgpack/v2/codec"
	hraft "github.com/hashicorp/raft"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

var (
	logBucket, stableBucket = []byte("logs"), []byte("conf")
	termKey, nameKey        = []byte("CurrentTerm"), []byte("Name")
	voteKey, voteTermKey    = []byte("LastVoteCand"), []byte("LastVoteTerm")

	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	msgpack    = new(codec.MsgpackHandle)

	errInUse    = errors.New("in use by a running replica; stop that one first")
	errNotFound = errors.New("not found") // hashicorp/raft goes by this text
	errDamaged  = errors.New(LogFile + " is damaged")
)

// entryOverhead is enough for what a stored entry has beside its data.
const entryOverhead = 128

// logStore is the log and Raft's own variables, in the layout of
// hashicorp/raft-boltdb. It adds a CRC to each entry and number, after the
// bytes that that library reads, so the first release still opens the file.
type logStore struct{ DB *bbolt.DB }

func openLog(path string, readOnly bool) (s logStore, err error) {
	err = guarded(func() (err error) {
		s.DB, err = bbolt.Open(path, 0o600, &bbolt.Options{
			// Without a timeout Bolt waits for its lock for ever.
			Timeout: 500 * time.Millisecond, ReadOnly: readOnly, NoFreelistSync: true, FreelistType: bbolt.FreelistMapType,
		})
		return err
	})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return s, errInUse
	} else if err != nil || readOnly {
		return s, err
	}
	err = s.DB.Update(func(tx *bbolt.Tx) error {
		_, logErr := tx.CreateBucketIfNotExists(logBucket)
		_, stableErr := tx.CreateBucketIfNotExists(stableBucket)
		return errors.Join(logErr, stableErr)
	})
	if err != nil {
		_ = s.Close()
	}
	return s, err
}

// guarded turns Bolt's panics, and faults in its mapped file, into errors.
func guarded(do func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() != nil {
			err = fmt.Errorf("%w: a page cannot be read", errDamaged)
		}
	}()
	return do()
}

func (s logStore) Close() error { return s.DB.Close() }

func (s logStore) view(bucket []byte, read func(*bbolt.Bucket) error) error {
	return guarded(func() error { return s.DB.View(func(tx *bbolt.Tx) error { return read(tx.Bucket(bucket)) }) })
}

func (s logStore) update(bucket []byte, write func(*bbolt.Bucket) error) error {
	return guarded(func() error { return s.DB.Update(func(tx *bbolt.Tx) error { return write(tx.Bucket(bucket)) }) })
}

func indexKey(index uint64) []byte { return binary.BigEndian.AppendUint64(nil, index) }

func withCRC(value []byte) []byte {
	return binary.BigEndian.AppendUint32(value, crc32.Checksum(value, castagnoli))
}

// intact reports whether a value is of that size with no CRC, or has the right one.
func intact(value []byte, size int) bool {
	return len(value) == size ||
		len(value) == size+crc32.Size && binary.BigEndian.Uint32(value[size:]) == crc32.Checksum(value[:size], castagnoli)
}

func decodeEntry(index uint64, value []byte, entry *hraft.Log) error {
	*entry = hraft.Log{}
	decoder := codec.NewDecoderBytes(slices.Clone(value), msgpack)
	if decoder.Decode(entry) != nil || !intact(value, decoder.NumBytesRead()) || entry.Index != index || entry.Type > hraft.LogConfiguration {
		return fmt.Errorf("%w: entry %d fails its check", errDamaged, index)
	}
	return nil
}

func (s logStore) FirstIndex() (uint64, error) { return s.end((*bbolt.Cursor).First) }
func (s logStore) LastIndex() (uint64, error)  { return s.end((*bbolt.Cursor).Last) }

func (s logStore) end(move func(*bbolt.Cursor) (key, value []byte)) (index uint64, err error) {
	err = s.view(logBucket, func(b *bbolt.Bucket) error {
		if key, _ := move(b.Cursor()); key != nil {
			index = binary.BigEndian.Uint64(key)
		}
		return nil
	})
	return index, err
}

func (s logStore) GetLog(index uint64, entry *hraft.Log) error {
	return s.view(logBucket, func(b *bbolt.Bucket) error {
		if value := b.Get(indexKey(index)); value != nil {
			return decodeEntry(index, value, entry)
		}
		return hraft.ErrLogNotFound
	})
}

// StoreLogs puts one or more entries in place of all from the first one's index on.
func (s logStore) StoreLogs(entries []*hraft.Log) error {
	return s.update(logBucket, func(b *bbolt.Bucket) error {
		if err := deleteRange(b, entries[0].Index, math.MaxUint64); err != nil {
			return err
		}
		b.FillPercent = 1 // keys only grow, so a page needs no room for later ones
		encoder := codec.NewEncoderBytes(new([]byte), msgpack)
		for _, entry := range entries {
			value := make([]byte, 0, len(entry.Data)+entryOverhead)
			encoder.ResetBytes(&value)
			if err := encoder.Encode(entry); err != nil {
				return err
			}
			if err := b.Put(indexKey(entry.Index), withCRC(value)); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s logStore) DeleteRange(first, last uint64) error {
	return s.update(logBucket, func(b *bbolt.Bucket) error { return deleteRange(b, first, last) })
}

func deleteRange(b *bbolt.Bucket, first, last uint64) error {
	cursor := b.Cursor()
	for key, _ := cursor.Seek(indexKey(first)); key != nil && binary.BigEndian.Uint64(key) <= last; key, _ = cursor.Next() {
		if err := cursor.Delete(); err != nil {
			return err
		}
	}
	return nil
}

// set stores all of the values, or none.
func (s logStore) set(values map[string][]byte) error {
	return s.update(stableBucket, func(b *bbolt.Bucket) (err error) {
		for key, value := range values {
			err = errors.Join(err, b.Put([]byte(key), value))
		}
		return err
	})
}

func (s logStore) Get(key []byte) (value []byte, err error) {
	err = s.view(stableBucket, func(b *bbolt.Bucket) error {
		if value = slices.Clone(b.Get(key)); value == nil {
			return errNotFound
		}
		return nil
	})
	return value, err
}

func encodeNumber(n uint64) []byte { return withCRC(indexKey(n)) }

func (s logStore) SetUint64(key []byte, n uint64) error {
	return s.set(map[string][]byte{string(key): encodeNumber(n)})
}

func (s logStore) GetUint64(key []byte) (uint64, error) {
	value, err := s.Get(key)
	if err != nil {
		return 0, err
	}
	if !intact(value, 8) {
		return 0, fmt.Errorf("%w: %s fails its check", errDamaged, key)
	}
	return binary.BigEndian.Uint64(value), nil
}
