package delivery

import (
	"math"
	"slices"

	"earmark/internal/market"
)

// A line is what one charge of a decision adds to a row, in billionths.
type line struct {
	resource              string
	arrivals, cost, value int64
}

// split returns a line for each charge that counts. By resource those are all of them,
// and a parent earns what its child does. Otherwise parents are left out, so that nothing counts twice.
func (r *rows) split(d *market.Decision, charges []market.Charge, value int64) []line {
	var costs float64
	parts := 0
	for _, charge := range charges {
		if !d.IsParent(charge.Resource) {
			costs += float64(charge.Nanos)
			parts++
		}
	}
	r.lines = r.lines[:0]
	var earned int64 // by the last part
	for _, charge := range charges {
		switch {
		case d.IsParent(charge.Resource) && !r.uses[byResource]:
			continue
		case d.IsParent(charge.Resource):
		case !d.Terms: // each unit is then worth 1
			earned = charge.Nanos
		default:
			earned = shareOf(value, float64(charge.Nanos), costs, parts)
			value -= earned
			costs -= float64(charge.Nanos)
			parts--
		}
		r.addLine(line{resource: charge.Resource, cost: charge.Nanos, value: earned})
	}
	return r.lines
}

// shareOf divides the value that is left among the parts that are left, by their costs.
func shareOf(value int64, cost, costs float64, parts int) int64 {
	if parts == 1 || costs <= 0 {
		return value / int64(parts)
	}
	return min(value, int64(math.Round(float64(value)*cost/costs)))
}

// addLine counts the arrival once in each row.
func (r *rows) addLine(next line) {
	sameRow := func(other line) bool { return other.resource == next.resource || !r.uses[byResource] }
	if !slices.ContainsFunc(r.lines, sameRow) {
		next.arrivals = 1
	}
	r.lines = append(r.lines, next)
}
