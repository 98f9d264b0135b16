package lab

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"net/netip"
	"sync"

	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/trial"
	"github.com/pycro-sdn/pycro/topo"
)

// remoteService answers a [Remote]. It sees into every domain, so it goes
// behind the token of the lab's page, never a domain's.
type remoteService struct {
	*Lab

	pairing sync.Mutex
	given   map[Traffic][2]netip.Prefix
}

func withRemoteRoutes(l *Lab, page http.Handler) http.Handler {
	s := &remoteService{Lab: l, given: map[Traffic][2]netip.Prefix{}}
	mux := http.NewServeMux()
	mux.Handle("/", page)
	mux.Handle("POST "+prefixesRoute, serveTraffic(s.prefixes))
	mux.Handle("POST "+packetsRoute, serveTraffic(s.sendPacket))
	return mux
}

func serveTraffic[Answer any](do func(context.Context, Traffic) (Answer, error)) http.Handler {
	return http.NewCrossOriginProtection().Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var t Traffic
		var answer Answer
		err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxMessage)).Decode(&t)
		if err != nil {
			err = api.Errorf(api.CodeInvalid, "%v", err)
		} else {
			answer, err = do(r.Context(), t)
		}
		w.Header().Set("Content-Type", "application/json")
		if err == nil {
			_ = json.NewEncoder(w).Encode(answer) // fails only if the caller has gone
			return
		}
		w.WriteHeader(http.StatusUnprocessableEntity)
		_ = json.NewEncoder(w).Encode(api.Error{Code: api.CodeOf(err), Message: err.Error()})
	}))
}

// prefixes gives the same answer twice, so that a command can be repeated.
func (s *remoteService) prefixes(_ context.Context, t Traffic) (pair [2]netip.Prefix, err error) {
	if pair, err = s.wholePrefixes(t); err != nil || t.From.Prefix.IsValid() || t.To.Prefix.IsValid() {
		return pair, err
	}
	s.pairing.Lock()
	defer s.pairing.Unlock()
	if pair, given := s.given[t]; given {
		return pair, nil
	}
	if pair[0], pair[1], err = s.nextAddressPair(t.From.Switch, t.To.Switch); err == nil {
		s.given[t] = pair
	}
	return pair, err
}

// wholePrefixes has a switch stand for all addresses behind it, in the other end's family.
func (s *remoteService) wholePrefixes(t Traffic) (pair [2]netip.Prefix, err error) {
	for i, end := range []End{t.From, t.To} {
		switch host, known := s.wiring.hosts[end.Switch]; {
		case end.Prefix.IsValid():
			pair[i] = end.Prefix
		case !known:
			return pair, s.wiring.noSwitch(end.Switch)
		case t.From.Prefix.Addr().Is6() || t.To.Prefix.Addr().Is6():
			pair[i] = host.v6
		default:
			pair[i] = host.v4
		}
	}
	return pair, nil
}

func (s *remoteService) sendPacket(ctx context.Context, t Traffic) (trial.Journey, error) {
	flow, err := s.flowFor(ctx, t)
	if err != nil {
		return trial.Journey{}, err
	}
	if t.DSCP != nil {
		flow.DSCP = t.DSCP
	}
	from, fromErr := s.hostAt(firstAddress(flow.Src))
	to, toErr := s.hostAt(firstAddress(flow.Dst))
	switch {
	case fromErr != nil || toErr != nil:
		return trial.Journey{}, cmp.Or(fromErr, toErr)
	case flow.Src.Addr().Is4() != flow.Dst.Addr().Is4():
		return trial.Journey{}, api.Errorf(api.CodeInvalid, "%v and %v are not both IPv4 or both IPv6", flow.Src.Addr(), flow.Dst.Addr())
	case flow.DSCP != nil && *flow.DSCP > 63:
		return trial.Journey{}, api.Errorf(api.CodeInvalid, "DSCP %d is above 63", *flow.DSCP)
	}
	flow.Destination = to.Domain
	trace, err := s.send(ctx, from.Domain, flow, 0)
	return s.journey(from, trace), err
}

// flowFor makes up a flow if the lab has none between the traffic's ends.
func (s *remoteService) flowFor(ctx context.Context, t Traffic) (flow api.Flow, err error) {
	if t.From == (End{}) {
		for _, site := range s.siteList() {
			if flow, err = s.Domain(site.name).Flow(ctx, t.Flow); api.CodeOf(err) != api.CodeNotFound {
				return flow, err
			}
		}
		return flow, api.Errorf(api.CodeNotFound, "no domain of the lab has a flow named %q", t.Flow)
	}
	pair, err := s.wholePrefixes(t)
	flow.Src, flow.Dst = pair[0], pair[1]
	if err != nil || t.From.Prefix.IsValid() || t.To.Prefix.IsValid() {
		return flow, err
	}
	flows, err := s.Domain(t.From.Switch.Domain).Flows(ctx)
	for _, f := range flows {
		if pair[0].Contains(firstAddress(f.Src)) && pair[1].Contains(firstAddress(f.Dst)) {
			return f, nil
		}
	}
	return flow, err
}

func (s *remoteService) hostAt(address netip.Addr) (topo.Endpoint, error) {
	for sw, host := range s.wiring.hosts {
		if host.v4.Contains(address) || host.v6.Contains(address) {
			return sw, nil
		}
	}
	return topo.Endpoint{}, api.Errorf(api.CodeInvalid, "no host of the lab has the address %v", address)
}

func (s *remoteService) journey(from topo.Endpoint, trace fabric.Trace) trial.Journey {
	place := func(name string) trial.Place {
		sw, _ := topo.ParseEndpoint(name) // the lab names its switches so
		return trial.Place{Domain: sw.Domain, Switch: sw.Switch}
	}
	if len(trace.Hops) == 0 {
		return trial.Journey{Path: []trial.Place{place(from.String())}, Outcome: trial.Dropped}
	}
	journey := trial.Journey{Outcome: trial.Misdelivered}
	for _, hop := range trace.Hops {
		journey.Path = append(journey.Path, place(hop.Switch))
	}
	last := trace.Hops[len(trace.Hops)-1]
	exit := fabric.Port{Switch: last.Switch, Number: last.Out}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch far, isLink := s.wiring.far[exit]; {
	case trace.Delivered:
		journey.Outcome = trial.Arrived
	case !isLink:
	case trace.Looped:
		journey.Outcome = trial.Looped
	case s.cut[exit] || s.cut[far]:
		journey.Outcome = trial.Lost
	default:
		journey.Path, journey.Outcome = append(journey.Path, place(far.Switch)), trial.Dropped
	}
	return journey
}
