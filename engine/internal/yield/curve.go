package yield

import (
	"math"

	"earmark/engine/internal/dual"
)

const (
	// When expected demand leaves one standard deviation of it unused, a unit is
	// priced at about this share of its worth: demand may yet come out higher.
	riskShare = 0.3
	// With this many standard deviations unused, it is free.
	safeDeviations = 7.0
)

// A curve gives a resource's price for any room that it has left. Near the
// price of the last refresh, demand is taken to fall along a straight line.
type curve struct {
	demand    float64 // where that line meets price 0
	slope     float64
	deviation float64 // of the demand
	// worth is the mean value, for each unit of cost, of the demand drawn.
	worth float64
}

// margin returns the room that chance should leave unused, as in dual.Limit.
func (c *curve) margin() (margin, ease float64) {
	return safeDeviations * c.deviation, riskShare / safeDeviations * c.worth
}

// spare returns the room that should stay unused, on average, at a price.
func (c *curve) spare(price float64) float64 {
	var limit dual.Limit
	limit.Margin, limit.Ease = c.margin()
	spare, _ := limit.Spare(price)
	return spare
}

// price solves demand − slope × price + spare(price) = room, which is a quadratic.
func (c *curve) price(room float64) float64 {
	margin, ease := c.margin()
	if c.worth == 0 || room >= c.demand+margin {
		return 0
	}
	excess := c.demand + c.slope*ease - room
	root := math.Sqrt(excess*excess + 4*c.slope*margin*ease)
	return max(0, (excess+root)/(2*c.slope)-ease)
}

// anchor moves the curve so that it gives this price for this room.
func (c *curve) anchor(price, room float64) {
	demand := room - c.spare(price) + c.slope*price
	if price > 0 || demand < c.demand {
		c.demand = demand
	}
}
