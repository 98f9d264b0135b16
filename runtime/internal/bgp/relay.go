package bgp

import (
	"context"
	"encoding/gob"
	"net"
	"sync"
	"time"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/internal/rooms/routes"
)

// silence is how long a leader waits for a replica, before it goes on without that one's sessions.
const silence = 10 * reportEvery

// Serve sends reports to each that connects, until ctx ends. The listener must yield only fellow replicas.
func (s *Speaker) Serve(ctx context.Context, listener net.Listener) {
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	var serving sync.WaitGroup
	defer serving.Wait()
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		serving.Go(func() {
			defer conn.Close()
			defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
			encoder := gob.NewEncoder(conn)
			_ = s.heard.follow(ctx, func(report routes.Report) error { // the leader calls again
				_ = conn.SetWriteDeadline(time.Now().Add(connectTime))
				return encoder.Encode(report)
			})
		})
	}
}

// Follow passes on the reports of this or another replica, until ctx ends or that fails.
func (s *Speaker) Follow(ctx context.Context, replica raft.Member, hear func(routes.Report)) error {
	if replica.ID == s.Replica {
		return s.heard.follow(ctx, func(report routes.Report) error { hear(report); return nil })
	}
	dialling, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	conn, err := s.Dial(dialling, replica.Address)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	for decoder := gob.NewDecoder(conn); ; {
		var report routes.Report
		_ = conn.SetReadDeadline(time.Now().Add(silence))
		if err := decoder.Decode(&report); err != nil {
			return err
		}
		hear(report)
	}
}
