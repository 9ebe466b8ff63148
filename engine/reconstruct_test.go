package engine

import (
	"encoding/json"
	"math"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestVectorsReconstruction(t *testing.T) {
	data, err := os.ReadFile("testdata/reconstruct.json")
	if err != nil {
		t.Fatal(err)
	}
	var vectors []struct {
		exactVector
		Shares []map[string]float64 `json:"reconstruct_shares_by_type"`
	}
	if err := json.Unmarshal(data, &vectors); err != nil || len(vectors) == 0 {
		t.Fatalf("%d vectors, error %v", len(vectors), err)
	}
	for i, v := range vectors {
		c := v.asCase()
		p := c.plan(t, Reconstruct, 0)
		for k, set := range c.sets {
			d, got := decideSet(NewMarket(p), set...), map[int32]float64{}
			for _, share := range d.Shares {
				got[share.Resource] = float64(share.Nanos) / Unit
			}
			for _, id := range v.Forecast[k].Eligible {
				if math.Abs(got[vectorIndex(id)]-v.Shares[k][id]) > 1e-5 || nanosGiven(d) != Unit {
					t.Errorf("vector %d, type %d: got %v, want %v", i, k, d.Shares, v.Shares[k])
				}
			}
		}
	}
}

func TestReconstructFillsEachResourceToItsLevel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := drawSmallCase(t)
		p := c.plan(t, Reconstruct, 0)
		if residual, converged, applies := p.Convergence(); !converged || !applies {
			t.Fatalf("residual %g, converged %v, applies %v", residual, converged, applies)
		}
		m := NewMarket(p)
		for _, set := range c.forecastArrivals() {
			decideSet(m, set...)
		}
		for r := range int32(len(c.capacity)) {
			level, _ := p.Level(r)
			want := float64(c.capacity[r]) * min(1, ratFloat(level))
			if got := m.Used(r).Float64(); math.Abs(got-want) > 1e-5 || m.Held(r) > 1e-5 {
				t.Fatalf("resource %d has %v used and %v held, want %v and none", r, got, m.Held(r), want)
			}
		}
	})
}

func TestReconstructFollowsTheActualEligibleSet(t *testing.T) {
	// The forecast splits evenly over the first three resources, and has no use for the last.
	c := smallCase{capacity: []int64{1, 1, 1, 5}, sets: [][]int32{{0, 1, 2}}, counts: []float64{3}}
	for name, step := range map[string]struct {
		change   func(*Market)
		eligible []int32
		want     []int64
	}{
		"an edge is missing":           {func(*Market) {}, []int32{0, 2}, []int64{Unit / 3, 0, Unit / 3, 0}},
		"an idle resource":             {func(*Market) {}, []int32{3}, []int64{0, 0, 0, Unit}},
		"cut to what is left":          {func(m *Market) { m.SetUsed(1, Amount{Nanos: 0.9 * Unit}) }, []int32{0, 1, 2}, []int64{Unit / 3, Unit / 10, Unit / 3, 0}},
		"a paused resource":            {func(m *Market) { m.SetPaused(0, true) }, []int32{0, 1, 2}, []int64{0, Unit / 3, Unit / 3, 0}},
		"added capacity is put to use": {func(m *Market) { m.SetCapacity(0, Amount{Units: 2}) }, []int32{0}, []int64{Unit, 0, 0, 0}},
	} {
		m := NewMarket(c.plan(t, Reconstruct, 0))
		step.change(m)
		got := make([]int64, len(c.capacity))
		for _, share := range decideSet(m, step.eligible...).Shares {
			got[share.Resource] = share.Nanos
		}
		if !slices.EqualFunc(got, step.want, func(a, b int64) bool { return max(a-b, b-a) <= 2 }) {
			t.Errorf("%s: got %v, want %v", name, got, step.want)
		}
	}
}

func TestAnUnconvergedPlanSaysSoAfterLoading(t *testing.T) {
	p := seededCase(1, 5, 10, 4).plan(t, Reconstruct, 0)
	p.data.(*reconstructPlan).Residual = 0.01
	data, err := p.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	p, err = UnmarshalPlan(data)
	if err != nil {
		t.Fatal(err)
	}
	if residual, converged, _ := p.Convergence(); residual != 0.01 || converged {
		t.Errorf("residual %g, converged %v", residual, converged)
	}
}
