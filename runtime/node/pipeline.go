package node

import (
	"context"
	"fmt"
	"slices"

	"github.com/pycro-sdn/pycro/p4"
	"github.com/pycro-sdn/pycro/runtime/internal/switching/dataplane"
	"github.com/pycro-sdn/pycro/topo"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// checkPipeline refuses a network that the pipeline cannot serve. With nil,
// that is for the switches to say.
func (c *Config) checkPipeline(network *topo.Domain, f *topo.Federation, pipeline *p4.Pipeline) error {
	if pipeline == nil {
		return nil
	}
	graph, err := topo.NewGraph(network, f)
	if err == nil {
		err = dataplane.CheckNetwork(graph, pipeline)
	}
	if err != nil {
		return &textfile.Error{File: c.Network, Message: err.Error()}
	}
	return nil
}

// LoadPipeline pushes a pipeline to the named switches of the network file, or
// to all of them, and calls loaded after each. That wipes their tables, unless
// they have it already. It stops at the first that fails.
func (c *Config) LoadPipeline(ctx context.Context, pipeline *p4.Pipeline, names []string, loaded func(name string)) error {
	f, err := c.LoadFederation()
	if err != nil {
		return err
	}
	network, err := c.loadNetwork(f)
	if err != nil {
		return err
	}
	tlsConfig, err := c.Switches.TLS.load()
	if err != nil {
		return c.errorf("switches.tls", "%v", err)
	}
	if err := c.checkPipeline(network, f, pipeline); err != nil {
		return err
	}
	var known []string
	for _, s := range network.Switches {
		known = append(known, s.Name)
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return &textfile.Error{File: c.Network, Message: "there is no switch " + textfile.Quote(name) + textfile.Suggest(name, known)}
		}
	}
	for _, s := range network.Switches {
		if len(names) > 0 && !slices.Contains(names, s.Name) {
			continue
		}
		if err := pipeline.Load(ctx, s.Address, s.DeviceID, tlsConfig); err != nil {
			return fmt.Errorf("switch %q: %w", s.Name, err)
		}
		loaded(s.Name)
	}
	return nil
}
