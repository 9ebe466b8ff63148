package history

import (
	"fmt"
	"strings"
	"testing"

	"earmark/engine"
)

func TestAForecastHoldsNoValueThatOnlyCapsRead(t *testing.T) {
	terms := engine.Terms{Caps: "3 per user in 24h; 9 per city", Targeting: "city != 'Oslo'"}
	catalog, err := engine.NewCatalogWithTerms([]engine.Resource{{ID: "a"}}, []engine.Terms{terms})
	if err != nil {
		t.Fatal(err)
	}
	forecast := func(catalog *engine.Catalog) (text, personal string) {
		forecaster := NewForecaster(ForecastConfig{Terms: true, Catalog: catalog, Scale: 1})
		pass := forecaster.NewPass("")
		for i, user := range []string{`"ann"`, `7`, `["bo","cy"]`, `""`} {
			arrival := decodeTerms(t, fmt.Sprintf(`{"id":%d,"attributes":{"user":%s,"os":1,"city":"Rome"}}`, i, user))
			followUp := decodeTerms(t, fmt.Sprintf(`{"id":"other%d","kind":%q}`, i, []string{"confirm", "finish"}[i%2]))
			if pass.Add(arrival) != nil || pass.Add(followUp) != nil {
				t.Fatal("a message was refused")
			}
		}
		var out strings.Builder
		if err := pass.Finish(); err != nil {
			t.Fatal(err)
		}
		if _, total, err := forecaster.Write(&out); err != nil || total != 4 {
			t.Fatalf("%v arrivals, %v", total, err)
		}
		return out.String(), forecaster.Personal
	}
	const want = `{"count":3,"attributes":{"city":"Rome","os":1,"user":true}}` + "\n" + `{"count":1,"attributes":{"city":"Rome","os":1}}` + "\n"
	if got, personal := forecast(catalog); got != want || personal != "" {
		t.Errorf("got %s with %q named", got, personal)
	}
	if got, personal := forecast(nil); !strings.Contains(got, "ann") || personal != "user" {
		t.Errorf("without resources got %s with %q named", got, personal)
	}
}
