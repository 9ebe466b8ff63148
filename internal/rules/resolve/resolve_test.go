package resolve

import (
	"errors"
	"fmt"
	"math/big"
	"runtime"
	"strings"
	"testing"
	"time"
	"weak"

	"pgregory.net/rapid"

	"earmark/engine"
	"earmark/internal/format/message"
)

func catalogOf(t *testing.T, terms ...engine.Terms) *engine.Catalog {
	t.Helper()
	var resources []engine.Resource
	for r := range terms {
		resources = append(resources, engine.Resource{ID: string(rune('a' + r)), Capacity: 10})
	}
	catalog, err := engine.NewCatalogWithTerms(resources, terms)
	if err != nil {
		t.Fatal(err)
	}
	return catalog
}

func decode(t *testing.T, fields string) *message.Arrival {
	t.Helper()
	m, err := new(message.Decoder).Decode([]byte(`{"id":1,` + fields + `}`))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestCostsValuesAndTargeting(t *testing.T) {
	catalog := catalogOf(t, engine.Terms{Value: engine.Unit, Targeting: `age >= 18`}, engine.Terms{Value: 2.5 * engine.Unit})
	var resolver Resolver
	for fields, want := range map[string]string{
		`"attributes":{"age":31}`:                                    "a 1 1, b 1 2.5",
		`"attributes":{"age":17},"size":3`:                           "b 3 7.5",
		`"size":3,"value":10`:                                        "b 3 25",
		`"eligible":["gone","a"],"attributes":{"age":31}`:            "a 1 1",
		`"eligible":["a"]`:                                           "",
		`"eligible":["a",{"resource":"b","cost":0.4}],"size":9`:      "b 0.4 1",
		`"eligible":[{"resource":"b","value":1.9}],"value":5`:        "b 1 1.9",
		`"eligible":[{"resource":"b","cost":2},"b"],"value":1e-9`:    "b 2 0.000000002",
		`"eligible":["b","a"],"size":2,"attributes":{"age":18.0}`:    "a 2 2, b 2 5",
		`"eligible":[{"resource":"b","cost":4e9}],"kind":"release"`:  "",
		`"eligible":[{"resource":"b","cost":4e9,"value":0.5}],"x":1`: "b 4000000000 0.5",
	} {
		arrival, err := resolver.Resolve(catalog, decode(t, fields))
		catalog.Admit(&arrival)
		var pairs []string
		for place, r := range arrival.Eligible {
			offer := catalog.Offer(arrival, place)
			pairs = append(pairs, fmt.Sprintf("%s %s %s", catalog.Resource(r).ID,
				engine.Amount{}.Add(offer.Cost).AppendDecimal(nil), engine.Amount{}.Add(offer.Value).AppendDecimal(nil)))
		}
		if got := strings.Join(pairs, ", "); err != nil || got != want {
			t.Errorf("%s: got %q, %v; want %q", fields, got, err, want)
		}
	}
	if _, err := resolver.Resolve(catalog, decode(t, `"value":4e9`)); err == nil || !strings.Contains(err.Error(), `resource "b"`) {
		t.Errorf("a product past the limit: %v", err)
	}
	m := decode(t, `"attributes":{"age":31},"size":2`)
	if n := testing.AllocsPerRun(100, func() {
		resolver.Reset()
		_, _ = resolver.Resolve(catalog, m)
	}); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestEachModeOfTerms(t *testing.T) {
	const (
		one   = "charged 1"
		two   = "charged 2"
		both  = "the plan needs --terms to count it, or --no-terms to ignore it"
		terms = "needs --terms"
		nan   = "is not a number"
	)
	modes := []engine.TermsMode{engine.TermsUsed, engine.TermsUnused, engine.TermsIgnored, engine.TermsUnstated}
	for fields, wants := range map[string][4]string{
		`"eligible":["a"],"size":2`:                  {two, both, one, one},
		`"eligible":["a"],"size":"2"`:                {two, both, one, one},
		`"eligible":["a"],"size":1.0,"cost":"1"`:     {one, one, one, one},
		`"eligible":["a"],"size":0`:                  {"charged 0", both, one, one},
		`"eligible":["a"],"value":"high","size":-2`:  {nan, both, one, one},
		`"eligible":["a"],"size":1e99`:               {"limit of 9000000000", both, one, one},
		`"eligible":["a"],"size":"XL"`:               {nan, one, one, one},
		`"eligible":["a"],"size":"300x250"`:          {nan, one, one, one},
		`"eligible":["a"],"size":{"w":300}`:          {nan, one, one, one},
		`"eligible":["a"],"cost":2`:                  {"--field size=cost reads it", both, one, one},
		`"eligible":["a"],"cost":3,"size":2`:         {two, both, one, one},
		`"eligible":["a"],"cost":"free"`:             {one, one, one, one},
		`"eligible":["a"],"value":7`:                 {one, one, one, one},
		`"eligible":["a"],"attributes":{"a":{}}`:     {"list of those", one, one, one},
		`"eligible":[{"resource":"a","cost":2}]`:     {two, both, one, terms},
		`"eligible":[{"resource":"a","value":2}]`:    {one, both, one, terms},
		`"eligible":[{"resource":"a","cost":1}]`:     {one, one, one, terms},
		`"attributes":{"age":31}`:                    {one, terms, terms, terms},
		`"kind":"release","eligible":["a"],"size":2`: {"free", "free", "free", "free"},
	} {
		for i, mode := range modes {
			catalog := catalogOf(t, engine.DefaultTerms()).WithTermsMode(mode)
			arrival, err := new(Resolver).Resolve(catalog, decode(t, fields))
			got := "free"
			if err != nil {
				got = err.Error()
			} else if len(arrival.Eligible) > 0 {
				got = fmt.Sprint("charged ", catalog.Offer(arrival, 0).Cost/engine.Unit)
			}
			if !strings.HasSuffix(got, wants[i]) {
				t.Errorf("%s in mode %d: got %q, want %q", fields, mode, got, wants[i])
			}
		}
	}
}

func TestOnlyTermsStampTimesAndOnlyValuedPoliciesTakeSizes(t *testing.T) {
	plain, _ := engine.NewCatalog([]engine.Resource{{ID: "a"}})
	withTerms := catalogOf(t, engine.DefaultTerms())
	stamp := time.Unix(100, 0)
	for _, c := range []struct {
		catalog *engine.Catalog
		policy  engine.Policy
		fields  string
		stamp   time.Time
		seconds int64 // -1 for a dead letter
	}{
		{plain, engine.Guarded, `"eligible":["a"]`, stamp, 0},
		{withTerms, engine.Guarded, `"size":1,"value":7`, stamp, 100},
		{withTerms, engine.Guarded, `"size":2,"eligible":[{"resource":"a","cost":1}]`, stamp, 100},
		{withTerms, engine.Guarded, `"size":2`, stamp, -1},
		{withTerms, engine.Guarded, `"eligible":[{"resource":"a","cost":0.5}]`, stamp, -1},
		{withTerms, engine.Yield, `"size":2,"time":"1970-01-01T00:00:05Z"`, stamp, 5},
		{withTerms, engine.Yield, `"size":2`, time.UnixMilli(-1), 0},
	} {
		plan, err := engine.NewPlan(c.catalog, new(engine.Forecast), engine.PlanConfig{Policy: c.policy})
		if err != nil {
			t.Fatal(err)
		}
		var arrival engine.Arrival
		err = new(Resolver).ResolveRecord(&arrival, plan, decode(t, c.fields), c.stamp)
		if (err != nil) != (c.seconds < 0) || (err == nil && arrival.Time != c.seconds*1e9) {
			t.Errorf("%s, %s: time %d, error %v", c.policy, c.fields, arrival.Time, err)
		}
	}
}

func TestProductsAgreeWithMathBig(t *testing.T) {
	amount := rapid.OneOf(rapid.Int64Range(0, engine.MaxAmount), rapid.SampledFrom([]int64{1, 3, engine.Unit / 2, engine.Unit, engine.MaxAmount}))
	rapid.Check(t, func(t *rapid.T) {
		for range 50 {
			a, b := amount.Draw(t, "a"), amount.Draw(t, "b")
			exact := new(big.Int).Mul(big.NewInt(a), big.NewInt(b))
			want, rest := exact.QuoRem(exact, big.NewInt(engine.Unit), new(big.Int))
			if half := rest.Cmp(big.NewInt(engine.Unit / 2)); half > 0 || (half == 0 && want.Bit(0) == 1) {
				want.Add(want, big.NewInt(1))
			}
			got, fits := multiply(a, b)
			if fits != (want.Cmp(big.NewInt(engine.MaxAmount)) <= 0) || (fits && got != want.Int64()) {
				t.Fatalf("%d × %d gives %d, %v; want %v", a, b, got, fits, want)
			}
		}
	})
}

func TestRulesAreSharedAndGoWithTheirCatalog(t *testing.T) {
	catalog := catalogOf(t, engine.Terms{Targeting: `x == 1`})
	var resolver Resolver
	if _, err := resolver.Resolve(catalog, decode(t, `"size":1`)); err != nil || resolver.rules != rulesOf(catalog) {
		t.Fatalf("the rules were compiled twice, or gave %v", err)
	}
	rules := weak.Make(resolver.rules)
	resolver.Reset()
	for deadline := time.Now().Add(time.Minute); rules.Value() != nil; runtime.GC() {
		if time.Now().After(deadline) {
			t.Fatal("the rules outlive their catalog")
		}
	}
	if _, err := resolver.Resolve(catalogOf(t, engine.Terms{Targeting: `x ==`}), decode(t, `"size":1`)); !errors.Is(err, ErrRules) {
		t.Fatalf("a broken rule gave %v", err)
	}
}
