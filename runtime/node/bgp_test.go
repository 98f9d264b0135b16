//go:build linux

package node

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	wire "github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"github.com/pycro-sdn/pycro/internal/loopback"
	"github.com/pycro-sdn/pycro/p4/fabric"
	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/topo"
)

// routed is an estate whose domains a (AS 64501) and b (64502) speak BGP, and have the mesh "m".
type routed struct {
	*estate
	// speakers has each replica's listen.bgp.
	speakers map[string]string
}

func newRouted(e *estate, domains ...string) routed {
	if testing.Short() {
		e.t.Skip("skipped: each GoBGP server writes globals as it starts, which the race detector sees where replicas share a process")
	}
	r := routed{e, map[string]string{}}
	f := e.federation(topo.Sealed, "ab")
	if len(domains) == 1 { // it settles only once it has given up on the other
		e.silence = time.Second / 2
	}
	for _, domain := range domains {
		e.install(domain, f)
		r.start(domain)
	}
	e.awaitInForce(f, domains...)
	return r
}

func (r routed) start(name string) {
	r.up(name, func(c *Config) {
		name := c.Domain + "/" + c.Replica
		if r.speakers[name] == "" {
			r.speakers[name] = loopback.FreeAddress(r.t)
		}
		c.Listen.BGP, c.BGPSecrets = r.speakers[name], r.path("secrets")
		check(r.t, os.WriteFile(c.BGPSecrets, nil, 0o600))
	})
}

// siteOf is a site behind a router. Its gateway is 192.0.2.PORT.
func siteOf(prefix string, port byte, by routerSettings) topo.Host {
	return topo.Host{
		Prefix: netip.MustParsePrefix(prefix), Switch: "s", Port: uint32(port), Mesh: "m",
		Gateway: netip.AddrFrom4([4]byte{192, 0, 2, port}), NextHop: netip.AddrFrom4([4]byte{192, 0, 2, 100 + port}),
		BGP: topo.Neighbor{Address: netip.MustParseAddr(by.from), AS: by.as, MD5: by.key != ""},
	}
}

func (r routed) setHosts(domain string, hosts ...topo.Host) {
	client := r.of(domain)
	network := must(client.Network(r.t.Context()))
	network.Domain.Hosts, network.Domain.BGP.AS = hosts, uint32(64500+indexOf(domain))
	network.Domain.Meshes = []topo.Mesh{{Name: "m", Domains: []string{"a", "b"}}, {Name: "other"}}
	must(client.ApplyNetwork(r.t.Context(), network))
}

// awaitSaying waits until the status has a text, as JSON.
func (r routed) awaitSaying(domain, text string) {
	r.t.Helper()
	awaitStatus(r.t, r.of(domain), func(s api.Status) bool { return strings.Contains(string(must(json.Marshal(s.BGP))), text) })
}

func (r routed) metrics(replica string) string {
	settings := must(r.config(replica).ClientConfig(""))
	transport := &http.Transport{TLSClientConfig: settings.TLS}
	defer transport.CloseIdleConnections()
	response, err := (&http.Client{Transport: transport}).Get("https://" + settings.Addresses[0] + "/metrics")
	check(r.t, err)
	defer response.Body.Close()
	return string(must(io.ReadAll(response.Body)))
}

var (
	west = routerSettings{from: "127.0.0.11", as: 4200000001}
	east = routerSettings{from: "127.0.0.12", as: 4200000001}
)

func TestRoutersHearTheSitesThatFlowsReach(t *testing.T) {
	r := newRouted(newEstate(t), "a", "b")
	hosts := []topo.Host{siteOf("10.1.0.0/17", 1, west), siteOf("10.1.128.0/17", 2, east), {Prefix: netip.MustParsePrefix("10.1.64.0/24"), Switch: "s", Port: 3}}
	r.setHosts("a", hosts...)
	r.setHosts("b", topo.Host{Prefix: prefixOf("b"), Switch: "s", Port: 1, Mesh: "m"})
	leader := "a/" + must(r.of("a").Status(t.Context())).Leader
	followers := slices.DeleteFunc(r.replicas("a"), func(name string) bool { return name == leader })
	w, e := west.connect(t, r.speakers[followers[0]]), east.connect(t, r.speakers[followers[1]])

	t.Log("a session with any replica will do, and sites may share an AS")
	w.announce(sequence(west.as, 64600), "10.1.1.0/24", "10.1.2.0/24", "10.1.3.0/24")
	const toB, fromEastToB = "10.2.0.0/16 192.0.2.1 64501", "10.2.0.0/16 192.0.2.2 64501"
	e.awaitRoutes("10.1.1.0/24 192.0.2.2 64501 64501 64600", "10.1.2.0/24 192.0.2.2 64501 64501 64600", "10.1.3.0/24 192.0.2.2 64501 64501 64600", fromEastToB)
	w.awaitRoutes(toB)

	t.Log("a refused route takes the place of the one before")
	w.withdraw("10.1.3.0/24")
	w.announce(sequence(west.as, 64501), "10.1.2.0/24")
	w.announce(sequence(west.as), "0.0.0.0/0", "10.1.0.0/16", "10.1.128.0/24", "10.2.0.0/24", "10.1.64.0/25")
	w.announce(sequence(west.as), "2001:db8::/32")
	w.announce(append(sequence(west.as), wire.NewPathAttributeCommunities([]uint32{uint32(wire.COMMUNITY_NO_EXPORT)})), "10.1.4.0/24")
	w.announce(sequence(slices.Repeat([]uint32{west.as}, 33)...), "10.1.5.0/24")
	const toWest = "10.1.1.0/24 192.0.2.2 64501 64501 64600"
	e.awaitRoutes(toWest, fromEastToB)
	r.awaitSaying("a", `"accepted":1,"refused":9,"announced":1`)
	var refusals []string
	for _, refusal := range must(r.of("a").Status(t.Context())).BGP[0].Refusals {
		refusals = append(refusals, fmt.Sprint(refusal.Reason, refusal.Routes))
	}
	if want := []string{
		"as_loop[10.1.2.0/24]", "bad_as_path[10.1.5.0/24]", "no_export[10.1.4.0/24]", "other_entry[10.1.64.0/25]",
		"outside_site[0.0.0.0/0 10.1.0.0/16 10.1.128.0/24 10.2.0.0/24 2001:db8::/32]",
	}; !slices.Equal(refusals, want) {
		t.Errorf("the refusals are %q, want %q", refusals, want)
	}
	metrics := r.metrics(leader)
	for _, want := range []string{
		`pycro_bgp_refused_routes{neighbor="127.0.0.11",reason="outside_site"} 5`,
		fmt.Sprintf(`pycro_bgp_session_up{neighbor="127.0.0.11",speaker=%q} 0`, strings.TrimPrefix(leader, "a/")),
		fmt.Sprintf(`pycro_bgp_session_up{neighbor="127.0.0.11",speaker=%q} 1`, strings.TrimPrefix(followers[0], "a/")),
	} {
		if !strings.Contains(metrics, want) {
			t.Errorf("the metrics lack %s:\n%s", want, metrics)
		}
	}

	t.Log("a new leader withdraws nothing")
	_, before, _ := e.count()
	r.down(leader)
	r.awaitSaying("a", `"accepted":1,"refused":9`)
	w.announce(sequence(west.as), "10.1.9.0/24")
	const alsoToWest = "10.1.9.0/24 192.0.2.2 64501 64501"
	e.awaitRoutes(toWest, alsoToWest, fromEastToB)
	if _, after, _ := e.count(); after != before {
		t.Errorf("%d routes were withdrawn", after-before)
	}

	t.Log("routes follow the flows")
	border := fabric.Port{Switch: "a", Number: portTo("b")}
	check(t, r.switches.SetLink(border, false))
	e.awaitRoutes(toWest, alsoToWest)
	check(t, r.switches.SetLink(border, true))
	e.awaitRoutes(toWest, alsoToWest, fromEastToB)

	t.Log("and the network, within the same sessions")
	hosts[0].Gateway, hosts[1].Mesh = netip.MustParseAddr("192.0.2.9"), "other"
	r.setHosts("a", hosts...)
	e.awaitRoutes()
	w.awaitRoutes("10.2.0.0/16 192.0.2.9 64501")
	hosts[1].Mesh = "m"
	r.setHosts("a", hosts[:2]...)
	e.awaitRoutes(toWest, alsoToWest, "10.1.64.0/25 192.0.2.2 64501 64501", fromEastToB)

	t.Log("a router's routes end with its last session")
	check(t, w.conn.Close())
	e.awaitRoutes(fromEastToB)
	await(t, "the events", func() bool {
		var kinds []api.EventKind
		for _, event := range must(r.of("a").Events(t.Context(), api.EventQuery{Kinds: []api.EventKind{"bgp"}})).Events {
			if event.Name == west.from {
				kinds = append(kinds, event.Kind)
			}
		}
		return slices.Equal(slices.Compact(kinds), []api.EventKind{api.EventBGPUp, api.EventBGPRefused, api.EventBGPDown})
	})
}

func TestADualHomedSiteIsServedByARouterWithRoutes(t *testing.T) {
	r := newRouted(newEstate(t), "a", "b")
	inside := routerSettings{from: "127.0.0.13", as: 64502}
	r.setHosts("b", siteOf("10.2.0.0/17", 1, west), siteOf("10.2.0.0/17", 2, east), siteOf("10.2.128.0/17", 3, inside))
	at := r.speakers["b/r1"]
	w, e, i := west.connect(t, at), east.connect(t, at), inside.connect(t, at)
	i.announce(sequence(64700), "10.2.128.0/24")
	w.announce(sequence(west.as, 1), "10.2.0.0/24")
	i.awaitRoutes("10.2.0.0/24 192.0.2.3 4200000001 1 BGP_ATTR_TYPE_LOCAL_PREF")
	w.awaitRoutes("10.2.128.0/24 192.0.2.1 64502 64700")
	e.announce(sequence(east.as, 2), "10.2.0.0/24")
	r.awaitSaying("b", `"standby":true`)

	w.withdraw("10.2.0.0/24")
	i.awaitRoutes("10.2.0.0/24 192.0.2.3 4200000001 2 BGP_ATTR_TYPE_LOCAL_PREF")
	e.awaitRoutes("10.2.128.0/24 192.0.2.2 64502 64700")
	w.awaitRoutes()

	t.Log("stored routes outlast a restart, while their routers connect again")
	r.down("b")
	r.start("b")
	inside.connect(t, at).awaitRoutes("10.2.0.0/24 192.0.2.3 4200000001 2 BGP_ATTR_TYPE_LOCAL_PREF")
}

func TestOnlyAConfiguredRouterGetsASession(t *testing.T) {
	r := newRouted(newEstate(t), "b")
	at := r.speakers["b/r1"]
	refused := func(what string, s routerSettings) {
		t.Helper()
		if _, err := s.dial(t, at); err == nil {
			t.Errorf("%s got a session", what)
		}
	}
	if conn, err := net.Dial("tcp", at); err == nil {
		t.Error("the port is open in a domain without an AS", conn.Close())
	}
	signing := routerSettings{"127.0.0.13", 64513, "open sesame"}
	hosts := []topo.Host{siteOf("10.2.0.0/24", 1, west), siteOf("10.2.1.0/24", 2, east), siteOf("10.2.2.0/24", 3, signing)}
	hosts[0].BGP.MaxPrefixes = 2
	r.setHosts("b", hosts...)

	w := west.connect(t, at)
	refused("a stranger", routerSettings{from: "127.0.0.99", as: west.as})
	refused("another AS", routerSettings{from: east.from, as: 7})
	r.awaitSaying("b", "another AS than its hosts entry")

	w.announce(sequence(west.as), "10.2.0.1/32", "10.2.0.2/32")
	r.awaitSaying("b", `"accepted":2`)
	w.announce(sequence(west.as), "10.2.0.3/32")
	await(t, "Cease, with the subcode of RFC 4486", func() bool { _, _, ended := w.count(); return fmt.Sprint(ended) == "notification 6/1" })
	r.awaitSaying("b", "more than its max_prefixes")
	refused("a router over its limit", west)
	hosts[0].BGP.MaxPrefixes = 3
	r.setHosts("b", hosts...)
	west.connect(t, at)

	unsigned := routerSettings{from: signing.from, as: signing.as}
	r.awaitSaying("b", "bgp_secrets has none")
	refused("a router whose key is missing", unsigned)
	for _, key := range []string{signing.key, "a second sesame"} {
		signing.key = key
		check(t, os.WriteFile(r.path("secrets"), fmt.Appendf(nil, "\ufeff# keys\r%s %s\r\n", signing.from, key), 0o600))
		r.awaitSaying("b", "or has another MD5 key")
		refused("a router without a key", unsigned)
		refused("a router with another key", routerSettings{signing.from, signing.as, "guess"})
		signing.connect(t, at)
	}
	hosts[2].BGP.MaxPrefixes = 1
	r.setHosts("b", hosts...)
	r.awaitSaying("b", "or has another MD5 key")
	s := signing.connect(t, at)
	s.announce(sequence(signing.as), "2001:db8:1::/48", "2001:db8:2::/48")
	await(t, "the limit on a signed session", func() bool { _, _, ended := s.count(); return fmt.Sprint(ended) == "notification 6/1" })
	hosts[2].BGP.MD5 = false
	r.setHosts("b", hosts...)
	unsigned.connect(t, at)
	if log := r.logs["b/r1"].String(); strings.Contains(log, "sesame") || !strings.Contains(log, "neighbor=127.0.0.99") {
		t.Errorf("the log shows a key, or not the stranger:\n%s", log)
	}
}

func TestNoErrorOfTheSecretsQuotesThem(t *testing.T) {
	for text, want := range map[string]string{
		"sesame 192.0.2.1": "f:1: want a router's IP address",
		"\n192.0.2.1":      "f:2: want a router's IP address",
		"192.0.2.1 " + strings.Repeat("sesame", 14): "f:1: a key is at most 80",
		"192.0.2.1 sesame\x01":                      "f:1: a key is at most 80",
		"192.0.2.1 sesame\x00":                      "f: this is not plain text",
		"192.0.2.1 a\n::ffff:192.0.2.1 sesame":      "f:2: an earlier line",
	} {
		if _, err := parseBGPSecrets("f", []byte(text)); !strings.HasPrefix(fmt.Sprint(err), want) || strings.Contains(fmt.Sprint(err), "sesame") {
			t.Errorf("%q: %v, want %s", text, err, want)
		}
	}
}

func FuzzBGPSecrets(f *testing.F) {
	f.Add("# a comment\n192.0.2.1 a key # with more\r\n\t2001:db8::1\tk\n")
	f.Fuzz(func(t *testing.T, text string) {
		keys, _ := parseBGPSecrets("f", []byte(text))
		for address, key := range keys {
			if key == "" || len(key) > maxMD5Key || !strings.Contains(strings.ReplaceAll(text, "\x00", ""), key) { // UTF-16 has zeros between
				t.Errorf("%s has the key %q", address, key)
			}
		}
	})
}

// BenchmarkBGPRoutes has a router announce routes to three replicas, ten to an AS path, until
// routers in another domain have them all. The memory is that of all four replicas, and those routers.
func BenchmarkBGPRoutes(b *testing.B) {
	for _, c := range [][2]int{{10_000, 1}, {100_000, 1}, {10_000, 30}} {
		size, listeners := c[0], c[1]
		b.Run(fmt.Sprintf("%dx%d", size, listeners), func(b *testing.B) {
			var prefixes []string
			for bits := 32; len(prefixes) < size; bits-- {
				for at := 0; at < 1<<16 && len(prefixes) < size; at += 1 << (32 - bits) {
					prefixes = append(prefixes, fmt.Sprintf("10.1.%d.%d/%d", at>>8, at&255, bits))
				}
			}
			r := newRouted(estateIn(b), "a", "b")
			r.setHosts("a", siteOf("10.1.0.0/16", 1, west))
			var sites []topo.Host
			for i := range listeners {
				sites = append(sites, siteOf(fmt.Sprintf("10.2.%d.0/24", i), byte(21+i), routerSettings{from: fmt.Sprint("127.0.1.", 1+i), as: 64600}))
			}
			r.setHosts("b", sites...)
			var sessions, far []*router
			for _, replica := range r.replicas("a") {
				sessions = append(sessions, west.connect(b, r.speakers[replica]))
			}
			for _, site := range sites {
				far = append(far, routerSettings{from: site.BGP.Address.String(), as: site.BGP.AS}.connect(b, r.speakers["b/r1"]))
			}
			seconds := func(until int, send func(*router)) float64 {
				start := time.Now()
				for _, session := range sessions {
					go send(session)
				}
				for _, listener := range far {
					for has, _, _ := listener.count(); has != until; has, _, _ = listener.count() {
						time.Sleep(time.Millisecond)
					}
				}
				return time.Since(start).Seconds()
			}
			heap := func() float64 {
				var stats runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&stats)
				return float64(stats.HeapAlloc)
			}
			seconds(1, func(s *router) { s.announce(sequence(west.as), "10.1.0.0/16") })
			time.Sleep(3 * time.Second) // a new session's withdrawals wait until it has been quiet
			before := heap()
			for b.Loop() {
				b.ReportMetric(seconds(size+1, func(s *router) {
					for i := 0; i < size; i += 10 {
						s.announce(sequence(west.as, uint32(100_000+i)), prefixes[i:i+10]...)
					}
				}), "announce-s")
				r.awaitSaying("a", fmt.Sprintf(`"accepted":%d`, size+1))
				b.ReportMetric((heap()-before)/float64(size), "B/route")
				b.ReportMetric(1000*seconds(size+2, func(s *router) { s.announce(sequence(west.as), "10.1.0.0/17") }), "one-more-ms")
				b.ReportMetric(seconds(1, func(s *router) {
					for chunk := range slices.Chunk(slices.Concat(prefixes, []string{"10.1.0.0/17"}), 500) {
						s.withdraw(chunk...)
					}
				}), "withdraw-s")
			}
		})
	}
}
