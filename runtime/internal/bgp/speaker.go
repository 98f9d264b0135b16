// Package bgp is a replica's BGP speaker, on GoBGP. It is passive, and takes only the
// neighbours that the stored network names.
//
// What it announces follows from the replicated state alone, so all replicas say the
// same, whichever leads. What it hears never enters its own table of routes: the leader
// collects that from every replica, and stores it (see package routes).
package bgp

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/state"
	"github.com/pycro-sdn/pycro/topo"
)

// Config is a replica's own part of the settings.
type Config struct {
	Domain, Replica string
	// Listen has an IP address or no host. If it is empty, the speaker is off.
	Listen string
	// Secrets returns the neighbours' TCP MD5 keys as they are now.
	Secrets func() (map[netip.Addr]string, error)
	// Dial reaches the listener that another replica has given to Serve.
	Dial   func(ctx context.Context, address string) (net.Conn, error)
	Logger hclog.Logger
}

// Speaker is one replica's.
type Speaker struct {
	Config
	heard *heard
}

// New opens no port yet.
func New(cfg Config) *Speaker {
	s := &Speaker{Config: cfg, heard: newHeard()}
	if cfg.Listen == "" {
		s.heard.reset("the replica's config has no listen.bgp")
	}
	return s
}

// tick paces what no change of the state sets off: new secrets, and further tries.
const tick = time.Second

// Run speaks from a replica's state until ctx ends. It begins once that has caught up, and
// then goes on with or without a leader, as the switches go on forwarding.
func (s *Speaker) Run(ctx context.Context, machine *state.Machine, caughtUp func() bool) {
	if s.Listen == "" {
		return
	}
	for !caughtUp() {
		if !clock.Sleep(ctx, tick/20) {
			return
		}
	}
	for problem := ""; ctx.Err() == nil; {
		err := machine.Err()
		if as := asOf(machine.Conditions().Domain); err == nil && as != 0 {
			err = s.speak(ctx, machine, as)
		}
		if err != nil && err.Error() != problem {
			s.Logger.Error("cannot speak BGP", "error", err)
		}
		if problem = ""; err != nil {
			problem = err.Error()
		}
		s.heard.reset(problem)
		clock.Sleep(ctx, tick/4)
	}
}

func asOf(d *topo.Domain) uint32 {
	if d == nil {
		return 0
	}
	return d.BGP.AS
}

// speak returns when the domain's AS changes, which GoBGP cannot follow.
func (s *Speaker) speak(ctx context.Context, machine *state.Machine, as uint32) error {
	server, err := startServer(s.Config, as, s.heard)
	if err != nil {
		return err
	}
	defer server.stop()
	s.heard.reset("")
	a := newAnnouncer(machine, server)
	defer a.stored.Watch(a)()
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	var followed state.Conditions
	for {
		conditions := machine.Conditions()
		if asOf(conditions.Domain) != as || machine.Err() != nil {
			return nil
		}
		if conditions.Domain != followed.Domain || !slices.Equal(conditions.Standby, followed.Standby) {
			followed = conditions
			if err := server.setNeighbors(conditions); err != nil {
				return err
			}
			a.ConditionsChanged()
		}
		if err := a.step(); err != nil {
			return err
		}
		s.heard.setAnnounced(a.counts())
		select {
		case <-ctx.Done():
			return nil
		case <-a.wake:
		case <-ticker.C:
			err = server.openSessions()
		case <-s.heard.updates:
			err = server.enforceLimits()
		}
		if err != nil {
			return err
		}
	}
}
