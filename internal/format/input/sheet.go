package input

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/go-faster/jx"

	"earmark/internal/format/message"
	"earmark/internal/format/table"
)

// A sheet makes records of a grid's rows.
type sheet struct {
	*recordFile
	grid   table.Grid
	object message.Object
	record record

	columns    []column
	spare      []int
	spareOffer int   // the one of them that may hold labels, or -1
	read       []int // the columns whose cells matter
	unread     []termColumn
	body       *sheetBody // nil unless the schema has one
	minCells   int        // a shorter line of CSV has lost something that matters
	width      int        // how many cells a row may fill
	fenced     bool       // a code fence has closed the table

	cells []table.Cell // of the latest row
	text  []byte       // that object points into
	json  jx.Writer    // and its unread terms
}

type column struct {
	index int
	field *message.Value // nil for eligible
}

func newSheet(t *recordFile, cells table.Grid) (s *sheet, err error) {
	l, fields := &t.layout, t.fields
	s = &sheet{recordFile: t, grid: cells, spare: l.spare(), unread: l.termColumns(fields), width: len(l.names)}
	s.spareOffer = t.findSpareOffer()
	s.record.Object = &s.object
	s.record.extra = make([]message.Value, len(fields.extra))
	// A delimiter that ends the header names no column.
	for l.names[s.width-1] == "" {
		s.width--
	}
	for _, name := range fields.names() {
		if l.has(name) {
			s.addColumn(name, l.column[name])
		}
	}
	if fields.body {
		s.body, err = newSheetBody(t)
	}
	return s, err
}

func (s *sheet) addColumn(name string, index int) {
	s.read = append(s.read, index)
	field := s.object.Field([]byte(name))
	switch extra := slices.Index(s.fields.extra, name); {
	case extra >= 0:
		field = &s.record.extra[extra]
	case name == s.fields.number:
		field = &s.record.number
	case name == "status":
		field = &s.record.status
	case name == "total":
		field = &s.record.total
	case name == "offer":
		field = &s.record.offer
	case name == "hold":
		field = &s.record.hold
	case name == "part":
		field = &s.record.part
	case field == nil && name != "eligible":
		return // the body's
	}
	s.columns = append(s.columns, column{index, field})
	// A row without its eligible cell must not pass for one that any resource may serve.
	needed := slices.Contains(s.fields.required, name) || name == s.fields.number || name == "eligible"
	if needed && s.source.Format == table.FormatCSV {
		s.minCells = max(s.minCells, index+1)
	}
}

func (s *sheet) line() int { return s.grid.Line() }

func (s *sheet) eachSpare(visit func(name, text string)) {
	for _, i := range s.spare {
		visit(s.layout.spelled[i], cellAt(s.cells, i).Text)
	}
}

func (s *sheet) next() (*record, error) {
	if err := s.nextCells(); err != nil {
		return nil, err
	}
	return &s.record, s.fill()
}

// nextCells reads on to the next row of data.
func (s *sheet) nextCells() (err error) {
	for {
		s.cells, err = s.grid.Next()
		if err != nil {
			return err
		}
		switch filled := s.trim(); {
		case s.source.Format == table.FormatParquet:
		case filled == 0:
			continue
		case s.fenced:
			return errors.New("text follows the closing code fence: remove it")
		case strings.HasPrefix(s.cells[0].Text, "```"):
			s.fenced = true
			s.noteOnce("a closing code fence is skipped")
			continue
		case s.isDecoration(filled):
			continue
		case filled > s.width && s.source.Format == table.FormatWorkbook:
			return fmt.Errorf("%.40q stands to the right of the header: give its column a name", s.cells[filled-1].Text)
		case filled > s.width:
			return fmt.Errorf("%d cells under a header of %d: put quotes round a cell that holds %q, and | between eligible ids",
				filled, s.width, s.delimiter)
		case len(s.cells) < s.minCells:
			return fmt.Errorf("the row has no cell for %s", s.layout.names[s.minCells-1])
		case filled == 1 && s.width > 1 && s.body != nil && !s.layout.has("eligible") && remark.MatchString(s.cells[0].Text):
			// It would pass for an arrival that any resource may serve.
			return fmt.Errorf("%.40q looks like a remark, not a row: remove it", s.cells[0].Text)
		}
		return nil
	}
}

var (
	remark = regexp.MustCompile(`^(#\D|//)|\pL:? .*\pL`)
	// ruling is the line under the header of a Markdown or SQL table, or the count that psql prints below one.
	ruling = regexp.MustCompile(`^(:?[-=][-=+:]{2,}|\(\d+ rows?\))$`)
)

// isDecoration knows a ruled line, and the header of a second file joined to the first.
func (s *sheet) isDecoration(filled int) bool {
	isData := func(cell table.Cell) bool {
		return cell.Text != "" && (strings.IndexByte(":-=(", cell.Text[0]) < 0 || !ruling.MatchString(cell.Text))
	}
	isName := func(cell table.Cell, name string) bool { return strings.EqualFold(cell.Text, name) }
	return !slices.ContainsFunc(s.cells[:filled], isData) || slices.EqualFunc(s.cells, s.layout.spelled, isName)
}

// findTotalLabel looks at a row's id or, if it has none, at its first filled cell.
func (s *sheet) findTotalLabel() string {
	label := string(s.object.ID.Text)
	for i := 0; label == "" && i < len(s.cells); i++ {
		label = s.cells[i].Text
	}
	if s.source.Format == table.FormatParquet || !isTotal(label) {
		return ""
	}
	return label
}

// trim takes the spaces off typed text, and returns how far the row is filled.
func (s *sheet) trim() (filled int) {
	for i := range s.cells {
		cell := &s.cells[i]
		if cell.Kind == table.Text {
			cell.Text = strings.TrimSpace(cell.Text)
		}
		if cell.Text != "" {
			filled = i + 1
		}
	}
	return filled
}

func (s *sheet) fill() error {
	for _, i := range s.read {
		if cell := cellAt(s.cells, i); cell.Kind == table.Failed {
			return fmt.Errorf("column %.80q: %s", s.layout.spelled[i], cell.Text)
		}
	}
	s.object.Reset()
	s.record = record{Object: &s.object, extra: s.record.extra}
	clear(s.record.extra)
	s.text = s.text[:0]
	for _, c := range s.columns {
		cell := cellAt(s.cells, c.index)
		from := len(s.text)
		s.text = append(s.text, cell.Text...)
		value := message.Value{Kind: kindOf(cell), Text: slices.Clip(s.text[from:])}
		if c.field == nil {
			if err := s.lists.fill(&s.record, value, s.layout.long && cell.Kind != table.Nested); err != nil {
				return err
			}
		} else if cell.Kind == table.Nested {
			*c.field = message.Value{Kind: message.Other}
		} else if cell.Text != "" {
			*c.field = value
		}
	}
	s.record.totalLabel = s.findTotalLabel()
	if s.body == nil {
		s.showUnread()
		return nil
	}
	return s.body.fill(&s.object, s.cells)
}

// showUnread adds the terms that are not read as a message would have them, for the Watch.
func (s *sheet) showUnread() {
	s.json.Reset()
	for _, column := range s.unread {
		from := len(s.json.Buf)
		s.json.Str(cellAt(s.cells, column.index).Text)
		s.object.Others = append(s.object.Others, message.RawField{Name: []byte(column.name), JSON: s.json.Buf[from:]})
	}
}

// kindOf keeps a typed number from the rules for numbers that people write.
func kindOf(cell table.Cell) message.Kind {
	switch {
	case cell.Kind != table.Number:
		return message.String
	case strings.Contains(cell.Text, "e"):
		return message.Decimal
	default:
		return message.Integer // or a short fraction, which may serve as an id as it would in CSV
	}
}
