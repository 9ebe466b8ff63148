package input

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/format/table"
)

// open opens a file in any format, and reads as far as its header.
func (r Reader) open(path string, fields schema) (t *recordFile, err error) {
	fields.choices, err = r.choices(fields.kind)
	if err != nil {
		return nil, err
	}
	fields.detecting = r.Terms == engine.TermsUnstated
	fields.ignored = r.IgnoredColumns
	source, err := table.Open(path, r.Pipes)
	if err != nil {
		return nil, &Error{Path: path, Err: err}
	}
	t = &recordFile{reader: r, path: path, withTerms: fields, source: source}
	err = t.start()
	if errors.Is(err, errNoHeader) && t.mayNumber() {
		err = t.startNumbered(err)
	}
	if err != nil {
		t.source.Close()
		return nil, err
	}
	return t, nil
}

// mayNumber reports whether the rows' numbers may stand in for missing ids.
func (t *recordFile) mayNumber() bool {
	c, chosen := t.fields.choice("id")
	return t.fields.kind == "arrivals" && !t.reader.NeedsIDs && (!chosen || c.declined())
}

// startNumbered looks for a header without an id. That comes second, since a title may pass for one.
func (t *recordFile) startNumbered(noHeader error) error {
	if t.source.Restart() != nil {
		return noHeader
	}
	t.withTerms = t.withTerms.withoutID()
	if err := t.start(); !errors.Is(err, errNoHeader) {
		return err
	}
	return noHeader
}

// again opens the file a second time, in silence, to look ahead in it.
func (t *recordFile) again() (*recordFile, error) {
	source, err := t.source.Again()
	if err != nil {
		return nil, err
	}
	ahead := &recordFile{reader: t.reader, path: t.path, withTerms: t.withTerms, source: source, looksAhead: true}
	ahead.reader.Notify = nil
	if err := ahead.start(); err != nil {
		source.Close()
		return nil, err
	}
	return ahead, nil
}

// start reads the source as far as its header.
func (t *recordFile) start() error {
	r := t.reader
	t.fields = t.withTerms
	if !r.HasTerms() {
		t.fields = t.fields.withoutTerms()
	}
	t.watch = &Watch{reader: r, path: t.path, terms: t.fields.unread}
	t.lists = listReader{wholeIDs: r.wholeIDs, note: t.noteOnce}
	t.times = timeReader{format: message.TimeFormat{Zone: r.Zone, Order: r.DateOrder}, all: t.eachTime}
	t.doubts = map[string]*doubt{}
	switch t.source.Format {
	case table.FormatCSV:
		return t.openCSV()
	case table.FormatParquet:
		return t.openParquet()
	case table.FormatWorkbook:
		return t.openWorkbook()
	}
	if t.fields.kind == "arrivals" && r.Zone != nil && r.Zone != time.UTC {
		t.times.onLocal = t.noteLocalTime
	}
	t.rows = newObjectReader(t)
	return nil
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
	if err := t.layout.check(t.fields); err != nil {
		return &Error{t.path, cells.Line(), err}
	}
	rows, err := newSheet(t, cells)
	if err != nil {
		return &Error{t.path, cells.Line(), err}
	}
	t.rows = rows
	if err := t.reader.checkChoices(t.path, &t.layout, t.fields); err != nil {
		return err
	}
	t.describeColumns()
	rows.findTypes()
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
	file.Choose(t.chooseColumns(file))
	t.delimiter = ',' // a program wrote the strings, with a decimal point
	return t.readCells(file)
}

// chooseColumns lists the columns of a Parquet file to read. A spare one that could be no attribute is left out.
func (t *recordFile) chooseColumns(file *table.Parquet) []int {
	l := &t.layout
	chosen := slices.Collect(maps.Values(l.column))
	var leftOut []string
	for _, i := range l.spare() {
		switch {
		case !file.IsFlat(i) && t.fields.body:
			leftOut = append(leftOut, l.spelled[i])
			l.setAside(i)
		case t.fields.body, t.fields.number != "", t.doubtOf(l.spelled[i]) != nil, i == t.findSpareOffer(), strings.HasPrefix(l.names[i], attributePrefix):
			chosen = append(chosen, i)
		}
	}
	if len(leftOut) > 0 {
		t.reader.Notef(t.path, "columns left out, since an attribute cannot hold objects: %s", ListMany(leftOut))
	}
	slices.Sort(chosen)
	return slices.Compact(chosen)
}

// adoptStruct meets --column attributes=NAME for a struct, whose fields come as columns of their own.
func (t *recordFile) adoptStruct(columns []string) {
	c, _ := t.fields.choice("attributes")
	for i, column := range columns {
		if parent, field, nested := strings.Cut(column, "."); nested && slices.Contains(c.names, strings.ToLower(parent)) {
			columns[i] = attributePrefix + field
			t.fields.choices = slices.DeleteFunc(slices.Clone(t.fields.choices), func(c choice) bool { return c.field == "attributes" })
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
