package targeting

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
)

// version(x) gives bytes that sort as versions do, so CEL's own relations compare them.
const versionFunction = "version"

var versionDeclaration = cel.Function(versionFunction,
	cel.Overload(versionFunction, []*cel.Type{cel.DynType}, cel.BytesType, cel.UnaryBinding(toVersion)))

func toVersion(value ref.Val) ref.Val {
	switch v := value.(type) {
	case types.Bytes:
		return v
	case types.Int:
		return toVersion(types.String(strconv.FormatInt(int64(v), 10)))
	case types.Double:
		return types.NewErr("a version must be a string, since the number %v is also %[1]v0: --text-column reads a file's column so", v)
	case types.String:
		if key, ok := versionKey(string(v)); ok {
			return types.Bytes(key)
		}
		return types.NewErr("%.40q is not a version such as '1.18.1'", string(v))
	}
	return types.NewErr("a value of type %s is not a version", value.Type().TypeName())
}

// versionText is SemVer with any number of parts, as browsers and phones have two or four.
var versionText = regexp.MustCompile(`^[vV]?(\d+(?:\.\d+)*)(?:-([0-9A-Za-z.-]+))?(?:\+[0-9A-Za-z.-]+)?$`)

// The marks in a version's key, in the order that SemVer gives to what follows them.
const (
	markPrerelease byte = iota + 1
	markRelease
	markNumber
	markWord
)

func versionKey(text string) (key []byte, ok bool) {
	found := versionText.FindStringSubmatch(text)
	if found == nil {
		return nil, false
	}
	numbers := strings.Split(found[1], ".")
	// 1.2 is 1.2.0.
	for len(numbers) > 0 && strings.Trim(numbers[len(numbers)-1], "0") == "" {
		numbers = numbers[:len(numbers)-1]
	}
	key = appendVersionParts(key, numbers)
	if found[2] == "" {
		return append(key, markRelease), true
	}
	return appendVersionParts(append(key, markPrerelease), strings.Split(found[2], ".")), true
}

func appendVersionParts(key []byte, parts []string) []byte {
	for _, part := range parts {
		if strings.Trim(part, "0123456789") != "" {
			key = append(append(key, markWord), part...)
			continue
		}
		digits := strings.TrimLeft(part, "0")
		key = append(append(key, markNumber, byte(len(digits)>>8), byte(len(digits))), digits...)
	}
	return key
}

// rewriteVersions makes versions of all that a relation compares with one.
func (s *syntax) rewriteVersions(relation ast.Expr) {
	args := relation.AsCall().Args()
	compared := []ast.Expr{args[0], args[1]}
	if args[1].Kind() == ast.ListKind {
		compared = append(compared[:1], args[1].AsList().Elements()...)
	}
	if !slices.ContainsFunc(compared, isVersion) {
		return
	}
	if isCall(relation, operators.In) && args[1].Kind() != ast.ListKind {
		s.refuse(relation, "to find a version in a list attribute, write list.exists(v, version(x) == v)")
		return
	}
	for _, e := range compared {
		if !isVersion(e) {
			operand := factory.NewUnspecifiedExpr(s.newID())
			operand.SetKindCase(e)
			e.SetKindCase(factory.NewCall(e.ID(), versionFunction, operand))
		}
		if literal := e.AsCall().Args()[0].AsLiteral(); literal != nil && types.IsError(toVersion(literal)) {
			s.refuse(e, "%v", toVersion(literal))
		}
	}
}

func isVersion(e ast.Expr) bool { return isCall(e, versionFunction) && len(e.AsCall().Args()) == 1 }
