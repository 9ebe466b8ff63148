package targeting

import (
	"maps"
	"math"
	"slices"
	"time"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
	"cel.dev/cel-go/interpreter"
)

// activation is an arrival as cel-go reads it. It is the map of attributes, and gives the variables of the time.
type activation struct {
	traits.Mapper
	values     map[string]any
	attributes []Attribute // with the clock's
	at         int64
}

func newActivation(attributes []Attribute, at int64) *activation {
	values := make(map[string]any, len(attributes))
	for _, attribute := range attributes {
		if name := string(attribute.Name); !isClockName(name) {
			values[name] = attribute.celValue()
		}
	}
	return &activation{Mapper: types.NewStringInterfaceMap(types.DefaultTypeAdapter, values), values: values, attributes: attributes, at: at}
}

func (a *activation) ResolveName(name string) (any, bool) {
	switch {
	case name == mapVariable:
		return a, true
	case a.at == 0:
		return types.WrapErr(errNoTime), true
	case name == nowVariable:
		return types.Timestamp{Time: time.Unix(0, a.at).UTC()}, true
	}
	field := find(a.attributes, clockMark+name[1:])
	if field == nil {
		return nil, false
	}
	return field.celValue(), true
}

func (a *activation) Parent() interpreter.Activation { return nil }

// Iterator gives the names in order. In a Go map's order, a loop's result and cost would vary between runs.
func (a *activation) Iterator() traits.Iterator {
	return types.NewStringList(types.DefaultTypeAdapter, slices.Sorted(maps.Keys(a.values))).Iterator()
}

func (a *Attribute) celValue() ref.Val {
	if !a.List {
		return a.Values[0].celValue()
	}
	elements := make([]ref.Val, len(a.Values))
	for i := range a.Values {
		elements[i] = a.Values[i].celValue()
	}
	return types.NewRefValList(types.DefaultTypeAdapter, elements)
}

func (v *Value) celValue() ref.Val {
	switch {
	case v.Kind == String:
		return types.String(v.Text)
	case v.Kind == Int:
		return types.Int(v.Int)
	case v.Kind == Bool:
		return types.Bool(v.Bool)
	case v.Float == math.Trunc(v.Float) && v.Float >= -1<<63 && v.Float < 1<<63:
		return types.Int(v.Float)
	default:
		return types.Double(v.Float)
	}
}
