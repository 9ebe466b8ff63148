package targeting

import (
	"math"
	"slices"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
)

// An attribute of 10.0 is an int and one of 10.5 a double, since few formats keep 10.0 apart from 10. CEL does no
// arithmetic between the two, so its operators give way to these functions, which take the int for a double.
const (
	addFunction      = "@add"
	subtractFunction = "@subtract"
	multiplyFunction = "@multiply"
	divideFunction   = "@divide"
	// ratioFunction is a division that keeps the fraction, also between two ints.
	ratioFunction = "@ratio"
)

var mixedArithmetic = map[string]string{
	operators.Add:      addFunction,
	operators.Subtract: subtractFunction,
	operators.Multiply: multiplyFunction,
	operators.Divide:   divideFunction,
}

func add(a, b ref.Val) ref.Val      { return calculate(a, b, traits.Adder.Add) }
func subtract(a, b ref.Val) ref.Val { return calculate(a, b, traits.Subtractor.Subtract) }
func multiply(a, b ref.Val) ref.Val { return calculate(a, b, traits.Multiplier.Multiply) }

func divide(a, b ref.Val) ref.Val {
	if b == types.IntZero {
		return types.NewErr("division by zero")
	}
	return calculate(a, b, traits.Divider.Divide)
}

func ratio(a, b ref.Val) ref.Val { return divide(asDouble(a), b) }

func calculate[Operand any](a, b ref.Val, operator func(Operand, ref.Val) ref.Val) ref.Val {
	if a.Type() == types.DoubleType || b.Type() == types.DoubleType {
		a, b = asDouble(a), asDouble(b)
	}
	operand, ok := a.(Operand)
	if !ok {
		return types.NoSuchOverloadErr()
	}
	return operator(operand, b)
}

func asDouble(value ref.Val) ref.Val {
	if n, ok := value.(types.Int); ok {
		return types.Double(n)
	}
	return value
}

// A formula is one side of a relation, as far as +, -, * and / reach. So int(a / b) hides its division.
type formula struct {
	divisions []ast.Expr
	literals  []float64 // those that are doubles
	converts  bool      // it has double(x)
}

func (f *formula) gather(e ast.Expr) {
	if literal, ok := e.AsLiteral().(types.Double); ok {
		f.literals = append(f.literals, float64(literal))
	}
	operands := e.AsCall().Args()
	switch {
	case isCall(e, overloads.TypeConvertDouble):
		f.converts = true
		return
	case isCall(e, operators.Divide):
		f.divisions = append(f.divisions, e)
	case isCall(e, operators.Conditional):
		operands = operands[1:]
	case e.Kind() == ast.ListKind:
		operands = e.AsList().Elements()
	case !isArithmetic(e):
		return
	}
	for _, operand := range operands {
		f.gather(operand)
	}
}

func isArithmetic(e ast.Expr) bool {
	return mixedArithmetic[e.AsCall().FunctionName()] != "" || isCall(e, operators.Negate)
}

// rewriteDivisions keeps the fraction where a relation shows that it is wanted, as clicks / views > 0.25 does.
// Elsewhere two ints divide as in CEL, since age / 10 == 3 relies on it.
func (s *syntax) rewriteDivisions(relation ast.Expr) {
	args := relation.AsCall().Args()
	var sides [2]formula
	sides[0].gather(args[0])
	sides[1].gather(args[1])
	for i, own := range sides {
		wanted := own.converts || len(own.literals) > 0 || slices.ContainsFunc(sides[1-i].literals, func(x float64) bool {
			return x != math.Trunc(x) || !isEquality(relation) // 3.0 equals 3
		})
		for _, division := range own.divisions {
			switch {
			case wanted:
				division.SetKindCase(factory.NewCall(division.ID(), ratioFunction, division.AsCall().Args()...))
			case !isEquality(relation) || len(literalsIn(args[1-i])) == 0:
				s.doubt("it divides with no decimal in sight, so between whole numbers 3 / 2 is 1: " +
					"write double(a) / b to keep the fraction, or int(a / b) to drop it")
			}
		}
	}
}
