package market

import "earmark/engine"

const (
	// LeastFittedWindow and MostFittedWindow bound an id window that no operator has chosen.
	LeastFittedWindow = 1_000_000
	MostFittedWindow  = 10_000_000
	// costSample is how many of a forecast's rows are searched for the lowest cost.
	costSample = 1024
)

// FittedWindow is the id window that has room for all the assignments which can stand at once.
func FittedWindow(run *engine.Market) int64 {
	var capacity float64
	for r := range int32(run.Plan().Catalog().Len()) {
		capacity += run.Capacity(r).Float64()
	}
	assignments := capacity * engine.Unit / float64(lowestCost(run.Plan().Forecast()))
	return int64(min(max(assignments, LeastFittedWindow), MostFittedWindow))
}

// lowestCost is in billionths, and at most one unit.
func lowestCost(forecast *engine.Forecast) int64 {
	lowest := int64(engine.Unit)
	for i := 0; i < forecast.Rows(); i += 1 + forecast.Rows()/costSample {
		for _, offer := range forecast.Row(i).Offers {
			if offer.Cost > 0 {
				lowest = min(lowest, offer.Cost)
			}
		}
	}
	return lowest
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
