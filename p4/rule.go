package p4

import (
	"errors"
	"fmt"
	"net/netip"
)

const (
	// Buckets is the number of hash values that a group divides among paths.
	Buckets = 1024
	// MinLabel and MaxLabel bound MPLS labels. Lower ones are reserved.
	MinLabel = 16
	MaxLabel = 1<<20 - 1
	// MaxGroup is the highest group number.
	MaxGroup = 1<<24 - 1
	// Slots is the number of meters and counters in PYCRO's own programs.
	// They are numbered from 0.
	Slots = 16384
	// AnyDSCP makes a FlowRule match whatever the DSCP is.
	AnyDSCP = -1

	maxDSCP = 63
)

// A Rule is one entry of a table: any of this package's types whose name ends
// in Rule. Rules can be compared with ==.
type Rule interface {
	table() tableKind
	key() ruleKey
	// canonical returns the form in which the rule reads back from a switch.
	canonical() (Rule, error)
}

// A ruleKey is a rule with only its match fields set. A table holds one entry
// for each key.
type ruleKey struct{ Rule }

// PortKind says what is at the far end of a port.
type PortKind uint8

const (
	// HostPort takes plain IP packets, and never labels or probes.
	HostPort PortKind = iota + 1
	// LinkPort leads to a switch of the same domain.
	LinkPort
	// BorderPort leads to a switch of another domain.
	BorderPort
)

// PortRule opens a port. All that arrives on other ports is dropped.
type PortRule struct {
	Port uint32
	Kind PortKind
}

// FlowRule admits packets from a host port to a group. Of several that match,
// the longest Dst wins, then the longest Src, then the one with a DSCP.
type FlowRule struct {
	InPort   uint32
	Src, Dst netip.Prefix
	DSCP     int    // 0 to 63, or AnyDSCP
	Slot     uint32 // the meter and counter
	Group    uint32
	Mbps     uint64 // 0: not metered, and best effort
}

// BucketRule forwards a group's packets whose hash is from Low to High,
// inclusive.
type BucketRule struct {
	Group     uint32
	Low, High uint16
	Next      Next
}

// LabelRule forwards labelled packets from a link or border port.
type LabelRule struct {
	InPort, Label uint32
	Next          Next
}

// Next is where a packet goes.
type Next struct {
	Port   uint32
	Label  uint32  // 0: deliver to a host
	Border bool    // the port leads to another domain
	MAC    [6]byte // the destination on delivery; zero leaves it to NeighbourRules
}

func (PortRule) table() tableKind   { return portsTable }
func (BucketRule) table() tableKind { return bucketsTable }
func (LabelRule) table() tableKind  { return labelsTable }

func (r FlowRule) table() tableKind {
	if r.Dst.Addr().Is4() {
		return flowsV4Table
	}
	return flowsV6Table
}

func (r PortRule) key() ruleKey  { return ruleKey{PortRule{Port: r.Port}} }
func (r LabelRule) key() ruleKey { return ruleKey{LabelRule{InPort: r.InPort, Label: r.Label}} }

func (r FlowRule) key() ruleKey {
	return ruleKey{FlowRule{InPort: r.InPort, Src: r.Src, Dst: r.Dst, DSCP: r.DSCP}}
}

func (r BucketRule) key() ruleKey {
	return ruleKey{BucketRule{Group: r.Group, Low: r.Low, High: r.High}}
}

func (r PortRule) canonical() (Rule, error) {
	if r.Kind < HostPort || r.Kind > BorderPort {
		return nil, fmt.Errorf("unknown port kind %d", r.Kind)
	}
	return r, nil
}

func (r FlowRule) canonical() (Rule, error) {
	switch {
	case !r.Src.IsValid() || !r.Dst.IsValid():
		return nil, errors.New("a flow needs a source and a destination prefix")
	case r.Src.Addr().Is4() != r.Dst.Addr().Is4():
		return nil, fmt.Errorf("%s and %s are of different address families", r.Src, r.Dst)
	case r.DSCP < AnyDSCP || r.DSCP > maxDSCP:
		return nil, fmt.Errorf("DSCP %d is not from 0 to %d", r.DSCP, maxDSCP)
	}
	r.Src, r.Dst = r.Src.Masked(), r.Dst.Masked()
	return r, nil
}

func (r BucketRule) canonical() (Rule, error) {
	if r.Low > r.High || r.High >= Buckets {
		return nil, fmt.Errorf("buckets %d to %d are not a range below %d", r.Low, r.High, Buckets)
	}
	var err error
	r.Next, err = r.Next.canonical()
	return r, err
}

func (r LabelRule) canonical() (Rule, error) {
	err := checkLabel(r.Label)
	if err == nil {
		r.Next, err = r.Next.canonical()
	}
	return r, err
}

func (n Next) canonical() (Next, error) {
	if n.Label == 0 && !n.Border {
		return n, nil
	}
	n.MAC = [6]byte{}
	return n, checkLabel(n.Label)
}

func checkLabel(label uint32) error {
	if label < MinLabel || label > MaxLabel {
		return fmt.Errorf("label %d is not from %d to %d", label, MinLabel, MaxLabel)
	}
	return nil
}

// canonicalRules returns a checked copy of an owner's rules, without repeats.
func canonicalRules(rules []Rule) ([]Rule, error) {
	checked := make([]Rule, 0, len(rules))
	byKey := make(map[ruleKey]Rule, len(rules))
	for _, given := range rules {
		if given == nil {
			return nil, errors.New("a rule is nil")
		}
		rule, err := given.canonical()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", describe(given), err)
		}
		key := rule.key()
		switch earlier, repeated := byKey[key]; {
		case !repeated:
			byKey[key] = rule
			checked = append(checked, rule)
		case earlier != rule:
			return nil, fmt.Errorf("%s is given twice, with different actions", describe(rule))
		}
	}
	return checked, nil
}

// describe names a rule by what it matches.
func describe(rule Rule) string {
	switch r := rule.(type) {
	case PortRule:
		return describePort(r.Port)
	case FlowRule:
		return fmt.Sprintf("flow from %s to %s on %s", r.Src, r.Dst, describePort(r.InPort))
	case BucketRule:
		return fmt.Sprintf("buckets %d to %d of group %d", r.Low, r.High, r.Group)
	case LabelRule:
		return fmt.Sprintf("label %d on %s", r.Label, describePort(r.InPort))
	case InterfaceRule:
		return "the MACs and MTU of " + describePort(r.Port)
	case GatewayRule:
		return fmt.Sprintf("gateway %s on %s", r.Address, describePort(r.Port))
	case NeighbourRule:
		return fmt.Sprintf("neighbour %s on %s", r.Prefix, describePort(r.Port))
	case ReservationRule:
		return fmt.Sprintf("the reservation of label %d on %s", r.Label, describePort(r.InPort))
	case PuntRule:
		return "the limit on punts from " + describePort(r.Port)
	}
	return fmt.Sprint(rule)
}
