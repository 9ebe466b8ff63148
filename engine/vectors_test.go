package engine

import (
	"encoding/json"
	"math"
	"math/big"
	"os"
	"strconv"
	"testing"
)

// exactVector is a small instance with exact expected values. Its resources are r0, r1 and so on.
type exactVector struct {
	Capacity map[string]int64
	Forecast []struct {
		Eligible []string
		Count    float64
	}
	Matched   int64
	Level     map[string]*big.Rat
	Iterative map[string]*big.Rat `json:"iterative_mean_reserved"`
	Waterfill []struct {
		Eligible []string
		Shares   map[string]*big.Rat
	} `json:"waterfill_surprises"`
}

func eachVector(t *testing.T, test func(t *testing.T, v exactVector, c smallCase)) {
	t.Helper()
	data, err := os.ReadFile("testdata/vectors.json")
	if err != nil {
		t.Fatal(err)
	}
	var vectors []exactVector
	if err := json.Unmarshal(data, &vectors); err != nil || len(vectors) == 0 {
		t.Fatalf("%d vectors, error %v", len(vectors), err)
	}
	for i, v := range vectors {
		t.Run(strconv.Itoa(i), func(t *testing.T) { test(t, v, v.asCase()) })
	}
}

func vectorIndex(id string) int32 { return int32(id[1] - '0') }

func vectorSet(ids []string) (set []int32) {
	for _, id := range ids {
		set = append(set, vectorIndex(id))
	}
	return set
}

func ratFloat(r *big.Rat) float64 {
	f, _ := r.Float64()
	return f
}

func TestVectorsMatchedAndLevels(t *testing.T) {
	eachVector(t, func(t *testing.T, v exactVector, c smallCase) {
		for _, policy := range Policies() {
			p := c.plan(t, policy, 1)
			if p.Matched() != v.Matched {
				t.Errorf("%s matched %d, want %d", policy, p.Matched(), v.Matched)
			}
			for id, want := range v.Level {
				level, known := p.Level(vectorIndex(id))
				if known && level.Cmp(want) != 0 || !known && (policy == Structured || policy == Waterfill) {
					t.Errorf("%s gives %s level %v, want %v", policy, id, level, want)
				}
			}
		}
	})
}

func meanReserved(t *testing.T, c smallCase, policy Policy) []sampleMean {
	t.Helper()
	means := make([]sampleMean, len(c.capacity))
	for seed := range uint64(1500) {
		p := c.plan(t, policy, seed)
		for r := range means {
			means[r].add(p.Reserved(int32(r)))
		}
	}
	return means
}

func TestStructuredReservesAtTheRateOfTheLevel(t *testing.T) {
	eachVector(t, func(t *testing.T, v exactVector, c smallCase) {
		means := meanReserved(t, c, Structured)
		for id, level := range v.Level {
			want := float64(v.Capacity[id]) * max(0, 1-ratFloat(level))
			if got := means[vectorIndex(id)]; !got.near(want) {
				t.Errorf("%s has %.3f reserved on average, want %.3f", id, got.mean(), want)
			}
		}
	})
}

func TestVectorsIterativeMeans(t *testing.T) {
	eachVector(t, func(t *testing.T, v exactVector, c smallCase) {
		if v.Iterative == nil {
			return
		}
		means := meanReserved(t, c, Iterative)
		for id, want := range v.Iterative {
			if got := means[vectorIndex(id)]; !got.near(ratFloat(want)) {
				t.Errorf("%s has %.3f reserved on average, want %v", id, got.mean(), want)
			}
		}
	})
}

func TestVectorsWaterfillSurprises(t *testing.T) {
	eachVector(t, func(t *testing.T, v exactVector, c smallCase) {
		m := NewMarket(c.plan(t, Waterfill, 0))
		for _, set := range c.forecastArrivals() {
			decideSet(m, set...)
		}
		for i, surprise := range v.Waterfill {
			difference := make([]float64, len(c.capacity))
			for id, want := range surprise.Shares {
				difference[vectorIndex(id)] = ratFloat(want)
			}
			d := decideSet(m, vectorSet(surprise.Eligible)...)
			for _, share := range d.Shares {
				difference[share.Resource] -= float64(share.Nanos) / Unit
			}
			for _, off := range difference {
				if math.Abs(off) > 1e-7 {
					t.Fatalf("surprise %d got %v, want %v", i, d.Shares, surprise.Shares)
				}
			}
		}
	})
}

func (v exactVector) asCase() smallCase {
	c := smallCase{capacity: make([]int64, len(v.Capacity))}
	for id, capacity := range v.Capacity {
		c.capacity[vectorIndex(id)] = capacity
	}
	for _, row := range v.Forecast {
		c.sets, c.counts = append(c.sets, vectorSet(row.Eligible)), append(c.counts, row.Count)
	}
	return c
}
