package pool

import "math"

// A class is the arrivals that pay about the same for a unit of cost.
type class struct {
	// load is how many places they would keep busy if none were refused.
	load  float64
	worth float64
}

const (
	// A pool that is free beyond so many standard deviations of its load, and a few places more, has no price.
	deviations  = 6
	sparePlaces = 20
	deepest     = 600
	halvings    = 24
)

// placePrice returns what taking one of a pool's free places loses of later arrivals.
//
// The number of busy places is a birth-death chain. Under the best policy, with the
// price p(n) while n are busy, each state gains the same in one mean duration:
//
//	gain = Σ load × max(0, worth − p(n)) + n × p(n−1)
//
// That gives the prices from the full pool down. They must fall and stay above 0, which settles the gain.
func placePrice(classes []class, places, free int) float64 {
	depth := min(places, deepest, int(deviations*math.Sqrt(float64(places)))+sparePlaces)
	if free > depth {
		return 0
	}
	low, high := 0.0, surplus(classes, 0)
	for range halvings {
		gain := (low + high) / 2
		if _, tooLow := descend(classes, places, depth, gain); tooLow {
			low = gain
		} else {
			high = gain
		}
	}
	// Far below the usual load an error grows with each step. From the low side it ends at 0, and refuses nobody.
	price, _ := descend(classes, places, free, low)
	return price
}

// descend returns the price with so many places free, and whether the gain is too low to go on from there.
func descend(classes []class, places, free int, gain float64) (price float64, tooLow bool) {
	price = gain / float64(places)
	for busy := places - 1; busy > places-free; busy-- {
		next := (gain - surplus(classes, price)) / float64(busy)
		if next < 0 || next > price {
			return max(0, min(next, price)), next < 0
		}
		price = next
	}
	return price, gain < surplus(classes, price)
}

func surplus(classes []class, price float64) (sum float64) {
	for _, c := range classes {
		sum += float64(c.load * max(0, c.worth-price)) // no fused multiply, so all machines agree
	}
	return sum
}
