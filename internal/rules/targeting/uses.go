package targeting

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
)

// A shape is a set of types. That of a list also has the types of its elements, and a missing attribute has none.
type shape uint8

const (
	boolShape shape = 1 << iota
	numberShape
	stringShape
	listShape

	anyShape = listShape<<1 - 1
)

var kindShapes = [...]shape{String: stringShape, Int: numberShape, Float: numberShape, Bool: boolShape}

var classShapes = [...]shape{classBool: boolShape, classNumber: numberShape, classString: stringShape}

func (v *Value) shape() shape { return kindShapes[v.Kind] }

func (a *Attribute) shape() (s shape) {
	if a.List {
		s = listShape
	}
	for i := range a.Values {
		s |= a.Values[i].shape()
	}
	return s
}

// words names the types in a set.
func (s shape) words(suffix string) (words []string) {
	for i, name := range []string{"boolean", "number", "string", "list"} {
		if s&(1<<i) != 0 {
			words = append(words, name+suffix)
		}
	}
	return words
}

// String describes an attribute that has this shape.
func (s shape) String() string {
	if s&listShape == 0 || s == listShape {
		return "a " + strings.Join(s.words(""), " or a ")
	}
	return "a list of " + strings.Join((s&^listShape).words("s"), " and ")
}

// A use is what a rule expects of an attribute, to judge by the literals and functions that it meets.
type use struct {
	name string
	// values and elements are the types that it and its elements may have. An empty set expects nothing.
	values, elements shape
	// optional means that the rule asks whether the attribute is there.
	optional bool
	// measured means that the rule orders it or calculates with it.
	measured bool
}

// refuses reports whether an attribute of this shape can meet nothing that the rule compares it with.
func (u *use) refuses(s shape) bool {
	if s&listShape == 0 {
		return s != 0 && u.values != 0 && u.values&s == 0
	}
	if u.values != 0 && u.values&listShape == 0 {
		return true
	}
	return s != listShape && u.elements != 0 && u.elements&s&^listShape == 0
}

func (u *use) expected() string {
	if u.values == listShape {
		return (listShape | u.elements).String()
	}
	return "a " + strings.Join(u.values.words(""), " or a ")
}

// A survey gathers the uses in one rule.
type survey map[string]*use

// loopVariables gives the attribute that each variable of the macros around an expression ranges over, or nil.
type loopVariables map[string]*use

func usesOf(rule ast.Expr) (uses []use) {
	found := survey{}
	found.visit(rule, boolShape, nil)
	for _, u := range found {
		uses = append(uses, *u)
	}
	slices.SortFunc(uses, func(a, b use) int { return cmp.Compare(a.name, b.name) })
	return uses
}

func (s survey) of(name string) *use {
	if s[name] == nil {
		s[name] = &use{name: name}
	}
	return s[name]
}

// visit takes an expression whose place calls for one of some types, or for nothing that is known.
func (s survey) visit(e ast.Expr, wanted shape, loops loopVariables) {
	if name, ok := readAttribute(e); ok {
		s.of(name).values |= wanted
		return
	}
	if name, ok := soughtAttribute(e); ok {
		s.of(name).optional = true
		return
	}
	switch e.Kind() {
	case ast.IdentKind:
		if list := loops[e.AsIdent()]; list != nil {
			list.elements |= wanted &^ listShape
		}
	case ast.CallKind:
		s.visitCall(e, loops)
	case ast.ComprehensionKind:
		s.visitLoop(e.AsComprehension(), loops)
	case ast.SelectKind:
		s.visit(e.AsSelect().Operand(), 0, loops)
	case ast.ListKind:
		for _, element := range e.AsList().Elements() {
			s.visit(element, 0, loops)
		}
	case ast.MapKind:
		for _, entry := range e.AsMap().Entries() {
			s.visit(entry.AsMapEntry().Key(), 0, loops)
			s.visit(entry.AsMapEntry().Value(), 0, loops)
		}
	}
}

func (s survey) visitLoop(loop ast.ComprehensionExpr, outer loopVariables) {
	s.visit(loop.IterRange(), listShape, outer)
	inner := loopVariables{}
	maps.Copy(inner, outer)
	inner[loop.IterVar()] = nil
	if name, ok := readAttribute(loop.IterRange()); ok {
		inner[loop.IterVar()] = s.of(name)
	}
	s.visit(loop.LoopStep(), 0, inner)
}

// stringMethods are the functions whose target can only be a string.
var stringMethods = []string{
	overloads.StartsWith, overloads.EndsWith, overloads.Contains, overloads.Matches, "charAt", "indexOf",
	"lastIndexOf", "lowerAscii", "upperAscii", "replace", "reverse", "split", "substring", "trim",
}

var measuringOperators = []string{
	operators.Less, operators.LessEquals, operators.Greater, operators.GreaterEquals, operators.Add, operators.Subtract,
	operators.Multiply, operators.Divide, operators.Modulo, operators.Negate, ratioFunction,
}

func (s survey) visitCall(e ast.Expr, loops loopVariables) {
	call := e.AsCall()
	if call.IsMemberFunction() {
		var target shape
		if slices.Contains(stringMethods, call.FunctionName()) {
			target = stringShape
		}
		s.visit(call.Target(), target, loops)
	}
	args := call.Args()
	for i, arg := range args {
		s.visit(arg, wantedOf(e, i), loops)
		if name, ok := readAttribute(arg); ok && slices.Contains(measuringOperators, call.FunctionName()) {
			s.of(name).measured = true
		}
	}
	if isCall(e, operators.In) {
		if name, ok := readAttribute(args[1]); ok {
			s.of(name).elements |= literalShape(args[0]) &^ listShape
		}
	}
}

// wantedOf returns the types that a call expects of one argument.
func wantedOf(call ast.Expr, arg int) (wanted shape) {
	args := call.AsCall().Args()
	switch call.AsCall().FunctionName() {
	case operators.LogicalAnd, operators.LogicalOr, operators.LogicalNot:
		return boolShape
	case operators.Multiply, operators.Divide, operators.Modulo, operators.Negate, ratioFunction:
		return numberShape
	case overloads.TypeConvertType:
		return anyShape // the rule sorts the types out itself
	case operators.In:
		if arg == 1 {
			return listShape
		}
		for _, literal := range literalsIn(args[1]) {
			wanted |= literalShape(literal)
		}
		return wanted
	}
	if isRelation(call) || isCall(call, operators.Add) || isCall(call, operators.Subtract) {
		return literalShape(args[1-arg])
	}
	return 0
}

func literalShape(e ast.Expr) shape {
	switch e.AsLiteral().(type) {
	case types.Bool:
		return boolShape
	case types.Int, types.Uint, types.Double:
		return numberShape
	case types.String:
		return stringShape
	}
	if e.Kind() == ast.ListKind {
		return listShape
	}
	return 0
}

// literalsIn returns e if it is a literal, or the literals in e if it is a list.
func literalsIn(e ast.Expr) []ast.Expr {
	all := []ast.Expr{e}
	if e.Kind() == ast.ListKind {
		all = slices.Clone(e.AsList().Elements())
	}
	return slices.DeleteFunc(all, func(e ast.Expr) bool { return e.Kind() != ast.LiteralKind })
}
