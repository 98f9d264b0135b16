package topo

import "github.com/pycro-sdn/pycro/topo/textfile"

// ParseDomain reads a domain's network file and validates it; f may be nil.
// In this and the other parsers, name is the file's, for messages.
func ParseDomain(name string, data []byte, f *Federation) (*Domain, error) {
	return parse(name, data, func(d *Domain) error { return d.Validate(f) })
}

// ParseFederation reads and validates a federation file.
func ParseFederation(name string, data []byte) (*Federation, error) {
	return parse(name, data, (*Federation).Validate)
}

// ParseMember reads and validates one domain's card.
func ParseMember(name string, data []byte) (*Member, error) {
	return parse(name, data, (*Member).check)
}

func parse[T any](name string, data []byte, validate func(*T) error) (*T, error) {
	value := new(T)
	doc, err := textfile.Decode(name, data, value)
	if err != nil {
		return nil, err
	}
	if err := validate(value); err != nil {
		return nil, doc.Locate(err)
	}
	return value, nil
}
