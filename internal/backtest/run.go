package backtest

import (
	"context"
	"fmt"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/message"
	"earmark/internal/paper/guarantee"
	"earmark/internal/traffic/history"
)

// maxParallel bounds memory on large machines: each running trial holds a plan.
const maxParallel = 8

// Config says what to run.
type Config struct {
	Policies   []string // from ParsePolicies
	Seed       uint64   // trial k, counting from 0, uses Seed + k
	Trials     int
	Period     string    // named in decisions
	Start, End time.Time // optional, for the plan
	History    int       // for RunPeriods: the most periods that make a forecast
	ScoresOnly bool      // leaves out the advice, which may cost another run of one policy

	// ForecastOf gives RunPeriods each period's forecast, if History is 0. Periods
	// that get the very same one are planned once, where nothing else differs.
	ForecastOf func(*history.Period) (*engine.Forecast, error)
	// Emit, if set, receives the decisions of the first policy's first trial,
	// each valid only during the call.
	Emit func(*message.Decision) error
	// Progress, if set, is called from several goroutines.
	Progress func(done, total int64)

	span Line // of all the scored periods, where there are several
}

// A PlanError means that a policy refuses these resources or this forecast.
type PlanError struct {
	Policy string
	Err    error
}

func (e *PlanError) Error() string { return fmt.Sprintf("policy %s: %v", e.Policy, e.Err) }
func (e *PlanError) Unwrap() error { return e.Err }

// BadInput makes a command that fails with this error exit with status 2.
func (*PlanError) BadInput() bool { return true }

func (c Config) period() Line { return PeriodLine(c.Start, c.End) }

// A runner is what the trials of one backtest share.
type runner struct {
	*Traffic
	*outlook
	config Config
	// lasting is the context of the whole backtest, for peers that later periods share.
	lasting context.Context
	// forecastType finds each of the traffic's types in inFlight, or is -1.
	forecastType []int32
}

// Run scores each policy, and production if the traffic was audited. The same
// input and seed give the same result on any number of cores.
func Run(ctx context.Context, t *Traffic, forecast *engine.Forecast, config Config) (*Result, error) {
	if err := t.check(); err != nil {
		return nil, err
	}
	return t.run(ctx, newOutlook(t.catalog, forecast, config), t.newCareers(len(config.Policies), config.Trials), config)
}

func (t *Traffic) run(ctx context.Context, o *outlook, careers [][]*career, config Config) (*Result, error) {
	if _, err := engine.NewGate(t.catalog, config.Start, config.End); err != nil {
		return nil, cli.BadInput(fmt.Errorf("%w: see --period-start and --period-end", err))
	}
	r := t.newRunner(ctx, o, config)
	result := r.newResult()

	group, running := newGroup(ctx)
	var assessment *guarantee.Assessment
	group.Go(func() (err error) {
		if t.catalog.HasTerms() {
			result.Bound = new(t.Bound(running, config.period()))
			return running.Err()
		}
		assessment, err = r.assess(running, result)
		return err
	})
	tallies := r.startTrials(running, group, config.Policies, careers)
	if err := group.Wait(); err != nil {
		return nil, err
	}

	if t.production != nil {
		result.Production = new(t.score(ProductionName, []tally{r.tallyProduction()}, result))
	}
	for p, name := range config.Policies {
		score := t.score(name, tallies[p], result)
		if !score.Peer && assessment != nil {
			score.Guarantee = new(assessment.Bound(engine.Policy(name)))
		}
		result.Policies = append(result.Policies, score)
	}
	if config.ScoresOnly {
		return result, nil
	}
	rerun := func(policy string) (float64, error) {
		return t.rerun(ctx, policy, t.newCareers(1, config.Trials), config)
	}
	if err := result.advise(rerun); err != nil {
		return nil, err
	}
	return result, nil
}

func (t *Traffic) newRunner(ctx context.Context, o *outlook, config Config) *runner {
	return &runner{Traffic: t, outlook: o, config: config, lasting: ctx, forecastType: findTypes(&t.actual, o.inFlight)}
}

func newGroup(ctx context.Context) (*errgroup.Group, context.Context) {
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(min(runtime.GOMAXPROCS(0), maxParallel))
	return group, running
}

// assess finds the optimum, and the facts on which the paper's guarantees turn.
func (r *runner) assess(ctx context.Context, result *Result) (*guarantee.Assessment, error) {
	catalog, err := r.atTheirLimits()
	if err != nil {
		return nil, err
	}
	if err := r.findOptimum(ctx, catalog, result); err != nil {
		return nil, err
	}
	assessment, err := guarantee.Assess(guarantee.Run{
		Catalog: catalog, Forecast: r.forecast, Actual: &r.actual, Optimum: result.Optimum,
		Changed: r.counts != FollowUps{} || len(r.changes) > 0,
	})
	if err != nil {
		return nil, err
	}
	result.Delta, result.Missing = assessment.Delta, assessment.Missing
	return assessment, nil
}

// startTrials returns each policy's tallies, which are filled once the group is done.
func (r *runner) startTrials(ctx context.Context, group *errgroup.Group, names []string, careers [][]*career) [][]tally {
	tallies := make([][]tally, len(names))
	var total int64
	for p, name := range names {
		tallies[p] = make([]tally, r.config.Trials)
		if r.isValuedPeer(name) { // no seed changes these
			tallies[p] = tallies[p][:1]
		}
		total += int64(len(tallies[p])) * int64(len(r.events))
	}
	var done atomic.Int64
	advance := func(events int) {
		if r.config.Progress != nil {
			r.config.Progress(done.Add(int64(events)), total)
		}
	}
	for p, name := range names {
		start := r.newPlayer(ctx, name)
		for k := range tallies[p] {
			group.Go(func() error {
				if err := ctx.Err(); err != nil {
					return err
				}
				decider, planID, err := start(r.config.Seed+uint64(k), careers[p][k].earlier)
				if err != nil {
					return &PlanError{name, err}
				}
				run := r.newTrial(name, decider, careers[p][k])
				if p == 0 && k == 0 {
					run.emit = r.config.Emit
					run.stepper.market.Plan.ID = planID
				}
				err = run.run(ctx, advance)
				if k > 0 { // only the first trial is shown in detail
					run.used, run.finished = nil, nil
					run.refused, run.deliveries = nil, nil
				}
				tallies[p][k] = run.tally
				return err
			})
		}
	}
	return tallies
}
