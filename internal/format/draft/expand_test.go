package draft

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"earmark/engine"
)

func showRows(f *engine.Forecast) (rows []string) {
	for i := range f.Rows() {
		rows = append(rows, fmt.Sprint(f.Row(i)))
	}
	return rows
}

// showTypes lists the types on Monday of the rows from a share of it on.
func showTypes(c *engine.Catalog, f *engine.Forecast, passed float64) (types []string) {
	rest := new(engine.Forecast)
	for i := range f.Rows() {
		if row := f.Row(i); row.At == engine.NoTime || row.At >= passed {
			rest.AddRow(row)
		}
	}
	rest = rest.InFlight(c, monday.Start.UnixNano(), monday.End.UnixNano())
	for t := range int32(rest.Len()) {
		types = append(types, fmt.Sprint(rest.Eligible(t), rest.Count(t)))
	}
	return types
}

func TestWithinTheBudgetEveryRowIsKept(t *testing.T) {
	for seed := range uint64(50) {
		d, naive := randomDraft(t, seed)
		o := must(d.Over(monday))
		for _, got := range []*engine.Forecast{must(o.Whole()), must(o.For(engine.Yield, 0)), must(o.For(engine.Guarded, 0.5))} {
			if !slices.Equal(showRows(got), showRows(naive)) {
				t.Fatalf("seed %d:\n got %v\nwant %v", seed, showRows(got), showRows(naive))
			}
		}
		reached := make([]bool, d.catalog.Len())
		for kind := range int32(naive.Len()) {
			for _, r := range naive.Eligible(kind) {
				reached[r] = reached[r] || naive.Count(kind) > 0
			}
		}
		if !slices.Equal(d.Reached(), reached) {
			t.Fatalf("seed %d: reached %v, want %v", seed, d.Reached(), reached)
		}
	}
}

func TestMergingKeepsTheTypes(t *testing.T) {
	for seed := range uint64(100) {
		d, naive := randomDraft(t, seed)
		o := must(d.Over(monday))
		passed := float64(seed%4) / 4
		for name, rows := range map[string][]Row{
			"counted": o.reduce(engine.Guarded, passed, -1),
			"valued":  mergeValued(o.Rows(), o.phases()),
		} {
			merged := must(o.expand(rows))
			for _, from := range []float64{0, passed} {
				got, want := showTypes(d.catalog, merged, from), showTypes(d.catalog, naive, from)
				if !slices.Equal(got, want) || len(rows) >= naive.Rows() {
					t.Fatalf("seed %d, %s from %g, in %d rows:\n got %v\nwant %v", seed, name, from, len(rows), got, want)
				}
			}
		}
	}
}

func TestThinningKeepsTheCountAndTheListedRows(t *testing.T) {
	listed := func(row Row) bool { return !row.Unlisted }
	for seed := range uint64(100) {
		d, _ := randomDraft(t, seed)
		budget := d.unlistedOffers(d.rows) / 8
		rows := must(d.Over(monday)).reduce(engine.Yield, 0, budget)
		// Each pool of light audiences may keep a row that it cannot pay for.
		if offers := d.unlistedOffers(rows); offers > budget+2*d.catalog.Len() {
			t.Errorf("seed %d: %d offers for a budget of %d", seed, offers, budget)
		}
		if !near(sum(rows, all), sum(d.rows, all), 1e-12) || sum(rows, listed) != sum(d.rows, listed) {
			t.Errorf("seed %d: %g arrivals became %g", seed, sum(d.rows, all), sum(rows, all))
		}
	}
}

func TestThinningIsFair(t *testing.T) {
	const wide, half, rare = 0, 1, 2
	terms := slices.Concat(
		slices.Repeat([]engine.Terms{{Value: engine.Unit, Targeting: "kind <= 1"}}, 500),
		slices.Repeat([]engine.Terms{{Value: engine.Unit, Targeting: "kind == 0"}}, 500),
		[]engine.Terms{{Value: engine.Unit, Targeting: "kind == 2"}})
	for seed := range uint64(3) {
		d := New(catalogOf(terms))
		random := rand.New(rand.NewPCG(seed, 0))
		for i := range 20_000 {
			m := visit(i % 2)
			if i%4000 == 2 {
				m = visit(rare)
			}
			m.Value = amount(math.Exp(random.NormFloat64()))
			m.Size = amount(0.5 + random.Float64())
			add(t, d, m, math.Sqrt(random.Float64()), 1)
		}
		o := must(d.Over(monday))
		rows := o.reduce(engine.Yield, 0, 500_000)
		if offers := d.unlistedOffers(rows); offers > 500_000 || offers < 480_000 || !slices.Equal(rows, o.reduce(engine.Yield, 0, 500_000)) {
			t.Errorf("seed %d: %d offers, or another sample the second time", seed, offers)
		}
		for name, c := range map[string]struct {
			passes    func(Row) bool
			tolerance float64 // as a share of all arrivals
		}{
			"wide":                {func(r Row) bool { return r.Audience == wide }, 1e-12},
			"half as wide":        {func(r Row) bool { return r.Audience == half }, 1e-12},
			"rare, and as it was": {func(r Row) bool { return r.Audience == rare && r.Count == 1 }, 0},
			"morning":             {func(r Row) bool { return r.At < 0.5 }, 0.01},
			"cheap":               {func(r Row) bool { return r.density() < 1 }, 0.003},
			"dear":                {func(r Row) bool { return r.density() > 5 }, 0.003},
			"large":               {func(r Row) bool { return r.Size.Nanos > engine.Unit }, 0.05},
		} {
			if got, want := sum(rows, c.passes), sum(d.rows, c.passes); want == 0 || math.Abs(got-want) > c.tolerance*20_000 {
				t.Errorf("seed %d, %s: %g arrivals, want %g", seed, name, got, want)
			}
		}
	}
}

func TestAValuePastTheLimitIsFoundAtItsRow(t *testing.T) {
	d := New(catalogOf([]engine.Terms{{Value: engine.Unit}, {Value: 1e6 * engine.Unit, Targeting: "kind == 1"}}))
	harmless, excessive := visit(0), visit(1)
	harmless.Value, excessive.Value = amount(1e6), amount(1e6)
	add(t, d, harmless, 0, 1)
	if err := d.AddUnlisted(excessive, 0, 1); err == nil || !strings.Contains(err.Error(), `resource "1"`) {
		t.Errorf("got %v", err)
	}
}
