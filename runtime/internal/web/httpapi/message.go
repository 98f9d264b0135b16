package httpapi

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"mime"
	"net/http"
	"net/url"
	"runtime"
	"slices"
	"strconv"
	"time"

	"github.com/pycro-sdn/pycro/raft"
	"github.com/pycro-sdn/pycro/runtime/api"
)

const (
	jsonType          = "application/json"
	idempotencyHeader = "Idempotency-Key"

	// stalledCaller is how long a caller that takes nothing may keep a large answer in memory.
	stalledCaller = 30 * time.Second
)

// A call is a request with its body read, so that it can be repeated.
type call struct {
	*http.Request
	body []byte
}

// flag reads a boolean of the query as clients of any language write it: true, True or 1.
func (c call) flag(name string) (bool, error) {
	text := c.URL.Query().Get(name)
	value, err := strconv.ParseBool(cmp.Or(text, "false"))
	if err != nil {
		return false, api.Errorf(api.CodeInvalid, "%s is %q, and must be true or false", name, text)
	}
	return value, nil
}

// A response is held whole, so that it can be dropped for a retry.
type response struct {
	status      int
	contentType string
	body        []byte
	code        api.Code // empty on success
	shed        bool     // refused for load alone
}

func (r response) write(w http.ResponseWriter) {
	if r.contentType != "" {
		w.Header().Set("Content-Type", r.contentType)
		w.Header().Set("Content-Length", strconv.Itoa(len(r.body)))
	}
	if r.shed || r.status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	w.WriteHeader(r.status)
	if len(r.body) < largeAnswer {
		_, _ = w.Write(r.body) // a caller that has gone needs no answer
		return
	}
	control := http.NewResponseController(w)
	for chunk := range slices.Chunk(r.body, largeAnswer) {
		_ = control.SetWriteDeadline(time.Now().Add(stalledCaller))
		if _, err := w.Write(chunk); err != nil {
			return
		}
		runtime.Gosched() // hundreds may be encrypting, and a heartbeat waits behind them all
	}
}

func result[T any](value T, err error) response {
	if err != nil {
		return failure(err)
	}
	body, err := json.Marshal(value)
	if err != nil {
		return failure(err)
	}
	return response{status: http.StatusOK, contentType: jsonType, body: append(body, '\n')}
}

func done(err error) response {
	if err != nil {
		return failure(err)
	}
	return response{status: http.StatusNoContent}
}

var statuses = map[api.Code]int{
	api.CodeInvalid:     http.StatusBadRequest,
	api.CodeDenied:      http.StatusForbidden,
	api.CodeNotFound:    http.StatusNotFound,
	api.CodeConflict:    http.StatusConflict,
	api.CodeNoCapacity:  http.StatusConflict,
	api.CodeLimit:       http.StatusTooManyRequests,
	api.CodeNotLeader:   http.StatusServiceUnavailable,
	api.CodeUnavailable: http.StatusServiceUnavailable,
}

func failure(err error) response {
	code := codeOf(err)
	coded := new(api.Error)
	errors.As(err, &coded)
	answer := result(api.Error{Code: code, Message: err.Error(), UnknownRoute: coded.UnknownRoute}, nil)
	answer.status, answer.code = cmp.Or(statuses[code], http.StatusInternalServerError), code
	return answer
}

func codeOf(err error) api.Code {
	switch code := api.CodeOf(err); {
	case code != api.CodeInternal:
		return code
	case errors.Is(err, raft.ErrNotLeader):
		return api.CodeNotLeader
	case errors.Is(err, raft.ErrRefused):
		return api.CodeInvalid
	case errors.Is(err, raft.ErrUncertain), errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return api.CodeUnavailable
	}
	return api.CodeInternal
}

// withBody decodes strictly, since a misspelt "bandwidth" would otherwise give
// a flow with none.
func withBody[T any](run func(call, T) response) func(call) response {
	return func(c call) response {
		if kind, _, _ := mime.ParseMediaType(c.Header.Get("Content-Type")); kind != jsonType {
			return failure(api.Errorf(api.CodeInvalid, "the request needs the header Content-Type: %s", jsonType))
		}
		if err := checkLists(c.body); err != nil {
			return failure(err)
		}
		var body T
		decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(c.body, []byte("\ufeff"))))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&body); err != nil {
			return failure(api.Errorf(api.CodeInvalid, "the request's JSON cannot be read: %v", err))
		}
		if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
			return failure(api.Errorf(api.CodeInvalid, "the request goes on after its JSON value"))
		}
		return run(c, body)
	}
}

func withQuery[T any](parse func(url.Values) (T, error), run func(call, T) response) func(call) response {
	return func(c call) response {
		query, err := parse(c.URL.Query())
		if err != nil {
			return failure(err)
		}
		return run(c, query)
	}
}
