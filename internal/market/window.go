package market

import "earmark/engine"

const (
	// LeastFittedWindow and MostFittedWindow bound an id window that no operator has chosen.
	LeastFittedWindow = 1_000_000
	MostFittedWindow  = 10_000_000
	// costSample is how many of a forecast's rows are searched for the lowest cost.
	costSample = 1024
	// trafficMargin is how many times the forecast's arrivals a window has room for, where no limit bounds them.
	trafficMargin = 2
)

// FittedWindow is the id window that has room for all the assignments which can stand at once.
func FittedWindow(run *engine.Market) int64 {
	catalog := run.Plan().Catalog()
	lowest := lowestCharges(catalog, run.Plan().Forecast())
	// Each assignment charges a resource without children, and one without a parent. Either kind bounds them.
	var byLeaves, byRoots float64
	var openLeaf, openRoot bool
	for r := range int32(catalog.Len()) {
		terms, limit := catalog.Terms(r), run.Capacity(r).Float64()
		if terms.HasTotal {
			limit = min(limit, terms.Total.Float64())
		}
		if limit >= engine.Unlimited {
			openLeaf = openLeaf || !catalog.IsParent(r)
			openRoot = openRoot || catalog.Parent(r) < 0
			continue
		}
		assignments := limit * engine.Unit / float64(lowest.to(terms))
		if !catalog.IsParent(r) {
			byLeaves += assignments
		}
		if catalog.Parent(r) < 0 {
			byRoots += assignments
		}
	}
	// Only the traffic bounds what resources without a limit take, however many they are.
	traffic := trafficMargin * expectedArrivals(run.Plan().Forecast())
	if openLeaf {
		byLeaves += traffic
	}
	if openRoot {
		byRoots += traffic
	}
	return int64(min(max(min(byLeaves, byRoots), LeastFittedWindow), MostFittedWindow))
}

func expectedArrivals(forecast *engine.Forecast) (sum float64) {
	for t := range int32(forecast.Len()) {
		sum += forecast.Count(t)
	}
	return sum
}

// lowest has the least cost and value above 0. They are in billionths, and at most one unit.
type lowest engine.Offer

func (l *lowest) see(offer engine.Offer) {
	if offer.Cost > 0 {
		l.Cost = min(l.Cost, offer.Cost)
	}
	if offer.Value > 0 {
		l.Value = min(l.Value, offer.Value)
	}
}

// to returns the lowest charge to a resource with these terms.
func (l *lowest) to(terms engine.Terms) int64 {
	if terms.CountsValue {
		return l.Value
	}
	return l.Cost
}

func lowestCharges(catalog *engine.Catalog, forecast *engine.Forecast) *lowest {
	l := &lowest{Cost: engine.Unit, Value: engine.Unit}
	for r := range int32(catalog.Len()) {
		l.see(engine.Offer{Value: catalog.Terms(r).Value})
	}
	for i := 0; i < forecast.Rows(); i += 1 + forecast.Rows()/costSample {
		row := forecast.Row(i)
		for _, offer := range row.Offers {
			l.see(offer)
		}
		for _, bundle := range row.Bundles {
			for _, part := range bundle.Parts {
				l.see(part.Offer)
			}
		}
	}
	return l
}

// Keep says whether a standing assignment stays remembered once the id window has
// passed it. As many stay as the window is long, so only others that stand push one out.
func (s *State) Keep(window int64) bool {
	if s.Standing <= window {
		return true
	}
	s.Standing--
	s.ForgotStanding = true
	return false
}

// ForgetAll notes that no decision is remembered any more.
func (s *State) ForgetAll() {
	s.Standing = 0
	s.ForgotStanding = s.Seq > 0
}
