package prices

import "math"

// Demand that nothing foretells, such as a surge, may fall on any resource.
// Two hedges keep room for it, by leaning towards using all resources evenly.
const (
	// Hedges have half their effect at this capacity. On a resource of a few
	// units, chance outweighs them.
	hedgeCapacity = 10
	// At full doubt, each resource expects this share of its capacity in
	// unforeseen demand over a period.
	unforeseenShare = 0.5
	// A resource costs at least this share of its used fraction.
	usedShare = 0.7
)

func hedgeWeight(capacity float64) float64 { return capacity / (capacity + hedgeCapacity) }

// unforeseen returns the demand that a resource should expect from no known type.
func (c *curve) unforeseen(capacity float64) float64 {
	return c.doubtAhead * unforeseenShare * capacity * hedgeWeight(capacity)
}

// hedged returns a smooth maximum of a resource's level and its used fraction.
// Among resources that will not run out, the least used is then the cheapest.
func hedged(level, units, capacity float64) float64 {
	used := usedShare * hedgeWeight(capacity) * (1 - units/max(1, capacity))
	level, used = level*level, used*used
	return math.Sqrt(math.Sqrt(float64(level*level) + float64(used*used)))
}
