package resolve

import (
	"errors"
	"os"
	"testing"

	"earmark/engine"
	"earmark/internal/rules/targeting"
	"earmark/internal/testrig"
)

// storedAndRead returns a catalog as a worker gets it.
func storedAndRead(t *testing.T, catalog *engine.Catalog) *engine.Catalog {
	plan, err := engine.NewPlan(catalog, new(engine.Forecast), engine.PlanConfig{Policy: engine.Yield})
	testrig.Check(t, err)
	data, err := plan.MarshalBinary()
	testrig.Check(t, err)
	plan, err = engine.UnmarshalPlan(data)
	testrig.Check(t, err)
	return plan.Catalog()
}

func TestAPlanCarriesTheMeaningOfItsRules(t *testing.T) {
	data, err := os.ReadFile("../../../engine/testdata/format2/yield.plan")
	testrig.Check(t, err)
	released, err := engine.UnmarshalPlan(data)
	testrig.Check(t, err)
	fresh, err := engine.NewCatalog([]engine.Resource{{ID: "a"}})
	testrig.Check(t, err)

	zip := []targeting.Attribute{{Name: []byte("zip"), Values: []targeting.Value{{Kind: targeting.Int, Int: 10001}}}}
	for name, c := range map[string]struct {
		catalog *engine.Catalog
		rule    string
		admits  bool
	}{
		"released":  {released.Catalog(), "zip != '10001'", true},
		"new":       {storedAndRead(t, fresh), "zip != '10001'", false},
		"no zone":   {storedAndRead(t, fresh), "hour() == 0", true},
		"in a zone": {storedAndRead(t, fresh.WithZone("Asia/Tokyo")), "hour() == 9", true},
	} {
		index, err := Compile(c.catalog, []string{c.rule})
		testrig.Check(t, err)
		if index.Admits(0, zip, 1, new(targeting.Scratch)) != c.admits {
			t.Errorf("%s: %s is not %v", name, c.rule, c.admits)
		}
	}
	for _, zone := range []string{"Local", "Nowhere/Town"} {
		if _, err := Compile(fresh.WithZone(zone), []string{"hour() > 9"}); !errors.Is(err, ErrRules) {
			t.Errorf("the zone %s gives %v", zone, err)
		}
	}
}
