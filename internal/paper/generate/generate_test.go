package generate

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"earmark/engine"
	"earmark/internal/format/input"
	"earmark/internal/format/message"
)

type generator func(Config) (*Instance, error)

func build(t *testing.T, kind generator, c Config) *Instance {
	t.Helper()
	in, err := kind(c)
	if err != nil {
		t.Fatal(err)
	}
	return in
}

func optimum(t *testing.T, in *Instance, arrivals [][]int32) int {
	t.Helper()
	catalog, err := in.Catalog()
	if err != nil {
		t.Fatal(err)
	}
	matched, err := engine.Optimum(catalog, Types(arrivals))
	if err != nil {
		t.Fatal(err)
	}
	return int(matched)
}

func TestSemiOnlineInstancesHaveTheChosenDelta(t *testing.T) {
	for _, kind := range []generator{Random, Nested} {
		for seed := range uint64(88) {
			c := Config{Resources: 20, Capacity: 1 + int(seed%4), Delta: float64(seed%11) / 10, Degree: 3, Imperfect: seed >= 44, Seed: seed}
			in := build(t, kind, c)
			forecast, all := optimum(t, in, in.Forecast), optimum(t, in, in.Arrivals(SurprisesMixed, seed))
			if delta := 1 - float64(forecast)/float64(all); all != c.units() || math.Abs(delta-c.Delta) > 1e-12 || len(in.Marked) != all-forecast {
				t.Fatalf("%+v: δ = %v, with an optimum of %d and %d marked", c, delta, all, len(in.Marked))
			}
		}
	}
}

func TestAgnosticForecastsHaveAPerfectMatching(t *testing.T) {
	c := Config{Resources: 20, Capacity: 2, Delta: 0.2, Degree: 3}
	for _, kind := range []generator{Perturbed, AgnosticHard} {
		in := build(t, kind, c)
		if optimum(t, in, in.Forecast) != 40 || len(in.Forecast) != 40 || len(in.Expected) != 32 || len(in.Surprises) != 8 {
			t.Errorf("got %+v", in)
		}
	}
	if in := build(t, AgnosticHard, c); optimum(t, in, in.Arrivals(SurprisesLast, 1)) != 40 {
		t.Error("the hard instance lost its perfect matching")
	}
}

func TestNoiseRemovesAndAddsAtTheModelsRates(t *testing.T) {
	in := build(t, Perturbed, Config{Resources: 10_000, Capacity: 1, Epsilon: 0.2, Degree: 3})
	var kept, added float64
	for k, eligible := range in.Expected {
		for _, r := range eligible {
			if slices.Contains(in.Forecast[k], r) {
				kept++
			} else {
				added++
			}
		}
	}
	if math.Abs(kept-24_000) > 300 || math.Abs(added-2000) > 200 {
		t.Errorf("%v edges kept and %v added, want about 24000 and 2000", kept, added)
	}
}

func TestOrdersPlaceTheSurprises(t *testing.T) {
	in := &Instance{Expected: slices.Repeat([][]int32{{0}}, 3), Surprises: [][]int32{{1}, {2}, {3}}}
	for order, want := range map[Order][]int32{SurprisesLast: {0, 0, 0, 1, 2, 3}, SurprisesFirst: {1, 2, 3, 0, 0, 0}} {
		if got := slices.Concat(in.Arrivals(order, 1)...); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", order, got, want)
		}
	}
	interleavings := map[[6]int32]bool{}
	for seed := range uint64(300) {
		interleavings[[6]int32(slices.Concat(in.Arrivals(SurprisesMixed, seed)...))] = true
	}
	if len(interleavings) != 20 {
		t.Errorf("%d interleavings, want all 20", len(interleavings))
	}
}

func TestTheSeedDecidesTheInstance(t *testing.T) {
	for _, kind := range []generator{Random, Nested, Perturbed, AgnosticHard} {
		c := Config{Resources: 20, Capacity: 1, Delta: 0.3, Epsilon: 0.1, Degree: 3}
		first, again := build(t, kind, c), build(t, kind, c)
		c.Seed++
		if !reflect.DeepEqual(first, again) || reflect.DeepEqual(first, build(t, kind, c)) {
			t.Errorf("the seed does not decide %+v", first)
		}
	}
}

func TestFilesReadBack(t *testing.T) {
	in := build(t, Perturbed, Config{Resources: 12, Capacity: 3, Delta: 0.25, Epsilon: 0.5, Degree: 2})
	files, arrivals := FilesIn(t.TempDir()), in.Arrivals(SurprisesMixed, 1)
	if err := in.Write(files, arrivals); err != nil {
		t.Fatal(err)
	}
	catalog, err := new(input.Reader).Resources(files.Resources)
	if err != nil {
		t.Fatal(err)
	}
	forecast, err := new(input.Reader).Forecast(files.Forecast, catalog)
	if err != nil {
		t.Fatal(err)
	}
	if matched, err := engine.Optimum(catalog, forecast); matched != 36 {
		t.Errorf("the forecast matches %d, want 36 (%v)", matched, err)
	}
	var read [][]int32
	err = new(input.Reader).Arrivals(files.Arrivals, func(a *message.Arrival) error {
		var eligible []int32
		for _, id := range a.Eligible {
			r, _ := catalog.Index(id)
			eligible = append(eligible, r)
		}
		read = append(read, eligible)
		return nil
	})
	if err != nil || !slices.EqualFunc(read, arrivals, slices.Equal) {
		t.Errorf("read %v, want %v (%v)", read, arrivals, err)
	}
}

func TestBadConfigsNameTheirCause(t *testing.T) {
	for want, c := range map[string]struct {
		kind generator
		Config
	}{
		"number of resources": {Random, Config{Capacity: 1, Degree: 1}},
		"capacity":            {Nested, Config{Resources: 1}},
		"degree":              {Perturbed, Config{Resources: 1, Capacity: 1}},
		"delta is NaN":        {Nested, Config{Resources: 1, Capacity: 1, Delta: math.NaN()}},
		"epsilon":             {AgnosticHard, Config{Resources: 2, Capacity: 1, Epsilon: 2}},
		"limit":               {Nested, Config{Resources: 1e6, Capacity: 1}},
		"even":                {AgnosticHard, Config{Resources: 3, Capacity: 1}},
		"0.5 is the most":     {AgnosticHard, Config{Resources: 2, Capacity: 1, Delta: 0.6}},
	} {
		if _, err := c.kind(c.Config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
