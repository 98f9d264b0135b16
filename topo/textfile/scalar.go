package textfile

import (
	"encoding"
	"fmt"
	"math"
	"math/big"
	"net/netip"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"
)

func setScalar(v reflect.Value, text string) (err error) {
	trimmed := strings.TrimSpace(text)
	switch target := v.Addr().Interface().(type) {
	case *netip.Prefix:
		if *target, err = netip.ParsePrefix(trimmed); err != nil {
			return fmt.Errorf("%s is not a prefix like 192.0.2.0/24 or 2001:db8::/32", Quote(text))
		}
		return nil
	case *netip.Addr:
		if *target, err = netip.ParseAddr(trimmed); err != nil {
			return fmt.Errorf("%s is not an address like 192.0.2.1 or 2001:db8::1", Quote(text))
		}
		return nil
	case *time.Duration:
		if *target, err = time.ParseDuration(strings.ReplaceAll(trimmed, " ", "")); err != nil {
			return fmt.Errorf("%s is not a duration with a unit, like 500ms or 2s", Quote(text))
		}
		return nil
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	}
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		value, known := truth[strings.ToLower(trimmed)]
		if !known {
			return fmt.Errorf("%s is neither true nor false", Quote(text))
		}
		v.SetBool(value)
	case v.CanInt() || v.CanUint():
		return setInteger(v, trimmed)
	case v.CanFloat():
		value, err := strconv.ParseFloat(trimmed, v.Type().Bits())
		if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
			return fmt.Errorf("%s is not a number", Quote(text))
		}
		v.SetFloat(value)
	default:
		return fmt.Errorf("a %s cannot be read from a file", v.Type())
	}
	return nil
}

var truth = map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}

var (
	decimalForm = regexp.MustCompile(`^[-+]?[0-9]{1,40}(\.[0-9]{0,40})?([eE][-+]?[0-9]{1,2})?$`)
	hexForm     = regexp.MustCompile(`^0[xX][0-9a-fA-F]{1,40}$`)
	groupedForm = regexp.MustCompile(`^[1-9][0-9]{0,2}([.,][0-9]{3})+$`)
)

func setInteger(v reflect.Value, text string) error {
	number, err := parseInteger(text)
	switch {
	case err != nil:
		return err
	case v.CanUint() && number.Sign() < 0:
		return fmt.Errorf("%s is negative", text)
	case v.CanUint() && number.IsUint64() && !v.OverflowUint(number.Uint64()):
		v.SetUint(number.Uint64())
	case v.CanInt() && number.IsInt64() && !v.OverflowInt(number.Int64()):
		v.SetInt(number.Int64())
	default:
		return fmt.Errorf("%s is too large", text)
	}
	return nil
}

// parseInteger reads 010 as ten, and takes 3.0 and 1e3, which are whole.
func parseInteger(text string) (*big.Int, error) {
	if small, err := strconv.ParseInt(text, 10, 64); err == nil {
		return big.NewInt(small), nil
	}
	if groupedForm.MatchString(text) {
		return nil, fmt.Errorf("%s is ambiguous: the separator may mark decimals or thousands; write digits alone", Quote(text))
	}
	if digits := strings.ReplaceAll(text, "_", ""); decimalForm.MatchString(digits) || hexForm.MatchString(digits) {
		if number, ok := new(big.Rat).SetString(digits); ok && number.IsInt() {
			return number.Num(), nil
		}
	}
	return nil, fmt.Errorf("%s is not a whole number", Quote(text))
}
