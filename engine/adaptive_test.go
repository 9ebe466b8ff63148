package engine

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func eachPricedPolicy(t *testing.T, test func(t *testing.T, policy Policy)) {
	t.Helper()
	for _, policy := range []Policy{Adaptive, Guarded} {
		t.Run(string(policy), func(t *testing.T) { test(t, policy) })
	}
}

func TestPricedPoliciesRefuseOnlyWithoutRoom(t *testing.T) {
	eachPricedPolicy(t, func(t *testing.T, policy Policy) {
		rapid.Check(t, func(t *rapid.T) {
			c := drawSmallCase(t)
			m := NewMarket(c.plan(t, policy, rapid.Uint64().Draw(t, "seed")))
			for range 40 {
				drawStep(t, c)(m)
				set := rapid.SampledFrom(append(slices.Clone(c.sets), drawSet(t, len(c.capacity)))).Draw(t, "arrival")
				open := slices.ContainsFunc(set, func(r int32) bool {
					return !m.Paused(r) && m.Used(r).Float64()+1 <= float64(m.Capacity(r).Units)
				})
				if d := decideSet(m, set...); d.Assigned() != open {
					t.Fatalf("%v got %+v; it had room: %t", set, d, open)
				}
			}
		})
	})
}

func TestPricedPoliciesGetHalfTheOptimum(t *testing.T) {
	eachPricedPolicy(t, func(t *testing.T, policy Policy) {
		rapid.Check(t, func(t *rapid.T) {
			c := drawSmallCase(t)
			m := NewMarket(c.plan(t, policy, 1))
			var arrivals [][]int32
			var matched int64
			for range rapid.IntRange(0, 30).Draw(t, "arrivals") {
				arrivals = append(arrivals, drawSet(t, len(c.capacity)))
				matched += nanosGiven(decideSet(m, arrivals[len(arrivals)-1]...)) / Unit
			}
			if optimum := matchByUnits(arrivals, c.capacity); 2*matched < optimum {
				t.Fatalf("matched %d of %d", matched, optimum)
			}
		})
	})
}

func TestAdaptiveSparesWhatTheForecastNeeds(t *testing.T) {
	// Only sweeps can tell: 0 and 1 have the same eligible demand, but that on 1 has somewhere else to go.
	for _, scale := range []int64{1, 1000, MaxCapacity / 100} {
		c := smallCase{[]int64{scale, scale, 10 * scale}, [][]int32{{0}, {1, 2}}, []float64{float64(scale), float64(scale)}}
		for seed := range uint64(10) {
			if d := decideSet(NewMarket(c.plan(t, Adaptive, seed)), 0, 1); d.Resource != 1 || d.Reason != Priced {
				t.Fatalf("scale %d, seed %d: got %+v", scale, seed, d)
			}
		}
	}
}

func TestAdaptiveLearnsWhatTheForecastMissed(t *testing.T) {
	for name, c := range map[string]smallCase{
		"empty":    {},
		"opposite": {sets: [][]int32{{1}, {0, 1}}, counts: []float64{1000, 1000}},
		"zero":     {sets: [][]int32{{0}, {0, 1}}, counts: []float64{0, 0}},
	} {
		c.capacity = []int64{1000, 1000}
		m := NewMarket(c.plan(t, Adaptive, 1))
		for range 500 {
			for _, set := range [][]int32{{0, 1}, {0, 1}, {0}, {0}} {
				decideSet(m, set...)
			}
		}
		if matched := m.Used(0).Units + m.Used(1).Units; matched < 1900 {
			t.Errorf("%s forecast: matched %d of 2000", name, matched)
		}
	}
}

func TestAdaptiveKeepsRoomEverywhereInASlackMarket(t *testing.T) {
	// No resource will run out, so the least wanted one should not be drained before a surge.
	c := smallCase{[]int64{200, 4000}, [][]int32{{0, 1}, {1}}, []float64{500, 500}}
	m := NewMarket(c.plan(t, Adaptive, 1))
	for range 400 {
		decideSet(m, 0, 1)
		decideSet(m, 1)
	}
	if used := m.Used(0).Units; used > 70 {
		t.Errorf("%d of 200 units are used, where the market has used a fifth", used)
	}
}

func TestAReopenedResourceKeepsItsPrice(t *testing.T) {
	c := smallCase{[]int64{50, 50}, [][]int32{{0}, {1}}, []float64{500, 10}}
	for name, toggle := range map[string]func(m *Market, closed bool){
		"paused": func(m *Market, closed bool) { m.SetPaused(0, closed) },
		"full": func(m *Market, closed bool) {
			m.SetUsed(0, Amount{Units: 50})
			if !closed {
				m.Release(Share{0, Unit})
			}
		},
	} {
		m := NewMarket(c.plan(t, Adaptive, 1))
		toggle(m, true)
		for range 100 {
			decideSet(m, 0)
		}
		toggle(m, false)
		if d := decideSet(m, 0, 1); d.Resource != 1 {
			t.Errorf("%s: the scarce resource went to an arrival that had another", name)
		}
	}
}

// novelSet is almost surely a type that has not come before.
func novelSet(random *rand.Rand, resources int) []int32 {
	set := make([]int32, 10)
	for i := range set {
		set[i] = random.Int32N(int32(resources))
	}
	return set
}

func TestNewTypesTakeBoundedMemoryAndReplicate(t *testing.T) {
	c := seededCase(1, 60, 100, 2000)
	eachPricedPolicy(t, func(t *testing.T, policy Policy) {
		p, random := c.plan(t, policy, 1), rand.New(rand.NewPCG(1, 2))
		serial := NewMarket(p)
		worker := NewMarket(p)
		other := NewMarket(p)
		pages := serial.Pages()
		for range 200 {
			worker.Begin()
			for range 100 {
				decideSet(worker, novelSet(random, 60)...)
			}
			worker.Rollback()
			worker.Begin()
			for range random.IntN(300) {
				set := novelSet(random, 60)
				if got, want := decideSet(worker, set...), decideSet(serial, set...); got.Resource != want.Resource {
					t.Fatalf("a worker decided %+v, the serial run %+v", got, want)
				}
			}
			mustApply(t, other, worker.AppendChanges(nil))
			worker.Commit()
			worker, other = other, worker
		}
		if grown := serial.Pages() - pages; grown < 1 || grown > 6 {
			t.Errorf("the state grew by %d pages", grown)
		}
		for page := range serial.Pages() {
			if !bytes.Equal(worker.AppendPage(nil, page), serial.AppendPage(nil, page)) {
				t.Fatalf("page %d differs", page)
			}
		}
	})
}

// BenchmarkPricedPeriod decides whole periods in replicated batches. A tenth of
// the arrivals are of new types. Structured is the baseline.
func BenchmarkPricedPeriod(b *testing.B) {
	const arrivals, batch = 2_000_000, 2000
	for _, size := range []struct{ resources, types int }{{2000, 20_000}, {200_000, 20_000}, {200_000, 1_000_000}} {
		b.Run(fmt.Sprintf("resources=%d/types=%d", size.resources, size.types), func(b *testing.B) {
			random := rand.New(rand.NewPCG(1, 2))
			c := smallCase{capacity: slices.Repeat([]int64{int64(arrivals / size.resources)}, size.resources)}
			for range size.types {
				c.sets, c.counts = append(c.sets, novelSet(random, size.resources)), append(c.counts, 0.9*arrivals/float64(size.types))
			}
			stream, recognizer := make([]Arrival, arrivals), c.plan(b, Adaptive, 1)
			for i := range stream {
				set := novelSet(random, size.resources)
				if i%10 != 0 {
					copy(set, c.sets[random.IntN(size.types)])
				}
				stream[i] = recognizer.Recognize(set, 0)
			}
			for _, policy := range []Policy{Structured, Adaptive, Guarded} {
				b.Run(string(policy), func(b *testing.B) {
					p := c.plan(b, policy, 1)
					var changes []byte
					var replicated, assigned float64
					for b.Loop() {
						m := NewMarket(p)
						for part := range slices.Chunk(stream, batch) {
							m.Begin()
							for _, a := range part {
								if m.Decide(a).Assigned() {
									assigned++
								}
							}
							changes = m.AppendChanges(changes[:0])
							replicated += float64(len(changes))
							m.Commit()
						}
					}
					total := float64(b.N * arrivals)
					b.ReportMetric(float64(b.Elapsed())/total, "ns/arrival")
					b.ReportMetric(replicated/total, "B/arrival")
					b.ReportMetric(assigned/total, "assigned")
				})
			}
		})
	}
}
