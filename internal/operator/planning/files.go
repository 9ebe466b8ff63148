package planning

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/input"
)

// readFiles reads every market's part of the files, and leaves the job set to the first.
func (j *Job) readFiles() (err error) {
	j.files = j.flags.Files.Reader(j.flags.Terms, j.flags.Market)
	j.files.DropUnknown = j.flags.DropUnknown
	j.files.Notify = j.keepNote
	j.markets, err = j.files.Markets(j.flags.Resources)
	if err != nil {
		return err
	}
	j.catalog = j.markets[0].Catalog
	j.policy = cmp.Or(j.policy, j.catalog.DefaultPolicy())
	for _, market := range j.markets {
		if !market.Catalog.HasTerms() || j.policy.Valued() {
			continue
		}
		// A trial without a forecast finds the terms that the policy refuses,
		// before a recovery has stopped the market.
		if _, err := engine.NewPlan(market.Catalog, new(engine.Forecast), engine.PlanConfig{Policy: j.policy}); err != nil {
			return &input.Error{Path: j.flags.Resources, Err: err}
		}
	}
	err = j.files.Drafts(j.flags.Forecast, j.markets)
	if errors.Is(err, input.ErrUnknownResource) {
		return fmt.Errorf("%w; plan --drop-unknown leaves such resources out", err)
	}
	if err != nil {
		return err
	}
	j.draft = j.markets[0].Draft
	// A forecast that does not suit the period must be refused that early too.
	for _, market := range j.markets {
		if _, err := market.Draft.Over(j.period.span()); err != nil {
			return &input.Error{Path: j.flags.Forecast, Err: err}
		}
	}
	return nil
}

// layForecast sets the forecast, once the period's bounds are settled.
func (j *Job) layForecast() (err error) {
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

func (j *Job) keepNote(note input.Note) {
	note.Print()
	if note.Warning {
		j.warnings = append(j.warnings, note.String())
	}
}

// Files returns the reader of the job's files, for a command that has more to read.
func (j *Job) Files() input.Reader { return j.files }

// Markets lists those that the flags or the resources file name. If neither names any, the job suits every market.
func (j *Job) Markets() []string {
	if j.markets[0].Name == "" {
		return nil
	}
	return input.Names(j.markets)
}

// For returns a copy of the job that plans one market.
func (j *Job) For(name string) (*Job, error) {
	i := slices.IndexFunc(j.markets, func(m input.Market) bool { return m.Name == name || m.Name == "" })
	if i < 0 {
		return nil, cli.BadInput(&input.Error{Path: j.flags.Resources, Err: input.NoSuchMarket(name, j.Markets())})
	}
	one := *j
	one.catalog, one.draft = j.markets[i].Catalog, j.markets[i].Draft
	one.warnings = slices.Clone(j.warnings)
	one.files.Notify = one.keepNote
	return &one, nil
}

// WarnIfNew catches a mistyped name, which would start a market that gets no arrivals.
func (j *Job) WarnIfNew(name string, existing []string) {
	if len(existing) > 0 && !slices.Contains(existing, name) {
		j.files.Warnf("", "market %q is new; the others are %s. If the name is a slip, preprocessor drop removes it", name, input.ListMany(existing))
	}
}
