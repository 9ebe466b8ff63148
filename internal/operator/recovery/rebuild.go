package recovery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"earmark/internal/cli"
	"earmark/internal/market"
	"earmark/internal/operator/planning"
	"earmark/state"
)

// abandonPatience bounds letting a market go on, which must happen after Ctrl-C too.
const abandonPatience = 10 * time.Second

// rebuilding is the recovery of one market.
type rebuilding struct {
	*Config
	name, period string
	view         *state.Market
	restoration  *state.Restoration

	// announced has the settings that the topic last shows, if Redis may have lost them.
	announced market.Change

	group    *group
	shape    *topicShape
	remains  *state.Remains
	schedule []market.Scheduled
	backlog  *backlog
	tally    *tally
	// behindOffsets means that Redis lacks a commit which the group's offsets record.
	behindOffsets bool
	// err is a failure to gather this market's evidence.
	err error
}

func stop(ctx context.Context, c *Config, name string, announced market.Change) (*rebuilding, error) {
	m := &rebuilding{Config: c, name: name, view: c.Store.Market(name), announced: announced}
	s, err := m.view.State(ctx)
	if err == nil {
		err = m.recall(s)
	}
	if err != nil {
		return nil, fmt.Errorf("market %q: %w", name, err)
	}
	m.period = cmp.Or(m.Period, s.Period, planning.DefaultPeriod)
	m.schedule = s.Scheduled
	stored := m.period == s.Period || slices.Contains(scheduledNames(m.schedule), m.period)
	if c.Plan == nil && (s.Plan.ID == "" || !stored) {
		return nil, cli.BadInput(fmt.Errorf("market %q has no plan for the period in Redis: give --resources, --forecast and --period, "+
			"or plan it first, or remove it with preprocessor drop if it is no longer used", name))
	}
	m.restoration, err = m.view.Stop(ctx)
	if err != nil {
		return nil, m.giveUp(ctx, err)
	}
	return m, nil
}

// begin reads Redis, and makes the market ready for the topics.
func (m *rebuilding) begin(ctx context.Context, g *group, shape *topicShape) (err error) {
	m.group = g
	m.shape = shape
	m.remains, err = m.restoration.Remains(ctx)
	if err != nil {
		return err
	}
	m.behindOffsets, err = m.view.Lacks(ctx, g.commits[m.name])
	if err != nil {
		return err
	}
	window := slices.Max(m.windows())
	m.backlog = newBacklog(g, m.remains)
	m.tally = newTally(m.name, m.period, window, m.backlog)
	if m.remains.ChosenIDWindow == 0 { // a lost plan or capacity may have widened the window
		m.tally.mostStanding = max(window, market.MostFittedWindow)
	}
	if m.Period == "" {
		m.tally.ahead = scheduledNames(m.schedule)
	}
	return nil
}

// windows lists the id windows that the market may have once it is rebuilt.
func (m *rebuilding) windows() []int64 {
	windows := []int64{m.remains.IDWindow, m.announced.Settings.IDWindow}
	if m.Plan != nil {
		windows = append(windows, m.Plan.IDWindow())
	}
	return slices.DeleteFunc(windows, func(window int64) bool { return window == 0 })
}

func (m *rebuilding) note(format string, args ...any) {
	m.tally.result.Notes = append(m.tally.result.Notes, fmt.Sprintf(format, args...))
}

func (m *rebuilding) rebuild(ctx context.Context) error {
	if m.err != nil {
		return m.err
	}
	m.period = m.tally.period
	m.tally.sortEchoes(m.shape)
	m.tally.forgetLapsedHolds(m.shape)
	if !m.announced.Settings.Stated() { // they were not read beforehand
		m.announced = market.Announced(slices.Collect(maps.Keys(m.tally.changes)))
	}
	result, history := m.tally.finish()
	result.Unreadable = m.shape.unreadable
	result.Excess = []Excess{}
	if err := m.gatherTotals(ctx, &history.History); err != nil {
		return err
	}
	if err := m.judge(history); err != nil {
		return err
	}
	// With nothing to rebuild, a restore could only void the evidence that workers
	// would find if these were the wrong topics.
	unused := len(m.tally.periods) == 0 && len(m.remains.Places) == 0 && !m.remains.WasStopped && !m.AllowGaps
	if unused {
		m.note("Topic %q has no decision of this market, so there was nothing to rebuild.", m.Topics.Assignments)
	}
	// A market without decisions cannot bear a topic out.
	if len(m.tally.periods) > 0 || m.AllowGaps {
		if err := m.stopOthers(ctx, history); err != nil {
			return m.explain(err)
		}
	}
	if err := m.replan(ctx, unused); err != nil {
		return err
	}
	if unused {
		_, err := m.restoration.Abandon(ctx)
		return err
	}
	if err := m.restoration.Finish(ctx, history, time.Now()); err != nil {
		return m.explain(err)
	}
	if history.HasGaps {
		m.note("The topic lacks decisions. Usage is the higher of Redis's and the topic's, and may be too low.")
	}
	plan, _, err := m.view.ActivePlan(ctx)
	if err != nil {
		return fmt.Errorf("it is rebuilt, but reading it back failed: %w", err)
	}
	m.noteCaps(plan.Catalog(), history)
	result.Excess = m.tally.excess(plan.Catalog())
	return m.noteTotals(ctx)
}

// judge refuses evidence that does not fit together, and completes the history.
func (m *rebuilding) judge(history *state.History) error {
	if err := cmp.Or(m.checkName(), m.checkPeriod(), m.checkNewPeriod()); err != nil {
		return cli.BadInput(err)
	}
	gap := cmp.Or(m.checkSeqs(), m.checkLastArrivals(), m.checkLack(), m.checkTotals(&history.History))
	if !m.AllowGaps {
		if err := m.checkArrivalsTopic(); err != nil {
			return err
		}
		if gap != nil {
			return m.incomplete(gap)
		}
	}
	for _, version := range m.group.commits[m.name] {
		history.Version = max(history.Version, version)
	}
	history.LostCommits = !m.intact()
	history.UnusedSeqs = m.tally.result.Missing
	history.HasGaps = gap != nil
	if gap != nil {
		m.note("--allow-gaps has accepted that %v.", gap)
	}
	history.RefuseGaps = !m.AllowGaps
	if latest := m.tally.latestPeriod(); latest != "" && m.tally.result.Decisions == 0 {
		m.note("Period %q starts from zero. The topic's latest decisions are of period %q.", m.period, latest)
	}
	return nil
}

func (m *rebuilding) explain(err error) error {
	if errors.Is(err, state.ErrIncomplete) {
		return m.incomplete(err)
	}
	return err
}

func (m *rebuilding) incomplete(why error) error {
	return fmt.Errorf("%w, so usage would be too low. Check that --assignments-topic, --arrivals-topic and --group are the workers'. "+
		"If retention, compaction or an operator has deleted decisions, --allow-gaps accepts that", why)
}

// replan activates the plan of the flags, but only in place of one that was lost:
// an old resources file must not undo the plan that Redis has.
func (m *rebuilding) replan(ctx context.Context, unused bool) error {
	planned, err := m.startScheduled(ctx)
	if err != nil {
		return err
	}
	r, t := m.remains, m.tally
	if planned || r.Plan != "" && r.Period == m.period && (m.intact() || t.lastPlan == "" || t.lastPlan == r.Plan) {
		if m.Plan != nil {
			m.note("Redis still had the period's plan, so --resources and --forecast were not used. To replace it, run preprocessor plan.")
		}
		if planned || unused || m.intact() {
			return nil
		}
		return m.restorePolicy(ctx)
	}
	if err := m.checkTerms(ctx); err != nil {
		return err
	}
	if m.Plan == nil {
		return m.restorePolicy(ctx)
	}
	if !unused {
		if err := m.restoration.Persevere(ctx); err != nil {
			return err
		}
	}
	return m.activate(ctx)
}

func (m *rebuilding) activate(ctx context.Context) error {
	m.planning.Lock()
	defer m.planning.Unlock()
	job, err := m.Plan.For(m.name)
	if err != nil {
		return err
	}
	job.Leave(m.leaving())
	if _, err := job.Activate(ctx, m.Store, m.name); err != nil {
		return err
	}
	return m.noteLeft(ctx)
}

// checkTerms refuses to go on with a plan that would charge one unit where the
// lost one charged money.
func (m *rebuilding) checkTerms(ctx context.Context) error {
	if !m.tally.terms || m.tally.result.Decisions == 0 || m.Plan != nil && m.Plan.HasTerms() {
		return nil
	}
	if m.Plan == nil {
		plan, _, err := m.view.ActivePlan(ctx)
		if err != nil || plan.Catalog().HasTerms() {
			return err
		}
	}
	return cli.BadInput(errors.New("its decisions carry costs and values, and the plan does not: give --resources and --forecast with --terms"))
}

// giveUp lets the market go on if it was running and is unchanged, and says how it is left.
func (m *rebuilding) giveUp(ctx context.Context, cause error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), abandonPatience)
	defer cancel()
	left := "the market is left as it was"
	stopped, err := m.restoration.Abandon(ctx)
	if stopped || err != nil {
		left = "the market stays stopped"
	}
	return fmt.Errorf("market %q: %w; %s", m.name, cause, left)
}
