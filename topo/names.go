package topo

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// The longest names, in bytes.
const (
	maxDomainName    = 63
	maxName          = 200
	maxInterlinkName = 600 // room for a name derived from both ends
)

// CheckName checks the name of a switch, a flow or a class; kind says which,
// for the message. Such a name is up to 200 bytes of UTF-8, with no control
// characters and no space at either end.
func CheckName(kind, name string) error { return checkText(kind, name, maxName) }

// CheckDomainName checks the name of a domain: up to 63 bytes of letters,
// digits, spaces, '-', '_' and '.', starting with a letter or a digit.
func CheckDomainName(name string) error {
	if err := checkText("domain", name, maxDomainName); err != nil {
		return err
	}
	for i, r := range name {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || i > 0 && (unicode.IsMark(r) || strings.ContainsRune("-_. ", r)) {
			continue
		}
		return textfile.Errorf("", "domain name %s has %q; it takes letters and digits, and after the first also spaces, '-', '_' and '.'", textfile.Quote(name), r)
	}
	return nil
}

func checkText(kind, name string, longest int) error {
	var why string
	switch {
	case name == "":
		return textfile.Errorf("", "the %s name is missing", kind)
	case len(name) > longest:
		why = fmt.Sprintf("is longer than %d bytes", longest)
	case !utf8.ValidString(name):
		why = "is not valid UTF-8"
	case strings.ContainsFunc(name, isControl):
		why = "has a control character"
	case strings.TrimSpace(name) != name:
		why = "starts or ends with a space"
	default:
		return nil
	}
	return textfile.Errorf("", "%s name %s %s", kind, textfile.Quote(name), why)
}

// isControl also covers the characters that reorder or break displayed text.
func isControl(r rune) bool {
	return unicode.IsControl(r) || r > unicode.MaxLatin1 && (r == '\ufeff' || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp))
}

// Endpoint is a switch of some domain. Its text form is "domain/switch".
type Endpoint struct {
	Domain string
	Switch string
}

// ParseEndpoint reads "domain/switch". Later slashes belong to the switch.
func ParseEndpoint(text string) (Endpoint, error) {
	domain, name, found := strings.Cut(text, "/")
	if !found {
		return Endpoint{}, textfile.Errorf("", "%s is not of the form domain/switch", textfile.Quote(text))
	}
	e := Endpoint{domain, name}
	return e, e.check()
}

func (e Endpoint) check() error {
	if e == (Endpoint{}) {
		return textfile.Errorf("", "is missing; write it as domain/switch")
	}
	if err := CheckDomainName(e.Domain); err != nil {
		return err
	}
	return CheckName("switch", e.Switch)
}

func (e Endpoint) String() string {
	if e == (Endpoint{}) {
		return ""
	}
	return e.Domain + "/" + e.Switch
}

// MarshalText returns "domain/switch", or nothing for the zero Endpoint.
func (e Endpoint) MarshalText() ([]byte, error) { return []byte(e.String()), nil }

// UnmarshalText is the inverse of MarshalText.
func (e *Endpoint) UnmarshalText(text []byte) (err error) {
	if len(text) == 0 {
		*e = Endpoint{}
		return nil
	}
	*e, err = ParseEndpoint(string(text))
	return err
}
