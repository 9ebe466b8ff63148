package targeting

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/cost"
	"cel.dev/cel-go/common/debug"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/interpreter"
)

// program is a part of a rule that the index does not know.
type program struct {
	cel.Program
	search *node // takes the place of cel-go, if it is set
	number int   // within its index
	cost   uint64
	names  []string // of the attributes that it reads
}

// programs holds an index's programs by their text. Rules share them, so each runs once for an arrival.
type programs map[string]*program

// searchLeaf has rules share a search, as they do any program.
func (l *lowering) searchLeaf(e ast.Expr, search *node) *node {
	text := debug.ToDebugString(e)
	if l.programs[text] == nil {
		l.programs[text] = &program{search: search, number: len(l.programs)}
	}
	return &node{op: opProgram, program: l.programs[text]}
}

func (l *lowering) programLeaf(e ast.Expr) (*node, error) {
	var names []string
	ast.PostOrderVisit(e, ast.NewExprVisitor(func(part ast.Expr) {
		if part.Kind() != ast.LiteralKind && part.Kind() != ast.IdentKind {
			l.operations++
		}
		if name, ok := readAttribute(part); ok && !slices.Contains(names, name) && l.operations <= maxOperations {
			names = append(names, name)
		}
	}))
	if l.operations > maxOperations {
		return nil, l.errorAt(e, "too costly: more than %d operations are in forms that cannot be indexed", maxOperations)
	}
	text := debug.ToDebugString(e)
	p := l.programs[text]
	if p == nil {
		var err error
		p, err = l.compile(e)
		if err != nil {
			return nil, err
		}
		p.number, p.names = len(l.programs), names
		l.programs[text] = p
	}
	l.cost = cost.SafeAdd(l.cost, p.cost)
	if l.cost > maxCost {
		return nil, l.errorAt(e, "too costly: it may take %d steps on lists and strings of length %d, and the limit is %d",
			l.cost, assumedSize, maxCost)
	}
	return &node{op: opProgram, program: p}, nil
}

func (l *lowering) compile(e ast.Expr) (*program, error) {
	env, err := sharedEnv()
	if err != nil {
		return nil, err
	}
	checked, err := l.check(env, e)
	if err != nil {
		return nil, err
	}
	estimate, err := env.EstimateCost(checked, assumedSizes{})
	if err != nil {
		return nil, l.errorAt(e, "%v", err)
	}
	planned, err := env.Program(checked, cel.CostTracking(callCosts{}), cel.CostLimit(maxCost), cel.OptimizeRegex(interpreter.MatchesRegexOptimization))
	if err != nil {
		return nil, l.errorAt(e, "%v", err)
	}
	return &program{Program: planned, cost: estimate.Max}, nil
}

// check refuses e if it calls what does not exist, or cannot be a boolean.
func (l *lowering) check(env *cel.Env, e ast.Expr) (*cel.Ast, error) {
	if isArithmetic(e) {
		return nil, l.errorAt(e, "this is arithmetic, where true or false is needed")
	}
	ast.PostOrderVisit(e, ast.NewExprVisitor(l.replaceOperator))
	// An environment takes syntax from another parser only as a protocol buffer.
	encoded, err := ast.ToProto(ast.NewAST(e, nil))
	if err != nil {
		return nil, l.errorAt(e, "%v", err)
	}
	unchecked, err := cel.CheckedExprToAstWithSource(encoded, l.source)
	if err != nil {
		return nil, l.errorAt(e, "%v", err)
	}
	checked, issues := env.Check(unchecked)
	if issues.Err() != nil {
		first := issues.Errors()[0]
		return nil, errorAt(l.SourceInfo().GetStartLocation(first.ExprID), first.Message)
	}
	if result := checked.OutputType(); !result.IsAssignableType(cel.BoolType) {
		return nil, l.errorAt(e, "this is of type %s, where true or false is needed", result)
	}
	return checked, nil
}

// replaceOperator gives an operator the meaning that it has in the dialect.
func (l *lowering) replaceOperator(e ast.Expr) {
	operator, args := e.AsCall().FunctionName(), e.AsCall().Args()
	switch {
	case isEquality(e) && l.Plain:
		// The checker would refuse size(x) == 2.0, though numbers compare by value. So it is not told the left type.
		left := factory.NewCall(l.newID(), overloads.TypeConvertDyn, args[0])
		e.SetKindCase(factory.NewCall(e.ID(), operator, left, args[1]))
	case l.Plain:
	case isEquality(e):
		e.SetKindCase(factory.NewCall(e.ID(), twinEquality[operator], args...))
	case mixedArithmetic[operator] != "" && !slices.ContainsFunc(args, isSequence):
		e.SetKindCase(factory.NewCall(e.ID(), mixedArithmetic[operator], args...))
	}
}

// isSequence reports whether e is written as a string or a list. The macros map and filter add up lists, which
// only CEL's own operator does in place.
func isSequence(e ast.Expr) bool { return literalShape(e)&(stringShape|listShape) != 0 }

func (p *program) run(input *activation) (bool, error) {
	result, _, err := p.Eval(input)
	if err != nil {
		return false, err
	}
	answer, ok := result.(types.Bool)
	if !ok {
		return false, fmt.Errorf("a value of type %s stands where true or false is needed", result.Type().TypeName())
	}
	return bool(answer), nil
}

// lacked returns the attribute whose absence is the cause of an error, if that is its cause.
func (p *program) lacked(err error) (name string, ok bool) {
	if errors.Is(err, errNoTime) {
		return clockMark, true
	}
	name, ok = strings.CutPrefix(err.Error(), "no such key: ")
	return name, ok && slices.Contains(p.names, name)
}

// cause puts an error of cel-go into the user's words.
func (p *program) cause(err error, attributes []Attribute) error {
	if name, ok := p.lacked(err); ok {
		return missingError(name, attributes)
	}
	if cancelled, ok := errors.AsType[interpreter.EvalCancelledError](err); ok && cancelled.Cause == interpreter.CostLimitExceeded {
		return fmt.Errorf("the rule passes its cost limit of %d steps, since the arrival's lists or strings are long", maxCost)
	}
	if !strings.HasPrefix(err.Error(), "no such overload") {
		return err
	}
	var found []string
	for _, name := range p.names {
		if attribute := find(attributes, name); attribute != nil {
			found = append(found, fmt.Sprintf("%.80q is %s", name, attribute.shape()))
		}
	}
	return fmt.Errorf("a function or an operator does not take these types: %s", cmp.Or(strings.Join(found, ", "), err.Error()))
}
