package httpapi

import (
	"cmp"
	"net/http"
	"net/url"

	"github.com/pycro-sdn/pycro/runtime/internal/core/pki"
)

// holderHeader tells the leader whose certificate a forwarded request came with.
const holderHeader = "Pycro-Holder"

// holderKey is in the context, which the page's own requests inherit.
type holderKey struct{}

// holderOf is zero for a token. Only a fellow replica's word is taken for who has called.
func holderOf(r *http.Request) pki.Identity {
	if forwarded(r) {
		return namedHolder(r)
	}
	id, _ := r.Context().Value(holderKey{}).(pki.Identity)
	return id
}

func nameHolder(r *http.Request, id pki.Identity) {
	r.Header.Set(holderHeader, url.Values{"domain": {id.Domain}, "name": {id.Name}, "role": {string(id.Role)}}.Encode())
}

func namedHolder(r *http.Request) pki.Identity {
	holder, _ := url.ParseQuery(r.Header.Get(holderHeader))
	return pki.Identity{Domain: holder.Get("domain"), Name: holder.Get("name"), Role: pki.Role(holder.Get("role"))}
}

// operatorOf names the caller for the history and the log.
func operatorOf(r *http.Request) string {
	if forwarded(r) && r.Header.Get(holderHeader) == "" {
		return "(forwarded)" // by an earlier release, whose own log has the name
	}
	return cmp.Or(holderOf(r).Name, "(token)")
}
