package backtest

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"earmark/engine"
	"earmark/internal/traffic/history"
)

// An Overrun is traffic that seems to last several periods, in a run of one.
type Overrun struct {
	Periods []history.Period
	Warning string
	// Sure means that the capacities and the forecast both look like one period's.
	Sure bool
}

// FindOverrun returns nil if the traffic may well be one period's. A period is
// taken to be as long as its bounds or, without them, a day in the zone.
func (t *Traffic) FindOverrun(forecast *engine.Forecast, start, end time.Time, zone *time.Location) *Overrun {
	calendar := history.Calendar{Length: cmp.Or(end.Sub(start), 24*time.Hour), From: start, Zone: zone}
	// One day's traffic may well cross a midnight.
	if t.production != nil || t.trace.Span()/3 <= calendar.Length/2 {
		return nil
	}
	periods, err := calendar.Split(t.trace)
	if err != nil {
		return nil // without times, or with wild ones, nothing tells
	}
	var busy, busiest int
	for _, period := range periods {
		busy += min(1, period.Arrivals())
		busiest = max(busiest, period.Arrivals())
	}
	// By ratio, this is halfway between fitting all the periods and fitting one.
	halfway := math.Sqrt(float64(busy))
	supply := Result{Catalog: t.catalog}
	supply.addUpCapacity()
	overloaded := t.leastDemand() > halfway*supply.Capacity.Float64()
	if 3*busiest > 2*t.trace.Len() || start.IsZero() && !overloaded {
		return nil
	}
	var expected float64
	for kind := range int32(forecast.Len()) {
		expected += forecast.Count(kind)
	}
	unit := "days"
	if calendar.Length != 24*time.Hour {
		unit = "periods of the length given"
	}
	return &Overrun{
		Periods: periods,
		Warning: fmt.Sprintf("the %d arrivals span %d %s, but the capacity of %s and the forecast of %.0f are for one period", t.arrivals, busy, unit, supply.Capacity.AppendDecimal(nil), expected),
		Sure:    overloaded && halfway*expected < float64(t.arrivals),
	}
}

// leastDemand returns how much of Result.Capacity would stand in the end if every
// arrival were served, each by the option that takes least of it.
func (t *Traffic) leastDemand() (demand float64) {
	fates := t.newForeteller(true)
	for i := range t.eachArrival() {
		if t.isLost(i) {
			continue
		}
		a := t.arrival(i)
		least := math.Inf(1)
		for place := range a.Options() {
			var taken float64
			for _, charge := range fates.fateOfOption(i, &a, place).Standing {
				if !t.catalog.IsParent(charge.Resource) && !t.catalog.Capacity(charge.Resource).IsUnlimited() {
					taken += inUnits(charge.Nanos)
				}
			}
			least = min(least, taken)
		}
		if a.Options() > 0 {
			demand += least
		}
	}
	return demand
}
