package backtest

import (
	"cmp"
	"math"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/traffic/history"
)

// What became of a period.
const (
	PeriodScored  = "scored"
	PeriodHistory = "history" // it had no forecast, and only made the next one
	PeriodEmpty   = "empty"
)

// A Series is what a backtest over many periods has beside its totals.
type Series struct {
	Periods []PeriodResult `json:"periods"`
	// Differences sets each other policy against the default one, or else the first.
	Differences []Difference `json:"differences"`
	// History is the most periods that a forecast was made from.
	History int `json:"history_periods"`
	// ReleasesAfter counts the releases that came after their arrival's period.
	ReleasesAfter int64 `json:"releases_after_period"`
	// Linked means that totals or caps tie the periods together. Each one's bound or optimum
	// is then its own with all of those free, and the whole has a lower one than their sum.
	Linked bool `json:"periods_linked,omitempty"`
}

// A PeriodResult is one period of a Series.
type PeriodResult struct {
	Period   string    `json:"period"`
	Start    time.Time `json:"start"`
	End      time.Time `json:"end"`
	Status   string    `json:"status"`
	Arrivals int64     `json:"arrivals"`

	// Only a scored period has these, and only one of Optimum and Bound.
	Forecast *int64        `json:"forecast,omitempty"`
	Optimum  *int64        `json:"optimum,omitempty"`
	Bound    *float64      `json:"bound,omitempty"`
	Policies []PeriodScore `json:"policies,omitempty"`
}

// A PeriodScore is the heart of a Score.
type PeriodScore struct {
	Policy  string   `json:"policy"`
	Value   *Decimal `json:"value,omitempty"`
	Matched float64  `json:"matched"`
	Ratio   float64  `json:"ratio"`
}

// Reached returns the value or, without terms, the assignments.
func (s PeriodScore) Reached() float64 {
	if s.Value != nil {
		return s.Value.Float64()
	}
	return s.Matched
}

// Scored returns the periods that were run.
func (s *Series) Scored() []PeriodResult {
	return slices.DeleteFunc(slices.Clone(s.Periods), func(p PeriodResult) bool { return p.Status != PeriodScored })
}

// A total sums the results of periods. It keeps little of each, as there may be thousands.
type total struct {
	*Result
	types engine.Forecast    // numbers Result.Types
	paced map[string]float64 // by policy, the periods that have an OffPace
}

func newTotal(whole *script, config Config) *total {
	t := &total{paced: map[string]float64{}, Result: &Result{
		Market: whole.trace.Market, Seed: config.Seed, Trials: config.Trials, Resources: whole.catalog.Len(), Catalog: whole.catalog,
		Skipped: whole.skipped, Unknown: whole.unknown, UnknownExample: whole.unknownExample,
		Series: &Series{History: config.History, Differences: []Difference{}},
	}}
	t.addUpCapacity()
	if whole.catalog.HasTerms() {
		t.Bound = new(Bound)
	}
	return t
}

func (t *total) skip(period *history.Period) {
	status := PeriodHistory
	if period.Arrivals() == 0 {
		status = PeriodEmpty
	}
	t.Periods = append(t.Periods, PeriodResult{Period: period.Name, Start: period.Start, End: period.End, Status: status, Arrivals: int64(period.Arrivals())})
}

func (t *total) add(period *history.Period, r *Result, releasesAfter int64) {
	row := PeriodResult{Period: period.Name, Start: period.Start, End: period.End, Status: PeriodScored, Arrivals: r.Arrivals, Forecast: new(r.Forecast)}
	if r.Bound == nil {
		row.Optimum = new(r.Optimum)
	} else {
		row.Bound = new(r.Upper)
		t.Upper += r.Upper
		t.Lower += r.Lower
	}
	for p, s := range r.Policies {
		row.Policies = append(row.Policies, PeriodScore{Policy: s.Policy, Value: s.Value, Matched: s.Matched, Ratio: s.Ratio})
		t.addScore(p, &s, PeriodLine(period.Start, period.End))
	}
	t.Periods = append(t.Periods, row)
	t.Slices = append(t.Slices, Slice{Arrivals: r.Arrivals, Time: period.Start.UnixNano()})

	t.scarce = t.scarce || r.scarce
	t.Arrivals += r.Arrivals
	t.FollowUps.add(r.FollowUps)
	t.ReleasesAfter += releasesAfter
	t.UpperBound = t.UpperBound || r.UpperBound
	t.Late += r.Late
	t.Optimum += r.Optimum
	t.Forecast += r.Forecast
	t.Surprises += r.Surprises
	t.Missing += r.Missing
	t.Delta += r.Delta * float64(r.Optimum) // finish divides
	for _, kind := range r.Types {
		number := t.types.Add(slices.Clone(kind.Eligible), 0)
		if int(number) == len(t.Types) {
			t.Types = append(t.Types, TypeCount{Eligible: slices.Clone(kind.Eligible)})
		}
		t.Types[number].Forecast += kind.Forecast
		t.Types[number].Actual += kind.Actual
	}
}

func (t *total) addScore(p int, s *Score, period Line) {
	if p == len(t.Policies) {
		t.Policies = append(t.Policies, Score{
			Policy: s.Policy, Peer: s.Peer, Fractional: s.Fractional, Refusals: map[string]float64{},
			Uses: make([]ResourceUse, len(s.Uses)), reached: make([]engine.Amount, len(s.reached)),
		})
	}
	sum := &t.Policies[p]
	sum.Matched += s.Matched
	sum.Expired += s.Expired
	sum.DeadLetters += s.DeadLetters
	sum.ReleasedValue.Amount = sum.ReleasedValue.Plus(s.ReleasedValue.Amount)
	for trial, reached := range s.reached {
		sum.reached[trial] = sum.reached[trial].Plus(reached)
	}
	for reason, count := range s.Refusals {
		sum.Refusals[reason] += count
	}
	for r, use := range s.Uses {
		// Capacity outside a resource's dates could never be used, so it was not left over either.
		if use.Used+use.Finished > 0 || period.meets(t.Catalog.Flight(int32(r))) {
			sum.Uses[r].add(use)
		}
	}
	var assigned float64
	for _, slice := range s.Assigned {
		assigned += slice
	}
	sum.Assigned = append(sum.Assigned, assigned)
	if s.OffPace != nil {
		t.paced[s.Policy]++
		sum.OffPace = cmp.Or(sum.OffPace, new(float64))
		*sum.OffPace += (*s.OffPace - *sum.OffPace) / t.paced[s.Policy] // a running mean
	}
}

// add sums a resource's use over periods.
func (u *ResourceUse) add(period ResourceUse) {
	u.Capacity += period.Capacity
	u.Used += period.Used
	u.Finished += period.Finished
	u.Refused += period.Refused
	if period.Delivery == nil {
		return
	}
	if u.Delivery == nil {
		u.Delivery = &Delivery{Line: period.Delivery.Line, Due: period.Delivery.Due}
	}
	if u.Delivery.Line != period.Delivery.Line {
		u.Delivery.Line = Line{}
	}
	for step, use := range period.Delivery.Use {
		u.Delivery.Use[step] += use
	}
}

// tighten takes the bound on all periods together, in place of the sum of each one's own.
func (t *total) tighten(joint Bound) {
	t.Linked = true
	if t.Bound != nil {
		t.Upper, t.Lower = min(t.Upper, joint.Upper), joint.Lower
		return
	}
	t.Delta /= math.Max(1, float64(t.Optimum))
	t.Optimum = min(t.Optimum, joint.wholeUpper())
	t.Delta *= float64(t.Optimum)
	t.UpperBound = t.UpperBound || !joint.isWhole()
}

// limitByTotals has sums over periods show what a total leaves of them.
func (t *total) limitByTotals(s *Score) {
	for r := range int32(len(s.Uses)) {
		if t.Catalog.HasTotal(r) {
			s.Uses[r].Capacity = min(s.Uses[r].Capacity, t.Catalog.Terms(r).Total.Float64())
		}
	}
	// A total's line runs through many periods, so no one period's distance from it means anything.
	s.OffPace = offPace(s.Uses)
}

func (t *total) finish() *Result {
	scored := t.Scored()
	t.Period = scored[0].Period
	if len(scored) > 1 {
		t.Period += " to " + scored[len(scored)-1].Period
	}
	t.Delta /= math.Max(1, float64(t.Optimum))
	if t.Bound != nil {
		*t.Bound = newBound(t.Upper, t.Lower)
	}
	for p := range t.Policies {
		t.Policies[p].setRatios(t.Result)
		if t.Catalog.HasTotals() {
			t.limitByTotals(&t.Policies[p])
		}
	}
	baseline := t.baseline()
	for p := range t.Policies {
		if s := &t.Policies[p]; s != baseline {
			t.Differences = append(t.Differences, t.difference(s, baseline))
		}
	}
	return t.Result
}
