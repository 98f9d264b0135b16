package joint

import (
	"crypto/sha256"

	"github.com/pycro-sdn/pycro/mpc/internal/wire"
)

// pieceSize bounds a piece of the stream, and so what a computation buffers.
const pieceSize = 256 << 10

// The stream holds all that both garblers can work out for the evaluator. Writer
// and reader make the same calls to Next, and none spans two pieces.

// streamWriter is a garbler's end. After an error it drops what it is given.
type streamWriter struct {
	*run
	piece  []byte
	pieces int
	err    error
}

func (w *streamWriter) Next(size int) []byte {
	if len(w.piece)+size > pieceSize {
		w.flush()
	}
	if w.piece == nil {
		w.piece = make([]byte, 0, pieceSize)
	}
	w.piece = w.piece[:len(w.piece)+size]
	return w.piece[len(w.piece)-size:]
}

func (w *streamWriter) flush() {
	if w.err == nil && len(w.piece) > 0 {
		if w.pieces%len(w.garblers()) == w.place() {
			w.err = w.link(w.evaluator()).Send(w.ctx, wire.Tables, w.piece)
		} else {
			digest := sha256.Sum256(w.piece)
			w.err = w.link(w.evaluator()).Send(w.ctx, wire.TablesDigest, digest[:])
		}
		w.pieces++
	}
	w.piece = w.piece[:0]
}

// send puts a message of one garbler alone after the stream so far.
func (w *streamWriter) send(kind wire.Kind, body []byte) error {
	if w.flush(); w.err == nil {
		w.err = w.link(w.evaluator()).Send(w.ctx, kind, body)
	}
	return w.err
}

func (w *streamWriter) Err() error { return w.err }

// streamReader is the evaluator's end. It gives out only what both garblers
// vouch for, and zeros after an error.
type streamReader struct {
	*run
	piece  []byte
	pieces int
	err    error
}

func (r *streamReader) Next(size int) []byte {
	if r.err == nil && len(r.piece) == 0 && size > 0 {
		r.piece, r.err = r.nextPiece()
	}
	if r.err == nil && len(r.piece) < size {
		r.err = r.failed(CheckMessage, "a piece of the garbled circuit is cut short", r.garblers()...)
	}
	if r.err != nil {
		return make([]byte, size)
	}
	next := r.piece[:size]
	r.piece = r.piece[size:]
	return next
}

func (r *streamReader) nextPiece() ([]byte, error) {
	garblers := r.garblers()
	sender, witness := garblers[r.pieces%len(garblers)], garblers[(r.pieces+1)%len(garblers)]
	r.pieces++
	piece, err := r.receiveUpTo(r.ctx, sender, wire.Tables, pieceSize)
	if err != nil || r.twoParty() {
		return piece, err
	}
	vouched, err := r.receive(r.ctx, witness, wire.TablesDigest, sha256.Size)
	if err != nil {
		return nil, err
	}
	if digest := sha256.Sum256(piece); !same(digest[:], vouched) {
		return nil, r.failed(CheckTables, "the garblers sent different circuits", garblers...)
	}
	return piece, nil
}

func (r *streamReader) Err() error { return r.err }
