package targeting

import (
	"math"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
)

// lowering turns one rule's syntax into a tree.
type lowering struct {
	*syntax
	programs programs

	// What the rule's programs add up to.
	operations int
	cost       uint64
}

func (l *lowering) lower(e ast.Expr) (*node, error) {
	if leaf := indexedLeaf(e); leaf != nil {
		return leaf, nil
	}
	var n node
	switch {
	case isCall(e, operators.LogicalAnd):
		n.op = opAnd
	case isCall(e, operators.LogicalOr):
		n.op = opOr
	case isCall(e, operators.LogicalNot):
		n.op = opNot
	default:
		return l.programLeaf(e)
	}
	for _, arg := range e.AsCall().Args() {
		child, err := l.lower(arg)
		if err != nil {
			return nil, err
		}
		n.children = append(n.children, child)
	}
	return &n, nil
}

// indexedLeaf returns the node for e if e is a form that the index knows, or else nil.
func indexedLeaf(e ast.Expr) *node {
	if constant, ok := e.AsLiteral().(types.Bool); ok {
		if constant {
			return &node{op: opAnd}
		}
		return &node{op: opOr}
	}
	if name, ok := soughtAttribute(e); ok {
		return &node{op: opHas, name: name}
	}
	if e.Kind() == ast.ComprehensionKind {
		return quantifier(e.AsComprehension())
	}
	if isCall(e, operators.In) {
		args := e.AsCall().Args()
		key, isLiteral := literalKey(args[0])
		name, isAttribute := readAttribute(args[1])
		if isLiteral && isAttribute {
			return &node{op: opExists, name: name, test: within(oneOf(key), everything)}
		}
	}
	subject, t := comparison(e)
	if name, ok := readAttribute(subject); ok {
		return &node{op: opValue, name: name, test: t}
	}
	return nil
}

// quantifier returns the node for list.exists(x, ...) or list.all(x, ...), or nil. The parser has expanded
// those macros into loops whose step is "result || ..." and "result && ...".
func quantifier(loop ast.ComprehensionExpr) *node {
	name, ok := readAttribute(loop.IterRange())
	exists := isCall(loop.LoopStep(), operators.LogicalOr)
	if !ok || !exists && !isCall(loop.LoopStep(), operators.LogicalAnd) {
		return nil
	}
	t, ok := elementTest(loop.LoopStep().AsCall().Args()[1], loop.IterVar())
	if !ok {
		return nil
	}
	if exists {
		return &node{op: opExists, name: name, test: t, loops: true}
	}
	counterexample := &node{op: opExists, name: name, test: t.not(), loops: true}
	return &node{op: opNot, children: []*node{counterexample}}
}

// elementTest returns e as a test of a macro's variable, if e only compares that variable with literals.
func elementTest(e ast.Expr, variable string) (test, bool) {
	switch {
	case isCall(e, operators.LogicalNot):
		t, ok := elementTest(e.AsCall().Args()[0], variable)
		return t.not(), ok
	case isCall(e, operators.LogicalAnd), isCall(e, operators.LogicalOr):
		left, leftOK := elementTest(e.AsCall().Args()[0], variable)
		right, rightOK := elementTest(e.AsCall().Args()[1], variable)
		if isCall(e, operators.LogicalAnd) {
			return left.and(right), leftOK && rightOK
		}
		return left.or(right), leftOK && rightOK
	}
	subject, t := comparison(e)
	return t, subject.AsIdent() == variable
}

var isTrue = within(oneOf(string([]byte{classBool, 1})), ofClass(classBool))

// comparison splits e into an expression and a test of it against literals. Where e has no such form, the
// expression is e itself and the test is whether it is true.
func comparison(e ast.Expr) (ast.Expr, test) {
	call := e.AsCall()
	function, args := call.FunctionName(), call.Args()
	if function == overloads.StartsWith && call.IsMemberFunction() && len(args) == 1 {
		if key, ok := literalKey(args[0]); ok && key[0] == classString {
			return call.Target(), within(withPrefix(key), ofClass(classString))
		}
	}
	if function == operators.In {
		if keys, ok := literalKeys(args[1]); ok {
			return args[0], within(oneOf(keys...), everything)
		}
	}
	if mirror, ok := mirrored[function]; ok {
		if key, ok := literalKey(args[1]); ok {
			return args[0], relation(function, key)
		}
		if key, ok := literalKey(args[0]); ok {
			return args[1], relation(mirror, key)
		}
	}
	return e, isTrue
}

// mirrored gives each relation with its sides swapped.
var mirrored = map[string]string{
	operators.Equals:        operators.Equals,
	operators.NotEquals:     operators.NotEquals,
	operators.Less:          operators.Greater,
	operators.LessEquals:    operators.GreaterEquals,
	operators.Greater:       operators.Less,
	operators.GreaterEquals: operators.LessEquals,
}

// relation returns the test "value operator key". Values of different classes are unequal, but have no order.
func relation(operator, key string) test {
	switch operator {
	case operators.Equals:
		return within(oneOf(key), everything)
	case operators.NotEquals:
		return within(oneOf(key), everything).not()
	case operators.GreaterEquals:
		return within(ranges{key}, ofClass(key[0]))
	case operators.Less:
		return within(ranges{key}, ofClass(key[0])).not()
	case operators.Greater:
		return within(ranges{after(key)}, ofClass(key[0]))
	default:
		return within(ranges{after(key)}, ofClass(key[0])).not()
	}
}

// literalKey returns the key of e, if e is a literal that an attribute can hold.
func literalKey(e ast.Expr) (string, bool) {
	var value Value
	switch literal := e.AsLiteral().(type) {
	case types.String:
		value = Value{Kind: String, Text: []byte(literal)}
	case types.Int:
		value = Value{Kind: Int, Int: int64(literal)}
	case types.Uint:
		if literal > math.MaxInt64 {
			return "", false
		}
		value = Value{Kind: Int, Int: int64(literal)}
	case types.Double:
		value = Value{Kind: Float, Float: float64(literal)}
	case types.Bool:
		value = Value{Kind: Bool, Bool: bool(literal)}
	default:
		return "", false
	}
	return string(value.appendKey(nil)), true
}

// literalKeys returns the keys of e, if e is a list of such literals.
func literalKeys(e ast.Expr) ([]string, bool) {
	if e.Kind() != ast.ListKind {
		return nil, false
	}
	var keys []string
	for _, element := range e.AsList().Elements() {
		key, ok := literalKey(element)
		if !ok {
			return nil, false
		}
		keys = append(keys, key)
	}
	return keys, true
}
