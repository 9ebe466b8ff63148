package input

import (
	"bytes"
	"fmt"

	"earmark/internal/format/message"
)

// Limits on a long table, which is held in memory.
const (
	maxLongRows  = 10_000_000
	maxLongBytes = 2 << 30
)

// A joiner makes arrivals of a long table, which has a row for each arrival and resource.
//
// An id's rows may lie anywhere, so it holds rows back for as long as the file could
// be such a table. The first list of resources shows that it is not: each row is then
// a message, a second row of an id is a repeat, and the rest is streamed.
type joiner struct {
	file    *recordFile
	use     func(*message.Arrival) error
	maxRows int

	streaming bool
	rows      []heldRow
	text      []byte           // the rows, as messages
	latest    map[string]int32 // the last row of each arrival that is not released, by market and id
	resources map[string]int32 // their numbers
	labels    labeller
	key       []byte
	joinedID  string // the first id seen with two resources

	// The message last streamed.
	lastKey, lastBody []byte
	warned            bool
}

type heldRow struct {
	end      int   // in text
	next     int32 // the arrival's next row, or 0
	resource int32 // -1 for none
	label    int32 // or noLabel
	follows  bool  // it is not the arrival's first
}

func newJoiner(file *recordFile, use func(*message.Arrival) error) *joiner {
	return &joiner{file: file, use: use, maxRows: maxLongRows, latest: map[string]int32{}, resources: map[string]int32{}}
}

// add takes the next row. single means that it has no list, and label is its offer cell.
func (j *joiner) add(a *message.Arrival, single bool, label []byte) error {
	full := len(j.rows) == j.maxRows || len(j.text) > maxLongBytes
	switch {
	case j.streaming && j.file.layout.has("offer") && len(label) > 0:
		return j.file.here(errListAmongBundles)
	case j.streaming:
		return j.stream(a)
	case full && j.isLong():
		return j.file.here(fmt.Errorf("a long table is %w of %d rows or %d bytes: split it by day, or give each arrival one row with a list",
			message.ErrOversized, j.maxRows, int64(maxLongBytes)))
	case full:
		j.file.noteOnce("no id has had two resources so far, so each row is read as one arrival")
	case single && !a.Unlisted:
		j.hold(a, label)
		return nil
	case j.hasBundles() || j.file.layout.has("offer") && len(label) > 0:
		return j.file.here(errListAmongBundles)
	}
	if j.joinedID != "" {
		j.warnOfRepeat([]byte(j.joinedID))
	}
	if err := j.release(); err != nil {
		return err
	}
	return j.stream(a)
}

func (j *joiner) isLong() bool {
	l := &j.file.layout
	return j.joinedID != "" || l.long || l.has("offer") || (l.has("cost") && j.file.reader.HasTerms())
}

func (j *joiner) keyOf(a *message.Arrival) []byte {
	j.key = append(append(append(j.key[:0], byte(len(a.Market))), a.Market...), a.ID...)
	return j.key
}

func (j *joiner) hold(a *message.Arrival, label []byte) {
	j.text = a.AppendJSON(j.text)
	row := heldRow{end: len(j.text), resource: -1, label: noLabel}
	key, number := j.keyOf(a), int32(len(j.rows))
	if a.IsFollowUp() {
		delete(j.latest, string(key))
		j.rows = append(j.rows, row)
		return
	}
	if len(a.Eligible) > 0 {
		row.resource = j.resourceNumber(a.Eligible[0])
	}
	row.label = j.labels.number(label, j.file.line())
	if before, seen := j.latest[string(key)]; seen {
		row.follows = true
		j.rows[before].next = number
		if j.joinedID == "" && j.rows[before].resource != row.resource {
			j.joinedID = string(a.ID)
		}
	}
	j.latest[string(key)] = number
	j.rows = append(j.rows, row)
}

func (j *joiner) resourceNumber(id []byte) int32 {
	number, known := j.resources[string(id)]
	if !known {
		number = int32(len(j.resources))
		j.resources[string(id)] = number
	}
	return number
}

func (j *joiner) message(row int32) []byte {
	if row == 0 {
		return j.text[:j.rows[0].end]
	}
	return j.text[j.rows[row-1].end:j.rows[row].end]
}

// release passes on the held rows as they came.
func (j *joiner) release() error {
	var decoder message.Decoder
	for row := range int32(len(j.rows)) {
		if err := j.pass(&decoder, row); err != nil {
			return err
		}
	}
	*j = joiner{file: j.file, use: j.use, streaming: true, warned: j.warned}
	return nil
}

func (j *joiner) pass(decoder *message.Decoder, row int32) error {
	a, err := decoder.Decode(j.message(row))
	if err != nil {
		return &Error{Path: j.file.path, Err: err}
	}
	return j.use(a)
}

// stream passes on a message, and watches for the neighbours that look like rows of one arrival.
func (j *joiner) stream(a *message.Arrival) error {
	if j.warned || a.IsFollowUp() {
		return j.use(a)
	}
	repeat := bytes.Equal(j.keyOf(a), j.lastKey)
	j.key, j.lastKey = j.lastKey, j.key
	body := j.key[:0]
	for id := range a.Named() {
		body = append(append(body, id...), 0)
	}
	// Without eligible, a long table's resources pass for an attribute.
	if repeat && (!bytes.Equal(body, j.lastBody) || (a.Unlisted && j.file.delimiter != 0)) {
		j.warnOfRepeat(a.ID)
	}
	j.key, j.lastBody = j.lastBody, body
	return j.use(a)
}

func (j *joiner) warnOfRepeat(id []byte) {
	j.warned = true
	j.file.reader.Warnf(j.file.path, "id %.80q comes again, and only its first row counts. "+
		"Rows are joined only where each names one resource, without a list; --column resource=NAME names that column", id)
}

// finish passes on what is held.
func (j *joiner) finish() error {
	if j.streaming || !j.isLong() {
		return j.release()
	}
	if err := j.checkTerms(); err != nil {
		return err
	}
	j.latest = nil
	g := gatherer{joiner: j, listedBy: make([]int32, len(j.resources))}
	arrivals := 0
	for row := range int32(len(j.rows)) {
		if j.rows[row].follows {
			continue
		}
		if err := g.gather(row); err != nil {
			return err
		}
		arrivals++
	}
	if j.joinedID != "" {
		j.file.reader.Notef(j.file.path, "read as a long table, with a row for each arrival and resource: %d rows make %d messages", len(j.rows), arrivals)
	}
	g.bundler.tell(j.file.reader, j.file.path)
	if g.differing != "" {
		j.file.reader.Warnf(j.file.path, "the rows of one arrival differ in %s; the first row's counts", g.differing)
	}
	return nil
}
