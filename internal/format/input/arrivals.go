package input

import (
	"errors"
	"fmt"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
)

var arrivalFields = schema{kind: "arrivals", required: []string{"id"}, optional: []string{"eligible", "time", "market", "kind"},
	extra: []string{"cost"}, body: true}

// Arrivals calls use for each arrival and release in a file, in order, and
// returns its first error as it is. The arrival and all its bytes are valid only
// during the call. The rows of a long table come joined, where the first of them stood.
func (r Reader) Arrivals(path string, use func(*message.Arrival) error) error {
	file, err := r.open(path, arrivalFields)
	if err != nil {
		return err
	}
	rows := arrivalReader{file: file, costs: numberColumn{name: "cost", delimiter: file.delimiter}}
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
		return joiner.add(&rows.arrival, row.single)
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
	if rows.endsWithTotal {
		r.Warnf(path, "its last row is read as an arrival: remove it if it is a row of totals")
	}
	return joiner.finish()
}

// An arrivalReader gives each record its meaning as a message.
type arrivalReader struct {
	file          *recordFile
	arrival       message.Arrival
	costs         numberColumn
	offers        []message.Offer
	sawTime       bool
	endsWithTotal bool

	blankSizes, blankCosts, blankValues blanks
}

func (r *arrivalReader) read(row *record) error {
	a, terms := &r.arrival, r.file.reader.HasTerms()
	if err := a.Fill(row.Object); err != nil {
		return err
	}
	if err := r.file.watch.Admit(a, row.Others); err != nil {
		return err
	}
	r.file.noteUnlisted(a)
	isTable := r.file.delimiter != 0
	r.endsWithTotal = isTable && isTotal(string(a.ID))
	if isTable && !r.sawTime && len(row.Time.Text) > 0 {
		r.sawTime = true
		if err := checkSerial(a.Time, string(row.Time.Text)); err != nil {
			return err
		}
	}
	if !terms || a.Release {
		return nil
	}
	hasCost := row.extra[0].Kind != message.Absent
	// A message leaves a field out on purpose, but a blank in a table may be a value that a join missed.
	if (isTable || row.single) && (a.Unlisted || len(a.Eligible) > 0) {
		r.blankSizes.see(a.Size.Given, r.file.line())
		r.blankCosts.see(hasCost, r.file.line())
		r.blankValues.see(a.Value.Given, r.file.line())
	}
	if !hasCost {
		return nil
	}
	if !isTable && !row.single {
		// A line with a list is a message, and a worker would not read this field.
		r.file.noteOnce(ownCostIgnored)
		return nil
	}
	return r.addCost(row.extra[0])
}

// addCost gives a row's cost to each of its resources that states none.
func (r *arrivalReader) addCost(cell message.Value) error {
	number, err := r.costs.respellNow(cell)
	if err != nil {
		return err
	}
	cost, err := message.ParseCost([]byte(number))
	if err != nil {
		return fmt.Errorf("cost %.40q %w", cell.Text, err)
	}
	a := &r.arrival
	if a.Offers == nil && len(a.Eligible) > 0 {
		r.offers = append(r.offers[:0], make([]message.Offer, len(a.Eligible))...)
		a.Offers = r.offers
	}
	for i := range a.Offers {
		a.Offers[i].Cost = message.Term{Nanos: a.Offers[i].Cost.Or(cost), Given: true}
	}
	return nil
}

// checkSerial refuses a time that is more likely a spreadsheet's number for a day.
func checkSerial(unixNanos int64, text string) error {
	// Excel counts days from 1900: these are the years 1995 to 2064.
	if since := time.Duration(unixNanos); since > 35_000*time.Second && since < 60_000*time.Second {
		return fmt.Errorf("time %q could be a spreadsheet's day number or Unix seconds: write it as 2026-03-01T10:00:00Z", text)
	}
	return nil
}
