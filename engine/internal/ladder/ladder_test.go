package ladder

import (
	"math"
	"math/rand/v2"
	"testing"

	"earmark/engine/internal/dual"
)

// A trip is expected so many times in each step.
type trip struct {
	legs   []dual.Charge
	value  float64
	counts [Steps]float64
}

// drawTrips has a cheap fare that comes early and a dear one that comes late, for each route.
func drawTrips(random *rand.Rand, perStep float64, routes ...[]dual.Charge) (trips []trip) {
	for _, legs := range routes {
		cheap := trip{legs: legs, value: (1 + random.Float64()) * float64(len(legs))}
		dear := trip{legs: legs, value: cheap.value * (2 + 6*random.Float64())}
		rate := perStep * (0.5 + random.Float64())
		for step := range Steps {
			dear.counts[step] = 0.5 * rate * float64(step) / Steps
			cheap.counts[step] = rate - dear.counts[step]
		}
		trips = append(trips, cheap, dear)
	}
	return trips
}

// solved returns the ladders of two legs, for the trips from a step on.
func solved(trips []trip, from int, seats [2]int) []Ladder {
	var n Network
	n.Reset(2, 4)
	for r := range n.Resources {
		n.Resources[r] = Resource{Room: float64(seats[r]), Worth: 1, Scale: 1}
	}
	for _, t := range trips {
		for step := from; step < Steps && fits(t, seats); step++ {
			n.Add((float64(step-from)+0.5)/float64(Steps-from), t.counts[step], t.value, t.legs)
		}
	}
	for !n.Done() {
		n.Advance()
	}
	return n.Ladders
}

func after(t trip, seats [2]int) [2]int {
	for _, leg := range t.legs {
		seats[leg.Limit]--
	}
	return seats
}

func fits(t trip, seats [2]int) bool { left := after(t, seats); return min(left[0], left[1]) >= 0 }

// earnings returns what each pair of seat counts earns, by the dynamic program over both
// legs at once. A rule gives the price of a trip. Without one, the price is the best there is.
func earnings(trips []trip, seats [2]int, rule func(step int, seats [2]int) []Ladder) map[[2]int]float64 {
	const ticks = 20
	values := map[[2]int]float64{}
	for step := Steps - 1; step >= 0; step-- {
		ladders := map[[2]int][]Ladder{}
		for range ticks {
			earlier := map[[2]int]float64{}
			for i := range (seats[0] + 1) * (seats[1] + 1) {
				left := [2]int{i % (seats[0] + 1), i / (seats[0] + 1)}
				if rule != nil && ladders[left] == nil {
					ladders[left] = rule(step, left)
				}
				earlier[left] = values[left]
				for _, t := range trips {
					lost := values[left] - values[after(t, left)]
					if fits(t, left) && (rule == nil && t.value >= lost || rule != nil && t.value >= asked(t, ladders[left])) {
						earlier[left] += t.counts[step] / ticks * (t.value - lost)
					}
				}
			}
			values = earlier
		}
	}
	return values
}

func asked(t trip, ladders []Ladder) (price float64) {
	for _, leg := range t.legs {
		l := &ladders[leg.Limit]
		price += float64(l.Prices[0][l.Height-1])
	}
	return price
}

var first, second = dual.Charge{Limit: 0, Cost: 1}, dual.Charge{Limit: 1, Cost: 1}

func TestALadderEqualsTheExactProgramOfOneResource(t *testing.T) {
	for seed, seats := range []int{1, 4, 12, 72} {
		trips := drawTrips(rand.New(rand.NewPCG(uint64(seed), 1)), 1.5*float64(seats)/Steps, []dual.Charge{first})
		exact := earnings(trips, [2]int{seats, 0}, nil)
		l := solved(trips, 0, [2]int{seats, 0})[0]
		if l.Height != min(seats, Rungs) {
			t.Fatalf("%d seats have %d rungs", seats, l.Height)
		}
		// Rungs of several seats are rougher.
		tolerance := 0.025 * l.Unit
		var sum float64
		for rung, price := range l.Prices[0][:l.Height] {
			sum += l.Unit * float64(price)
			if want := exact[[2]int{(rung + 1) * int(l.Unit), 0}]; math.Abs(sum/want-1) > tolerance {
				t.Errorf("of %d seats, the last %d rungs are worth %g, want %g", seats, rung+1, sum, want)
			}
		}
	}
}

func TestLaddersNearTheExactProgramOfANetwork(t *testing.T) {
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 2))
		seats := [2]int{2 + random.IntN(4), 2 + random.IntN(4)}
		trips := drawTrips(random, 0.12, []dual.Charge{first}, []dual.Charge{second}, []dual.Charge{first, second})
		best := earnings(trips, seats, nil)[seats]
		got := earnings(trips, seats, func(step int, left [2]int) []Ladder { return solved(trips, step, left) })[seats]
		free := []Ladder{{Height: 1}, {Height: 1}}
		unpriced := earnings(trips, seats, func(int, [2]int) []Ladder { return free })[seats]
		if got < 0.99*best || got > best+1e-9 || unpriced > 0.9*best {
			t.Errorf("seed %d: ladders earn %g and no prices %g, of %g", seed, got, unpriced, best)
		}
	}
}

func TestEndlessDemandTakesBoundedWork(t *testing.T) {
	var n Network
	n.Reset(1, 1)
	n.Resources[0] = Resource{Room: 100, Worth: 1, Scale: 1}
	for step := range Steps {
		n.Add(float64(step)/Steps, 1e15, 7, []dual.Charge{first})
	}
	work := n.Advance()
	if price := n.Resources[0].Price; work > 200_000 || math.Abs(price-7) > 0.01 {
		t.Errorf("the price is %g, after %d work", price, work)
	}
}
