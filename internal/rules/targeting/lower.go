package targeting

import (
	"math"
	"slices"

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
	if o, ok := logicalOp(e); ok {
		n := &node{op: o}
		for _, arg := range e.AsCall().Args() {
			child, err := l.lower(arg)
			if err != nil {
				return nil, err
			}
			n.children = append(n.children, child)
		}
		return n, nil
	}
	switch leaf := l.leaf(e); {
	case leaf == nil:
		return l.programLeaf(e)
	case leaf.searches():
		return l.searchLeaf(e, leaf), nil
	default:
		return leaf, nil
	}
}

func logicalOp(e ast.Expr) (op, bool) {
	switch {
	case isCall(e, operators.LogicalAnd):
		return opAnd, true
	case isCall(e, operators.LogicalOr):
		return opOr, true
	}
	return opNot, isCall(e, operators.LogicalNot)
}

// leaf returns the node for e if it needs no cel-go, or else nil.
func (l *lowering) leaf(e ast.Expr) *node {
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
		return l.quantifier(e.AsComprehension())
	}
	if isCall(e, operators.In) {
		args := e.AsCall().Args()
		key, isLiteral := literalKey(args[0])
		name, isAttribute := readAttribute(args[1])
		if isLiteral && isAttribute {
			return &node{op: opExists, name: name, question: l.equality(true, key)}
		}
	}
	subject, q := l.comparison(e)
	if name, ok := readAttribute(subject); ok {
		return &node{op: opValue, name: name, question: q}
	}
	if field := readClock(subject); field != nil && q != isTrue {
		return &node{op: opValue, name: clockMark + field.function, question: q}
	}
	return nil
}

// quantifier returns the node for list.exists(x, ...) or list.all(x, ...), or nil. The parser has expanded
// those macros into loops whose step is "result || ..." and "result && ...".
func (l *lowering) quantifier(loop ast.ComprehensionExpr) *node {
	name, ok := readAttribute(loop.IterRange())
	exists := isCall(loop.LoopStep(), operators.LogicalOr)
	if !ok || !exists && !isCall(loop.LoopStep(), operators.LogicalAnd) {
		return nil
	}
	q := l.elementQuestion(loop.LoopStep().AsCall().Args()[1], loop.IterVar())
	if q == nil {
		return nil
	}
	if exists {
		return &node{op: opExists, name: name, question: q, loops: true}
	}
	counterexample := &node{op: opExists, name: name, question: join(opNot, q), loops: true}
	return &node{op: opNot, children: []*node{counterexample}}
}

// elementQuestion returns e as a question about a macro's variable, if e only holds that against literals.
func (l *lowering) elementQuestion(e ast.Expr, variable string) *question {
	o, ok := logicalOp(e)
	if !ok {
		subject, q := l.comparison(e)
		if subject.AsIdent() != variable {
			return nil
		}
		return q
	}
	var parts []*question
	for _, arg := range e.AsCall().Args() {
		parts = append(parts, l.elementQuestion(arg, variable))
	}
	if slices.Contains(parts, nil) {
		return nil
	}
	return join(o, parts...)
}

var isTrue = &question{test: within(oneOf(string([]byte{classBool, 1})), ofClass(classBool))}

// comparison splits e into an expression and a question that holds it against literals. Where e has no such form,
// the expression is e itself and the question is whether it is true.
func (l *lowering) comparison(e ast.Expr) (ast.Expr, *question) {
	call := e.AsCall()
	function, args := call.FunctionName(), call.Args()
	if subject, search := textSearch(e); search != nil {
		return subject, &question{search: search, searches: true}
	}
	if function == overloads.StartsWith && call.IsMemberFunction() && len(args) == 1 {
		if key, ok := literalKey(args[0]); ok && key[0] == classString {
			return call.Target(), &question{test: within(withPrefix(key), ofClass(classString))}
		}
	}
	if function == operators.In {
		if keys, ok := literalKeys(args[1]); ok {
			return args[0], l.equality(true, keys...)
		}
	}
	if mirror, ok := mirrored[function]; ok {
		if key, ok := literalKey(args[1]); ok {
			return args[0], l.relation(function, key)
		}
		if key, ok := literalKey(args[0]); ok {
			return args[1], l.relation(mirror, key)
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

// relation returns the question "value operator key". Values of different classes are unequal, but have no order.
func (l *lowering) relation(operator, key string) *question {
	switch operator {
	case operators.Equals, operators.NotEquals:
		return l.equality(operator == operators.Equals, key)
	case operators.GreaterEquals:
		return &question{test: within(ranges{key}, ofClass(key[0]))}
	case operators.Less:
		return &question{test: within(ranges{key}, ofClass(key[0])).not()}
	case operators.Greater:
		return &question{test: within(ranges{after(key)}, ofClass(key[0]))}
	default:
		return &question{test: within(ranges{after(key)}, ofClass(key[0])).not()}
	}
}

// equality returns the question whose answer is ifEqual for the values that have one of the keys.
func (l *lowering) equality(ifEqual bool, keys ...string) *question {
	q := &question{ifEqual: ifEqual, foreign: anyShape}
	for _, key := range keys {
		q.foreign &^= classShapes[key[0]]
	}
	if !l.Plain {
		q.twins = twinsOf(keys)
	}
	q.test = within(oneOf(keys...), everything)
	if !ifEqual {
		q.test = q.test.not()
	}
	return q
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
