package wan

import (
	"bytes"
	"crypto/rand"
	"io"
	"net"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

// The tests run on a synthetic clock, so their times are exact.

func within(t *testing.T, started time.Time, want time.Duration) {
	t.Helper()
	if took := time.Since(started); took < want || took > want+2*pace {
		t.Errorf("it took %v, want %v", took, want)
	}
}

func TestBytesArriveWholeAfterTheirDelayAndTheirTimeOnTheLine(t *testing.T) {
	sent := make([]byte, 1e6)
	rand.Read(sent)
	for _, outwards := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			socket, other := net.Pipe()
			writer, reader := Carry(socket, &Line{Delay: 15 * time.Millisecond, Rate: 80}, &Line{Delay: 40 * time.Millisecond, Rate: 8}), other
			want := 115 * time.Millisecond
			if !outwards {
				writer, reader, want = reader, writer, 1040*time.Millisecond
			}
			defer reader.Close()
			started := time.Now()
			go func() {
				defer writer.Close()
				if _, err := writer.Write(sent); err != nil {
					t.Error(err)
				}
			}()
			if got, err := io.ReadAll(reader); err != nil || !bytes.Equal(got, sent) {
				t.Errorf("%d bytes arrived, or others than were sent: %v", len(got), err)
			}
			within(t, started, want)
		})
	}
}

func TestConnectionsShareTheRateOfALine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out, started := &Line{Rate: 80}, time.Now()
		var readers sync.WaitGroup
		for range 3 {
			socket, other := net.Pipe()
			go func() {
				c := Carry(socket, out, &Line{})
				defer c.Close()
				_, _ = c.Write(make([]byte, 1e6)) // the reader counts
			}()
			readers.Go(func() {
				if n, err := io.Copy(io.Discard, other); n != 1e6 {
					t.Errorf("%d bytes arrived: %v", n, err)
				}
			})
		}
		readers.Wait()
		within(t, started, 300*time.Millisecond)
	})
}

func TestAWriterIsHeldUpByASlowLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		socket, other := net.Pipe()
		go func() { _, _ = io.Copy(io.Discard, other) }()
		c, started := Carry(socket, &Line{Rate: 8}, &Line{}), time.Now()
		if _, err := c.Write(make([]byte, 1e6)); err != nil || time.Since(started) < time.Second-sendBuffer {
			t.Errorf("a second's worth was written in %v: %v", time.Since(started), err)
		}
		_ = c.Close()
		time.Sleep(linger)
	})
}

// BenchmarkBulk sends 70 MB over loopback TCP at 1 Gbit/s and 15 ms, which ideally takes 575 ms.
func BenchmarkBulk(b *testing.B) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		b.Fatal(err)
	}
	defer listener.Close()
	cpu := func() time.Duration {
		var usage syscall.Rusage
		_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // fails only for bad arguments
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	before, record := cpu(), make([]byte, 16<<10)
	for b.Loop() {
		socket, err := net.Dial("tcp", listener.Addr().String())
		if err != nil {
			b.Fatal(err)
		}
		go func() {
			c := Carry(socket, &Line{Delay: 15 * time.Millisecond, Rate: 1000}, &Line{})
			defer c.Close()
			for range int(70e6) / len(record) {
				_, _ = c.Write(record) // the reader counts
			}
		}()
		other, err := listener.Accept()
		if err != nil {
			b.Fatal(err)
		}
		if n, err := io.Copy(io.Discard, other); n < 69e6 {
			b.Fatalf("%d bytes arrived: %v", n, err)
		}
		_ = other.Close()
	}
	b.ReportMetric(float64((cpu()-before).Milliseconds())/float64(b.N), "cpu-ms/op")
}
