package resolve

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"earmark/engine"
)

func showBundles(catalog *engine.Catalog, a engine.Arrival) string {
	decimal := func(nanos int64) []byte { return engine.Amount{}.Add(nanos).AppendDecimal(nil) }
	var bundles []string
	for _, bundle := range a.Bundles {
		text := fmt.Sprint(bundle.Entry, ":")
		for _, part := range bundle.Parts {
			text += fmt.Sprintf(" %s %s %s", catalog.Resource(part.Resource).ID, decimal(part.Cost), decimal(part.Value))
		}
		bundles = append(bundles, text)
	}
	return strings.Join(bundles, "; ")
}

func TestCostsAndValuesOfBundles(t *testing.T) {
	catalog := catalogOf(t, engine.Terms{Value: engine.Unit}, engine.Terms{Value: 2 * engine.Unit}, engine.Terms{},
		engine.Terms{Value: engine.Unit, Parent: "e"}, engine.Terms{Targeting: "age >= 18"})
	var resolver Resolver
	for fields, want := range map[string]string{
		`"eligible":[{"resources":["a","b"]}]`:                                     "0: a 1 1 b 1 2",
		`"eligible":[{"resources":["b","a"]}],"size":3`:                            "0: b 3 6 a 3 3",
		`"eligible":[{"resources":["a","b"],"cost":2}],"size":3`:                   "0: a 2 2 b 2 4",
		`"eligible":[{"resources":[{"resource":"a","cost":40},"b"],"cost":2}]`:     "0: a 40 40 b 2 4",
		`"eligible":[{"resources":["a","b"]}],"value":420`:                         "0: a 1 140 b 1 280",
		`"eligible":[{"resources":["a","b"],"value":0}],"value":420`:               "0: a 1 0 b 1 0",
		`"eligible":[{"resources":["a","a","a","c"],"value":10}]`:                  "0: a 1 3.333333333 a 1 3.333333333 a 1 3.333333334 c 1 0",
		`"eligible":[{"resources":["c","c"],"value":10}]`:                          "0: c 1 5 c 1 5",
		`"eligible":["a",{"resources":["a","gone"]},{"resources":["b"]}]`:          "2: b 1 2",
		`"eligible":[{"resources":["a","d"]}],"attributes":{"age":18}`:             "0: a 1 1 d 1 1",
		`"eligible":[{"resources":["a","d"]}],"attributes":{"age":17}`:             "",
		`"eligible":[{"resources":["a","e"]}],"attributes":{"age":18}`:             "",
		`"eligible":[{"resources":["a","a"],"cost":5e9}]`:                          "error: a bundle's value is more than the limit of 9000000000",
		`"eligible":[{"resources":["a","b","a"],"cost":9e9,"value":9e9}],"size":1`: "0: a 9000000000 2250000000 b 9000000000 4500000000 a 9000000000 2250000000",
	} {
		arrival, err := resolver.Resolve(catalog, decode(t, fields))
		got := showBundles(catalog, arrival)
		if err != nil {
			got = "error: " + err.Error()
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", fields, got, want)
		}
	}

	m := decode(t, `"eligible":[{"resources":["gone","a","lost"]},{"resources":["a","b"]}]`)
	first, _ := resolver.Resolve(catalog, m)
	if unknown := fmt.Sprintf("%s", resolver.Unknown()); unknown != "[gone lost]" {
		t.Errorf("unknown are %s", unknown)
	}
	for range 100 {
		_, _ = resolver.Resolve(catalog, decode(t, `"eligible":[{"resources":["c","c","c"]}]`))
	}
	if got := showBundles(catalog, first); got != "1: a 1 1 b 1 2" {
		t.Errorf("later arrivals changed an earlier one to %s", got)
	}
	if n := testing.AllocsPerRun(100, func() {
		resolver.Reset()
		_, _ = resolver.Resolve(catalog, m)
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestParentsRulesBindOnEveryRoad(t *testing.T) {
	rules := map[string]func(n int) bool{
		"":                      func(int) bool { return true },
		"n < 3 // a comment":    func(n int) bool { return n < 3 },
		"n % 2 == 0 || n == 1":  func(n int) bool { return n%2 == 0 || n == 1 },
		"missing == 1 || n > 0": func(n int) bool { return n > 0 },
	}
	text := rapid.SampledFrom([]string{"", "n < 3 // a comment", "n % 2 == 0 || n == 1", "missing == 1 || n > 0"})
	rapid.Check(t, func(r *rapid.T) {
		terms := make([]engine.Terms, rapid.IntRange(1, 7).Draw(r, "resources"))
		var singles, bundles []string
		for i := range terms {
			terms[i].Targeting = text.Draw(r, "rule")
			if parent := rapid.IntRange(-1, min(i-1, 3)).Draw(r, "parent"); parent >= 0 {
				terms[i].Parent = string(rune('a' + parent))
			}
			singles = append(singles, fmt.Sprintf(`"%c"`, 'a'+i))
			bundles = append(bundles, fmt.Sprintf(`{"resources":["%c"]}`, 'a'+i))
		}
		catalog, n := catalogOf(t, terms...), rapid.IntRange(0, 5).Draw(r, "n")
		var want []int32
		for i := range int32(len(terms)) {
			open := !catalog.IsParent(i)
			for above := i; above >= 0; above = catalog.Parent(above) {
				open = open && rules[terms[above].Targeting](n)
			}
			if open {
				want = append(want, i)
			}
		}
		attributes := fmt.Sprintf(`"attributes":{"n":%d}`, n)
		var resolver Resolver
		unlisted, _ := resolver.Resolve(catalog, decode(t, attributes))
		listed, _ := resolver.Resolve(catalog, decode(t, attributes+`,"eligible":[`+strings.Join(singles, ",")+"]"))
		bundled, _ := resolver.Resolve(catalog, decode(t, attributes+`,"eligible":[`+strings.Join(bundles, ",")+"]"))
		var parts []int32
		for _, bundle := range bundled.Bundles {
			parts = append(parts, bundle.Parts[0].Resource)
		}
		for road, got := range map[string][]int32{"unlisted": unlisted.Eligible, "listed": listed.Eligible, "bundles": parts, "audience": audienceOf(t, catalog, attributes)} {
			if !slices.Equal(got, want) {
				r.Fatalf("%s: got %v, want %v", road, got, want)
			}
		}
	})
}

func audienceOf(t *testing.T, catalog *engine.Catalog, fields string) []int32 {
	t.Helper()
	audiences, err := NewAudiences(catalog)
	if err != nil {
		t.Fatal(err)
	}
	m := decode(t, fields)
	audience, _ := audiences.Find(m)
	arrival, _ := audiences.Resolve(audience, m.Size, m.Value)
	return arrival.Eligible
}

func TestEachRuleOfALineageHasTheLimitsToItself(t *testing.T) {
	long := "n == 1 || name == '" + strings.Repeat("x", 90_000) + "'"
	catalog := catalogOf(t, engine.Terms{Targeting: long, Parent: "b"}, engine.Terms{Targeting: long + " ", Parent: "c"}, engine.Terms{Targeting: long + "  "})
	if got := audienceOf(t, catalog, `"attributes":{"n":1}`); !slices.Equal(got, []int32{0}) {
		t.Errorf("got %v", got)
	}
}
