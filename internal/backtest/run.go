package backtest

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"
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

	// cappings carries each trial's counts of caps from one period to the next.
	cappings *sync.Map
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
	return t.run(ctx, newOutlook(t.catalog, forecast, config), config)
}

func (t *Traffic) run(ctx context.Context, o *outlook, config Config) (*Result, error) {
	if err := CheckTimes(t.catalog, t.trace); err != nil {
		return nil, err
	}
	if _, err := engine.NewGate(t.catalog, config.Start, config.End); err != nil {
		return nil, cli.BadInput(fmt.Errorf("%w: see --period-start and --period-end", err))
	}
	r := t.newRunner(ctx, o, config)
	result := r.newResult()
	names := config.Policies
	if t.production != nil {
		names = append(slices.Clone(names), ProductionName)
	}

	group, running := newGroup(ctx)
	var assessment *guarantee.Assessment
	group.Go(func() (err error) {
		if t.catalog.HasTerms() {
			result.Bound = new(t.Bound(running, config.period()))
			return running.Err()
		}
		assessment, err = r.assess(result)
		return err
	})
	tallies := r.startTrials(running, group, names)
	if err := group.Wait(); err != nil {
		return nil, err
	}

	for p, name := range names {
		score := t.score(name, tallies[p], result)
		if name == ProductionName {
			result.Production = &score
			continue
		}
		if !score.Peer && assessment != nil {
			score.Guarantee = new(assessment.Bound(engine.Policy(name)))
		}
		result.Policies = append(result.Policies, score)
	}
	if config.ScoresOnly {
		return result, nil
	}
	rerun := func(policy string) (float64, error) { return t.rerun(ctx, policy, config) }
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
func (r *runner) assess(result *Result) (_ *guarantee.Assessment, err error) {
	result.Optimum, err = r.Optimum()
	if err != nil {
		return nil, err
	}
	assessment, err := guarantee.Assess(guarantee.Run{
		Catalog: r.catalog, Forecast: r.forecast, Actual: &r.actual, Optimum: result.Optimum,
		Changed: r.releases > 0 || len(r.changes) > 0,
	})
	if err != nil {
		return nil, err
	}
	result.Delta, result.Missing = assessment.Delta, assessment.Missing
	return assessment, nil
}

// startTrials returns each policy's tallies, which are filled once the group is done.
func (r *runner) startTrials(ctx context.Context, group *errgroup.Group, names []string) [][]tally {
	tallies := make([][]tally, len(names))
	var total int64
	for p, name := range names {
		tallies[p] = make([]tally, r.config.Trials)
		if name == ProductionName || r.isValuedPeer(name) { // no seed changes these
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
				decider, planID, err := start(r.config.Seed + uint64(k))
				if err != nil {
					return &PlanError{name, err}
				}
				run := r.newTrial(name, decider)
				run.inheritCounts(name, k)
				if p == 0 && k == 0 {
					run.emit = r.config.Emit
					run.market.Plan.ID = planID
				}
				err = run.run(ctx, advance)
				if k > 0 { // only the first trial is shown in detail
					run.used, run.refused = nil, nil
					run.deliveries = nil
				}
				tallies[p][k] = run.tally
				return err
			})
		}
	}
	return tallies
}
