package peers

import (
	"testing"

	"earmark/engine"
)

// playValued returns what each resource got, under the middle form of a peer.
func playValued(t *testing.T, name string, s Setting, arrivals []engine.Arrival) (got [2]int, value int64) {
	t.Helper()
	forms, err := PrepareValued(t.Context(), name, s)
	if err != nil {
		t.Fatal(err)
	}
	peer := forms[len(forms)/2].New(0)
	for _, a := range arrivals {
		if d := peer.Decide(a); d.Assigned() {
			got[d.Resource]++
			value += d.Value / engine.Unit
		}
	}
	return got, value
}

func settingOf(t *testing.T, capacities [2]int64, terms [2]engine.Terms, arrivals []engine.Arrival) Setting {
	t.Helper()
	catalog, err := engine.NewCatalogWithTerms([]engine.Resource{{ID: "a", Capacity: capacities[0]}, {ID: "b", Capacity: capacities[1]}}, terms[:])
	if err != nil {
		t.Fatal(err)
	}
	forecast := new(engine.Forecast)
	for _, a := range arrivals {
		forecast.AddRow(engine.Row{Eligible: a.Eligible, Offers: a.Offers, At: engine.NoTime, Count: 1})
	}
	return Setting{Catalog: catalog, Forecast: forecast}
}

func TestAContractComesBeforeAFillerThatPaysMore(t *testing.T) {
	arrivals := make([]engine.Arrival, 10)
	for i := range arrivals {
		arrivals[i].Eligible = []int32{0, 1}
	}
	s := settingOf(t, [2]int64{1000, 8}, [2]engine.Terms{{Value: 5 * engine.Unit, Priority: 2}, {Value: engine.Unit, Priority: 1}}, arrivals)
	for _, name := range ValuedNames() {
		if got, _ := playValued(t, name, s, arrivals); got != [2]int{2, 8} {
			t.Errorf("%s gave the filler and the contract %v", name, got)
		}
	}
}

func TestPricesKeepCapacityForBetterArrivals(t *testing.T) {
	// Values run from 1 to 10, a hundred times over, and there is room for the best quarter: 2,300.
	arrivals := make([]engine.Arrival, 1000)
	for i := range arrivals {
		arrivals[i] = engine.Arrival{Eligible: []int32{0}, Offers: []engine.Offer{{Cost: 2 * engine.Unit, Value: int64(i%10+1) * engine.Unit}}}
	}
	s := settingOf(t, [2]int64{500, 0}, [2]engine.Terms{}, arrivals)
	for name, least := range map[string]int64{"dual": 1900, "bidprice": 2200, "resolve": 2200, "warmdual": 2200} {
		if _, value := playValued(t, name, s, arrivals); value < least {
			t.Errorf("%s earned %d, want at least %d", name, value, least)
		}
	}
	if _, value := playValued(t, Highest, s, arrivals); value != 25*55 {
		t.Errorf("highest earned %d, not the value of the first 250", value)
	}
}

func TestMSVVSparesTheBudgetThatIsRunningOut(t *testing.T) {
	both := engine.Arrival{Eligible: []int32{0, 1}, Offers: []engine.Offer{{Cost: engine.Unit, Value: 11 * engine.Unit}, {Cost: engine.Unit, Value: 10 * engine.Unit}}}
	s := settingOf(t, [2]int64{4, 4}, [2]engine.Terms{}, nil)
	if got, _ := playValued(t, "msvv", s, []engine.Arrival{both, both, both, both}); got != [2]int{2, 2} {
		t.Errorf("got %v", got)
	}
}

func TestTunedPeersAreThoseWithSeveralForms(t *testing.T) {
	catalog, err := engine.NewCatalogWithTerms([]engine.Resource{{ID: "a", Capacity: 1}}, []engine.Terms{engine.DefaultTerms()})
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range ValuedNames() {
		forms, err := PrepareValued(t.Context(), name, Setting{Catalog: catalog, Forecast: new(engine.Forecast)})
		if err != nil || Tuned(name) != (len(forms) > 1) {
			t.Errorf("%s has %d forms, error %v", name, len(forms), err)
		}
	}
}
