package input

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/go-faster/jx"

	"earmark/internal/format/message"
	"earmark/internal/format/table"
)

// A sheetBody turns the cells of a row into the size, value and
// attributes that its message would have. The message's own reader then checks
// them, so a file and a topic cannot differ.
type sheetBody struct {
	delimiter byte
	amounts   []amountColumn
	object    int // the column named attributes, or -1
	columns   []attributeColumn

	json    jx.Writer // the fields of the latest row
	literal table.Literal
}

type amountColumn struct {
	numberColumn
	index int
}

type attributeColumn struct {
	name  string
	index int
}

// newSheetBody takes every spare column for an attribute.
func newSheetBody(l *layout, delimiter byte) (*sheetBody, error) {
	b := &sheetBody{delimiter: delimiter, object: -1}
	for _, name := range []string{"size", "value"} {
		if l.has(name) {
			b.amounts = append(b.amounts, amountColumn{numberColumn{name: name, delimiter: delimiter}, l.column[name]})
		}
	}
	if l.has("attributes") {
		b.object = l.column["attributes"]
	}
	for _, i := range l.spare() {
		name := strings.TrimPrefix(l.spelled[i], attributePrefix)
		if slices.ContainsFunc(b.columns, func(c attributeColumn) bool { return c.name == name }) {
			return nil, fmt.Errorf("two columns are named %.80s", name)
		}
		if len(b.columns) == message.MaxAttributes {
			return nil, fmt.Errorf("the columns of attributes are %w of %d", message.ErrOversized, message.MaxAttributes)
		}
		b.columns = append(b.columns, attributeColumn{name, i})
	}
	return b, nil
}

func cellAt(cells []table.Cell, i int) table.Cell {
	if i < 0 || i >= len(cells) {
		return table.Cell{}
	}
	return cells[i]
}

// fill adds a row's size, value and attributes to o.
func (b *sheetBody) fill(o *message.Object, cells []table.Cell) error {
	b.json.Reset()
	for i := range b.amounts {
		column := &b.amounts[i]
		cell := cellAt(cells, column.index)
		if cell.Text == "" {
			continue
		}
		number, err := column.respellNow(message.Value{Kind: kindOf(cell), Text: []byte(cell.Text)})
		if err != nil {
			return err
		}
		from := len(b.json.Buf)
		b.json.Str(number)
		o.Others = append(o.Others, message.RawField{Name: []byte(column.name), JSON: b.json.Buf[from:]})
	}
	from := len(b.json.Buf)
	if err := b.writeAttributes(cells); err != nil {
		return err
	}
	o.Others = append(o.Others, message.RawField{Name: attributesName, JSON: b.json.Buf[from:]})
	return nil
}

var attributesName = []byte("attributes")

func (b *sheetBody) writeAttributes(cells []table.Cell) error {
	b.json.ObjStart()
	start := len(b.json.Buf)
	if cell := cellAt(cells, b.object).Text; cell != "" {
		object, err := b.literal.Object(cell)
		if err != nil {
			return fmt.Errorf(`attributes %.40q is not an object such as {"country":"DE"}: %w`, cell, err)
		}
		b.json.Raw(object[1 : len(object)-1])
	}
	for _, column := range b.columns {
		cell := cellAt(cells, column.index)
		if cell.Text == "" {
			continue
		}
		if len(b.json.Buf) > start {
			b.json.Comma()
		}
		b.json.FieldStart(column.name)
		if err := b.writeValue(cell); err != nil {
			return fmt.Errorf(`attribute %.80q: %.40q is not a list such as ["golf","jazz"]: %w`, column.name, cell.Text, err)
		}
	}
	b.json.ObjEnd()
	return nil
}

var decimalComma = regexp.MustCompile(`^-?(0|[1-9]\d*),\d+$`)

// writeValue writes a cell as the JSON value that it spells, or else as a string.
func (b *sheetBody) writeValue(cell table.Cell) error {
	switch text := cell.Text; {
	case table.IsList(text) && !table.IsObject(text):
		list, err := b.literal.List(text, false)
		b.json.Raw(list)
		return err
	case cell.Kind == table.String:
		b.json.Str(text)
	case strings.EqualFold(text, "true"), strings.EqualFold(text, "false"):
		b.json.RawStr(strings.ToLower(text))
	case strings.IndexByte(`"-0123456789`, text[0]) >= 0 && jx.Valid([]byte(text)):
		b.json.RawStr(text)
	case b.delimiter == ';' && decimalComma.MatchString(text):
		b.json.RawStr(strings.Replace(text, ",", ".", 1))
	default:
		b.json.Str(text)
	}
	return nil
}
