package targeting

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/cost"
	"cel.dev/cel-go/common/debug"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
	"cel.dev/cel-go/interpreter"
)

// Limits on the parts of a rule that cel-go evaluates. Cost is cel-go's count of steps, not a time, so every
// worker and backtest gives an arrival the same answer.
const (
	maxCost       = 100_000 // of a rule as estimated, and of each program as it runs
	assumedSize   = 32      // of every list and string, in the estimate
	maxOperations = 500     // cel-go's type check takes time quadratic in them
	maxRegexSize  = 10_000  // instructions
)

var sharedEnv = sync.OnceValues(func() (*cel.Env, error) {
	return cel.NewEnv(
		cel.Variable(mapVariable, cel.MapType(cel.StringType, cel.DynType)),
		cel.CrossTypeNumericComparisons(true),
		cel.RegexProgramSizeLimit(maxRegexSize),
		cel.ASTValidators(cel.ValidateRegexLiterals(), cel.ValidateTimestampLiterals(), cel.ValidateDurationLiterals()),
	)
})

// program is a part of a rule that the index does not know.
type program struct {
	cel.Program
	number int // within its index
	cost   uint64
}

// programs holds an index's programs by their text. Rules share them, so each runs once for an arrival.
type programs map[string]*program

func (l *lowering) programLeaf(e ast.Expr) (*node, error) {
	ast.PostOrderVisit(e, ast.NewExprVisitor(func(part ast.Expr) {
		if part.Kind() != ast.LiteralKind && part.Kind() != ast.IdentKind {
			l.operations++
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
		p.number = len(l.programs)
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
	planned, err := env.Program(checked, cel.CostLimit(maxCost), cel.OptimizeRegex(interpreter.MatchesRegexOptimization))
	if err != nil {
		return nil, l.errorAt(e, "%v", err)
	}
	return &program{Program: planned, cost: estimate.Max}, nil
}

// check refuses e if it calls what does not exist, or cannot be a boolean.
func (l *lowering) check(env *cel.Env, e ast.Expr) (*cel.Ast, error) {
	// The checker would refuse size(x) == 2.0, though numbers compare by value. So it is not told the left type.
	ast.PostOrderVisit(e, ast.NewExprVisitor(func(part ast.Expr) {
		if isEquality(part) {
			args := part.AsCall().Args()
			left := factory.NewCall(l.newID(), overloads.TypeConvertDyn, args[0])
			part.SetKindCase(factory.NewCall(part.ID(), part.AsCall().FunctionName(), left, args[1]))
		}
	}))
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

type assumedSizes struct{}

func (assumedSizes) EstimateSize(cost.AstNode) *cost.SizeEstimate {
	return &cost.SizeEstimate{Max: assumedSize}
}

func (assumedSizes) EstimateCallCost(string, string, *cost.AstNode, []cost.AstNode) *cost.CallEstimate {
	return nil
}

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

// activation is an arrival's attributes as cel-go reads them: the map that is a program's only variable.
type activation struct {
	traits.Mapper
	values map[string]any
}

func newActivation(attributes []Attribute) *activation {
	values := make(map[string]any, len(attributes))
	for _, attribute := range attributes {
		values[string(attribute.Name)] = attribute.celValue()
	}
	return &activation{Mapper: types.NewStringInterfaceMap(types.DefaultTypeAdapter, values), values: values}
}

func (a *activation) ResolveName(name string) (any, bool) { return a, name == mapVariable }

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
