package planning

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"earmark/engine"
	"earmark/internal/format/input"
	"earmark/internal/format/table"
	"earmark/internal/market"
)

// A reading is the files as one mode of terms reads them.
type reading struct {
	files   input.Reader
	markets []input.Market
	policy  engine.Policy
	err     error
	notes   []input.Note
	told    bool // the notes are printed
}

// readings reads the files at most once in each mode. Without a flag, each market may ask for another.
type readings struct {
	flags  *Flags
	policy engine.Policy // empty for the default
	period period
	pipes  *table.Pipes
	byMode map[engine.TermsMode]*reading
}

// A library has the files' readings for each time zone and policy, since markets may differ in those too.
type library struct {
	flags      *Flags
	now        time.Time
	pipes      *table.Pipes
	bySettings map[market.Settings]*readings
}

func newLibrary(flags *Flags, now time.Time) *library {
	return &library{flags: flags, now: now, pipes: new(table.Pipes), bySettings: map[market.Settings]*readings{}}
}

func (l *library) readings(settings market.Settings) (*readings, error) {
	key := market.Settings{TimeZone: settings.Zone(), Policy: settings.Policy}
	if all := l.bySettings[key]; all != nil {
		return all, nil
	}
	flags := *l.flags
	flags.TimeZone = key.TimeZone
	period, err := flags.period(l.now)
	if err != nil {
		return nil, err
	}
	l.bySettings[key] = &readings{flags: &flags, policy: key.Policy, period: period, pipes: l.pipes, byMode: map[engine.TermsMode]*reading{}}
	return l.bySettings[key], nil
}

// in returns the reading in a mode. An unstated one detects terms.
func (all *readings) in(mode engine.TermsMode) *reading {
	if r := all.byMode[mode]; r != nil {
		return r
	}
	r := new(reading)
	files := all.flags.Files.Reader(mode, all.flags.Market)
	files.DropUnknown = all.flags.DropUnknown
	files.Notify = func(note input.Note) { r.notes = append(r.notes, note) }
	files.Pipes = all.pipes
	all.pipes.Rewind()
	r.err = files.Detect(func(files input.Reader) error { return all.read(r, files) })
	all.byMode[mode] = r
	all.byMode[r.files.Terms] = r // detected terms are read just as named ones are
	return r
}

// usable returns a reading that some market could be planned with, or else the failed one that the flags ask for.
func (all *readings) usable() *reading {
	mode := all.flags.Terms.Mode()
	asked := all.in(mode)
	if asked.err == nil || mode != engine.TermsUnstated {
		return asked
	}
	for _, lasting := range []engine.TermsMode{engine.TermsUsed, engine.TermsIgnored} {
		if r := all.in(lasting); r.err == nil {
			return r
		}
	}
	return asked
}

// read reads every market's part of the files.
func (all *readings) read(r *reading, files input.Reader) (err error) {
	flags := all.flags
	files.Zone, err = input.LoadZone(flags.TimeZone)
	if err != nil {
		return err
	}
	r.files = files
	r.markets, err = files.Markets(flags.Resources)
	if err != nil {
		return err
	}
	r.policy = cmp.Or(all.policy, r.markets[0].Catalog.DefaultPolicy())
	for _, market := range r.markets {
		if !market.Catalog.HasTerms() || r.policy.Valued() {
			continue
		}
		// A trial without a forecast finds the terms that the policy refuses,
		// before a recovery has stopped the market.
		if _, err := engine.NewPlan(market.Catalog, new(engine.Forecast), engine.PlanConfig{Policy: r.policy}); err != nil {
			return &input.Error{Path: flags.Resources, Err: err}
		}
	}
	err = files.Drafts(flags.Forecast, r.markets)
	if errors.Is(err, input.ErrUnknownResource) {
		return fmt.Errorf("%w; plan --drop-unknown leaves such resources out", err)
	}
	if err != nil {
		return err
	}
	// A forecast that does not suit the period or the policy must be refused that early too.
	for _, market := range r.markets {
		if err := market.Draft.Fits(all.period.span()); err != nil {
			return &input.Error{Path: flags.Forecast, Err: err}
		}
		if !r.policy.Valued() && market.Draft.Listed.HasBundles() {
			return &input.Error{Path: flags.Forecast, Err: fmt.Errorf("it has bundles, which policy %s cannot honour: use %s", r.policy, engine.Yield)}
		}
	}
	if flags.ReadMore == nil {
		return nil
	}
	return flags.ReadMore(files, all.period.start)
}
