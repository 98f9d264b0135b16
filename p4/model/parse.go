package model

import (
	"bytes"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/pycro-sdn/pycro/p4/internal/p4rt"
)

// fieldKey is one field's part of a key.
type fieldKey struct{ value, mask, bounds []byte }

func (p *program) parseKey(t *tableInfo, written *p4rt.TableEntry) (key, error) {
	matches := make([]*p4rt.FieldMatch, len(t.fields))
	for _, match := range written.GetMatch() {
		i := fieldIndex(t.fields, match.GetFieldId())
		if i < 0 || matches[i] != nil {
			return key{}, invalid("table %s: field %d is unknown or repeated", t.name, match.GetFieldId())
		}
		matches[i] = match
	}
	var value, mask, bounds []byte
	for i, f := range t.fields {
		part, err := p.parseField(f, matches[i])
		if err != nil {
			return key{}, err
		}
		value, mask, bounds = append(value, part.value...), append(mask, part.mask...), append(bounds, part.bounds...)
	}
	priority := written.GetPriority()
	switch {
	case priority < 0 && t.prioritised && !p.stratum:
		return key{}, errTarget
	case t.prioritised && priority <= 0:
		return key{}, invalid("table %s needs a priority above zero", t.name)
	case !t.prioritised && priority != 0:
		return key{}, invalid("table %s takes no priority", t.name)
	case p.stratum && priority > maxStratumPriority:
		return key{}, invalid("priority %d is above %d", priority, maxStratumPriority)
	}
	return key{value: string(value), mask: string(mask), bounds: string(bounds), priority: priority}, nil
}

func (p *program) parseField(f field, match *p4rt.FieldMatch) (fieldKey, error) {
	switch {
	case match == nil && f.kind == p4rt.MatchField_EXACT:
		return fieldKey{}, invalid("exact field %s is missing", f.name)
	case match == nil:
		return wildcard(f), nil
	case f.kind == p4rt.MatchField_EXACT && match.GetExact() != nil:
		return p.parseMasked(f, match.GetExact().GetValue(), f.ones(f.bits))
	case f.kind == p4rt.MatchField_OPTIONAL && match.GetOptional() != nil:
		return p.parseMasked(f, match.GetOptional().GetValue(), f.ones(f.bits))
	case f.kind == p4rt.MatchField_TERNARY && match.GetTernary() != nil:
		return p.parseMasked(f, match.GetTernary().GetValue(), match.GetTernary().GetMask())
	case f.kind == p4rt.MatchField_LPM && match.GetLpm() != nil:
		length := int(match.GetLpm().GetPrefixLen())
		if length > f.bits {
			return fieldKey{}, invalid("a prefix of %d bits is too long for %s", length, f.name)
		}
		return p.parseMasked(f, match.GetLpm().GetValue(), f.ones(length))
	case f.kind == p4rt.MatchField_RANGE && match.GetRange() != nil:
		return p.parseRange(f, match.GetRange())
	}
	return fieldKey{}, invalid("field %s takes a match of type %v", f.name, f.kind)
}

func wildcard(f field) fieldKey {
	part := fieldKey{value: f.ones(0), mask: f.ones(0)}
	if f.kind == p4rt.MatchField_RANGE {
		part.bounds = slices.Concat(f.ones(0), f.ones(f.bits))
	}
	return part
}

func (p *program) parseMasked(f field, value, mask []byte) (part fieldKey, err error) {
	if part.value, err = p.value(f, value); err != nil {
		return part, err
	}
	if part.mask, err = p.value(f, mask); err != nil {
		return part, err
	}
	if isZero(part.mask) {
		return part, invalid("to match any %s, leave the field out", f.name)
	}
	for i := range part.value {
		if part.value[i]&^part.mask[i] != 0 {
			return part, invalid("%s has bits outside its mask", f.name)
		}
	}
	return part, nil
}

func (p *program) parseRange(f field, match *p4rt.FieldMatch_Range) (fieldKey, error) {
	low, err := p.value(f, match.GetLow())
	if err != nil {
		return fieldKey{}, err
	}
	high, err := p.value(f, match.GetHigh())
	if err != nil {
		return fieldKey{}, err
	}
	part := wildcard(f)
	if bytes.Compare(low, high) > 0 {
		return fieldKey{}, invalid("the range of %s is empty", f.name)
	}
	if p.isWildcardRange(f, match.GetLow(), match.GetHigh()) {
		return fieldKey{}, invalid("to match any %s, leave the field out", f.name)
	}
	part.bounds = slices.Concat(low, high)
	return part, nil
}

// isWildcardRange judges ends that fit the field. bmv2 goes by their length as
// written, not by the field's width. So it takes 0 to 255 in the shortest form
// for everything, and 0 to 1023 on ten bits for less.
func (p *program) isWildcardRange(f field, low, high []byte) bool {
	if p.stratum {
		return isZero(low) && bytes.Equal(f.pad(high), f.ones(f.bits))
	}
	return isZero(low) && bytes.Equal(high, bytes.Repeat([]byte{0xff}, len(low)))
}

func isZero(value []byte) bool { return p4rt.Shortest(value)[0] == 0 }

// parseCall checks an action, which must not have the barred scope.
func (p *program) parseCall(t *tableInfo, written *p4rt.TableAction, barred p4rt.ActionRef_Scope) (call, error) {
	action := written.GetAction()
	info := p.actions[action.GetActionId()]
	ref := slices.IndexFunc(t.GetActionRefs(), func(ref *p4rt.ActionRef) bool { return ref.GetId() == action.GetActionId() })
	switch {
	case info == nil || ref < 0:
		return call{}, invalid("table %s has no action %d", t.name, action.GetActionId())
	case t.GetActionRefs()[ref].GetScope() == barred, t.GetActionRefs()[ref].GetScope() == p4rt.ActionRef_GROUP_ACTION:
		return call{}, status.Errorf(codes.PermissionDenied, "action %s is %v", info.name, t.GetActionRefs()[ref].GetScope())
	case len(action.GetParams()) != len(info.params):
		return call{}, invalid("action %s takes %d parameters", info.name, len(info.params))
	}
	c := call{action: info, args: make([][]byte, len(info.params))}
	for _, param := range action.GetParams() {
		i := fieldIndex(info.params, param.GetParamId())
		if i < 0 || c.args[i] != nil {
			return call{}, invalid("action %s: parameter %d is unknown or repeated", info.name, param.GetParamId())
		}
		var err error
		if c.args[i], err = p.value(info.params[i], param.GetValue()); err != nil {
			return call{}, err
		}
	}
	return c, nil
}
