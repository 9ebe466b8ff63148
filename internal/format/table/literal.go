package table

import (
	"errors"
	"regexp"
	"strings"

	"github.com/go-faster/jx"
)

// A Literal respells as JSON the lists and objects that programs print into a cell:
//
//	Postgres  {a,"b c",NULL}
//	DuckDB    [a, b c]   [{'resource': a, 'cost': 0.4}]   {country=DE}
//	NumPy     ['a' 'b']   [ 1 20]   array(['a'], dtype=object)
//	Python    ['a', "b"]   ('a',)   {'a', 'b'}   [np.int64(1)]   {'new': True}
//
// Its results are valid until the next call.
type Literal struct {
	// SawWord means that the latest list had an item without quotes that is no number and no boolean.
	SawWord bool

	rest string
	json jx.Writer
	ids  bool // the outer list's bare words are text, so 1e5 and true stay as they are
}

const (
	maxLiteralDepth = 8
	spaces          = " \t\r\n"
)

var (
	call        = regexp.MustCompile(`^(?:(?:np|numpy)\.\w+|array|list|set|frozenset|Decimal|UUID)\(`)
	tuple       = regexp.MustCompile(`^\(\s*(?:['")]|\d+\s*,|np\.)`)
	listStart   = regexp.MustCompile(`^[\[{](?:\s*['"{]|[^\]}]*$)`)
	objectStart = regexp.MustCompile(`^\{\s*(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")\s*:`)
	// spacedWords is the rest of a NumPy array whose first item has no quotes.
	spacedWords = regexp.MustCompile(`^(?:(?:-?[\d.]+(?:e[-+]?\d+)?|True|False|None|nan)\s+)+(?:(?:-?[\d.]+(?:e[-+]?\d+)?|True|False|None|nan)\s*\]|[\]'])`)

	errLiteral   = errors.New("a bracket or a quote is out of place")
	errShortened = errors.New("it was printed with ... in place of some items: turn arrays into lists before saving them")
)

// IsUnclosedList reports whether a cell that is no list begins like one.
func IsUnclosedList(cell string) bool { return listStart.MatchString(cell) }

// IsObject reports whether a cell begins like an object whose names are in quotes.
func IsObject(cell string) bool { return objectStart.MatchString(cell) }

// IsList reports whether a cell, which must not be blank, is in the brackets of a list.
func IsList(cell string) bool {
	last := cell[len(cell)-1]
	switch cell[0] {
	case '[':
		return last == ']'
	case '{':
		return last == '}'
	default:
		return last == ')' && (tuple.MatchString(cell) || call.MatchString(cell))
	}
}

func (l *Literal) start(cell string, ids bool) {
	*l = Literal{rest: cell, json: jx.Writer{Buf: l.json.Buf[:0]}, ids: ids}
}

func (l *Literal) finish(err error, opener byte) ([]byte, error) {
	if err == nil && (l.skipSpaces() != 0 || l.json.Buf[0] != opener) {
		err = errLiteral
	}
	return l.json.Buf, err
}

// List respells a list. With ids set, its bare words stay text.
func (l *Literal) List(cell string, ids bool) ([]byte, error) {
	l.start(cell, ids)
	return l.finish(l.value(0, ""), '[')
}

// Object respells an object.
func (l *Literal) Object(cell string) ([]byte, error) {
	l.start(cell, false)
	if l.skipSpaces() != '{' {
		return nil, errLiteral
	}
	return l.finish(l.fields(0), '{')
}

// skipSpaces returns the next character, or 0 at the end.
func (l *Literal) skipSpaces() byte {
	l.rest = strings.TrimLeft(l.rest, spaces)
	if l.rest == "" {
		return 0
	}
	return l.rest[0]
}

// value reads one value. If it has no quotes, it ends at any of the stops.
func (l *Literal) value(depth int, stops string) error {
	switch next := l.skipSpaces(); {
	case next == 0 || depth > maxLiteralDepth:
		return errLiteral
	case next == '"' || next == '\'':
		return l.quoted()
	case next == '[':
		return l.items(depth, ']')
	case next == '{' && objectStart.MatchString(l.rest):
		return l.fields(depth)
	case next == '{':
		return l.items(depth, '}')
	case next == '(' && tuple.MatchString(l.rest):
		return l.items(depth, ')')
	case call.MatchString(l.rest):
		return l.call(depth)
	}
	return l.word(depth, stops)
}

// call reads the first argument of a constructor, and drops the rest, such as a dtype.
func (l *Literal) call(depth int) error {
	_, l.rest, _ = strings.Cut(l.rest, "(")
	if call.MatchString(strings.TrimLeft(l.rest, spaces)) {
		return errLiteral
	}
	if l.skipSpaces() == ')' {
		l.json.RawStr("[]")
	} else if err := l.value(depth, ",)"); err != nil {
		return err
	}
	_, rest, closed := strings.Cut(l.rest, ")")
	if !closed {
		return errLiteral
	}
	l.rest = rest
	return nil
}

func (l *Literal) items(depth int, closer byte) error {
	l.rest = l.rest[1:]
	stops := "," + string(closer)
	if next := l.skipSpaces(); closer == ']' && next != '\'' && next != '"' && spacedWords.MatchString(l.rest) {
		stops += spaces
	}
	l.json.ArrStart()
	for start := len(l.json.Buf); l.skipSpaces() != closer; {
		before := len(l.json.Buf)
		if before > start {
			l.json.Comma()
		}
		item := len(l.json.Buf)
		if err := l.value(depth+1, stops); err != nil {
			return err
		}
		// An outer join leaves a null in the list of a row that matched nothing. But a
		// list within an eligible list is a bundle, which must not lose a part.
		if string(l.json.Buf[item:]) == "null" && (depth == 0 || !l.ids) {
			l.json.Buf = l.json.Buf[:before]
		}
		if l.skipSpaces() == ',' {
			l.rest = l.rest[1:]
		} else if len(stops) == 2 {
			stops += spaces
		}
	}
	l.rest = l.rest[1:]
	l.json.ArrEnd()
	return nil
}

func (l *Literal) fields(depth int) error {
	l.rest = l.rest[1:]
	l.json.ObjStart()
	for start := len(l.json.Buf); l.skipSpaces() != '}'; {
		if len(l.json.Buf) > start {
			l.json.Comma()
		}
		if err := l.name(); err != nil {
			return err
		}
		if err := l.value(depth+2, ",}"); err != nil {
			return err
		}
		if l.skipSpaces() == ',' {
			l.rest = l.rest[1:]
		}
	}
	l.rest = l.rest[1:]
	l.json.ObjEnd()
	return nil
}

// name reads a field's name and the mark after it.
func (l *Literal) name() error {
	if next := l.skipSpaces(); next == '"' || next == '\'' {
		if err := l.quoted(); err != nil {
			return err
		}
	} else if end := strings.IndexAny(l.rest, ":=,}"); end > 0 {
		l.json.Str(strings.TrimSpace(l.rest[:end]))
		l.rest = l.rest[end:]
	} else {
		return errLiteral
	}
	if next := l.skipSpaces(); next != ':' && next != '=' {
		return errLiteral
	}
	l.rest = l.rest[1:]
	l.json.RawStr(":")
	return nil
}
