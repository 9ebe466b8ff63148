// Package generate makes the paper's instances, random and hard, from a seed.
package generate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

// maxEdges bounds the eligible ids that an instance's arrivals list between them.
const maxEdges = 100_000_000

// Config shapes an instance. Each generator says which fields it reads.
type Config struct {
	Resources int
	Capacity  int     // of each resource
	Delta     float64 // the adversary's share of the optimum, to the nearest whole arrival
	Epsilon   float64 // the noise of the (d, ε) model
	Degree    int     // eligible resources for each random arrival
	Imperfect bool    // add demand that cannot be met and capacity that is not needed
	Seed      uint64
}

// Instance lists eligible sets, one for each arrival. The sets may share memory.
type Instance struct {
	Capacity  []int64
	Forecast  [][]int32
	Expected  [][]int32 // the forecast arrivals that come, after any noise
	Surprises [][]int32 // the adversary's arrivals, in the adversary's order
	// Marked holds, for each surprise that one maximum matching serves, the resource it
	// gets there. Only the semi-online generators set it.
	Marked []int32

	inSequence bool // Expected is not to be shuffled
}

func (c Config) check(edgesPerArrival float64) error {
	switch edges := float64(c.Resources) * float64(c.Capacity) * edgesPerArrival; {
	case c.Resources < 1:
		return fmt.Errorf("the number of resources is %d; it must be at least 1", c.Resources)
	case c.Capacity < 1:
		return fmt.Errorf("the capacity is %d; it must be at least 1", c.Capacity)
	case !(c.Delta >= 0 && c.Delta <= 1):
		return fmt.Errorf("delta is %v; it must be from 0 to 1", c.Delta)
	case !(c.Epsilon >= 0 && c.Epsilon <= 1):
		return fmt.Errorf("epsilon is %v; it must be from 0 to 1", c.Epsilon)
	case edgesPerArrival < 1:
		return fmt.Errorf("the degree is %d; it must be at least 1", c.Degree)
	case edges > maxEdges:
		return fmt.Errorf("the arrivals would list up to %.0f eligible ids; the limit is %d", edges, maxEdges)
	}
	return nil
}

func (c Config) units() int { return c.Resources * c.Capacity }

func (c Config) adversarial() int { return int(math.Round(c.Delta * float64(c.units()))) }

func (c Config) start() (*Instance, *rand.Rand) {
	in := &Instance{Capacity: slices.Repeat([]int64{int64(c.Capacity)}, c.Resources)}
	return in, newRandom(c.Seed, 1)
}

func newRandom(seed, stream uint64) *rand.Rand {
	return rand.New(rand.NewPCG(seed, stream))
}

// Order says where the surprises come among the other arrivals.
type Order string

// In every order the surprises keep their own sequence. The others are shuffled, unless
// the instance's hardness depends on theirs.
const (
	SurprisesLast  Order = "last"
	SurprisesFirst Order = "first"
	SurprisesMixed Order = "mixed"
)

// Arrivals returns every arrival's eligible set, in the order in which they come.
func (in *Instance) Arrivals(order Order, seed uint64) [][]int32 {
	random := newRandom(seed, 2)
	expected, surprises := random.Perm(len(in.Expected)), in.Surprises
	if in.inSequence {
		slices.Sort(expected)
	}
	arrivals := make([][]int32, 0, len(expected)+len(surprises))
	for left := cap(arrivals); left > 0; left-- {
		surprise := len(expected) == 0 ||
			order == SurprisesFirst && len(surprises) > 0 ||
			order == SurprisesMixed && random.IntN(left) < len(surprises)
		if surprise {
			arrivals, surprises = append(arrivals, surprises[0]), surprises[1:]
		} else {
			arrivals, expected = append(arrivals, in.Expected[expected[0]]), expected[1:]
		}
	}
	return arrivals
}
