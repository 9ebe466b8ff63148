package input

import (
	"fmt"
	"strconv"

	"earmark/engine"
	"earmark/internal/format/draft"
	"earmark/internal/format/message"
)

var termsForecastFields = schema{kind: "forecast", optional: []string{"eligible", "count", "market"}, number: "count",
	extra: []string{"at", "history_from", "history_to"}, body: true}

// A ForecastRow is one row of a forecast with terms, before any catalog is applied.
type ForecastRow struct {
	Arrival *message.Arrival // without an id, a market or a time
	// At is the share of the period that has passed when they come, or engine.NoTime.
	At    float64
	Count float64
	// History is one period of the traffic that the forecast was made from, as this row or an earlier one says it.
	History draft.Span
}

// ForecastRows calls use for each row of a forecast file, as --terms reads it,
// and places its error at the row. A row is valid only during the call. Those
// whose count could mean two things come last, once the others have settled it.
func (r Reader) ForecastRows(path string, use func(ForecastRow) error) error {
	return r.forecastRows(path, newRouter([]Market{{Name: r.Market}}), func(_ []int, row ForecastRow) error { return use(row) })
}

// forecastRows also tells use which of the router's markets a row is for.
func (r Reader) forecastRows(path string, routes *router, use func(markets []int, row ForecastRow) error) error {
	file, err := r.open(path, termsForecastFields)
	if err != nil {
		return err
	}
	counts := numberColumn{name: "count", delimiter: file.delimiter}
	shares := numberColumn{name: "at", delimiter: file.delimiter}
	var arrival message.Arrival
	var history draft.Span
	read := func(row *record) error {
		// The row that says it may be another market's.
		if err := readHistory(&history, row.extra[1], row.extra[2]); err != nil {
			return err
		}
		markets, err := routes.route(row)
		if err != nil || len(markets) == 0 {
			return err
		}
		arrival = message.Arrival{}
		if err := row.CheckList(); err != nil {
			return err
		}
		arrival.FillBody(row.Object)
		if err := arrival.Check(engine.TermsUsed); err != nil {
			return err
		}
		file.noteUnlisted(&arrival)
		at, err := shares.readShare(row.extra[0])
		if err != nil {
			return err
		}
		count, settled, err := counts.read(row.number)
		if err != nil {
			return err
		}
		if !settled {
			postponeRow(&counts, row.number, file.line(), ForecastRow{Arrival: &arrival, At: at, History: history}, func(row ForecastRow) error { return use(markets, row) })
			return nil
		}
		return use(markets, ForecastRow{Arrival: &arrival, At: at, Count: count, History: history})
	}
	if err := file.each(func(row *record) error { return file.here(read(row)) }); err != nil {
		return err
	}
	routes.finish(r, path)
	return counts.settle(path)
}

// readHistory leaves the span as it is if both fields are absent.
func readHistory(history *draft.Span, fromField, toField message.Value) (err error) {
	if fromField.Kind == message.Absent && toField.Kind == message.Absent {
		return nil
	}
	history.Start, err = ParseTime(string(fromField.Text))
	if err != nil {
		return fmt.Errorf("history_from: %w", err)
	}
	history.End, err = ParseTime(string(toField.Text))
	if err != nil {
		return fmt.Errorf("history_to: %w", err)
	}
	return nil
}

// postponeRow keeps a row, as a message, until its count is settled.
func postponeRow(counts *numberColumn, count message.Value, line int, row ForecastRow, use func(ForecastRow) error) {
	kept := append(row.Arrival.AppendBody([]byte(`{"id":0`)), '}')
	counts.postpone(count, line, func(n float64) error {
		arrival, err := new(message.Decoder).Decode(kept)
		if err != nil {
			return err
		}
		arrival.ID, arrival.Market = nil, nil
		return use(ForecastRow{Arrival: arrival, At: row.At, Count: n, History: row.History})
	})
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
		return 0, fmt.Errorf("%s %.40q is not a share of the period, from 0 to 1", c.name, v.Text)
	}
	return share, nil
}
