package backtest

import (
	"math"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

// Result is a finished backtest. Its JSON form is what backtest --json prints.
type Result struct {
	Market    string `json:"market"`
	Period    string `json:"period"`
	Seed      uint64 `json:"seed"`
	Trials    int    `json:"trials"`
	Resources int    `json:"resources"`
	// Capacity leaves out the Parents, which share their children's, and the Unlimited others.
	Capacity  Decimal `json:"capacity"`
	Parents   int     `json:"parents,omitempty"`
	Unlimited int     `json:"unlimited,omitempty"`

	Arrivals int64 `json:"arrivals"`
	FollowUps
	// Late counts the arrivals timed before the period's start.
	Late    int64 `json:"late_arrivals,omitempty"`
	Changes int   `json:"changes"`
	// With terms there is a Bound, and no Optimum, Missing or Delta.
	*Bound
	Optimum int64 `json:"optimum"`
	// UpperBound means that operators' changes, or splitting arrivals over time, may have put the optimum out of reach.
	UpperBound bool `json:"optimum_is_upper_bound"`

	Forecast  int64   `json:"forecast"`  // arrivals expected
	Surprises int64   `json:"surprises"` // arrivals beyond the forecast for their type
	Missing   int64   `json:"missing"`   // forecast arrivals that did not come
	Delta     float64 `json:"delta"`

	Skipped        history.Skipped `json:"skipped"`
	Unknown        int64           `json:"unknown_resources"` // entries dropped from eligible lists
	UnknownExample string          `json:"-"`

	Policies   []Score `json:"policies"`
	Production *Score  `json:"production,omitempty"`
	Advice     *Advice `json:"advice,omitempty"`
	// NoAdvice says why the scores cannot tell policies apart, if they cannot.
	NoAdvice string `json:"no_advice,omitempty"`
	// With a Series, the rest are totals over its scored periods, but Capacity is each one's.
	*Series

	Catalog *engine.Catalog `json:"-"`
	Types   []TypeCount     `json:"-"`
	Slices  []Slice         `json:"-"`

	scarce bool
}

// A TypeCount sets a type's forecast beside what came.
type TypeCount struct {
	Eligible         []int32
	Forecast, Actual float64
}

// A Slice is one of up to 40 runs of consecutive arrivals of nearly equal length,
// or one period of a Series.
type Slice struct {
	Arrivals int64
	Time     int64 // of its first arrival; 0 if that has none
}

func (r *runner) newResult() *Result {
	result := &Result{
		Market: r.trace.Market, Period: r.config.Period, Seed: r.config.Seed, Trials: r.config.Trials, Resources: r.catalog.Len(),
		Arrivals: r.arrivals, FollowUps: r.counts, Skipped: r.skipped,
		Unknown: r.unknown, UnknownExample: r.unknownExample, Catalog: r.catalog,
		scarce: r.isScarce(),
		Slices: make([]Slice, min(timelineSlices, r.arrivals)),
	}
	result.addUpCapacity()
	for _, change := range r.changes {
		result.UpperBound = result.UpperBound || change.isOperators()
		if change.Kind != market.ChangeTotals {
			result.Changes++
		}
	}
	var seen int64
	for i := range r.eachArrival() {
		if r.lateness(i) != market.OnTime {
			result.Late++
		}
		slice := &result.Slices[seen*int64(len(result.Slices))/r.arrivals]
		slice.Arrivals++
		if slice.Arrivals == 1 {
			slice.Time = r.trace.Time(i)
		}
		seen++
	}
	result.compare(r.byReach(), r.expected)
	return result
}

// compare sets the forecast beside the traffic.
func (r *Result) compare(actual, forecast *engine.Forecast) {
	for kind := range int32(forecast.Len()) {
		r.Types = append(r.Types, TypeCount{Eligible: forecast.Eligible(kind), Forecast: forecast.Count(kind)})
	}
	for kind, found := range findTypes(actual, forecast) {
		count := actual.Count(int32(kind))
		if found >= 0 {
			r.Types[found].Actual = count
		} else {
			r.Types = append(r.Types, TypeCount{Eligible: actual.Eligible(int32(kind)), Actual: count})
		}
	}
	var expected, surprises float64
	for _, kind := range r.Types {
		expected += kind.Forecast
		surprises += max(0, kind.Actual-kind.Forecast)
	}
	r.Forecast, r.Surprises = int64(math.Round(expected)), int64(math.Round(surprises))
}

func (r *Result) addUpCapacity() {
	for resource := range int32(r.Catalog.Len()) {
		switch capacity := r.Catalog.Capacity(resource); {
		case r.Catalog.IsParent(resource):
			r.Parents++
		case capacity.IsUnlimited():
			r.Unlimited++
		default:
			r.Capacity.Amount = r.Capacity.Plus(capacity)
		}
	}
}

// Tiered reports whether the resources that arrivals go to differ in priority.
func (r *Result) Tiered() bool {
	tiers := map[int64]bool{}
	for resource := range int32(r.Catalog.Len()) {
		if !r.Catalog.IsParent(resource) {
			tiers[r.Catalog.Terms(resource).Priority] = true
		}
	}
	return len(tiers) > 1
}
