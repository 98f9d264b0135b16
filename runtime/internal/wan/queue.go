package wan

import (
	"net"
	"slices"
	"sync"
	"time"
)

const (
	// segmentBytes holds one TLS record.
	segmentBytes = 17 << 10
	// sendBuffer is how far a writer may run ahead of the line.
	sendBuffer = 20 * time.Millisecond
	// maxSegments holds up a writer whose reader has stopped.
	maxSegments = 4096
	// pace is the least pause between the bursts of a steady stream.
	pace = time.Millisecond
	// linger is how long a reader has for what is left when the writer closes.
	linger = time.Second
)

var buffers = sync.Pool{New: func() any { return new([segmentBytes]byte) }}

type segment struct {
	due    time.Time
	buffer *[segmentBytes]byte
	size   int
}

// queue is what one connection has on its way over a line.
type queue struct {
	line *Line
	sink net.Conn

	mu       sync.Mutex
	changed  sync.Cond
	segments []segment
	closed   bool
}

func newQueue(line *Line, sink net.Conn) *queue {
	q := &queue{line: line, sink: sink}
	q.changed.L = &q.mu
	go q.deliver()
	return q
}

func (q *queue) Write(data []byte) (written int, err error) {
	for part := range slices.Chunk(data, segmentBytes) {
		leaves := q.line.book(len(part))
		s := segment{due: leaves.Add(q.line.Delay), buffer: buffers.Get().(*[segmentBytes]byte), size: len(part)}
		copy(s.buffer[:], part)
		if !q.push(s) {
			return written, net.ErrClosed
		}
		written += len(part)
		if ahead := time.Until(leaves); ahead > sendBuffer {
			time.Sleep(ahead - sendBuffer*3/4)
		}
	}
	return written, nil
}

func (q *queue) push(s segment) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.segments) >= maxSegments && !q.closed {
		q.changed.Wait()
	}
	if !q.closed {
		q.segments = append(q.segments, s)
		q.changed.Broadcast()
	}
	return !q.closed
}

// close lets what was written arrive, and then closes the sink.
func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.changed.Broadcast()
	_ = q.sink.SetWriteDeadline(time.Now().Add(q.line.Delay + linger)) // fails only if it is closed
}

// deliver writes all that is due in one call, which keeps a fast line cheap.
func (q *queue) deliver() {
	defer q.sink.Close()
	defer q.close()
	var data net.Buffers
	for due := q.takeDue(); due != nil; due = q.takeDue() {
		data = data[:0]
		for _, s := range due {
			data = append(data, s.buffer[:s.size])
		}
		unwritten := data
		if _, err := unwritten.WriteTo(q.sink); err != nil {
			return
		}
		for _, s := range due {
			buffers.Put(s.buffer)
		}
		clear(due)
	}
}

// takeDue waits for segments to arrive. It returns nil once no more can.
func (q *queue) takeDue() []segment {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.segments) == 0 {
		if q.closed {
			return nil
		}
		q.changed.Wait()
	}
	if wait := time.Until(q.segments[0].due); wait > 0 {
		if len(q.segments) > 1 {
			wait = max(wait, min(pace, time.Until(q.segments[len(q.segments)-1].due)))
		}
		q.mu.Unlock()
		time.Sleep(wait)
		q.mu.Lock()
	}
	now, count := time.Now(), 1
	for count < len(q.segments) && !q.segments[count].due.After(now) {
		count++
	}
	due := q.segments[:count:count]
	q.segments = q.segments[count:]
	q.changed.Broadcast()
	return due
}
