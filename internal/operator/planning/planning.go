// Package planning makes a plan from a user's files, activates it, and says
// what it found.
package planning

import (
	"errors"
	"fmt"
	"time"
	"unicode/utf8"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/cli/periodflags"
	"earmark/internal/cli/progress"
	"earmark/internal/format/draft"
	"earmark/internal/format/input"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/state"
)

// Flags describe a plan. Commands embed them.
type Flags struct {
	Resources   string            `placeholder:"FILE" help:"Resources and their capacities: CSV, JSON, Parquet or .xlsx, - for standard input."`
	Forecast    string            `placeholder:"FILE" help:"Eligible sets and their expected counts, or what preprocessor forecast wrote."`
	Files       input.Flags       `embed:""`
	DropUnknown bool              `help:"Drop from the forecast, with a warning, the resources that the resources file lacks."`
	Terms       input.TermsFlags  `embed:""`
	Policy      string            `placeholder:"NAME" help:"One of ${policies}. Without it, as last set."`
	Seed        *uint64           `placeholder:"N" help:"Seed of the plan's random choices. Random if not given."`
	Period      string            `placeholder:"ID" help:"The period to plan. A new one starts from zero. Without it: the one that the bounds start, or else the present one, which keeps what was used."`
	PeriodStart string            `placeholder:"TIME" help:"When the period starts, so that the policy can pace itself by arrivals' times."`
	PeriodEnd   string            `placeholder:"TIME" help:"When the period ends."`
	Daily       bool              `help:"Plan today: the period is the date in --time-zone."`
	TimeZone    string            `placeholder:"ZONE" help:"The market's time zone, in which days begin and times without one are read (UTC, or as last set)."`
	IfNewPeriod bool              `help:"Do nothing if the period has, or had, a plan."`
	Force       bool              `help:"Plan even if the inputs are those of the active plan, or a new market's name is nearly another's."`
	ResetUsage  bool              `help:"Allow a new period that overlaps the active one, and so spends that time's capacity again."`
	LiftTotals  bool              `help:"Allow a plan that takes the total off a resource."`
	IDWindow    *int64            `name:"id-window" placeholder:"N" help:"How many recent decisions the market remembers by id, and how many older assignments that still stand (as last set, or to fit the plan)."`
	Rules       periodflags.Flags `embed:""`
	// Schedule has a flag only in the command that plans: a recovery needs its plan now.
	Schedule bool `kong:"-"`
	// AtOnce activates even a period that has not begun.
	AtOnce bool `kong:"-"`
	// Market picks one market from files that name several. Empty reads them all.
	Market string `kong:"-"`
	// ReadMore, if set, reads a command's other input, in which terms are detected too.
	ReadMore func(files input.Reader, periodStart time.Time) error `kong:"-"`
}

// CheckMarket refuses a name that no message could carry.
func CheckMarket(name string) error {
	if name == "" {
		return errors.New("--market is empty")
	}
	return checkName("--market", name)
}

func checkName(flag, name string) error {
	if len(name) > message.MaxMarketBytes || !utf8.ValidString(name) {
		return fmt.Errorf("%s must be UTF-8 text of at most %d bytes", flag, message.MaxMarketBytes)
	}
	return nil
}

// Job is flags that were checked, with their files read.
type Job struct {
	flags    *Flags
	now      time.Time
	settings market.Settings // those that the flags name, until the market's are known
	recalled market.Change   // the settings that a recovery found in the topic
	leaving  market.Leaving
	period   period
	library  *library
	readings *readings
	reading  *reading // the one in use
	policy   engine.Policy
	market   int             // the place among the reading's markets of the one in hand
	catalog  *engine.Catalog // this and the next three are that market's
	draft    *draft.Draft
	overlay  *draft.Overlay
	forecast *engine.Forecast
	files    input.Reader
	warnings []string // beside the reading's
}

// Read checks the flags and reads the files. Its errors are all the user's.
func (f *Flags) Read(now time.Time) (*Job, error) {
	job, err := f.ReadForMarkets(now)
	if err != nil {
		return nil, err
	}
	return job, job.use(job.readings.in(f.Terms.Mode()))
}

// ReadForMarkets is Read for a job that will only be activated. A market's last plan
// may overrule what is detected, so notes, and errors that depend on terms, wait for that.
func (f *Flags) ReadForMarkets(now time.Time) (job *Job, err error) {
	defer func() {
		if err != nil {
			err = cli.BadInput(err)
		}
	}()
	switch {
	case f.Resources == "" || f.Forecast == "":
		return nil, errors.New("a plan needs both --resources and --forecast")
	case f.Resources == "-" && f.Forecast == "-":
		return nil, errors.New("only one file can be standard input")
	case f.IDWindow != nil && (*f.IDWindow < 1 || *f.IDWindow > state.MaxIDWindow):
		return nil, fmt.Errorf("--id-window must be from 1 to %d", state.MaxIDWindow)
	}
	job = &Job{flags: f, now: now, library: newLibrary(f, now)}
	job.settings, err = f.settings()
	if err != nil {
		return nil, err
	}
	job.readings, err = job.library.readings(job.settings)
	if err != nil {
		return nil, err
	}
	job.period = job.readings.period
	usable := job.readings.usable()
	if usable.err != nil {
		return nil, job.use(usable)
	}
	job.adopt(usable)
	return job, nil
}

// HasTerms reports whether the plan will have terms.
func (j *Job) HasTerms() bool {
	if mode := j.settings.Over(j.recalled.Settings).TermsMode(); mode != engine.TermsUnstated {
		return mode == engine.TermsUsed
	}
	return j.catalog.HasTerms()
}

// Catalog returns the resources of the market in hand.
func (j *Job) Catalog() *engine.Catalog { return j.catalog }

// IDWindow is the id window that the flags ask for, or 0.
func (j *Job) IDWindow() int64 { return j.settings.IDWindow }

// DryRun plans on full capacities and stores nothing.
func (j *Job) DryRun(name string) (*Result, error) {
	if err := j.layForecast(); err != nil {
		return nil, err
	}
	plan, err := j.plan(market.Room{})
	return &Result{Plan: plan, Market: name, Period: j.period.nameIn(new(market.State), j.now), Outcome: NotStored, Warnings: j.allWarnings()}, err
}

func (j *Job) plan(room market.Room) (plan *engine.Plan, err error) {
	if j.catalog.HasTerms() {
		j.warnOfTerms(room)
	}
	bar := progress.Start("planning")
	defer bar.Done()
	forecast := j.forecast
	config := engine.PlanConfig{Policy: j.policy, Seed: cli.Seed(j.flags.Seed), Start: j.period.start, End: j.period.end,
		Left: room.Left, Earlier: room.Totals.Earlier, Used: room.Totals.Used, Progress: bar.Set}
	switch {
	case !room.MidPeriod:
	case j.policy.Valued():
		// Pacing and the rows' times go by the whole period, so its start stays.
		config.Now = j.reached(room)
	case j.now.After(config.Start) && j.now.Before(config.End):
		if j.catalog.HasTerms() {
			forecast, err = j.forecastAfter(float64(j.now.Sub(config.Start)) / float64(config.End.Sub(config.Start)))
			if err != nil {
				return nil, err
			}
		}
		config.Start = j.now // a second forecast is for what remains of the period
	}
	plan, err = engine.NewPlan(j.catalog, forecast, config)
	if err != nil {
		return nil, cli.BadInput(err)
	}
	return plan, nil
}

// reached returns the time that a running period has come to. Under a backlog, more
// is still to come than the time of day says. But a market's clock that is ahead of
// the time of day was put there by wild times.
func (j *Job) reached(room market.Room) time.Time {
	clock := time.Unix(0, room.Clock)
	if room.Clock == 0 || !j.catalog.HasTerms() || j.now.After(j.period.start) && j.now.Before(clock) {
		return j.now
	}
	return clock
}
