package targeting

import (
	"bytes"
	"regexp"
	regexsyntax "regexp/syntax"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
)

// textSearch splits a call such as x.contains('golf') into x and a function of its text. A search of the bytes
// is many times faster than cel-go, and needs no limit on its cost, since it is linear in them.
func textSearch(e ast.Expr) (subject ast.Expr, search func([]byte) bool) {
	call := e.AsCall()
	if !call.IsMemberFunction() || len(call.Args()) != 1 {
		return nil, nil
	}
	literal, ok := call.Args()[0].AsLiteral().(types.String)
	if !ok {
		return nil, nil
	}
	sought := []byte(literal)
	switch call.FunctionName() {
	case overloads.Contains:
		search = func(text []byte) bool { return bytes.Contains(text, sought) }
	case overloads.EndsWith:
		search = func(text []byte) bool { return bytes.HasSuffix(text, sought) }
	case overloads.Matches:
		search = regexSearch(string(literal))
	}
	return call.Target(), search
}

// regexSearch returns nil for a pattern that is invalid or too large, which cel-go then refuses in its own words.
func regexSearch(pattern string) func([]byte) bool {
	parsed, err := regexsyntax.Parse(pattern, regexsyntax.Perl)
	if err != nil {
		return nil
	}
	instructions, err := regexsyntax.Compile(parsed.Simplify())
	if err != nil || len(instructions.Inst) > maxRegexSize {
		return nil
	}
	return regexp.MustCompile(pattern).Match
}
