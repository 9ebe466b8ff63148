package table

import (
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go"

	"earmark/internal/format/message"
)

// maxChunkBytes bounds one column of one row group, unpacked. A writer may put all of it in one page.
const maxChunkBytes = 1 << 30

const parquetData = "Parquet data"

// A Parquet reads a file's rows, and holds one page of each chosen column at a time.
type Parquet struct {
	// Names are the columns. A struct gives one for each of its fields, such as user.country.
	Names []string

	file    *parquet.File
	columns []*parquet.Column // one for each name
	chosen  []int
	leaves  []*leaf // by the file's own numbering; nil unless chosen

	group  int   // the next row group
	left   int64 // rows in the open one
	row    int
	cells  []Cell
	nested []byte
	failed Cell // a value in nested that could not be spelled
}

// Parquet reads a Parquet file's footer.
func (f *File) Parquet() (p *Parquet, err error) {
	defer survive(parquetData, &err)
	content, err := f.whole()
	if err != nil {
		return nil, err
	}
	opened, err := parquet.OpenFile(content, content.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return nil, fmt.Errorf("the Parquet file is cut short, damaged or encrypted: %w", err)
	}
	p = &Parquet{file: opened, leaves: make([]*leaf, len(opened.Schema().Columns()))}
	p.addColumns("", opened.Root())
	p.cells = make([]Cell, len(p.columns))
	f.release = append(f.release, p.closePages)
	return p, nil
}

func (p *Parquet) addColumns(prefix string, parent *parquet.Column) {
	for _, column := range parent.Columns() {
		if shapeOf(column) == structShape && !column.Repeated() {
			p.addColumns(prefix+column.Name()+".", column)
			continue
		}
		p.Names = append(p.Names, prefix+column.Name())
		p.columns = append(p.columns, column)
	}
}

// IsFlat reports whether a column holds single values or lists of them, and no objects.
func (p *Parquet) IsFlat(i int) bool {
	column := p.columns[i]
	if shapeOf(column) != listShape {
		return column.Leaf()
	}
	repeated := column.Columns()[0]
	return repeated.Leaf() || wrapsItem(repeated) && repeated.Columns()[0].Leaf()
}

// Choose names the columns to read, before the first row. The others stay blank.
func (p *Parquet) Choose(columns []int) {
	p.chosen = columns
	for _, i := range columns {
		p.addLeaves(p.columns[i])
	}
}

func (p *Parquet) addLeaves(column *parquet.Column) {
	if column.Leaf() {
		p.leaves[column.Index()] = newLeaf(column)
	}
	for _, child := range column.Columns() {
		p.addLeaves(child)
	}
}

// Line is the number of the latest row, from 1.
func (p *Parquet) Line() int { return p.row }

// Next returns a row that is valid until the following call, or io.EOF.
func (p *Parquet) Next() (cells []Cell, err error) {
	defer survive(parquetData, &err)
	p.row++
	for p.left <= 0 {
		if err := p.openGroup(); err != nil {
			return nil, err
		}
	}
	p.left--
	size := 0
	for _, i := range p.chosen {
		p.cells[i], err = p.cell(p.columns[i])
		if err != nil {
			return nil, fmt.Errorf("column %.80q: %w", p.Names[i], err)
		}
		size += len(p.cells[i].Text)
		if size > message.MaxMessageBytes {
			return nil, errRowTooLong
		}
	}
	return p.cells, nil
}

func (p *Parquet) openGroup() error {
	p.closePages()
	if p.group == len(p.file.RowGroups()) {
		return io.EOF
	}
	group := p.file.RowGroups()[p.group]
	for i, l := range p.leaves {
		if l == nil {
			continue
		}
		if p.file.Metadata().RowGroups[p.group].Columns[i].MetaData.TotalUncompressedSize > maxChunkBytes {
			return fmt.Errorf("%w: write smaller row groups", message.TooLong("a column of one row group", maxChunkBytes))
		}
		l.reader = parquet.NewColumnChunkValueReader(group.ColumnChunks()[i])
	}
	p.group++
	p.left = group.NumRows()
	return nil
}

func (p *Parquet) closePages() {
	for _, l := range p.leaves {
		if l != nil && l.reader != nil {
			_ = l.reader.Close() // it was only read
			l.reader, l.waiting = nil, nil
		}
	}
}

func (p *Parquet) cell(column *parquet.Column) (Cell, error) {
	if column.Leaf() && !column.Repeated() {
		return p.leaves[column.Index()].take()
	}
	p.nested, p.failed = p.nested[:0], Cell{}
	if err := p.appendField(column); err != nil {
		return Cell{}, err
	}
	if p.failed.Kind == Failed || string(p.nested) == "null" {
		return p.failed, nil
	}
	return Cell{string(p.nested), Nested}, nil
}

// A leaf is the stream of values of one primitive column.
type leaf struct {
	spell   func(parquet.Value) Cell
	reader  parquet.ColumnChunkValueReader
	buffer  [256]parquet.Value
	waiting []parquet.Value
}

func newLeaf(column *parquet.Column) *leaf { return &leaf{spell: speller(column.Type())} }

var errFewValues = errors.New("damaged " + parquetData + ": it ends before its row group")

// peek returns the next value, or errFewValues at the end of the row group.
func (l *leaf) peek() (parquet.Value, error) {
	for len(l.waiting) == 0 {
		n, err := l.reader.ReadValues(l.buffer[:])
		l.waiting = l.buffer[:n]
		if err != nil && !errors.Is(err, io.EOF) {
			return parquet.Value{}, fmt.Errorf("damaged %s: %w", parquetData, err)
		}
		if err != nil && n == 0 {
			return parquet.Value{}, errFewValues
		}
	}
	return l.waiting[0], nil
}

func (l *leaf) take() (Cell, error) {
	value, err := l.peek()
	if err != nil {
		return Cell{}, err
	}
	l.waiting = l.waiting[1:]
	if value.IsNull() {
		return Cell{}, nil
	}
	return l.spell(value), nil
}
