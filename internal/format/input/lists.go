package input

import (
	"bytes"
	"fmt"
	"strings"

	"earmark/internal/format/message"
	"earmark/internal/format/table"
)

// A listReader reads eligible cells.
type listReader struct {
	wholeIDs map[string]bool
	note     func(text string)

	literal table.Literal
	message []byte
	decoder message.Decoder
}

// keepWhole remembers a resource's id if a cell that held only it would be split.
func (r Reader) keepWhole(id string) {
	if r.wholeIDs != nil && strings.ContainsAny(id, ",;[{(") {
		r.wholeIDs[strings.Clone(id)] = true
	}
}

// fill gives a record the eligible list in a cell. With whole set, the cell is one id whatever it holds.
func (l *listReader) fill(row *record, value message.Value, whole bool) error {
	cell := value.Text
	row.EligibleKind = message.List
	row.single = true
	marked := bytes.ContainsAny(cell, "|,;[{(")
	switch {
	case value.Kind == message.Decimal:
		return fmt.Errorf("eligible %.40q is a number that has lost digits: store ids as text", cell)
	case len(cell) == 0:
		return nil
	case whole || !marked || l.wholeIDs[string(cell)]:
		row.Eligible = append(row.Eligible, cell)
		return nil
	}
	row.single = false
	switch hasBar := bytes.IndexByte(cell, '|') >= 0; {
	case table.IsList(string(cell)) && (!hasBar || bytes.ContainsAny(cell[1:2], `"'{`)):
		return l.fillLiteral(row.Object, string(cell))
	case hasBar:
		row.Eligible = splitIDs(row.Eligible, cell, "|")
	case table.IsUnclosedList(string(cell)):
		return fmt.Errorf("eligible %.40q is a list that is never closed: was it cut short, or are the cell's quotes missing?", cell)
	case bytes.ContainsAny(cell, ",;"):
		l.note("commas or semicolons are read as separating eligible ids; end a cell with | to keep it whole")
		row.Eligible = splitIDs(row.Eligible, cell, ",;")
	default:
		row.Eligible = append(row.Eligible, cell)
		row.single = true
	}
	return nil
}

func splitIDs(ids [][]byte, cell []byte, separators string) [][]byte {
	for len(cell) > 0 && len(ids) <= message.MaxEligible {
		id := cell
		if end := bytes.IndexAny(cell, separators); end >= 0 {
			id, cell = cell[:end], cell[end+1:]
		} else {
			cell = nil
		}
		if id = bytes.TrimSpace(id); len(id) > 0 {
			ids = append(ids, id)
		}
	}
	return ids
}

// fillLiteral respells the list as a message's, so that one decoder checks both.
func (l *listReader) fillLiteral(o *message.Object, cell string) error {
	list, err := l.literal.List(cell, true)
	if err != nil {
		return fmt.Errorf(`eligible %.40q is not a list such as c1|c2 or ["c1","c2"]: %w`, cell, err)
	}
	l.message = append(append(append(l.message[:0], `{"eligible":`...), list...), '}')
	l.decoder.Rename = foldName
	decoded, err := l.decoder.Object(l.message)
	if err == nil {
		o.CopyEligible(decoded)
	}
	return err
}
