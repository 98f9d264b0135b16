// Package plural words a number of things.
package plural

import (
	"fmt"
	"strings"
)

// Of is like "1 flow" or "2 switches". The noun must be regular.
func Of[N int | uint64](n N, noun string) string {
	switch {
	case n == 1:
	case strings.HasSuffix(noun, "ch"):
		noun += "es"
	default:
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
