package httpapi

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/pycro-sdn/pycro/runtime/api"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
)

// guardBrowsers keeps other sites from using what a browser sends by itself:
// the cookie, or an operator's certificate.
func guardBrowsers(next http.Handler) http.Handler {
	origins := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Cache-Control", "no-store")
		h.Set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("X-Content-Type-Options", "nosniff")
		if origins.Check(r) != nil {
			failure(api.Errorf(api.CodeDenied, "requests from other sites are refused")).write(w)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// CheckLoopback refuses a host:port that other machines could reach.
func CheckLoopback(address string) error {
	host, _, err := net.SplitHostPort(address)
	if err != nil || !net.ParseIP(host).IsLoopback() {
		return fmt.Errorf("plain HTTP listens on loopback alone, and %q is not like 127.0.0.1:7403 or [::1]:7403", address)
	}
	return nil
}

// ListenLoopback opens the listener for plain HTTP.
func ListenLoopback(address string) (net.Listener, error) {
	if err := CheckLoopback(address); err != nil {
		return nil, err
	}
	return net.Listen("tcp", address)
}

// RequireCertificate admits the operators and viewers of a TLS listener. It looks
// at each request, so that a revocation also stops a connection that is open.
func RequireCertificate(trust *pki.Trust, next http.Handler) http.Handler {
	forViewers := readOnly(next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		id, err := trust.Identify(*r.TLS)
		r = r.WithContext(context.WithValue(r.Context(), holderKey{}, id))
		switch {
		case err != nil:
			w.Header().Set("Connection", "close") // the next may come with a renewed certificate
			failure(api.Errorf(api.CodeDenied, "%v", err)).write(w)
		case id.Role == pki.Operator:
			next.ServeHTTP(w, r)
		default:
			forViewers.ServeHTTP(w, r)
		}
	})
}

// RefuseRevoked guards forwarded requests. The replica that admitted one may not
// have heard of a revocation, as when its disk is full.
func RefuseRevoked(trust *pki.Trust, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		id := namedHolder(r) // zero for a token, and from the first release
		if err := trust.CheckRevoked(id); err != nil && id.Name != "" {
			failure(api.Errorf(api.CodeDenied, "%v", err)).write(w)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// readOnly refuses every change, a dry run too, since it holds real paths. It
// also keeps back the snapshot, from which the domain could be rebuilt elsewhere.
func readOnly(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet && r.Method != http.MethodHead || r.URL.Path == "/v1/cluster/snapshot" {
			failure(api.Errorf(api.CodeDenied, "a viewer is read-only: %s %q needs an operator", r.Method, r.URL.Path)).write(w)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// RequireToken admits requests with "Authorization: Bearer token". A browser
// gets in by opening any path with ?token=..., which sets a cookie. An empty
// token admits nobody.
func RequireToken(token string, next http.Handler) http.Handler {
	return RequireTokens(token, "", next)
}

// RequireTokens is RequireToken with a second token, for viewers.
func RequireTokens(operator, viewer string, next http.Handler) http.Handler {
	grants := []grant{newGrant(operator, next), newGrant(viewer, readOnly(next))}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// A site that points its own name at loopback sends that name.
		host := url.URL{Host: r.Host}
		if name := host.Hostname(); name != "localhost" && !net.ParseIP(name).IsLoopback() {
			failure(api.Errorf(api.CodeDenied, "host %q is not a loopback address", r.Host)).write(w)
			return
		}
		// The cookie is named for the port so that several servers can coexist.
		cookieName, query := "pycro_"+host.Port(), r.URL.Query()
		for _, g := range grants {
			if r.Method == http.MethodGet && g.matches(query.Get("token"), g.token) {
				http.SetCookie(w, &http.Cookie{Name: cookieName, Value: g.session, Path: "/", HttpOnly: true, SameSite: http.SameSiteStrictMode})
				query.Del("token")
				target := url.URL{Path: "/" + strings.TrimLeft(r.URL.Path, `/\`), RawQuery: query.Encode()}
				http.Redirect(w, r, target.String(), http.StatusSeeOther)
				return
			}
		}
		cookie, noCookie := r.Cookie(cookieName)
		scheme, bearer, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		for _, g := range grants {
			if strings.EqualFold(scheme, "Bearer") && g.matches(bearer, g.token) || noCookie == nil && g.matches(cookie.Value, g.session) {
				g.handler.ServeHTTP(w, r)
				return
			}
		}
		w.Header().Set("WWW-Authenticate", "Bearer")
		if r.Header.Get("Sec-Fetch-Mode") == "navigate" && r.URL.Path == "/" { // a person, at the page
			http.Error(w, "The token is missing or wrong. Open this address with /?token=TOKEN at its end.", http.StatusUnauthorized)
			return
		}
		answer := failure(api.Errorf(api.CodeDenied, "the token is missing or wrong; send Authorization: Bearer TOKEN, or in a browser open /?token=TOKEN"))
		answer.status = http.StatusUnauthorized
		answer.write(w)
	})
}

// A grant is what one token opens. Every port of a host is sent its cookies, so
// the session that the cookie holds is not the token itself.
type grant struct {
	token, session string
	handler        http.Handler
}

func newGrant(token string, handler http.Handler) grant {
	sum := sha256.Sum256([]byte("pycro cookie " + token))
	return grant{token, hex.EncodeToString(sum[:]), handler}
}

func (g grant) matches(given, want string) bool {
	return g.token != "" && subtle.ConstantTimeCompare([]byte(given), []byte(want)) == 1
}
