package input

import (
	"errors"
	"fmt"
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
	file    *recordFile
	amounts []amountColumn
	object  int // the column named attributes, or -1
	columns []attributeColumn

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
	columnType
	noted bool // that some of it is left out
}

// newSheetBody takes every spare column for an attribute.
func newSheetBody(file *recordFile) (*sheetBody, error) {
	l := &file.layout
	b := &sheetBody{file: file, object: -1}
	for _, name := range []string{"size", "value"} {
		if l.has(name) {
			b.amounts = append(b.amounts, amountColumn{numberColumn{name: name, delimiter: file.delimiter}, l.column[name]})
		}
	}
	if l.has("attributes") {
		b.object = l.column["attributes"]
	}
	columns := l.spare()
	// Only a release has a part. To an arrival the column is an attribute like any other.
	if l.has("part") {
		columns = append(columns, l.column["part"])
	}
	for _, i := range columns {
		name := strings.TrimPrefix(l.spelled[i], attributePrefix)
		if slices.ContainsFunc(b.columns, func(c attributeColumn) bool { return c.name == name }) {
			return nil, fmt.Errorf("two columns are named %.80s", name)
		}
		if len(b.columns) == message.MaxAttributes {
			return nil, fmt.Errorf("the columns of attributes are %w of %d: leave some out with --ignore-column", message.ErrOversized, message.MaxAttributes)
		}
		asText := containsFold(file.reader.TextColumns, name) || containsFold(file.reader.TextColumns, l.spelled[i])
		kind := columnType{isText: asText, itemsAreText: asText, numbers: numberColumn{delimiter: file.delimiter}}
		b.columns = append(b.columns, attributeColumn{name: name, index: i, columnType: kind})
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
	for i := range b.columns {
		column := &b.columns[i]
		cell := cellAt(cells, column.index)
		if cell.Text == "" || b.isMissing(column, cell) {
			continue
		}
		if len(b.json.Buf) > start {
			b.json.Comma()
		}
		b.json.FieldStart(column.name)
		if err := b.writeValue(column, cell); err != nil {
			return fmt.Errorf("column %.80q: %w (--ignore-column leaves a column out)", column.name, err)
		}
	}
	b.json.ObjEnd()
	return nil
}

// isMissing reports whether a cell that is not blank stands for no attribute.
func (b *sheetBody) isMissing(column *attributeColumn, cell table.Cell) bool {
	// Parquet has types that are no attributes, and a file often has such columns for other readers.
	if cell.Kind == table.Failed && b.file.source.Format == table.FormatParquet {
		if !column.noted {
			column.noted = true
			b.file.reader.Notef(b.file.path, "column %.80q is left out where %s", column.name, cell.Text)
		}
		return true
	}
	return cell.Kind == table.Text && column.hasBlankMarks && slices.Contains(blankMarks, cell.Text)
}

// writeValue writes a cell as the JSON value that it is in its column.
func (b *sheetBody) writeValue(column *attributeColumn, cell table.Cell) error {
	switch text, form := cell.Text, formOf(cell, b.file.delimiter); {
	case cell.Kind == table.Failed:
		return errors.New(text)
	case form == listForm:
		return b.writeList(column, text)
	case len(text) > message.MaxAttributeTextBytes:
		return message.TooLong("an attribute's text", message.MaxAttributeTextBytes)
	case form == quotedForm:
		b.json.RawStr(text)
	case column.isText, form == textForm:
		b.json.Str(text)
	case form == booleanForm:
		b.json.RawStr(strings.ToLower(text))
	case form == writtenForm:
		number, _ := column.plainNumber(text) // otherwise the column would be text
		b.json.RawStr(number)
	default:
		b.json.RawStr(text)
	}
	return nil
}

func (b *sheetBody) writeList(column *attributeColumn, text string) error {
	list, err := b.literal.List(text, column.itemsAreText)
	switch {
	case err == nil:
		b.json.Raw(list)
	case column.isText: // such as a title, [draft] Sale [old]
		b.json.Str(text)
	default:
		return fmt.Errorf(`%.40q is not a list such as ["golf","jazz"]: %w`, text, err)
	}
	return nil
}
