package setsystem

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func randomSets(random *rand.Rand, sets, elements, size int) [][]string {
	family := make([][]string, sets)
	for s := range family {
		for _, element := range random.Perm(elements)[:size] {
			family[s] = append(family[s], strconv.Itoa(element))
		}
	}
	return family
}

// bestOnGrid tries every distribution whose probabilities are multiples of 1/steps.
func bestOnGrid(shared [][]float64, overlap []float64, s, left, steps int) float64 {
	if s == len(shared) {
		return slices.Min(overlap)
	}
	var best float64
	for taken := range left + 1 {
		next := slices.Clone(overlap)
		for t := range next {
			next[t] += float64(taken) / float64(steps) * shared[s][t]
		}
		best = max(best, bestOnGrid(shared, next, s+1, left-taken, steps))
	}
	return best
}

func TestNoDistributionOnAGridIsBetter(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 40 {
		sets := randomSets(random, 1+random.IntN(5), 6, 1+random.IntN(4))
		d, err := Solve(sets)
		if err != nil {
			t.Fatal(sets, err)
		}
		shared, _, _ := intersections(sets)
		if grid := bestOnGrid(shared, make([]float64, len(sets)), 0, 12, 12); d.Worst() < grid-1e-7 {
			t.Errorf("%v: worst overlap %v, but %v is possible", sets, d.Worst(), grid)
		}
	}
}

func TestFamiliesFullOfTiesMeetTheBoundExactly(t *testing.T) {
	var subsets, arcs [][]string
	for mask := range uint(1 << 8) {
		if bits.OnesCount(mask) != 4 {
			continue
		}
		var set []string
		for ; mask != 0; mask &= mask - 1 {
			set = append(set, strconv.Itoa(bits.TrailingZeros(mask)))
		}
		subsets = append(subsets, set)
	}
	for k := range 60 {
		arcs = append(arcs, []string{strconv.Itoa(k), strconv.Itoa((k + 1) % 60), strconv.Itoa((k + 2) % 60)})
	}
	for name, sets := range map[string][][]string{
		"all subsets": subsets, "arcs of a ring": arcs, "repeats": {{"a"}, {"a"}, {"b"}, {"a"}}, "one set": {{"a", "b"}},
	} {
		d, err := Solve(sets)
		if err != nil {
			t.Fatal(name, err)
		}
		if math.Abs(d.Worst()-d.Bound()) > 1e-7 {
			t.Errorf("%s: worst overlap %v, want %v", name, d.Worst(), d.Bound())
		}
	}
}

func TestSampleFollowsTheProbabilities(t *testing.T) {
	const draws = 20_000
	d := Distribution{Probability: []float64{0, 0.25, 0, 0.75, 0}}
	random := rand.New(rand.NewPCG(1, 2))
	seen := make([]float64, len(d.Probability))
	for range draws {
		seen[d.Sample(random)]++
	}
	for s, p := range d.Probability {
		if math.Abs(seen[s]/draws-p) > 0.05*p {
			t.Errorf("set %d drawn %v times in %d, with probability %v", s, seen[s], draws, p)
		}
	}
}

func TestBadSetsAreNamed(t *testing.T) {
	for want, sets := range map[string][][]string{
		"no sets":              nil,
		"set 1 is empty":       {{}},
		"set 2 has 1 elements": {{"a", "b"}, {"c"}},
		`set 2 has "c" twice`:  {{"a", "b"}, {"c", "c"}},
		"the limit":            make([][]string, MaxSets+1),
	} {
		if _, err := Solve(sets); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
