package p4

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"sync"

	"google.golang.org/grpc"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

// A Reader looks at switches' tables without disturbing their controller. It
// keeps one connection for each address, and is safe for concurrent use.
type Reader struct {
	tls *tls.Config

	mu       sync.Mutex
	channels map[string]*grpc.ClientConn // nil once closed
}

// NewReader returns a reader. A nil tlsConfig means plaintext.
func NewReader(tlsConfig *tls.Config) *Reader {
	return &Reader{tls: tlsConfig, channels: map[string]*grpc.ClientConn{}}
}

// ReadRules is Reader.Rules on a connection of its own.
func ReadRules(ctx context.Context, address string, deviceID uint64, tlsConfig *tls.Config) ([]Rule, error) {
	r := NewReader(tlsConfig)
	defer r.Close()
	return r.Rules(ctx, address, deviceID)
}

// Rules returns the rules on a device, in no set order. One without a pipeline
// has none. An entry in PYCRO's tables that is not a rule is an error.
func (r *Reader) Rules(ctx context.Context, address string, deviceID uint64) ([]Rule, error) {
	rules, err := r.read(ctx, address, deviceID)
	if err != nil && !errors.Is(err, errNoPipeline) {
		return nil, fmt.Errorf("device %d at %s: %w", deviceID, address, err)
	}
	return rules, nil
}

func (r *Reader) read(ctx context.Context, address string, deviceID uint64) ([]Rule, error) {
	channel, err := r.channel(address)
	if err != nil {
		return nil, err
	}
	d := device{rpc: p4rt.NewP4RuntimeClient(channel), id: deviceID}
	if err := d.loadSchema(ctx); err != nil {
		return nil, err
	}
	found, err := d.readTables(ctx)
	if foreign := found.foreign; err == nil && len(foreign) > 0 {
		err = fmt.Errorf("entries that were not written by PYCRO: %d, such as {%v}", len(foreign), foreign[0])
	}
	return found.rules, err
}

func (r *Reader) channel(address string) (*grpc.ClientConn, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.channels == nil {
		return nil, errClosed
	}
	if r.channels[address] == nil {
		channel, err := dial(address, r.tls, defaultTimeout)
		if err != nil {
			return nil, err
		}
		r.channels[address] = channel
	}
	return r.channels[address], nil
}

// Close closes the reader's connections.
func (r *Reader) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, channel := range r.channels {
		channel.Close()
	}
	r.channels = nil
}
