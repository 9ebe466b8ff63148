package input

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/go-faster/jx"

	"earmark/internal/format/table"
)

// CSV has no types, and a workbook has one for each cell. Judged cell by cell, the postcode 02134
// would be text and 10115 a number, and no rule could be right about both. So an attribute's
// column has one type, found by a first pass over the file.

// A columnType says how to read the cells of an attribute's column. The zero one takes each as it comes.
type columnType struct {
	isText        bool
	itemsAreText  bool // in its lists
	hasBlankMarks bool
	numbers       numberColumn // knows its decimal mark
}

// blankMarks stand for no value among numbers, booleans or lists. Among words, NA may be Namibia.
var blankMarks = []string{"NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "None", `\N`, "-", "?"}

// A form is what a cell spells, by itself.
type form int

const (
	textForm form = iota
	quotedForm
	listForm
	booleanForm
	numberForm  // as JSON writes it
	writtenForm // a number whose marks only its column can explain, such as 1.200
	forms
)

var (
	writtenNumber = regexp.MustCompile(`^[-−]?(0|[1-9]\d*|[1-9]\d{0,2}([.,'’ \x{a0}\x{202f}]\d{3})+)([.,]\d+)?$`)
	// Where commas separate cells, 1,2 is more likely a list, and 555 123 456 a telephone's number.
	englishNumber = regexp.MustCompile(`^[-−]?(0|[1-9]\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?$`)
)

func formOf(cell table.Cell, delimiter byte) form {
	switch text := cell.Text; {
	case cell.Kind == table.String:
		return textForm
	case cell.Kind == table.Number:
		return numberForm
	case table.IsList(text) && !table.IsObject(text):
		return listForm
	case strings.EqualFold(text, "true"), strings.EqualFold(text, "false"):
		return booleanForm
	case text[0] == '"' && jx.Valid([]byte(text)):
		return quotedForm
	}
	return formOfNumber(cell.Text, delimiter)
}

func formOfNumber(text string, delimiter byte) form {
	switch {
	case strings.IndexByte("-0123456789", text[0]) < 0 && !strings.HasPrefix(text, "−"):
		return textForm
	case !strings.ContainsAny(text, ".,'’ \u00a0\u202f−"):
	case delimiter != ',' && writtenNumber.MatchString(text), strings.ContainsAny(text, ",−") && englishNumber.MatchString(text):
		return writtenForm
	}
	// A code may be too long for a number, or be such as 12e456.
	_, err := strconv.ParseInt(text, 10, 64)
	if strings.ContainsAny(text, ".eE") {
		_, err = strconv.ParseFloat(text, 64)
	}
	if err != nil || !jx.Valid([]byte(text)) {
		return textForm
	}
	return numberForm
}

// plainNumber returns a cell of writtenForm as JSON, if what the column has shown so far settles it.
func (c *columnType) plainNumber(text string) (number string, ok bool) {
	unsigned := strings.TrimLeft(text, "-−")
	number, settled := c.numbers.normalise(unsigned)
	if !settled {
		number, _ = c.numbers.decide(number) // empty if it could be either
	}
	if unsigned != text {
		number = "-" + number
	}
	number = strings.TrimSuffix(number, ".")
	return number, jx.Valid([]byte(number))
}

// A census is what the cells of one column spell.
type census struct {
	first     [forms]placedCell // of each form
	unsettled []placedCell      // written numbers that were not clear when they came
	listWords bool
}

type placedCell struct {
	text string
	line int
}

func (c *census) add(cell table.Cell, line int, column *columnType, b *sheetBody) {
	if cell.Text == "" || cell.Kind == table.Failed || slices.Contains(blankMarks, cell.Text) {
		return
	}
	form := formOf(cell, b.file.delimiter)
	if c.first[form].text == "" {
		c.first[form] = placedCell{cell.Text, line}
	}
	if form == writtenForm && !c.has(textForm) {
		if _, ok := column.plainNumber(cell.Text); !ok {
			c.unsettled = append(c.unsettled, placedCell{cell.Text, line})
		}
	}
	if form == listForm && !c.listWords {
		_, err := b.literal.List(cell.Text, false)
		c.listWords = err == nil && b.literal.SawWord
	}
}

func (c *census) has(some ...form) bool {
	return slices.ContainsFunc(some, func(f form) bool { return c.first[f].text != "" })
}

// odd returns a cell that keeps the column from being one of numbers or of booleans, if any does.
func (c *census) odd(column *columnType) placedCell {
	switch {
	case c.has(textForm):
		return c.first[textForm]
	case c.has(quotedForm):
		return c.first[quotedForm]
	case c.has(booleanForm) && c.has(numberForm, writtenForm):
		return c.first[booleanForm]
	case len(column.numbers.marks) > 1:
		return c.first[writtenForm]
	}
	for _, cell := range c.unsettled {
		if _, ok := column.plainNumber(cell.text); !ok {
			return cell
		}
	}
	return placedCell{}
}

// findTypes gives each column of attributes its type. What cannot be read is left for the second pass to report.
func (s *sheet) findTypes() {
	if s.body == nil || len(s.body.columns) == 0 || s.looksAhead || s.source.Format == table.FormatParquet {
		return
	}
	ahead, err := s.again()
	if err != nil {
		return
	}
	defer ahead.source.Close()
	censuses := make([]census, len(s.body.columns))
	for rows := ahead.rows.(*sheet); rows.nextCells() == nil; {
		for i := range s.body.columns {
			column := &s.body.columns[i]
			censuses[i].add(cellAt(rows.cells, column.index), rows.line(), &column.columnType, s.body)
		}
	}
	for i := range censuses {
		s.setType(&s.body.columns[i], &censuses[i])
	}
}

func (s *sheet) setType(column *attributeColumn, c *census) {
	if column.isText {
		return // the user said so
	}
	odd := c.odd(&column.columnType)
	column.isText, column.itemsAreText = odd.text != "", c.listWords
	column.hasBlankMarks = !column.isText && c.has(listForm, booleanForm, numberForm, writtenForm)
	if column.isText && c.has(booleanForm, numberForm, writtenForm) {
		s.reader.Notef(s.path, "all of column %.80q is read as text, since line %d has %.40q", column.name, odd.line, odd.text)
	}
}
