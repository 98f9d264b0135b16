package api

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/pycro-sdn/pycro/runtime/internal/base/clock"
	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
)

const (
	connectTimeout  = 3 * time.Second
	maxResponseSize = 256 << 20
	maxBusyTries    = 5
)

// ClientConfig says where a domain is and how to authenticate to it.
type ClientConfig struct {
	// Addresses are replicas of one domain, as https://host:port or, on
	// loopback, http://host:port. A bare host:port means https when TLS is set.
	Addresses []string
	// TLS is for https addresses; see [LoadTLS].
	TLS *tls.Config
	// Token is for http addresses.
	Token string
}

// LoadTLS returns the TLS settings of an operator, from the path of a file
// with their certificate and key, and the domain's CA certificate in PEM.
func LoadTLS(certificatePath, caPEM string) (*tls.Config, error) {
	cert, err := pki.Load(certificatePath)
	if err != nil {
		return nil, err
	}
	const domain = "own"
	trust, err := pki.NewTrust(map[string]string{domain: caPEM})
	if err != nil {
		return nil, err
	}
	return trust.Client(cert, pki.Only(domain, pki.Replica)), nil
}

// Client calls a domain's API. When a replica fails it tries the next, unless
// that could make a change twice. It is safe for concurrent use, and its
// errors are of type [*Error].
type Client struct {
	http      *http.Client
	addresses []string
	token     string
	preferred atomic.Int64 // the address that last worked
}

var _ Service = (*Client)(nil)

// NewClient checks the configuration, and connects at the first call.
func NewClient(cfg ClientConfig) (*Client, error) {
	if len(cfg.Addresses) == 0 {
		return nil, Errorf(CodeInvalid, "no address to connect to")
	}
	c := &Client{token: cfg.Token, http: &http.Client{
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			DialContext:     (&net.Dialer{Timeout: connectTimeout}).DialContext,
			TLSClientConfig: cfg.TLS, TLSHandshakeTimeout: connectTimeout,
			MaxIdleConnsPerHost: 64, IdleConnTimeout: time.Minute,
		},
	}}
	for _, address := range cfg.Addresses {
		base, err := cfg.baseURL(address)
		if err != nil {
			return nil, Errorf(CodeInvalid, "address %q: %v", address, err)
		}
		c.addresses = append(c.addresses, base)
	}
	return c, nil
}

func (cfg ClientConfig) baseURL(address string) (string, error) {
	if !strings.Contains(address, "://") {
		scheme := "http://"
		if cfg.TLS != nil {
			scheme = "https://"
		}
		address = scheme + address
	}
	u, err := url.Parse(address)
	switch {
	case err != nil || u.Host == "" || strings.Trim(u.Path, "/") != "" || u.Scheme != "http" && u.Scheme != "https":
		return "", errors.New("write it as https://host:port")
	case u.Scheme == "https" && cfg.TLS == nil:
		return "", errors.New("https needs an operator's certificate and the domain's CA")
	case u.Scheme == "http" && u.Hostname() != "localhost" && !net.ParseIP(u.Hostname()).IsLoopback():
		return "", errors.New("plain HTTP is for loopback alone; use https with an operator's certificate")
	case u.Scheme == "http" && cfg.Token == "":
		return "", errors.New("plain HTTP needs a token")
	}
	return u.Scheme + "://" + u.Host, nil
}

// Close drops the client's idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

type request struct {
	method, path   string
	body           []byte
	contentType    string
	idempotencyKey string
}

func (r request) repeatable() bool { return r.method == http.MethodGet || r.idempotencyKey != "" }

func jsonRequest[T any](method, path string, body T) request {
	data, _ := json.Marshal(body) // every message of this package has a JSON form
	return request{method: method, path: path, body: data, contentType: "application/json"}
}

func get(path string) request { return request{method: http.MethodGet, path: path} }

// fetch makes a request that has a JSON result.
func fetch[T any](ctx context.Context, c *Client, r request) (result T, err error) {
	data, err := c.do(ctx, r)
	if err != nil {
		return result, err
	}
	if err := json.Unmarshal(data, &result); err != nil {
		return result, Errorf(CodeInternal, "the answer cannot be read: %v", err)
	}
	return result, nil
}

// send makes a request that has no result.
func send(ctx context.Context, c *Client, r request) error {
	_, err := c.do(ctx, r)
	return err
}

func (c *Client) do(ctx context.Context, r request) ([]byte, error) {
	failure := &Error{Code: CodeNotLeader}
	var reasons []string
	first := int(c.preferred.Load())
	for i := range c.addresses {
		at := (first + i) % len(c.addresses)
		data, err := c.attemptUntilTaken(ctx, c.addresses[at], r)
		code := CodeOf(err)
		if code != CodeNotLeader && code != CodeUnavailable {
			c.preferred.Store(int64(at))
			return data, err
		}
		reasons = append(reasons, fmt.Sprintf("%s: %v", c.addresses[at], err))
		if code == CodeUnavailable {
			failure.Code = code
		}
		if ctx.Err() != nil || code == CodeUnavailable && !r.repeatable() {
			c.preferred.Store(int64(at + 1))
			break
		}
	}
	failure.Message = strings.Join(reasons, "; ")
	return nil, failure
}

// A shedError is the refusal of a busy replica, which did nothing.
type shedError struct {
	error
	retryAfter time.Duration
}

// attemptUntilTaken waits as long as a busy replica asks, a few times over.
func (c *Client) attemptUntilTaken(ctx context.Context, base string, r request) ([]byte, error) {
	for tries := 1; ; tries++ {
		data, err := c.attempt(ctx, base, r)
		shed, busy := errors.AsType[shedError](err)
		if !busy {
			return data, err
		}
		// Callers that were turned away together must not come back together.
		if tries == maxBusyTries || !clock.Sleep(ctx, shed.retryAfter+rand.N(shed.retryAfter)) {
			return nil, shed.error
		}
	}
}

// attempt returns CodeNotLeader when it is sure that nothing was done.
func (c *Client) attempt(ctx context.Context, base string, r request) ([]byte, error) {
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }})
	req, err := http.NewRequestWithContext(ctx, r.method, base+r.path, bytes.NewReader(r.body))
	if err != nil {
		return nil, Errorf(CodeInvalid, "%v", err)
	}
	if r.contentType != "" {
		req.Header.Set("Content-Type", r.contentType)
	}
	if r.idempotencyKey != "" {
		req.Header.Set("Idempotency-Key", r.idempotencyKey)
	}
	if req.URL.Scheme == "http" {
		req.Header.Set("Authorization", "Bearer "+c.token)
	}
	resp, err := c.http.Do(req)
	if err != nil {
		return nil, networkError(errors.Unwrap(err), connected.Load(), r)
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(io.LimitReader(resp.Body, maxResponseSize))
	if err != nil {
		return nil, networkError(err, true, r)
	}
	if resp.StatusCode < http.StatusMultipleChoices {
		return data, nil
	}
	failure := new(Error)
	if json.Unmarshal(data, failure) != nil || failure.Code == "" {
		return nil, Errorf(CodeInternal, "%s answered %d, and not as this API does: %.200q", base, resp.StatusCode, data)
	}
	if seconds, err := strconv.Atoi(resp.Header.Get("Retry-After")); err == nil && failure.Code == CodeLimit {
		return nil, shedError{failure, time.Duration(min(max(seconds, 1), 10)) * time.Second}
	}
	if lacksRoute(failure) {
		failure.Message = "the replica or its leader runs another release: " + failure.Message
	}
	return nil, failure
}

// lacksRoute also knows the words of the releases that do not set UnknownRoute.
func lacksRoute(err error) bool {
	var failure *Error
	return errors.As(err, &failure) && failure.Code == CodeNotFound &&
		(failure.UnknownRoute || strings.HasSuffix(failure.Message, "here; see /v1/openapi.yaml"))
}

func networkError(err error, connected bool, r request) error {
	var op *net.OpError
	switch {
	case errors.As(err, &op) && op.Op == "remote error":
		return Errorf(CodeDenied, "the replica refused the certificate (%v): it takes only an operator's or viewer's "+
			"that has not expired, from an authority that its domain has now", op.Err)
	case !connected:
		return Errorf(CodeNotLeader, "cannot connect: %v", err)
	case r.method == http.MethodGet:
		return Errorf(CodeUnavailable, "no answer: %v", err)
	}
	return Errorf(CodeUnavailable, "no answer, so the change may or may not have been made: %v", err)
}
