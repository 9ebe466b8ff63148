package input

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"earmark/engine"
	"earmark/internal/format/table"
)

// open opens a file in any format, and reads as far as its header.
func (r Reader) open(path string, fields schema) (t *recordFile, err error) {
	fields.choices, err = r.choices(fields.kind)
	if err != nil {
		return nil, err
	}
	fields.detecting = r.Terms == engine.TermsUnstated
	source, err := table.Open(path, r.Pipes)
	if err != nil {
		return nil, &Error{Path: path, Err: err}
	}
	t = &recordFile{reader: r, path: path, fields: fields, withTerms: fields, source: source}
	if !r.HasTerms() {
		t.fields = fields.withoutTerms()
	}
	t.watch = &Watch{reader: r, path: path, terms: t.fields.unread}
	t.lists = listReader{wholeIDs: r.wholeIDs, note: t.noteOnce}
	switch source.Format {
	case table.FormatJSON:
		t.rows = newObjectReader(t)
	case table.FormatCSV:
		err = t.openCSV()
	case table.FormatParquet:
		err = t.openParquet()
	case table.FormatWorkbook:
		err = t.openWorkbook()
	}
	if err != nil {
		source.Close()
		return nil, err
	}
	return t, nil
}

func (t *recordFile) openCSV() error {
	csv := t.source.CSV()
	err := csv.FindHeader(t.isHeader)
	var missing *table.NoHeaderError
	switch {
	case errors.Is(err, table.ErrEmpty) && t.path != table.Stdin:
		// An empty file is JSON Lines with no rows; an empty pipe is a command that failed.
		t.layout = layout{}
		t.rows = newObjectReader(t)
		return nil
	case errors.Is(err, table.ErrEmpty):
		return &Error{Path: t.path, Err: err}
	case errors.As(err, &missing):
		return &Error{Path: t.path, Err: noHeader(missing.First, t.fields)}
	case err != nil:
		return &Error{t.path, csv.Line(), err}
	}
	t.delimiter = csv.Delimiter
	return t.readCells(csv)
}

// readCells starts on the rows below a header.
func (t *recordFile) readCells(cells table.Grid) error {
	if !t.layout.fits(t.fields) {
		term := t.layout.termColumns(t.fields)[0].name
		return &Error{t.path, cells.Line(), t.watch.evidence("its header", fmt.Sprintf("%q and no eligible", term))}
	}
	err := t.layout.check(t.fields)
	if err == nil {
		t.rows, err = newSheet(t, cells)
	}
	if err != nil {
		return &Error{t.path, cells.Line(), err}
	}
	if err := t.reader.checkChoices(t.path, &t.layout, t.fields); err != nil {
		return err
	}
	t.describeColumns()
	return nil
}

func (t *recordFile) openParquet() error {
	file, err := t.source.Parquet()
	if err != nil {
		return &Error{Path: t.path, Err: err}
	}
	t.adoptStruct(file.Names)
	if !t.isHeader(file.Names) {
		return &Error{Path: t.path, Err: noHeader(strings.Join(file.Names, ","), t.fields)}
	}
	// Spare columns are read only as attributes, or to see whether one is the missing number.
	spareToo := t.fields.body || (t.fields.number != "" && !t.layout.has(t.fields.number))
	var chosen []int
	for i := range file.Names {
		if spareToo || t.layout.taken(i) || strings.HasPrefix(t.layout.names[i], attributePrefix) {
			chosen = append(chosen, i)
		}
	}
	file.Choose(chosen)
	t.delimiter = ',' // a program wrote the strings, with a decimal point
	return t.readCells(file)
}

// adoptStruct meets --column attributes=NAME for a struct, whose fields come as columns of their own.
func (t *recordFile) adoptStruct(columns []string) {
	c, _ := t.fields.choice("attributes")
	for i, column := range columns {
		if parent, field, nested := strings.Cut(column, "."); nested && slices.Contains(c.names, strings.ToLower(parent)) {
			columns[i] = attributePrefix + field
			t.fields.choices = slices.DeleteFunc(t.fields.choices, func(c choice) bool { return c.field == "attributes" })
		}
	}
}

func (t *recordFile) openWorkbook() error {
	book, err := t.source.Workbook()
	if err != nil {
		return &Error{Path: t.path, Err: err}
	}
	sheet, err := t.chooseSheet(book)
	if err != nil {
		return &Error{Path: t.path, Err: err}
	}
	if names := book.Sheets(); len(names) > 1 && t.source.Sheet == "" {
		t.reader.Notef(t.path, "of the sheets %s, %.80q is read; FILE#SHEET names another", List(names), sheet.Name)
	}
	t.delimiter = '\t' // like tabs, a workbook does not show which decimal mark its text cells use
	return t.readCells(sheet)
}

// chooseSheet takes the sheet that the path names, or else the one that is named for
// this kind of file, or else the one whose header has the most of its fields.
func (t *recordFile) chooseSheet(book *table.Workbook) (*table.Sheet, error) {
	names := book.Sheets()
	if t.source.Sheet != "" {
		names = []string{t.source.Sheet}
	} else if i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name, t.fields.kind) }); i >= 0 {
		names = names[i : i+1]
	}
	var best *table.Sheet
	var bestLayout layout
	var equals []string
	failure := table.ErrEmpty
	for _, name := range slices.Backward(names) {
		sheet, err := book.Sheet(name)
		if err == nil {
			err = sheet.FindHeader(t.isHeader)
		}
		var missing *table.NoHeaderError
		switch {
		case errors.Is(err, table.ErrEmpty):
		case errors.Is(err, table.ErrNoSheet):
			return nil, fmt.Errorf("%w, only %s", err, ListMany(book.Sheets()))
		case errors.As(err, &missing):
			failure = fmt.Errorf("sheet %.80q: %w", name, noHeader(missing.First, t.fields))
		case err != nil:
			return nil, fmt.Errorf("sheet %.80q: %w", name, err)
		case best == nil || t.layout.score(t.fields) > bestLayout.score(t.fields):
			best, bestLayout = sheet, t.layout
			equals = []string{name}
		case t.layout.score(t.fields) == bestLayout.score(t.fields):
			equals = slices.Insert(equals, 0, name)
		}
	}
	t.layout = bestLayout
	if best == nil {
		return nil, failure
	}
	if len(equals) > 1 {
		return nil, fmt.Errorf("the sheets %s could each hold the %s: name one, as in %s", List(equals), t.fields.kind, shellWord(t.path+"#"+equals[0]))
	}
	return best, nil
}

// score counts the fields that tell one kind of file from another.
func (l *layout) score(fields schema) (n int) {
	for _, field := range []string{"id", "eligible", fields.number} {
		if l.has(field) {
			n++
		}
	}
	return n
}
