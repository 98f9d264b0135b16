package topo

import (
	"math"
	"strings"
	"time"

	"github.com/pycro-sdn/pycro/topo/textfile"
)

// Instant is a time in milliseconds since 1970, and RFC 3339 as text. Zero is no time.
type Instant int64

// MaxInstant is the end of the year 9999, the last that RFC 3339 can write.
const MaxInstant Instant = 253402300799999

// InstantOf drops what is finer than a millisecond.
func InstantOf(t time.Time) Instant { return Instant(t.UnixMilli()) }

// Now is the present by this machine's clock.
func Now() Instant { return InstantOf(time.Now()) }

// Time is in UTC.
func (i Instant) Time() time.Time { return time.UnixMilli(int64(i)).UTC() }

// Add is the instant that is d later.
func (i Instant) Add(d time.Duration) Instant { return i + Instant(d.Milliseconds()) }

// String is empty for no time.
func (i Instant) String() string {
	if i == 0 {
		return ""
	}
	return i.Time().Format(time.RFC3339Nano)
}

// ParseInstant reads a time in RFC 3339, which must state its zone.
func ParseInstant(text string) (Instant, error) {
	refuse := func(why string) (Instant, error) {
		return 0, textfile.Errorf("", "time %s %s", textfile.Quote(text), why)
	}
	plain := strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1) // the RFC allows both
	t, err := time.Parse(time.RFC3339, plain)
	if err != nil {
		for _, layout := range []string{"2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
			if t, err := time.Parse(layout, plain); err == nil {
				local := t.Format("2006-01-02T15:04:05")
				return refuse("has no time zone; write " + local + "Z for UTC, or give an offset, like " + local + "+01:00")
			}
		}
		return refuse("is not a valid time in RFC 3339; write it like 2030-01-31T22:00:00Z or 2030-01-31T23:00:00+01:00")
	}
	if i := InstantOf(t); i > 0 && i <= MaxInstant {
		return i, nil
	}
	return refuse("is not between the years 1970 and 9999")
}

// MarshalText writes RFC 3339, in UTC.
func (i Instant) MarshalText() ([]byte, error) { return []byte(i.String()), nil }

// UnmarshalText accepts what ParseInstant does.
func (i *Instant) UnmarshalText(text []byte) (err error) {
	*i, err = ParseInstant(string(text))
	return err
}

// Interval runs from Start up to, but not including, End. Either may be left open.
type Interval struct {
	Start Instant `json:"start,omitempty" format:"3"`
	End   Instant `json:"end,omitempty" format:"3"`
}

// Timed reports whether it has a start or an end.
func (v Interval) Timed() bool { return v != Interval{} }

// Until is End, or for an open end later than any time.
func (v Interval) Until() Instant {
	if v.End == 0 {
		return math.MaxInt64
	}
	return v.End
}

// Covers reports whether an instant lies within it.
func (v Interval) Covers(i Instant) bool { return v.Start <= i && i < v.Until() }

// Overlaps reports whether two intervals have an instant in common.
func (v Interval) Overlaps(other Interval) bool {
	return v.Start < other.Until() && other.Start < v.Until()
}

// CheckTimes says why the interval could not be asked for now. Its start may have passed.
func (v Interval) CheckTimes(now Instant) error {
	switch {
	case min(v.Start, v.End) < 0 || max(v.Start, v.End) > MaxInstant:
		return textfile.Errorf("", "a time is not between the years 1970 and 9999")
	case v.Until() <= v.Start:
		return textfile.Errorf("", "the end, %s, is not after the start, %s", v.End, v.Start)
	case v.Until() <= now:
		return textfile.Errorf("", "the end, %s, has passed: the controller's clock says %s", v.End, now)
	}
	return nil
}

// When words the interval for people.
func (v Interval) When() string {
	switch {
	case !v.Timed():
		return "at all times"
	case v.Start == 0:
		return "until " + v.End.String()
	case v.End == 0:
		return "from " + v.Start.String()
	}
	return "from " + v.Start.String() + " until " + v.End.String()
}
