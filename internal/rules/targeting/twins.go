package targeting

import (
	"bytes"
	"strconv"

	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
)

// A string and the number or boolean that it spells are twins: '10001' and 10001, or '02134' and 2134. They are
// not equal. But they are one value that took two roads more often than they are two, and if they were unequal
// then zip != '10001' would admit 10001. So to ask whether twins are equal is an error.

// spelledBy returns the number or boolean that a string spells.
func spelledBy(text []byte) (Value, bool) {
	switch {
	case bytes.EqualFold(text, []byte("true")):
		return Value{Kind: Bool, Bool: true}, true
	case bytes.EqualFold(text, []byte("false")):
		return Value{Kind: Bool}, true
	case len(text) == 0 || len(bytes.Trim(text, "+-.0123456789")) > 0:
		return Value{}, false
	}
	if n, err := strconv.ParseInt(string(text), 10, 64); err == nil {
		return Value{Kind: Int, Int: n}, true
	}
	x, err := strconv.ParseFloat(string(text), 64)
	return Value{Kind: Float, Float: x}, err == nil
}

// twins holds what a test for equality needs to know the twins of its literals.
type twins struct {
	of       shape  // the types that have any
	spelled  ranges // the keys of what its strings spell
	unquoted ranges // the keys of its numbers and booleans
}

func twinsOf(keys []string) (t twins) {
	var spelled, unquoted []string
	for _, key := range keys {
		if key[0] != classString {
			t.of |= stringShape
			unquoted = append(unquoted, key)
		} else if value, ok := spelledBy([]byte(key[1:])); ok {
			t.of |= value.shape()
			spelled = append(spelled, string(value.appendKey(nil)))
		}
	}
	t.spelled, t.unquoted = oneOf(spelled...), oneOf(unquoted...)
	return t
}

func (t *twins) include(v *Value, s *Scratch) bool {
	if v.Kind != String {
		s.key = v.appendKey(s.key[:0])
		return t.spelled.contains(s.key)
	}
	spelled, ok := spelledBy(v.Text)
	s.key = spelled.appendKey(s.key[:0])
	return ok && t.unquoted.contains(s.key)
}

// In a program, these functions take the place of ==, != and in.
const (
	equalFunction   = "@equal"
	unequalFunction = "@unequal"
	memberFunction  = "@member"
)

var twinEquality = map[string]string{operators.Equals: equalFunction, operators.NotEquals: unequalFunction, operators.In: memberFunction}

func equal(a, b ref.Val) ref.Val {
	answer := types.Equal(a, b)
	if answer == types.False && alike(a, b) {
		return twinError(a)
	}
	return answer
}

func unequal(a, b ref.Val) ref.Val {
	answer := equal(a, b)
	if same, ok := answer.(types.Bool); ok {
		return !same
	}
	return answer
}

func member(value, container ref.Val) ref.Val {
	elements, ok := container.(interface {
		traits.Container
		traits.Iterable
	})
	if !ok {
		return types.NoSuchOverloadErr()
	}
	answer := elements.Contains(value)
	if answer != types.False || !mayHaveTwin(value) {
		return answer
	}
	for each := elements.Iterator(); each.HasNext() == types.True; {
		if alike(value, each.Next()) {
			return twinError(value)
		}
	}
	return types.False
}

func mayHaveTwin(value ref.Val) bool {
	return value.Type() != types.StringType || unspelled(value).Type() != types.StringType
}

// alike reports whether two values are equal or twins, or lists of such.
func alike(a, b ref.Val) bool {
	left, isList := a.(traits.Lister)
	right, bothLists := b.(traits.Lister)
	if isList && bothLists && left.Size() == right.Size() {
		for i := range left.Size().(types.Int) {
			if !alike(left.Get(i), right.Get(i)) {
				return false
			}
		}
		return true
	}
	if a.Type() != b.Type() {
		a, b = unspelled(a), unspelled(b)
	}
	return types.Equal(a, b) == types.True
}

func unspelled(value ref.Val) ref.Val {
	if text, ok := value.(types.String); ok {
		if spelled, ok := spelledBy([]byte(text)); ok {
			return spelled.celValue()
		}
	}
	return value
}

func twinError(value ref.Val) ref.Val {
	return types.NewErr("%.40s meets the same value in another type, and only one of them is a string", types.Format(value))
}
