package input

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/go-faster/jx"

	"earmark/engine"
	"earmark/internal/format/message"
)

var arrivalFields = schema{kind: "arrivals", required: []string{"id"}, optional: []string{"eligible", "time", "market", "kind", "offer", "hold", "part"},
	extra: []string{"cost"}, body: true}

// Arrivals calls use for each arrival and follow-up in a file, in order, and
// returns its first error as it is. The arrival and all its bytes are valid only
// during the call. The rows of a long table come joined, where the first of them stood.
func (r Reader) Arrivals(path string, use func(*message.Arrival) error) error {
	file, err := r.open(path, arrivalFields)
	if err != nil {
		return err
	}
	rows := arrivalReader{file: file, costs: numberColumn{name: "cost", delimiter: file.delimiter}}
	rows.holds = numberColumn{name: "hold", delimiter: file.delimiter}
	joiner := newJoiner(file, use)
	var deadLetters int64
	err = file.each(func(row *record) error {
		err := rows.read(row)
		// An audit of a market without terms meets the arrivals that its workers turned down.
		if r.Terms == engine.TermsUnused && errors.Is(err, message.ErrNeedsTerms) {
			deadLetters++
			return nil
		}
		if err != nil {
			return file.here(err)
		}
		return joiner.add(&rows.arrival, row.single, rows.offer)
	})
	if err == nil {
		err = file.watch.Finish()
	}
	if err != nil {
		return err
	}
	file.watch.NoteDeadLetters(deadLetters)
	rows.blankSizes.note(r, path, "size", "1")
	rows.blankCosts.note(r, path, "cost", "the size, or 1")
	rows.blankValues.note(r, path, "value", "the cost")
	return joiner.finish()
}

// An arrivalReader gives each record its meaning as a message.
type arrivalReader struct {
	file         *recordFile
	arrival      message.Arrival
	costs, holds numberColumn
	json         jx.Writer // the fields that addLaterFields gave the latest record
	offers       []message.Offer
	rows         int64
	offer        []byte // the latest record's label
	id, time     []byte // of the latest record, where they are not its own

	blankSizes, blankCosts, blankValues blanks
}

func (r *arrivalReader) read(row *record) (err error) {
	a, terms := &r.arrival, r.file.reader.HasTerms()
	// An arrival that has a time is one, whatever it is called.
	if label := row.totalLabel; label != "" && (len(row.Time.Text) == 0 || string(row.Time.Text) == label) {
		return errTotal(label, "an arrival")
	}
	if err := r.number(row); err != nil {
		return err
	}
	if err := r.respellTime(row); err != nil {
		return err
	}
	if err := r.addLaterFields(row); err != nil {
		return err
	}
	if err := a.Fill(row.Object); err != nil {
		return err
	}
	// A line with a list is a message, and means what it would to a worker.
	isRow := terms && !a.IsFollowUp() && (r.file.isTable() || row.single)
	hasCost := isRow && row.extra[0].Kind != message.Absent
	if hasCost {
		if err := r.addCost(row.extra[0]); err != nil {
			return err
		}
	}
	if err := r.file.watch.Admit(a, row.Others); err != nil {
		return err
	}
	r.offer, err = r.label(row)
	if err != nil {
		return err
	}
	r.file.noteUnlisted(a)
	r.file.warnOfAccentsIn(a.Attributes)
	// A message leaves a field out on purpose, but a blank in a table may be a value that a join missed.
	if isRow && (a.Unlisted || len(a.Eligible)+len(a.Bundles) > 0) {
		r.blankSizes.see(a.Size.Given, r.file.line())
		r.blankCosts.see(hasCost, r.file.line())
		// A bundle's value may be in any one of its rows.
		if len(r.offer) == 0 || a.Value.Given {
			r.blankValues.see(a.Value.Given, r.file.line())
		}
	}
	return nil
}

// number gives a row its number for an id, if the file has none.
func (r *arrivalReader) number(row *record) error {
	switch {
	case !r.file.fields.numbered:
		return nil
	case row.ID.Kind != message.Absent:
		return errors.New("it has an id, but in the first row id is missing")
	case row.IsFollowUp():
		return fmt.Errorf("a %s needs the id of its arrival: name that column with --column id=NAME", row.Kind.Text)
	case r.rows == 0 && !r.file.fields.declines("id"):
		r.file.reader.Notef(r.file.path, "there is no id, so each row is an arrival, known by its number; --column id=NAME names a column of ids")
	}
	r.rows++
	r.id = strconv.AppendInt(r.id[:0], r.rows, 10)
	row.ID = message.Value{Kind: message.Integer, Text: r.id}
	return nil
}

// respellTime puts a time in UTC, since a message would know neither the file's zone nor its order of dates.
func (r *arrivalReader) respellTime(row *record) error {
	text := row.Time.Text
	if len(text) == 0 || text[len(text)-1] == 'Z' && bytes.IndexByte(text, '-') == len("2006") {
		return nil
	}
	at, err := r.file.times.parse(string(text))
	if err != nil {
		return err
	}
	r.time = at.UTC().AppendFormat(r.time[:0], time.RFC3339Nano)
	row.Time.Text = r.time
	return nil
}

// addCost gives a row's cost to each of its resources that states none.
func (r *arrivalReader) addCost(cell message.Value) error {
	a := &r.arrival
	if a.Unlisted {
		return errCostAlone
	}
	number, err := r.costs.respellNow(cell)
	if err != nil {
		return err
	}
	cost, err := message.ParseCost([]byte(number))
	if err != nil {
		return fmt.Errorf("cost %.40q %w", cell.Text, err)
	}
	if a.Offers == nil && len(a.Eligible) > 0 {
		r.offers = append(r.offers[:0], make([]message.Offer, len(a.Eligible))...)
		a.Offers = r.offers
	}
	for i := range a.Offers {
		a.Offers[i].Cost = message.Term{Nanos: a.Offers[i].Cost.Or(cost), Given: true}
	}
	for i := range a.Bundles {
		a.Bundles[i].Cost = message.Term{Nanos: a.Bundles[i].Cost.Or(cost), Given: true}
	}
	return nil
}
