package targeting

import (
	"fmt"
	"regexp"
	"slices"
	"unicode"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/types"
)

func (s *syntax) doubt(text string) {
	if !slices.Contains(s.doubts, text) {
		s.doubts = append(s.doubts, text)
	}
}

// dottedNumbers leaves out years, as in '2026.03.02', which sort as text.
var dottedNumbers = regexp.MustCompile(`^[vV]?\d{1,3}(\.\d+)+$`)

// doubtTextOrder notices a relation that orders versions letter by letter.
func (s *syntax) doubtTextOrder(relation ast.Expr) {
	for _, arg := range relation.AsCall().Args() {
		text, _ := arg.AsLiteral().(types.String)
		if !isEquality(relation) && dottedNumbers.MatchString(string(text)) {
			s.doubt(fmt.Sprintf("it orders text by '%s', and as text '1.9' comes after '1.18': write version(x) to compare versions", text))
		}
	}
}

// doubtCharacters notices what a word processor has left inside a string, where it is no error.
func (s *syntax) doubtCharacters(rule string) {
	runes := []rune(rule)
	for i, r := range runes {
		apostrophe := r == '’' && i > 0 && i+1 < len(runes) && unicode.IsLetter(runes[i-1]) && unicode.IsLetter(runes[i+1])
		if name := strayName(r); name != "" && !apostrophe {
			s.doubt(fmt.Sprintf(`character %d is %s (%U), which a plain one does not match: retype it, or write \u%04x if it is meant`, i+1, name, r, r))
			return
		}
	}
}

// strayAdvice names the character that most likely kept a rule from parsing: that at the error, or else the first.
func strayAdvice(rule string, errorOffset int) string {
	runes := []rune(rule)
	at := slices.IndexFunc(runes, func(r rune) bool { return strayName(r) != "" })
	if errorOffset >= 0 && errorOffset < len(runes) && strayName(runes[errorOffset]) != "" {
		at = errorOffset
	}
	if at < 0 {
		return ""
	}
	return fmt.Sprintf("; character %d is %s (%U): retype the rule with plain spaces and straight quotes", at+1, strayName(runes[at]), runes[at])
}

// strayName names a character that passes for another or cannot be seen. It is empty for the rest.
func strayName(r rune) string {
	switch r {
	case '‘', '’', '‚', '“', '”', '„':
		return "a curly quote"
	case '\u00a0', '\u2007', '\u202f':
		return "a no-break space"
	case '\u00ad', '\u200b', '\u200e', '\u200f', '\u2060', '\ufeff':
		return "an invisible character"
	}
	if r > unicode.MaxASCII && unicode.IsSpace(r) {
		return "an unusual space"
	}
	return ""
}
