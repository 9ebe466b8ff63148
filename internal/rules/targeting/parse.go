package targeting

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"

	"cel.dev/cel-go/common"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/parser"
)

// MaxRuleBytes is the length of the longest rule. It leaves room for a set of 30,000 postal codes.
const MaxRuleBytes = 256 << 10

const (
	maxDepth = 100

	// mapName is what rules call the map of all attributes. After parsing it is mapVariable, which no rule
	// can spell, so that a macro's variable cannot hide it.
	mapName     = "attributes"
	mapVariable = "@attributes"
)

// The Pratt parser reads the same language as cel-go's default one, several times faster.
var sharedParser = sync.OnceValues(func() (*parser.Parser, error) {
	return parser.NewParser(
		parser.EnablePrattParser(true),
		parser.Macros(parser.AllMacros...),
		parser.EnableIdentEscapeSyntax(true),
		parser.MaxRecursionDepth(maxDepth),
		parser.ExpressionSizeCodePointLimit(MaxRuleBytes),
		parser.MaxExpressionNodeCount(MaxRuleBytes),
	)
})

var factory = ast.NewExprFactory()

// syntax is a parsed rule in which every attribute is read as @attributes["x"], and tested for as
// "x" in @attributes. So one CEL environment serves all rules, whatever their attributes are called.
type syntax struct {
	*ast.AST
	Dialect
	source common.Source
	lastID int64

	// What rewriting has found.
	timed     bool
	doubts    []string
	orderings []Ordering
	refusal   error
}

func parse(rule string, dialect Dialect) (*syntax, error) {
	if len(rule) > MaxRuleBytes {
		return nil, fmt.Errorf("the rule has %d bytes, and the limit is %d", len(rule), MaxRuleBytes)
	}
	p, err := sharedParser()
	if err != nil {
		return nil, err
	}
	source := common.NewTextSource(rule)
	parsed, issues := p.Parse(source)
	if found := issues.GetErrors(); len(found) > 0 {
		offset, _ := source.LocationOffset(found[0].Location)
		return nil, errorAt(found[0].Location, found[0].Message+cmp.Or(strayAdvice(rule, int(offset)), advice(found[0].Message)))
	}
	s := &syntax{AST: parsed, Dialect: dialect, source: source, lastID: ast.MaxID(parsed)}
	s.doubtCharacters(rule)
	s.rewrite(parsed.Expr(), nil)
	return s, s.refusal
}

func advice(message string) string {
	switch {
	case strings.Contains(message, "reserved identifier"):
		return `; write attributes["name"] for an attribute that is named like a word of CEL`
	case strings.Contains(message, "has()"):
		return "; write has(attributes.name)"
	}
	return ""
}

func errorAt(place common.Location, message string) error {
	switch {
	case place.Line() < 1:
		return fmt.Errorf("in the rule: %s", message)
	case place.Line() == 1:
		return fmt.Errorf("column %d of the rule: %s", place.Column()+1, message)
	}
	return fmt.Errorf("line %d, column %d of the rule: %s", place.Line(), place.Column()+1, message)
}

func (s *syntax) errorAt(e ast.Expr, format string, args ...any) error {
	return errorAt(s.SourceInfo().GetStartLocation(e.ID()), fmt.Sprintf(format, args...))
}

// refuse keeps the first fault that rewriting finds.
func (s *syntax) refuse(e ast.Expr, format string, args ...any) {
	if s.refusal == nil {
		s.refusal = s.errorAt(e, format, args...)
	}
}

func (s *syntax) newID() int64 {
	s.lastID++
	return s.lastID
}

// rewrite brings the attributes in e into their one spelling. Locals are the variables of the macros around e.
func (s *syntax) rewrite(e ast.Expr, locals []string) {
	if name, ok := freeName(e, locals); ok {
		s.rewriteName(e, name)
		return
	}
	switch e.Kind() {
	case ast.SelectKind:
		s.rewrite(e.AsSelect().Operand(), locals)
	case ast.CallKind:
		s.rewriteCall(e, locals)
	case ast.ListKind:
		for _, element := range e.AsList().Elements() {
			s.rewrite(element, locals)
		}
	case ast.MapKind:
		for _, entry := range e.AsMap().Entries() {
			s.rewrite(entry.AsMapEntry().Key(), locals)
			s.rewrite(entry.AsMapEntry().Value(), locals)
		}
	case ast.ComprehensionKind:
		loop := e.AsComprehension()
		s.rewrite(loop.IterRange(), locals)
		s.rewrite(loop.LoopStep(), append(slices.Clip(locals), loop.IterVar(), loop.AccuVar()))
	}
}

// freeName returns the name, perhaps with dots, that e spells, unless it begins with a local.
func freeName(e ast.Expr, locals []string) (string, bool) {
	switch e.Kind() {
	case ast.IdentKind:
		return strings.TrimPrefix(e.AsIdent(), "."), !slices.Contains(locals, e.AsIdent())
	case ast.SelectKind:
		operand := e.AsSelect().Operand()
		name, ok := freeName(operand, locals)
		return name + "." + e.AsSelect().FieldName(), ok && !operand.AsSelect().IsTestOnly()
	}
	return "", false
}

func (s *syntax) rewriteName(e ast.Expr, name string) {
	all := factory.NewIdent(s.newID(), mapVariable)
	if name == mapName {
		e.SetKindCase(all)
		return
	}
	name = strings.TrimPrefix(name, mapName+".")
	key := factory.NewLiteral(s.newID(), types.String(name))
	if e.AsSelect().IsTestOnly() {
		e.SetKindCase(factory.NewCall(e.ID(), operators.In, key, all))
		return
	}
	e.SetKindCase(factory.NewCall(e.ID(), operators.Index, all, key))
}

func (s *syntax) rewriteCall(e ast.Expr, locals []string) {
	call := e.AsCall()
	// The strings in strings.quote(x) is part of the function's name.
	if call.IsMemberFunction() && (call.FunctionName() != "quote" || call.Target().AsIdent() != "strings") {
		s.rewrite(call.Target(), locals)
	}
	// Words such as type, list and string name attributes, except beside type(x).
	comparesTypes := isEquality(e) && slices.ContainsFunc(call.Args(), func(arg ast.Expr) bool {
		return isCall(arg, overloads.TypeConvertType)
	})
	for _, arg := range call.Args() {
		if !comparesTypes || !namesTypes(arg) {
			s.rewrite(arg, locals)
		}
	}
	if !isRelation(e) {
		s.rewriteClock(e)
		return
	}
	s.checkClockLiterals(e)
	s.rewriteVersions(e)
	s.doubtTextOrder(e)
	s.noteOrdering(e)
	if !s.Plain {
		s.rewriteDivisions(e)
	}
}

var typeNames = []string{"bool", "bytes", "double", "int", "list", "map", "null_type", "string", "type", "uint"}

// namesTypes reports whether e is the name of a type, or a list of such names.
func namesTypes(e ast.Expr) bool {
	if e.Kind() == ast.ListKind {
		return !slices.ContainsFunc(e.AsList().Elements(), func(e ast.Expr) bool { return !namesTypes(e) })
	}
	return slices.Contains(typeNames, e.AsIdent())
}

func isCall(e ast.Expr, function string) bool {
	return e.Kind() == ast.CallKind && e.AsCall().FunctionName() == function
}

func isEquality(e ast.Expr) bool {
	return isCall(e, operators.Equals) || isCall(e, operators.NotEquals) || isCall(e, operators.In)
}

func isRelation(e ast.Expr) bool {
	return mirrored[e.AsCall().FunctionName()] != "" || isCall(e, operators.In)
}

// readAttribute returns x if e is @attributes["x"].
func readAttribute(e ast.Expr) (string, bool) {
	if !isCall(e, operators.Index) {
		return "", false
	}
	args := e.AsCall().Args()
	return mapKey(args[0], args[1])
}

// soughtAttribute returns x if e is "x" in @attributes.
func soughtAttribute(e ast.Expr) (string, bool) {
	if !isCall(e, operators.In) {
		return "", false
	}
	args := e.AsCall().Args()
	return mapKey(args[1], args[0])
}

func mapKey(container, key ast.Expr) (string, bool) {
	name, ok := key.AsLiteral().(types.String)
	return string(name), ok && container.AsIdent() == mapVariable
}
