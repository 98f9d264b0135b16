package p4

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
	"github.com/pycro-sdn/pycro/p4/program"
)

const (
	// releasedCookie is that of the first release's built-in program.
	releasedCookie = 0x1d9fc71ac106f6df

	upgradeCheckInterval = time.Second
)

var (
	// releasedReservedPorts are not in that program's P4Info.
	releasedReservedPorts = []uint32{program.CPUPort, program.DropPort}

	errPipelineRefused = errors.New("the switch refused the pipeline")
	errUpgrading       = errors.New("its pipeline is being upgraded")
)

// Load pushes the pipeline to a switch that no controller holds, which wipes
// the tables. A switch that has it already is left as it is.
func (p *Pipeline) Load(ctx context.Context, address string, deviceID uint64, tlsConfig *tls.Config) error {
	client := NewClient(Config{Pipeline: p, TLS: tlsConfig, ElectionID: [2]uint64{0, 1}})
	defer client.Close()
	defer context.AfterFunc(ctx, client.Close)()
	sw := client.Switch(address, address, deviceID)
	bid := newBid(sw)
	err := sw.load(bid)
	if lost, ok := errors.AsType[lostBid](err); ok && !lost.held {
		bid.raiseAbove(lost.other)
		err = sw.load(bid)
	}
	if err != nil {
		return fmt.Errorf("device %d at %s: %w", deviceID, address, err)
	}
	return nil
}

func (s *Switch) load(bid *bid) error {
	conn, err := s.client.acquire(s.address)
	if err != nil {
		return err
	}
	defer s.client.release(s.address, conn)
	session := newSession(s, conn)
	if err = session.arbitrate(bid); err == nil {
		_, err = session.preparePipeline()
	}
	if cause := session.end(err); err != nil {
		return cause
	}
	return nil
}

// preparePipeline sets the schema. It pushes the pipeline only if the switch
// has another, since a push wipes the tables.
func (s *session) preparePipeline() (pushed bool, err error) {
	ctx, cancel := s.callContext()
	defer cancel()
	config := &s.sw.client.config
	wanted := config.Pipeline
	if wanted == nil {
		return false, s.loadSchema(ctx)
	}
	s.schema = wanted.schema
	loaded, err := s.pipeline(ctx, p4rt.GetForwardingPipelineConfigRequest_COOKIE_ONLY)
	switch cookie := loaded.GetCookie().GetCookie(); {
	case err != nil || cookie == wanted.config.GetCookie().GetCookie():
		return false, err
	case cookie == releasedCookie && config.KeepReleased != nil && wanted == BMv2Pipeline() && config.KeepReleased():
		return false, s.keepReleased(ctx)
	}
	if wanted.skipped != "" {
		config.Logger.Warn("the P4Info is pushed without the fields that this release does not know; in binary form it would go whole",
			"switch", s.sw.name, "first", wanted.skipped)
	}
	err = s.push(ctx, wanted.config)
	return err == nil, err
}

// keepReleased works with the program that the switch has, and ends the session
// when it is time to replace it.
func (s *session) keepReleased(ctx context.Context) error {
	if err := s.loadSchema(ctx); err != nil {
		return err
	}
	s.schema.reservedPorts = releasedReservedPorts
	s.running.Go(func() {
		for sleep(s.ctx, upgradeCheckInterval) && s.sw.client.config.KeepReleased() {
		}
		s.cancel(errUpgrading)
	})
	return nil
}

func (s *session) push(ctx context.Context, config *p4rt.ForwardingPipelineConfig) error {
	err := s.setPipeline(ctx, p4rt.SetForwardingPipelineConfigRequest_VERIFY_AND_COMMIT, config)
	// After a push that failed half way, bmv2 takes no other until a commit.
	if status.Code(err) == codes.Unknown && s.setPipeline(ctx, p4rt.SetForwardingPipelineConfigRequest_COMMIT, nil) == nil {
		err = s.setPipeline(ctx, p4rt.SetForwardingPipelineConfigRequest_VERIFY_AND_COMMIT, config)
	}
	switch status.Code(err) {
	case codes.OK:
		s.sw.client.config.Logger.Debug("pipeline pushed", "switch", s.sw.name)
		return nil
	case codes.Unavailable, codes.Canceled, codes.PermissionDenied:
		return s.failedWrite("push the pipeline", err)
	}
	size := fmt.Sprintf("pushing %d bytes to device %d", len(config.GetP4DeviceConfig()), s.id)
	return fmt.Errorf("%w: %w", errPipelineRefused, callError{size, err})
}

func (s *session) setPipeline(ctx context.Context, action p4rt.SetForwardingPipelineConfigRequest_Action, config *p4rt.ForwardingPipelineConfig) error {
	s.sw.countWrites(1)
	_, err := s.rpc.SetForwardingPipelineConfig(ctx, &p4rt.SetForwardingPipelineConfigRequest{
		DeviceId: s.id, ElectionId: s.electionID, Action: action, Config: config})
	return err
}
