package review

import (
	"testing"

	"earmark/engine"
)

func TestACapsAttributeThatTrafficLacksIsNamed(t *testing.T) {
	for _, c := range []struct{ caps, usual, odd, want string }{
		{"1 per user", `"user":7`, ``, ""},
		{"1 per user", `"ip":7`, ``, `no arrival has the attribute "user", named in the caps of "brand": an arrival without it is refused there as capped`},
		{"1 per user", `"user":""`, `"user":[1,2]`,
			`90% of the arrivals lack the attribute "user", named in the caps of "brand": an arrival without it is refused there as capped`},
		{"1 per user_id", `"user_id":7`, `"userId":7`,
			`10% of the arrivals lack the attribute "user_id", named in the caps of "brand", and arrivals have "userId": names must match exactly`},
		{"3 per day", `"user":7`, ``,
			`no arrival has the attribute "day", named in the caps of "brand": "per" takes an attribute, and a time follows "in", as in "3 per user in 1d"`},
	} {
		catalog, err := engine.NewCatalogWithTerms([]engine.Resource{{ID: "a"}, {ID: "brand"}, {ID: "free"}},
			[]engine.Terms{{Parent: "brand"}, {Caps: c.caps}, {}})
		if err != nil {
			t.Fatal(err)
		}
		r, err := New(catalog)
		if err != nil {
			t.Fatal(err)
		}
		add(t, r, `"attributes":{`+c.usual+`}`, 9)
		add(t, r, `"eligible":["a"],"attributes":{`+c.odd+`}`, 1)
		add(t, r, `"eligible":["free"]`, 100)
		if got := said(r); got != c.want || !r.HasRules() {
			t.Errorf("%s on %s:\n got %s\nwant %s", c.caps, c.usual, got, c.want)
		}
	}
}
