package planning

import (
	"slices"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/input"
)

// use makes a reading the job's, and tells the user what it found.
func (j *Job) use(r *reading) error {
	if !r.told {
		r.told = true
		for _, note := range r.notes {
			note.Print()
		}
	}
	if r.err != nil {
		return cli.BadInput(r.err)
	}
	j.adopt(r)
	return nil
}

func (j *Job) adopt(r *reading) {
	j.reading, j.policy = r, r.policy
	j.catalog, j.draft = r.markets[j.market].Catalog, r.markets[j.market].Draft
	j.files = r.files
	j.files.Notify = j.keepNote
}

func (j *Job) allWarnings() (warnings []string) {
	for _, note := range j.reading.notes {
		if note.Warning {
			warnings = append(warnings, note.String())
		}
	}
	return append(warnings, j.warnings...)
}

// layForecast sets the forecast, once the period's bounds are settled.
func (j *Job) layForecast() (err error) {
	if err := j.files.CheckFlights(j.flags.Resources, j.catalog, j.period.span()); err != nil {
		return err
	}
	j.overlay, err = j.files.Lay(j.flags.Forecast, j.draft, j.period.span())
	if err != nil {
		return err
	}
	j.forecast, err = j.overlay.For(j.policy, 0)
	return err
}

// forecastAfter returns a counting policy's forecast for what follows a share of the period.
func (j *Job) forecastAfter(passed float64) (*engine.Forecast, error) {
	forecast, err := j.overlay.For(j.policy, passed)
	if err != nil {
		return nil, err
	}
	return remaining(forecast, passed), nil
}

// remaining returns the forecast for the part of the period after a share of it,
// with times as shares of that part. Rows without a time are all still to come.
func remaining(forecast *engine.Forecast, passed float64) *engine.Forecast {
	rest := &engine.Forecast{Returns: forecast.Returns}
	for i := range forecast.Rows() {
		row := forecast.Row(i)
		if row.At != engine.NoTime {
			if row.At < passed {
				continue
			}
			row.At = (row.At - passed) / (1 - passed)
		}
		row.Eligible, row.Offers = slices.Clone(row.Eligible), slices.Clone(row.Offers)
		rest.AddRow(row)
	}
	return rest
}

func (j *Job) keepNote(note input.Note) {
	note.Print()
	if note.Warning {
		j.warnings = append(j.warnings, note.String())
	}
}

// Markets lists those that the flags or the resources file name. If neither names any, the job suits every market.
func (j *Job) Markets() []string {
	if j.reading.markets[0].Name == "" {
		return nil
	}
	return input.Names(j.reading.markets)
}

// For returns a copy of the job that plans one market.
func (j *Job) For(name string) (*Job, error) {
	i := slices.IndexFunc(j.reading.markets, func(m input.Market) bool { return m.Name == name || m.Name == "" })
	if i < 0 {
		return nil, cli.BadInput(&input.Error{Path: j.flags.Resources, Err: input.NoSuchMarket(name, j.Markets())})
	}
	one := *j
	one.market = i
	one.warnings = slices.Clone(j.warnings)
	one.adopt(j.reading)
	return &one, nil
}
