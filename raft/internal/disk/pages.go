package disk

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"

	"go.etcd.io/bbolt"
)

// Bolt's file format: a page's header and each of its elements take 16 bytes.
const (
	pageField  = 16
	branchPage = 1
	leafPage   = 2
	bucketLeaf = 1
)

// checkPages checks the file's tree. Bolt's own check trusts every offset, and
// panics in a goroutine of its own, which would end the process.
func checkPages(tx *bbolt.Tx) error {
	file, err := os.Open(tx.DB().Path())
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if tx.Size() > info.Size() {
		return fmt.Errorf("%w: it is cut short, at %d bytes of %d", errDamaged, info.Size(), tx.Size())
	}
	size := uint64(tx.DB().Info().PageSize)
	w := pageWalk{file, size, uint64(tx.Size()) / size, map[uint64]bool{}}
	if !w.follow(uint64(tx.Cursor().Bucket().Root()), new(keyOrder)) {
		return fmt.Errorf("%w: a page is malformed", errDamaged)
	}
	return nil
}

type pageWalk struct {
	file        *os.File
	size, pages uint64
	seen        map[uint64]bool
}

// keyOrder follows one bucket's keys. A branch's key may come again below it.
type keyOrder struct {
	last   []byte
	inLeaf bool
}

func (o *keyOrder) next(key []byte, inLeaf bool) bool {
	order, repeatable := bytes.Compare(key, o.last), !o.inLeaf
	*o = keyOrder{key, inLeaf}
	return order > 0 || order == 0 && repeatable
}

// follow reports whether a page, and all below it, are in bounds and in order.
func (w pageWalk) follow(id uint64, keys *keyOrder) bool {
	header := make([]byte, pageField)
	if _, err := w.file.ReadAt(header, int64(id*w.size)); err != nil || binary.NativeEndian.Uint64(header) != id {
		return false
	}
	length := 1 + uint64(binary.NativeEndian.Uint32(header[12:]))
	for part := range length {
		if id+part >= w.pages || w.seen[id+part] {
			return false
		}
		w.seen[id+part] = true
	}
	page := make([]byte, length*w.size)
	_, err := w.file.ReadAt(page, int64(id*w.size))
	return err == nil && w.elements(page, keys)
}

func (w pageWalk) elements(page []byte, keys *keyOrder) bool {
	if len(page) < pageField {
		return false
	}
	kind, count := binary.NativeEndian.Uint16(page[8:]), int(binary.NativeEndian.Uint16(page[10:]))
	sound := (kind == leafPage || kind == branchPage && count > 0) && (count+1)*pageField <= len(page)
	for i := 1; i <= count && sound; i++ {
		element := page[i*pageField:]
		word := func(n int) int64 { return int64(binary.NativeEndian.Uint32(element[4*n:])) }
		if kind == branchPage {
			key, end := word(0), word(0)+word(1)
			sound = end <= int64(len(element)) && keys.next(element[key:end], false) && w.follow(binary.NativeEndian.Uint64(element[8:]), keys)
			continue
		}
		key, value, end := word(1), word(1)+word(2), word(1)+word(2)+word(3)
		sound = end <= int64(len(element)) && keys.next(element[key:value], true) && (word(0)&bucketLeaf == 0 || w.bucket(element[value:end]))
	}
	return sound
}

// bucket follows a bucket's root, which is inline if it has no page of its own.
func (w pageWalk) bucket(value []byte) bool {
	if len(value) < pageField {
		return false
	}
	if root := binary.NativeEndian.Uint64(value); root != 0 {
		return w.follow(root, new(keyOrder))
	}
	return w.elements(value[pageField:], new(keyOrder))
}
