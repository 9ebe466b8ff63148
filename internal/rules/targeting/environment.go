package targeting

import (
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/cost"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/ext"
)

// Limits on the parts of a rule that cel-go evaluates. Cost is cel-go's count of steps, not a time, so every
// worker and backtest gives an arrival the same answer.
const (
	maxCost       = 100_000 // of a rule as estimated, and of each program as it runs
	assumedSize   = 32      // of every list and string, in the estimate
	maxOperations = 500     // cel-go's type check takes time quadratic in them
	maxRegexSize  = 10_000  // instructions
)

// stringsVersion is fixed, so that a newer cel-go does not change what a stored rule means.
const stringsVersion = 5

var sharedEnv = sync.OnceValues(func() (*cel.Env, error) {
	options := []cel.EnvOption{
		cel.Variable(mapVariable, cel.MapType(cel.StringType, cel.DynType)),
		cel.Variable(nowVariable, cel.TimestampType),
		cel.CrossTypeNumericComparisons(true),
		cel.RegexProgramSizeLimit(maxRegexSize),
		cel.ASTValidators(cel.ValidateRegexLiterals(), cel.ValidateTimestampLiterals(), cel.ValidateDurationLiterals()),
		ext.Strings(ext.StringsVersion(stringsVersion)),
		versionDeclaration,
		operator(addFunction, cel.DynType, add),
		operator(subtractFunction, cel.DynType, subtract),
		operator(multiplyFunction, cel.DynType, multiply),
		operator(divideFunction, cel.DynType, divide),
		operator(ratioFunction, cel.DynType, ratio),
		operator(equalFunction, cel.BoolType, equal),
		operator(unequalFunction, cel.BoolType, unequal),
		operator(memberFunction, cel.BoolType, member),
	}
	for _, field := range clockFields {
		result := cel.StringType
		if field.layout == "" {
			result = cel.IntType
		}
		options = append(options, cel.Variable("@"+field.function, result))
	}
	return cel.NewEnv(options...)
})

func operator(name string, result *cel.Type, apply func(a, b ref.Val) ref.Val) cel.EnvOption {
	return cel.Function(name, cel.Overload(name, []*cel.Type{cel.DynType, cel.DynType}, result), cel.SingletonBinaryBinding(apply))
}

type assumedSizes struct{}

func (assumedSizes) EstimateSize(cost.AstNode) *cost.SizeEstimate {
	return &cost.SizeEstimate{Max: assumedSize}
}

func (assumedSizes) EstimateCallCost(string, string, *cost.AstNode, []cost.AstNode) *cost.CallEstimate {
	return nil
}

// What one step covers.
const (
	elementsPerStep = 10 // of a list or a string that is compared or copied, as in cel-go
	// cel-go charges so much for a search that 400 keywords would pass the limit on a URL of 1,000 characters.
	// At this rate the largest pattern fits the longest string that an arrival may have.
	searchedPerStep = 1000 // characters of the text times those of what is sought
)

// callCosts prices the calls that cel-go does not know, and searches.
type callCosts struct{}

func (callCosts) CallCost(function, _ string, args []ref.Val, _ ref.Val) *uint64 {
	var steps uint64
	switch function {
	case overloads.Contains, overloads.Matches:
		steps = cost.ActualSize(args[0]) * cost.ActualSize(args[1]) / searchedPerStep
	case equalFunction, unequalFunction:
		steps = min(cost.ActualSize(args[0]), cost.ActualSize(args[1])) / elementsPerStep
	case addFunction:
		steps = (cost.ActualSize(args[0]) + cost.ActualSize(args[1])) / elementsPerStep
	case memberFunction:
		if args[1].Type() == types.ListType {
			steps = cost.ActualSize(args[1])
		}
	default:
		return nil
	}
	return new(max(steps, 1))
}
