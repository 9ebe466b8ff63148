package table

import (
	"strconv"
	"strings"

	"github.com/go-faster/jx"
)

// This file reads the single values of a literal, with quotes and without.

func (l *Literal) word(depth int, stops string) error {
	end := strings.IndexAny(l.rest, stops)
	if end <= 0 {
		return errLiteral
	}
	word := strings.TrimSpace(l.rest[:end])
	l.rest = l.rest[end:]
	if whole := strings.TrimSuffix(word, "."); whole != "" && strings.Trim(whole, "0123456789") == "" {
		word = whole // NumPy's 7. is 7
	}
	switch {
	case word == "...":
		return errShortened
	case word == "" || strings.ContainsAny(word, "[]{}"):
		return errLiteral
	case word == "NULL" || word == "null" || word == "None" || word == "nan":
		l.json.Null()
	case l.ids && depth == 1:
		l.json.Str(word)
	case strings.EqualFold(word, "true") || strings.EqualFold(word, "false"):
		l.json.RawStr(strings.ToLower(word))
	case jx.Valid([]byte(word)):
		l.json.RawStr(word)
	default:
		l.SawWord = true
		l.json.Str(word)
	}
	return nil
}

func (l *Literal) quoted() error {
	quote := l.rest[0]
	end := 1
	for end < len(l.rest) && l.rest[end] != quote {
		if l.rest[end] == '\\' {
			end++
		}
		end++
	}
	// Another item follows only after a comma or a space.
	if end >= len(l.rest) || (end+1 < len(l.rest) && !strings.Contains(spaces+",:=]})", l.rest[end+1:end+2])) {
		return errLiteral
	}
	token := l.rest[:end+1]
	l.rest = l.rest[end+1:]
	switch text := token[1:end]; {
	case !strings.Contains(text, `\`):
		l.json.Str(text)
	case quote == '"' && jx.Valid([]byte(token)):
		l.json.RawStr(token)
	default:
		l.json.Str(unescape(text, quote))
	}
	return nil
}

// unescape reads Python's escapes. Like Python, it keeps a backslash that begins none.
func unescape(text string, quote byte) string {
	var plain strings.Builder
	for text != "" {
		r, _, rest, err := strconv.UnquoteChar(text, quote)
		if err != nil {
			r, rest = rune(text[0]), text[1:]
		}
		plain.WriteRune(r)
		text = rest
	}
	return plain.String()
}
