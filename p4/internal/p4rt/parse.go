package p4rt

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
)

// ParseP4Info reads a P4Info in any of the forms that p4c writes: text, JSON
// or binary. It drops nothing: in binary form unknown fields are kept, and in
// the other forms they are an error.
func ParseP4Info(data []byte) (*P4Info, error) { return parseP4Info(data, false) }

// ParseNewerP4Info also takes text and JSON with fields that are newer than this
// package. Their numbers are unknown, so they are left out, and skipped then
// says where the first one is.
func ParseNewerP4Info(data []byte) (info *P4Info, skipped string, err error) {
	if info, err = ParseP4Info(data); err == nil {
		return info, "", nil
	}
	unknown := err
	if info, err = parseP4Info(data, true); err != nil {
		// The text form cannot do without an enum's value or an extern's type.
		if text := err.Error(); strings.Contains(text, "for enum") || strings.Contains(text, "unable to resolve") {
			err = fmt.Errorf("%w; if that is newer than this release, give the P4Info in binary form", err)
		}
		return nil, "", err
	}
	if len(info.GetTables()) == 0 {
		return nil, "", unknown // some other kind of file
	}
	return info, errors.Unwrap(unknown).Error(), nil
}

func parseP4Info(data []byte, discardUnknown bool) (*P4Info, error) {
	info := new(P4Info)
	text := bytes.TrimSpace(bytes.TrimPrefix(data, []byte("\ufeff")))
	resolver := externTypes{protoregistry.GlobalTypes}
	var err error
	switch {
	case len(text) == 0:
		return nil, errors.New("the P4Info is empty")
	case !isText(text):
		err = proto.Unmarshal(data, info)
	case text[0] == '{':
		err = protojson.UnmarshalOptions{Resolver: resolver, DiscardUnknown: discardUnknown}.Unmarshal(text, info)
	default:
		err = prototext.UnmarshalOptions{Resolver: resolver, DiscardUnknown: discardUnknown}.Unmarshal(text, info)
	}
	if err != nil {
		return nil, fmt.Errorf("not a P4Info in text, JSON or binary form: %w", err)
	}
	return info, nil
}

// InEntries reports whether a table's entries may name the action directly.
func (r *ActionRef) InEntries() bool {
	return r.GetScope() == ActionRef_TABLE_AND_DEFAULT || r.GetScope() == ActionRef_TABLE_ONLY
}

// isText tells the forms apart. The tags of tables and actions in the binary
// form are control characters.
func isText(data []byte) bool {
	return utf8.Valid(data) && !bytes.ContainsFunc(data, func(r rune) bool {
		return unicode.IsControl(r) && !unicode.IsSpace(r)
	})
}

// externTypes finds our messages under the names that Tofino's extern sections
// give them. The decoders keep the type URL as it was written.
type externTypes struct{ *protoregistry.Types }

func (t externTypes) FindMessageByURL(url string) (protoreflect.MessageType, error) {
	if _, name, ok := strings.Cut(url, "/barefoot."); ok {
		return t.FindMessageByName(protoreflect.FullName("pycro.p4rt.Tofino." + name))
	}
	return t.Types.FindMessageByURL(url)
}
