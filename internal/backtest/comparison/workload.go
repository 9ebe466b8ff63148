package comparison

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/format/draft"
	"earmark/internal/format/input"
	"earmark/internal/traffic/history"
)

// A Workload is the input of one backtest.
type Workload struct {
	name       string
	catalog    *engine.Catalog
	forecast   *engine.Forecast
	trace      *history.Trace
	start, end time.Time
}

// LoadWorkload reads a folder that holds one file named resources, one named
// arrivals, and one named forecast, with any extensions. It may also hold
// period.json, and a file named history in place of the forecast.
func LoadWorkload(folder string, files input.Reader) (*Workload, error) {
	w := &Workload{name: filepath.Base(folder), trace: history.NewTrace("")}
	resources, err := findFile(folder, "resources")
	if err != nil {
		return nil, err
	}
	arrivals, err := findFile(folder, "arrivals")
	if err != nil {
		return nil, err
	}
	w.catalog, err = files.Resources(resources)
	if err != nil {
		return nil, err
	}
	period, err := readPeriod(folder)
	if err != nil {
		return nil, err
	}
	w.start, w.end = period.Start, period.End
	if err := files.CheckFlights(resources, w.catalog, draft.Span{Start: w.start, End: w.end}); err != nil {
		return nil, err
	}
	w.forecast, err = readForecast(folder, files, w.catalog, period)
	if err != nil {
		return nil, err
	}
	if err := files.Arrivals(arrivals, w.trace.Add); err != nil {
		return nil, err
	}
	if err := w.trace.Finish(); err != nil {
		return nil, &input.Error{Path: arrivals, Err: err}
	}
	return w, nil
}

// Catalog returns the workload's resources.
func (w *Workload) Catalog() *engine.Catalog { return w.catalog }

// HasBundles reports whether the forecast has any.
func (w *Workload) HasBundles() bool { return w.forecast.HasBundles() }

func findFile(folder, stem string) (string, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return "", &input.Error{Path: folder, Err: cmp.Or(errors.Unwrap(err), err)}
	}
	var found []string
	for _, entry := range entries {
		if name, _, _ := strings.Cut(entry.Name(), "."); name == stem {
			found = append(found, entry.Name())
		}
	}
	if len(found) != 1 {
		return "", &input.Error{Path: folder, Err: fmt.Errorf("the folder must hold one file named %s.*, and it has %d", stem, len(found))}
	}
	return filepath.Join(folder, found[0]), nil
}

// UseClock gives plans a period that spans the arrivals' times, if they have any.
func (w *Workload) UseClock() {
	if !w.start.IsZero() {
		return // period.json has given one
	}
	for i := range int32(w.trace.Len()) {
		if w.trace.Time(i) == 0 {
			continue
		}
		at := time.Unix(0, w.trace.Time(i))
		if w.start.IsZero() || at.Before(w.start) {
			w.start = at
		}
		if !at.Before(w.end) {
			w.end = at.Add(time.Nanosecond)
		}
	}
}

// Score backtests the workload.
func (w *Workload) Score(ctx context.Context, config Config) (Row, error) {
	result, err := backtest.Run(ctx, backtest.NewTraffic(w.catalog, w.trace), w.forecast, backtest.Config{
		Policies: config.Policies, Seed: config.Seed, Trials: config.Trials, Start: w.start, End: w.end, Progress: config.Progress,
		ScoresOnly: true,
	})
	if err != nil {
		return Row{}, fmt.Errorf("%s: %w", w.name, err)
	}
	row := Row{Name: w.name, Optimum: float64(result.Optimum)}
	if result.Bound != nil {
		row.Optimum = result.Upper
	}
	for _, s := range result.Policies {
		row.Scores = append(row.Scores, Score{Policy: s.Policy, Matched: s.Matched, Ratio: s.Ratio, Value: s.Value, OffPace: s.OffPace})
	}
	return row, nil
}

// Name says which folder the workload came from, and how it was distorted.
func (w *Workload) Name() string { return w.name }
