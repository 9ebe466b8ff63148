package comparison

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"earmark/engine"
	"earmark/internal/format/draft"
	"earmark/internal/format/input"
	"earmark/internal/format/message"
	"earmark/internal/traffic/history"
)

// A period is a folder's period.json: the bounds of its arrivals and of its history.
type period struct {
	Start        time.Time `json:"start"`
	End          time.Time `json:"end"`
	HistoryStart time.Time `json:"history_start"`
	HistoryEnd   time.Time `json:"history_end"`
}

func readPeriod(folder string) (p period, err error) {
	path := filepath.Join(folder, "period.json")
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return p, nil
	}
	if err == nil {
		err = json.Unmarshal(data, &p)
	}
	if err == nil && (!isSpan(p.Start, p.End) || !isSpan(p.HistoryStart, p.HistoryEnd)) {
		err = errors.New("start and end go together, in that order, and so do history_start and history_end")
	}
	if err != nil {
		return p, &input.Error{Path: path, Err: err}
	}
	return p, nil
}

func isSpan(start, end time.Time) bool {
	return start.IsZero() && end.IsZero() || !start.IsZero() && end.After(start)
}

// readForecast reads a folder's forecast, or makes one from its history. If it has
// both, the history serves with terms, which the forecast may lack.
func readForecast(folder string, files input.Reader, catalog *engine.Catalog, p period) (*engine.Forecast, error) {
	path, err := findFile(folder, "forecast")
	if past, noHistory := findFile(folder, "history"); noHistory == nil && (files.HasTerms() || err != nil) {
		return forecastFrom(past, files, catalog, p)
	}
	if err != nil {
		return nil, err
	}
	return p.read(path, files, catalog)
}

// read returns a forecast file laid over the period.
func (p period) read(path string, files input.Reader, catalog *engine.Catalog) (*engine.Forecast, error) {
	d, err := files.Draft(path, catalog)
	if err != nil {
		return nil, err
	}
	overlay, err := files.Lay(path, d, draft.Span{Start: p.Start, End: p.End})
	if err != nil {
		return nil, err
	}
	return overlay.For(catalog.DefaultPolicy(), 0)
}

// forecastFrom goes through a file, so that the forecast is just what a user gets from preprocessor forecast.
func forecastFrom(path string, files input.Reader, catalog *engine.Catalog, p period) (*engine.Forecast, error) {
	forecaster := history.NewForecaster(history.ForecastConfig{Terms: files.HasTerms(), Catalog: catalog,
		Calendar: history.Calendar{From: p.HistoryStart, To: p.HistoryEnd}, Scale: 1, Seed: 1})
	pass := forecaster.NewPass("")
	err := files.Arrivals(path, func(a *message.Arrival) error {
		at := time.Unix(0, a.Time)
		if a.Time != 0 && !p.HistoryStart.IsZero() && (at.Before(p.HistoryStart) || !at.Before(p.HistoryEnd)) {
			return nil
		}
		return pass.Add(a)
	})
	if err != nil {
		return nil, err
	}
	if err := pass.Finish(); err != nil {
		return nil, &input.Error{Path: path, Err: err}
	}
	file, err := os.CreateTemp("", "earmark-forecast")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	_, _, err = forecaster.Write(file)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	return p.read(file.Name(), files, catalog)
}
