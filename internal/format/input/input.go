// Package input reads resources, forecasts and arrivals from files as people
// save them: CSV, JSON, Parquet or a workbook, compressed or not, in the usual
// encodings. Where a file could mean two things it stops with the file, the line
// and the cause, and what it passes over or fills in it names in a note.
//
// Package table turns the bytes into rows. A layout says which column holds each
// field of a schema. A recordFile then yields records, from JSON objects or from a
// grid of cells, and the reader of each kind of file gives them their meaning.
//
// What only a whole column can show, its type or the order of its dates, is found by
// looking ahead in a second reading of the file: see types.go and times.go.
//
// Terms are read, ignored or detected, as the Reader's mode says: see detect.go.
package input

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"earmark/internal/format/message"
	"earmark/internal/format/table"
)

// An Error is something wrong with a file.
type Error struct {
	Path string
	Line int // 0 when it concerns the whole file
	Err  error
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return fmt.Sprintf("%s: %v", fileName(e.Path), e.Err)
	}
	return fmt.Sprintf("%s: line %d: %v", fileName(e.Path), e.Line, e.Err)
}

func fileName(path string) string {
	if path == table.Stdin {
		return "standard input"
	}
	return path
}

func (e *Error) Unwrap() error { return e.Err }

// BadInput makes a command that fails with this error exit with status 2.
func (*Error) BadInput() bool { return true }

// bodyFields are the terms of an arrival.
var bodyFields = []string{"size", "value", "attributes"}

// A schema names the fields of one kind of file.
type schema struct {
	kind     string // a key of fieldsOf
	required []string
	optional []string
	number   string // the optional field that defaults to 1, if any
	// extra are the terms that no message has.
	extra []string
	// body means that a row may have a size, a value, offers and attributes, and needs no eligible list.
	body bool

	unread    []string // the terms, if they are not read
	detecting bool     // the mode is unstated
	choices   []choice // from --column
	ignored   []string // from --ignore-column
	numbered  bool     // the rows have no ids
}

func (s schema) termFields() []string {
	if s.body {
		return slices.Concat(s.extra, bodyFields)
	}
	return s.extra
}

// withoutTerms is the schema of the same file when its terms are not read.
func (s schema) withoutTerms() schema {
	if s.body {
		s.required = slices.Concat(s.required, []string{"eligible"})
		s.optional = slices.DeleteFunc(slices.Clone(s.optional), func(name string) bool { return name == "eligible" })
	}
	s.unread = s.termFields()
	s.extra, s.body = nil, false
	return s
}

// withoutID is the schema of a log whose rows are numbered.
func (s schema) withoutID() schema {
	s.required, s.optional = nil, slices.Concat(s.optional, []string{"id"})
	s.numbered = true
	return s
}

// names lists every field that is read.
func (s schema) names() []string { return slices.Concat(s.required, s.optional, s.termFields()) }

// all adds the terms that are not.
func (s schema) all() []string { return slices.Concat(s.names(), s.unread) }

func (s schema) choice(field string) (choice, bool) {
	for _, c := range s.choices {
		if c.field == field {
			return c, true
		}
	}
	return choice{}, false
}

func (s schema) declines(field string) bool {
	c, _ := s.choice(field)
	return c.declined()
}

// A record is one row of a file: the fields that a message could have, and the
// schema's number and extra fields.
type record struct {
	*message.Object
	number, status, total message.Value
	offer, hold, part     message.Value
	extra                 []message.Value // empty without terms
	// single means that eligible is one bare id, or blank, as in a long table.
	single bool
	// totalLabel is what marks a table's row as one of totals, if anything does.
	totalLabel string
}

// extraField returns one of the schema's extra fields, by its place.
func (r *record) extraField(i int) message.Value {
	if i >= len(r.extra) {
		return message.Value{}
	}
	return r.extra[i]
}

// rows yields a file's records, whatever its format.
type rows interface {
	// next returns a record that is valid until the following call, or io.EOF.
	next() (*record, error)
	// line is where the latest record, or the latest error, begins.
	line() int
	// eachSpare visits the latest record's cells that hold no field.
	eachSpare(visit func(name, text string))
}

// A recordFile is an open file of records.
type recordFile struct {
	rows
	reader     Reader
	path       string
	source     *table.File
	fields     schema
	withTerms  schema // the same, if terms are read
	layout     layout // for JSON, that of the first record
	delimiter  byte   // which hints at the decimal mark; 0 for JSON
	lists      listReader
	times      timeReader
	looksAhead bool              // it is a second reading
	doubts     map[string]*doubt // by spare column; nil for one that raises none
	doubted    []string          // the columns that raise one in the latest record

	watch           *Watch
	described       map[string]bool // the JSON fields that need no note; nil for other formats
	defaults        defaultWatch
	noted           []string
	notedUnlisted   bool
	warnedOfAccents bool
}

// each calls use for every record, returns its error as it is, and closes the file.
func (t *recordFile) each(use func(*record) error) error {
	defer t.source.Close()
	for {
		row, err := t.next()
		if errors.Is(err, io.EOF) {
			return t.finish()
		}
		if err != nil {
			return t.here(err)
		}
		if err := t.checkSpare(); err != nil {
			return t.here(err)
		}
		if t.described != nil {
			t.describeFields(row)
		}
		if t.fields.number != "" {
			t.watchDefault(row)
		}
		if err := use(row); err != nil {
			return err
		}
	}
}

// finish checks what only the whole file can show.
func (t *recordFile) finish() error {
	if t.described != nil {
		if err := t.reader.checkChoices(t.path, &t.layout, t.fields); err != nil {
			return err
		}
	}
	return t.finishDefaults()
}

func (t *recordFile) isTable() bool { return t.source.Format != table.FormatJSON }

// here places an error at the latest record.
func (t *recordFile) here(err error) error {
	if err == nil {
		return nil
	}
	return &Error{t.path, t.line(), err}
}
