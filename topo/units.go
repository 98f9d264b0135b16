package topo

import (
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strings"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// Cost is the cost of a link or a path.
type Cost uint64

// Unreachable is the cost of no path.
const Unreachable Cost = math.MaxUint64

// Plus adds two costs, and saturates at Unreachable.
func (c Cost) Plus(other Cost) Cost {
	if sum := c + other; sum >= c {
		return sum
	}
	return Unreachable
}

// Mbps is a bandwidth in Mbit/s.
type Mbps uint64

const (
	// Unlimited is the bandwidth of a link that states none.
	Unlimited Mbps = 0
	// MaxDemand is the most that one flow can reserve.
	MaxDemand Mbps = 1<<24 - 1
	// MaxBandwidth is the most that a link can state.
	MaxBandwidth Mbps = 1 << 40
)

// Describe words a flow's bandwidth for people.
func (m Mbps) Describe() string {
	if m == 0 {
		return "best effort"
	}
	return fmt.Sprintf("%d Mbit/s", m)
}

var (
	bandwidthForm = regexp.MustCompile(`^([0-9]{1,20}(?:\.[0-9]{1,20})?)[\s\p{Zs}]*(?:([kKmMgGtT])?((?i:bit/s|bits/s|bit|bps|b/s|b))?)$`)
	// "1.000" is one to some people and a thousand to others.
	pointOrThousands = regexp.MustCompile(`^[1-9][0-9]{0,2}\.000$`)
	bitsIn           = map[string]int64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
)

// ParseMbps reads a whole number of Mbit/s, written bare ("500") or with a
// decimal unit ("10G", "2.5 Gbps", "500 Mbit/s").
func ParseMbps(text string) (Mbps, error) {
	refuse := func(why string) (Mbps, error) {
		return 0, textfile.Errorf("", "bandwidth %s %s", textfile.Quote(text), why)
	}
	trimmed := strings.TrimSpace(text)
	parts := bandwidthForm.FindStringSubmatch(trimmed)
	switch {
	case strings.HasPrefix(trimmed, "-"):
		return refuse("is negative")
	case strings.Contains(trimmed, ","):
		return refuse("is ambiguous: a comma may mark decimals or thousands; write it like 2.5G or 2500")
	case parts == nil:
		return refuse("is not understood; write it like 500, 10G or 500 Mbit/s")
	case pointOrThousands.MatchString(parts[1]):
		return refuse("is ambiguous: the point may mark decimals or thousands; leave it out")
	}
	scale, unit := strings.ToLower(parts[2]), parts[3]
	if strings.HasPrefix(unit, "B") && !strings.HasPrefix(strings.ToLower(unit), "bit") {
		return refuse("is ambiguous: a capital B means bytes; write it in bits, like 500 Mbit/s")
	}
	if scale == "" && unit == "" {
		scale = "m"
	}
	value, _ := new(big.Rat).SetString(parts[1])
	value.Mul(value, big.NewRat(bitsIn[scale], 1e6))
	switch {
	case !value.IsInt():
		return refuse("is not a whole number of Mbit/s")
	case !value.Num().IsUint64() || Mbps(value.Num().Uint64()) > MaxBandwidth:
		return refuse("is above the limit of 2^40 Mbit/s")
	}
	return Mbps(value.Num().Uint64()), nil
}

// UnmarshalText accepts what ParseMbps does.
func (m *Mbps) UnmarshalText(text []byte) (err error) {
	*m, err = ParseMbps(string(text))
	return err
}

// UnmarshalJSON accepts a number of Mbit/s, or a string with a unit.
func (m *Mbps) UnmarshalJSON(data []byte) error {
	var text string
	if json.Unmarshal(data, &text) != nil {
		return m.UnmarshalText(data)
	}
	if string(data) == "null" {
		return nil
	}
	return m.UnmarshalText([]byte(text))
}
