package table

import (
	"errors"
	"strings"

	"github.com/go-faster/jx"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"earmark/internal/format/message"
)

// This file puts lists, maps and structs together again, as JSON. Parquet stores
// only their leaves. A value's definition level says how deep its path exists, and
// its repetition level says which list it goes on with.

type shape int

const (
	leafShape shape = iota
	structShape
	listShape
	mapShape
)

func shapeOf(column *parquet.Column) shape {
	if column.Leaf() {
		return leafShape
	}
	children := column.Columns()
	logical := column.Type().LogicalType()
	if logical == nil || len(children) != 1 || !children[0].Repeated() {
		return structShape
	}
	if _, isMap := logical.Value.(*format.MapType); isMap && len(children[0].Columns()) == 2 {
		return mapShape
	}
	return listShape
}

// peek returns the next value of the first leaf under a column, whose levels speak for the column.
func (p *Parquet) peek(column *parquet.Column) (parquet.Value, error) {
	for !column.Leaf() {
		column = column.Columns()[0]
	}
	return p.leaves[column.Index()].peek()
}

// skipIfAbsent passes a null or an empty list, for which each leaf holds one value.
func (p *Parquet) skipIfAbsent(column *parquet.Column) (absent bool, err error) {
	value, err := p.peek(column)
	if err != nil || value.DefinitionLevel() >= column.MaxDefinitionLevel() {
		return false, err
	}
	return true, p.skip(column)
}

func (p *Parquet) skip(column *parquet.Column) error {
	if column.Leaf() {
		_, err := p.leaves[column.Index()].take()
		return err
	}
	for _, child := range column.Columns() {
		if err := p.skip(child); err != nil {
			return err
		}
	}
	return nil
}

// appendField writes a column that may be null or repeated.
func (p *Parquet) appendField(column *parquet.Column) error {
	if column.Repeated() {
		return p.appendRepeated(column, "[]", p.appendPresent)
	}
	absent, err := p.skipIfAbsent(column)
	if absent || err != nil {
		p.nested = append(p.nested, "null"...)
		return err
	}
	return p.appendPresent(column)
}

func (p *Parquet) appendPresent(column *parquet.Column) error {
	switch shapeOf(column) {
	case leafShape:
		cell, err := p.leaves[column.Index()].take()
		p.appendCell(cell)
		return err
	case listShape:
		return p.appendRepeated(column.Columns()[0], "[]", p.appendElement)
	case mapShape:
		return p.appendRepeated(column.Columns()[0], "{}", p.appendEntry)
	}
	p.nested = append(p.nested, '{')
	for i, child := range column.Columns() {
		if i > 0 {
			p.nested = append(p.nested, ',')
		}
		p.appendString(child.Name())
		p.nested = append(p.nested, ':')
		if err := p.appendField(child); err != nil {
			return err
		}
	}
	p.nested = append(p.nested, '}')
	return nil
}

func (p *Parquet) appendRepeated(column *parquet.Column, brackets string, appendItem func(*parquet.Column) error) error {
	empty, err := p.skipIfAbsent(column)
	if empty || err != nil {
		p.nested = append(p.nested, brackets...)
		return err
	}
	p.nested = append(p.nested, brackets[0])
	for len(p.nested) <= message.MaxMessageBytes {
		if err := appendItem(column); err != nil {
			return err
		}
		next, err := p.peek(column)
		if err != nil && !errors.Is(err, errFewValues) {
			return err
		}
		if err != nil || next.RepetitionLevel() < column.MaxRepetitionLevel() {
			p.nested = append(p.nested, brackets[1])
			return nil
		}
		p.nested = append(p.nested, ',')
	}
	return errRowTooLong
}

// wrapsItem tells how a list holds its items. Today's writers wrap each in a group of
// one field; older ones repeat the item itself, under names that the format lists.
func wrapsItem(repeated *parquet.Column) bool {
	children := repeated.Columns()
	return len(children) == 1 && !children[0].Repeated() && repeated.Name() != "array" && !strings.HasSuffix(repeated.Name(), "_tuple")
}

func (p *Parquet) appendElement(repeated *parquet.Column) error {
	if wrapsItem(repeated) {
		return p.appendField(repeated.Columns()[0])
	}
	return p.appendPresent(repeated)
}

func (p *Parquet) appendEntry(entry *parquet.Column) error {
	key := entry.Columns()[0]
	if !key.Leaf() {
		return errors.New("a map's keys are not strings or numbers")
	}
	name, err := p.leaves[key.Index()].take()
	if err != nil {
		return err
	}
	p.appendString(name.Text)
	p.nested = append(p.nested, ':')
	return p.appendField(entry.Columns()[1])
}

func (p *Parquet) appendCell(cell Cell) {
	switch {
	case cell.Kind == Failed:
		p.failed = cell
	case cell.Kind == String, cell.Text == "inf":
		p.appendString(cell.Text)
	case cell.Text == "":
		p.nested = append(p.nested, "null"...)
	default:
		p.nested = append(p.nested, cell.Text...)
	}
}

func (p *Parquet) appendString(text string) {
	json := jx.Writer{Buf: p.nested}
	json.Str(text)
	p.nested = json.Buf
}
