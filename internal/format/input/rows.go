package input

import (
	"cmp"
	"fmt"
	"strconv"

	"earmark/engine"
	"earmark/internal/format/draft"
	"earmark/internal/format/message"
)

var forecastFields = schema{kind: "forecast", optional: []string{"eligible", "count", "market"}, number: "count",
	extra: []string{"at", "history_from", "history_to", "history_finished", "history_released", "history_lasts"}, body: true}

// A ForecastRow is one row of a forecast, before any catalog is applied.
type ForecastRow struct {
	Arrival *message.Arrival // without an id, a market or a time
	// At is the share of the period that has passed when they come, or engine.NoTime.
	At    float64
	Count float64
	// History is one period of the traffic that the forecast was made from, as this row or an earlier one says it.
	History draft.Span
	// Returns is how that traffic's capacity came back, said in the same way.
	Returns engine.Returns
}

// ForecastRows calls use for each row of a forecast file,
// and places its error at the row. A row is valid only during the call. Those
// whose count could mean two things come last, once the others have settled it.
func (r Reader) ForecastRows(path string, use func(ForecastRow) error) error {
	return r.forecastRows(path, newRouter([]Market{{Name: r.Market}}), func(_ []int, row ForecastRow) error { return use(row) })
}

// forecastRows also tells use which of the router's markets a row is for.
func (r Reader) forecastRows(path string, routes *router, use func(markets []int, row ForecastRow) error) error {
	file, err := r.open(path, forecastFields)
	if err != nil {
		return err
	}
	rows := forecastReader{file: file, routes: routes, use: use,
		counts: numberColumn{name: "count", delimiter: file.delimiter},
		shares: numberColumn{name: "at", delimiter: file.delimiter},
	}
	if err := file.each(func(row *record) error { return file.here(rows.read(row)) }); err != nil {
		return err
	}
	routes.finish(r, path)
	return rows.counts.settle(path)
}

// A forecastReader gives each record its meaning as a ForecastRow.
type forecastReader struct {
	file           *recordFile
	routes         *router
	use            func(markets []int, row ForecastRow) error
	counts, shares numberColumn
	arrival        message.Arrival
	history        draft.Span
	returns        engine.Returns
	rows           int
	sum            float64 // of the counts so far
}

func (f *forecastReader) read(row *record) error {
	if err := row.CheckList(); err != nil {
		return err
	}
	f.arrival = message.Arrival{}
	f.arrival.FillBody(row.Object)
	if err := f.file.watch.seeRow(f.file.line(), row.Others, f.arrival.Offers != nil || row.HasBundles()); err != nil {
		return err
	}
	// Another market's row may be the one that bounds the history, or shows the decimal mark.
	if err := f.readHistory(row.extraField(1), row.extraField(2)); err != nil {
		return err
	}
	if err := f.readReturns(row); err != nil {
		return err
	}
	count, settled, err := f.counts.read(row.number)
	if err != nil {
		return err
	}
	// Where a total's label is no resource, it would pass for an attribute.
	if row.totalLabel != "" && f.rows > 1 && (!settled || count >= f.sum*0.999) {
		return errTotal(row.totalLabel, "a kind of arrival")
	}
	f.rows++
	f.sum += count
	markets, err := f.routes.route(row)
	if err != nil || len(markets) == 0 {
		return err
	}
	if err := f.arrival.Check(f.file.reader.catalogMode()); err != nil {
		return err
	}
	f.file.noteUnlisted(&f.arrival)
	if !f.file.reader.HasTerms() {
		f.arrival.DropTerms()
	}
	f.file.warnOfAccentsIn(f.arrival.Attributes)
	at, err := f.shares.readShare(row.extraField(0))
	if err != nil {
		return err
	}
	read := ForecastRow{Arrival: &f.arrival, At: at, Count: count, History: f.history, Returns: f.returns}
	if !settled {
		return f.postpone(markets, read, row.number)
	}
	return f.use(markets, read)
}

// postpone keeps a row, as a message, until its count is settled.
func (f *forecastReader) postpone(markets []int, row ForecastRow, count message.Value) error {
	kept := append(row.Arrival.AppendBody([]byte(`{"id":0`)), '}')
	f.counts.postpone(count, f.file.line(), func(n float64) error {
		arrival, err := new(message.Decoder).Decode(kept)
		if err != nil {
			return err
		}
		arrival.ID, arrival.Market = nil, nil
		return f.use(markets, ForecastRow{Arrival: arrival, At: row.At, Count: n, History: row.History, Returns: row.Returns})
	})
	if f.file.reader.HasTerms() {
		return nil
	}
	// Without terms, rows of one type add up. A count of 0 for now keeps types in the file's order.
	return f.use(markets, row)
}

// readHistory leaves the span as it is if both fields are absent.
func (f *forecastReader) readHistory(fromField, toField message.Value) (err error) {
	if fromField.Kind == message.Absent && toField.Kind == message.Absent {
		return nil
	}
	f.history.Start, err = f.file.times.parse(string(fromField.Text))
	if err != nil {
		return fmt.Errorf("history_from: %w", err)
	}
	f.history.End, err = f.file.times.parse(string(toField.Text))
	if err != nil {
		return fmt.Errorf("history_to: %w", err)
	}
	return nil
}

// readReturns leaves each figure as it is if its field is absent.
func (f *forecastReader) readReturns(row *record) (err error) {
	const finishedField, releasedField, lastsField = 3, 4, 5
	for field, share := range [...]*float64{finishedField: &f.returns.Finished, releasedField: &f.returns.Released} {
		value := row.extraField(field)
		if share == nil || value.Kind == message.Absent {
			continue
		}
		column := numberColumn{name: forecastFields.extra[field], delimiter: f.file.delimiter}
		*share, err = column.readShare(value)
		if err != nil {
			return err
		}
	}
	lasts := row.extraField(lastsField)
	if lasts.Kind == message.Absent {
		return nil
	}
	f.returns.Lasts, err = message.ParseHold(string(lasts.Text))
	if err != nil || f.returns.Lasts <= 0 {
		return fmt.Errorf("history_lasts %.40q is not a duration such as 4m30s, or seconds", lasts.Text)
	}
	f.returns.Finished = cmp.Or(f.returns.Finished, 1) // to say how long work lasts is to say that it ends
	return nil
}

// readShare reads a number from 0 to 1, which is engine.NoTime if absent.
func (c *numberColumn) readShare(v message.Value) (float64, error) {
	if v.Kind == message.Absent {
		return engine.NoTime, nil
	}
	number, err := c.respellNow(v)
	if err != nil {
		return 0, err
	}
	share, err := strconv.ParseFloat(number, 64)
	if err != nil || !(share >= 0 && share <= 1) {
		return 0, fmt.Errorf("%s %.40q is not a share, from 0 to 1", c.name, v.Text)
	}
	return share, nil
}
