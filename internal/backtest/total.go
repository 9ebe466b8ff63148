package backtest

import (
	"cmp"
	"math"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/backtest/lp"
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

func newTotal(whole *Traffic, config Config) *total {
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

func (t *total) skip(period *history.Period, status string) {
	t.Periods = append(t.Periods, PeriodResult{Period: period.Name, Start: period.Start, End: period.End, Status: status, Arrivals: int64(period.Arrivals())})
}

func (t *total) add(period *history.Period, r *Result) {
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
	t.Releases += r.Releases
	t.Late += r.Late
	t.Optimum += r.Optimum
	t.Forecast += r.Forecast
	t.Surprises += r.Surprises
	t.Missing += r.Missing
	t.Delta += r.Delta * float64(r.Optimum) // finish divides
	for _, release := range period.Answered {
		if release.PeriodOver {
			t.ReleasesAfter++
		}
	}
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
		if use.Used > 0 || period.meets(t.Catalog.Flight(int32(r))) {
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
	u.Refused += period.Refused
	if period.Delivery == nil {
		return
	}
	if u.Delivery == nil {
		u.Delivery = &Delivery{Line: period.Delivery.Line}
	}
	if u.Delivery.Line != period.Delivery.Line {
		u.Delivery.Line = Line{}
	}
	for step, use := range period.Delivery.Use {
		u.Delivery.Use[step] += use
	}
}

func (t *total) finish() *Result {
	scored := t.Scored()
	t.Period = scored[0].Period
	if len(scored) > 1 {
		t.Period += " to " + scored[len(scored)-1].Period
	}
	t.Delta /= math.Max(1, float64(t.Optimum))
	if t.Bound != nil {
		t.Gap = lp.Solution{Upper: t.Upper, Lower: t.Lower}.Gap()
		t.Tight = t.Gap <= lp.MaxGap
	}
	for p := range t.Policies {
		t.Policies[p].setRatios(t.Result)
	}
	baseline := t.baseline()
	for p := range t.Policies {
		if s := &t.Policies[p]; s != baseline {
			t.Differences = append(t.Differences, t.difference(s, baseline))
		}
	}
	return t.Result
}
