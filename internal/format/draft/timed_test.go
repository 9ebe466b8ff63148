package draft

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/rules/resolve"
)

// Tokyo is nine hours ahead, so its Monday ends at 15:00.
func timedCatalog() *engine.Catalog {
	var terms []engine.Terms
	for _, rule := range []string{"", "hour() >= 6 && hour() < 12", "weekday() == 'Tue' && kind < 2", "date() == '2026-03-04' || kind == 4"} {
		terms = append(terms, engine.Terms{Value: engine.Unit, Targeting: rule})
	}
	return catalogOf(terms).WithZone("Asia/Tokyo")
}

func demandOf(f *engine.Forecast) (demand [4]float64) {
	for i := range f.Rows() {
		for _, r := range f.Row(i).Eligible {
			demand[r] += f.Row(i).Count
		}
	}
	return demand
}

func TestRulesSeeEachRowAtItsTimeInThePeriod(t *testing.T) {
	for days := 1; days <= 3; days++ {
		random := rand.New(rand.NewPCG(uint64(days), 0))
		d := New(timedCatalog())
		d.History = Span{hour(-24 * 5), hour(-24 * 4)}
		var want [4]float64
		for range 200 {
			m := visit(random.IntN(5))
			if random.IntN(3) == 0 {
				m.Unlisted, m.Eligible = false, [][]byte{[]byte("1"), []byte("2")}
			}
			hours, count := float64(random.IntN(48))/2, float64(1+random.IntN(3))
			add(t, d, m, hours/24, count)
			for day := range days {
				m.Time = hour(float64(24*day) + hours).UnixNano()
				for _, r := range must(new(resolve.Resolver).Resolve(d.catalog, m)).Eligible {
					want[r] += count
				}
			}
		}
		got := demandOf(must(must(d.Over(Span{hour(0), hour(float64(24 * days))})).Whole()))
		if got != want || slices.Contains(want[:], 0) {
			t.Errorf("over %d days the resources get %v, want %v", days, got, want)
		}
	}
}

func TestRowsWithoutATimeAreSpreadOverThePeriod(t *testing.T) {
	d := New(timedCatalog())
	add(t, d, visit(1), engine.NoTime, 2400)
	if got, want := demandOf(must(must(d.Over(monday)).Whole())), [4]float64{2400, 600, 900, 0}; got != want {
		t.Errorf("the resources get %v, want %v", got, want)
	}

	unbounded := must(d.Over(Span{}))
	if got := demandOf(must(unbounded.Whole())); !near(got[1], 600, 1e-9) || !near(got[2], 2400.0/7, 1e-9) || unbounded.Note == "" {
		t.Errorf("without bounds they get %v, with the note %q", got, unbounded.Note)
	}
	d.History = Span{hour(15), hour(15).Add(24 * time.Hour)}
	if got := demandOf(must(must(d.Over(Span{})).Whole())); got[2] != 2400 {
		t.Errorf("on the history's Tuesday they get %v", got)
	}
}
