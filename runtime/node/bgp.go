package node

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/internal/bgp"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
	"github.com/pycro-sdn/pycro/topo/textfile"
)

// maxMD5Key is Linux's limit.
const maxMD5Key = 80

func checkBGPAddress(address string) error {
	if address == "" {
		return nil
	}
	if at, err := bgp.ParseListen(address); err != nil || at.Port() == 0 {
		return textfile.Errorf("listen.bgp", "%s is not an IP address and a port, like 198.51.100.1:179 or :179", textfile.Quote(address))
	}
	return nil
}

// tryBGPAddress finds a bad address at the start. The speaker binds it only once the network has an AS.
func tryBGPAddress(c *Config) error {
	if c.Listen.BGP == "" {
		return nil
	}
	listener, err := net.Listen("tcp", c.Listen.BGP)
	if err != nil {
		return fmt.Errorf("the bgp address: %w", err)
	}
	return listener.Close()
}

func (c *Config) loadBGPSecrets() (map[netip.Addr]string, error) {
	if c.BGPSecrets == "" {
		return nil, nil
	}
	data, err := pki.ReadSecret(c.BGPSecrets)
	if err != nil {
		return nil, err
	}
	return parseBGPSecrets(c.BGPSecrets, data)
}

// parseBGPSecrets reads lines of an address and a key. Its errors quote nothing, since any word may be a key.
func parseBGPSecrets(file string, data []byte) (map[netip.Addr]string, error) {
	text, _, err := textfile.Text(file, data, "")
	if err != nil {
		return nil, fmt.Errorf("%s: this is not plain text; save it as UTF-8", file)
	}
	keys := map[netip.Addr]string{}
	for i, line := range strings.Split(text, "\n") {
		words := strings.Fields(line)
		if len(words) == 0 || words[0][0] == '#' {
			continue
		}
		address, err := netip.ParseAddr(words[0])
		key := strings.TrimSpace(strings.TrimSpace(line)[len(words[0]):])
		switch {
		case err != nil || address.Zone() != "" || key == "":
			err = errors.New("want a router's IP address, a space, and its key")
		case len(key) > maxMD5Key || strings.ContainsFunc(key, func(r rune) bool { return r < ' ' || r > '~' }):
			err = fmt.Errorf("a key is at most %d characters of printable ASCII", maxMD5Key)
		case keys[address.Unmap()] != "":
			err = errors.New("an earlier line has a key for the same address")
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", file, i+1, err)
		}
		keys[address.Unmap()] = key
	}
	return keys, nil
}
