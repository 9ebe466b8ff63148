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
	wholeForm
	pointForm
	commaForm
	forms
)

var decimalComma = regexp.MustCompile(`^-?(0|[1-9]\d*),\d+$`)

func formOf(cell table.Cell, delimiter byte) form {
	switch text := cell.Text; {
	case cell.Kind == table.String:
		return textForm
	case table.IsList(text) && !table.IsObject(text):
		return listForm
	case strings.EqualFold(text, "true"), strings.EqualFold(text, "false"):
		return booleanForm
	case delimiter == ';' && decimalComma.MatchString(text):
		return commaForm
	case strings.IndexByte(`"-0123456789`, text[0]) < 0 || !jx.Valid([]byte(text)):
		return textForm
	case text[0] == '"':
		return quotedForm
	}
	return numberForm(cell)
}

// numberForm takes a code that is too long for a number, or such as 12e456, for text.
func numberForm(cell table.Cell) form {
	if _, err := strconv.ParseInt(cell.Text, 10, 64); err == nil {
		return wholeForm
	}
	_, err := strconv.ParseFloat(cell.Text, 64)
	if cell.Kind == table.Number || err == nil && strings.ContainsAny(cell.Text, ".eE") {
		return pointForm
	}
	return textForm
}

// A census is what the cells of one column spell.
type census struct {
	first     [forms]placedCell // of each form
	surePoint bool              // some point cannot be a thousands separator
	listWords bool
}

type placedCell struct {
	text string
	line int
}

func (c *census) add(cell table.Cell, line int, b *sheetBody) {
	if cell.Text == "" || cell.Kind == table.Failed || slices.Contains(blankMarks, cell.Text) {
		return
	}
	form := formOf(cell, b.file.delimiter)
	if c.first[form].text == "" {
		c.first[form] = placedCell{cell.Text, line}
	}
	if form == pointForm && !c.surePoint {
		c.surePoint = b.file.delimiter != ';' || !oneGroup.MatchString(strings.TrimPrefix(cell.Text, "-"))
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
func (c *census) odd() placedCell {
	switch {
	case c.has(textForm):
		return c.first[textForm]
	case c.has(quotedForm):
		return c.first[quotedForm]
	case c.has(booleanForm) && c.has(wholeForm, pointForm, commaForm):
		return c.first[booleanForm]
	case c.has(commaForm) || !c.surePoint:
		return c.first[pointForm]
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
		for i, column := range s.body.columns {
			censuses[i].add(cellAt(rows.cells, column.index), rows.line(), s.body)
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
	odd := c.odd()
	column.isText, column.itemsAreText = odd.text != "", c.listWords
	column.hasBlankMarks = !column.isText && c.has(listForm, booleanForm, wholeForm, pointForm, commaForm)
	if column.isText && c.has(booleanForm, wholeForm, pointForm, commaForm) {
		s.reader.Notef(s.path, "all of column %.80q is read as text, since line %d has %.40q", column.name, odd.line, odd.text)
	}
}
