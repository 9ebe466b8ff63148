package input

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"earmark/internal/format/message"
)

// A capacity or a count is 1 where it is absent, so a misnamed column would quietly
// make a useless plan. This file sees that the user hears of every such 1.

// numberNames are what people call a capacity or a count.
var numberNames = []string{
	"amount", "arrivals", "budget", "cap", "capacity", "cnt", "count", "demand", "expected", "forecast", "goal", "impressions",
	"limit", "max", "n", "qty", "quantity", "quota", "size", "slots", "stock", "supply", "total", "units", "volume", "weight",
}

// checkLookalike is called for the other fields of a record without its number.
func (s schema) checkLookalike(name string) error {
	similar := strings.HasPrefix(name, s.number[:3]) && len(name) <= len(s.number)+2 && name != "country" && name != "county" && name != "caps"
	for _, word := range strings.FieldsFunc(name, func(r rune) bool { return r < 'a' || r > 'z' }) {
		similar = similar || word == s.number
	}
	hasOwnMeaning := slices.Contains(s.names(), name) || s.detecting && slices.Contains(s.unread, name)
	if (similar || slices.Contains(numberNames, name)) && !hasOwnMeaning {
		return s.misnamed(name)
	}
	return nil
}

func (s schema) misnamed(name string) error {
	return fmt.Errorf("there is %.40q but no %q: give --column %[2]s=%.40[3]s if that is it, or --column %[2]s= if every %[2]s is 1",
		name, s.number, shellWord(name))
}

// shellWord quotes a name for a flag that the user may paste.
func shellWord(name string) string {
	if strings.ContainsAny(name, " ()&;|<>$*?#") {
		return "'" + name + "'"
	}
	return name
}

var (
	// amountLike lets a currency or a short unit stand beside the digits.
	amountLike = regexp.MustCompile(`^[\p{Sc}+]? ?\d[\d.,'’_ \x{a0}\x{202f}]*([eE][-+]?\d+|\p{Sc}|k)?$`)
	// labelLike are the names of columns whose numbers count nothing.
	labelLike = regexp.MustCompile(`(^|[^a-z])(id|index|code|zip|postcode|phone|year|time|timestamp|date|lat|latitude|lon|lng|longitude)$`)
)

// blanks counts the rows of a column that are filled, and those that are not.
type blanks struct {
	filled, blank int
	first         int // the line of the first blank
}

func (b *blanks) see(filled bool, line int) {
	if filled {
		b.filled++
		return
	}
	b.blank++
	b.first = cmp.Or(b.first, line)
}

func (b *blanks) text(name, taken string) string {
	return fmt.Sprintf("%s is blank, and taken as %s, in %d of %d rows, the first on line %d", name, taken, b.blank, b.blank+b.filled, b.first)
}

// note speaks of blanks among filled cells.
func (b *blanks) note(r Reader, path, name, taken string) {
	if b.blank > 0 && b.filled > 0 {
		r.Notef(path, "%s", b.text(name, taken))
	}
}

// A defaultWatch follows the rows that lack their number.
type defaultWatch struct {
	blanks
	// While no row has had the number: the other columns, and whether each has held only amounts.
	others  []string
	amounts map[string]bool
	// excused means that a blank has a meaning, as a capacity's has beside totals.
	excused bool
}

func (t *recordFile) watchDefault(row *record) {
	w := &t.defaults
	w.see(row.number.Kind != message.Absent, t.line())
	if w.amounts == nil {
		w.amounts = map[string]bool{}
	}
	// With terms, a table's spare columns are attributes.
	if w.filled > 0 || t.fields.body && t.isTable() {
		return
	}
	t.eachSpare(func(name, text string) {
		amounts, known := w.amounts[name]
		if text == "" || (known && !amounts) || (!known && len(w.others) == message.MaxAttributes) {
			return
		}
		if !known {
			w.others = append(w.others, name)
		}
		w.amounts[name] = amountLike.MatchString(text) && (known || !labelLike.MatchString(strings.ToLower(name)))
	})
}

// finishDefaults follows the last row.
func (t *recordFile) finishDefaults() error {
	w, number := &t.defaults, t.fields.number
	if w.blank == 0 || w.excused || t.fields.declines(number) {
		return nil
	}
	switch {
	case w.filled == 0 && !t.layout.has(number):
	case number == "capacity" && t.reader.BlankCapacity != "":
		return nil
	case number == "capacity" && w.filled > 0:
		return &Error{t.path, w.first, fmt.Errorf("capacity is blank in %d of %d rows: fill it in, or say what that means with --blank-capacity 0, 1 or unlimited",
			w.blank, w.blank+w.filled)}
	default:
		t.reader.Warnf(t.path, "%s", w.text(number, "1"))
		return nil
	}
	for _, name := range w.others {
		if w.amounts[name] {
			return &Error{Path: t.path, Err: t.fields.misnamed(name)}
		}
	}
	if len(t.layout.spare()) > 0 {
		t.reader.Notef(t.path, "there is no %[1]s column, so every %[1]s is 1; --column %[1]s=NAME names one", number)
	}
	return nil
}
