package lab

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/trial"
	"github.com/pycro-sdn/pycro/topo"
)

const (
	prefixesRoute = "/lab/prefixes"
	packetsRoute  = "/lab/packets"
	maxMessage    = 1 << 20
)

// End is where traffic starts or ends: an IP prefix, or else the host on a switch.
type End struct {
	Prefix netip.Prefix  `json:"prefix,omitzero"`
	Switch topo.Endpoint `json:"switch,omitzero"`
}

// ParseEnd reads a prefix, a lone address, or domain/switch.
func ParseEnd(text string) (End, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return End{Prefix: netip.PrefixFrom(address, address.BitLen())}, nil
	}
	if prefix, err := netip.ParsePrefix(text); err == nil {
		return End{Prefix: prefix}, nil
	}
	sw, err := topo.ParseEndpoint(text)
	if mistypedAddress := strings.Contains(sw.Domain, ".") && strings.Trim(sw.Domain, "0123456789.") == ""; err != nil || mistypedAddress {
		return End{}, api.Errorf(api.CodeInvalid, "%q is not an IP prefix like 10.1.0.0/24 or 2001:db8::/48, nor a lab's domain/switch", text)
	}
	return End{Switch: sw}, nil
}

// Traffic is a flow, or what goes between two ends.
type Traffic struct {
	Flow string `json:"flow,omitempty"`
	From End    `json:"from,omitzero"`
	To   End    `json:"to,omitzero"`
	DSCP *uint8 `json:"dscp,omitempty"`
}

// Remote is a lab that another process serves.
type Remote struct {
	// Page is that server's [Server.Page].
	Page string
}

// Prefixes gives a new flow its addresses. Between two switches, as in a
// scenario, each flow name gets a pair of its own.
func (r Remote) Prefixes(ctx context.Context, t Traffic) (src, dst netip.Prefix, err error) {
	pair, err := post[[2]netip.Prefix](ctx, r, prefixesRoute, t)
	return pair[0], pair[1], err
}

// Send sends one packet, and follows it. Between two switches it takes the
// addresses of the first flow that joins them, if there is one.
func (r Remote) Send(ctx context.Context, t Traffic) (trial.Journey, error) {
	return post[trial.Journey](ctx, r, packetsRoute, t)
}

func post[Answer any](ctx context.Context, r Remote, route string, t Traffic) (answer Answer, err error) {
	page, err := url.Parse(r.Page)
	if err != nil || page.Scheme != "http" || !net.ParseIP(page.Hostname()).IsLoopback() {
		return answer, api.Errorf(api.CodeInvalid, "a lab's address is that of its page, like http://127.0.0.1:PORT/?token=TOKEN")
	}
	body, _ := json.Marshal(t) // every field has a JSON form
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+page.Host+route, bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	request.Header.Set("Authorization", "Bearer "+page.Query().Get("token"))
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return answer, api.Errorf(api.CodeUnavailable, "no lab answers at %s: %v", page.Host, err)
	}
	defer response.Body.Close()
	decoder := json.NewDecoder(io.LimitReader(response.Body, maxMessage))
	if response.StatusCode == http.StatusOK {
		err = decoder.Decode(&answer)
		return answer, err
	}
	failure := new(api.Error)
	if err := decoder.Decode(failure); err != nil || failure.Code == "" {
		return answer, errors.Join(fmt.Errorf("%s answered %d, and not as a lab does", page.Host, response.StatusCode), err)
	}
	return answer, failure
}
