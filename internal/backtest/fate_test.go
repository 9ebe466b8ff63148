package backtest

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/traffic/history"
)

var leadingHour = regexp.MustCompile(`^(\d+) (\w+)( .*)?$`)

// told takes messages such as `3 x "value":2`, which is id x in hour 3 of Monday.
func told(catalog *engine.Catalog, script string) *instance {
	in := &instance{catalog: catalog}
	for line := range strings.SplitSeq(script, "; ") {
		parts := leadingHour.FindStringSubmatch(line)
		at := monday.Add(time.Duration(must(strconv.Atoi(parts[1]))) * time.Hour)
		body := strings.NewReplacer(" release", `"kind":"release"`, " confirm", `"kind":"confirm"`, " finish", `"kind":"finish"`).Replace(parts[3])
		if !catalog.HasTerms() && !strings.Contains(body, "kind") {
			body = strings.TrimPrefix(body+`,"eligible":["a","b"]`, ",")
		}
		in.messages = append(in.messages, parse(strings.Replace(fmt.Sprintf(`{"id":%q,"time":%q,%s}`, parts[2], at.Format(time.RFC3339), body), ",}", "}", 1)))
	}
	return in
}

func pair(a, b int64, terms engine.Terms) *engine.Catalog {
	terms.Value = engine.Unit
	return must(engine.NewCatalogWithTerms([]engine.Resource{{ID: "a", Capacity: a}, {ID: "b", Capacity: b}}, []engine.Terms{terms, engine.DefaultTerms()}))
}

func TestScoresAndBoundsOfKnownStories(t *testing.T) {
	var none engine.Terms
	total := engine.Terms{HasTotal: true, Total: engine.Amount{Units: 1}}
	paced := engine.Terms{HasTotal: true, Total: engine.Amount{Units: 2}, Even: true, Start: monday.UnixNano(), End: monday.AddDate(0, 0, 10).UnixNano()}
	const user = `,"attributes":{"user":7}`
	for name, test := range map[string]struct {
		catalog      *engine.Catalog
		script       string
		first, bound float64 // what the first open resource earns, and the best
	}{
		"a hold expires":         {pair(1, 0, none), `0 x "value":5,"hold":"2h"; 1 y "value":3; 2 z "value":1`, 1, 3},
		"a hold is confirmed":    {pair(1, 0, none), `0 x "value":5,"hold":"2h"; 1 x confirm; 3 z "value":9`, 5, 9},
		"a confirm is too late":  {pair(1, 0, none), `0 x "value":5,"hold":"2h"; 2 x confirm`, 0, 0},
		"a confirm is read late": {pair(1, 0, none), `0 x "value":5,"hold":"2h"; 3 y "value":1; 4 z "value":1; 1 x confirm`, 5, 5},
		"one wild time":          {pair(1, 0, none), `0 x "value":5,"hold":"9h"; 20 y "value":1; 1 z "value":1`, 0, 1},
		"a confirm lowers":       {pair(2, 0, none), `0 x "value":8,"size":2; 1 x confirm,"cost":1; 2 y "value":1`, 5, 5},
		"a part comes back":      {pair(3, 0, none), `0 x "value":6,"size":3; 1 x release,"size":1; 1 x release,"size":1; 2 y "value":1; 3 z "value":1`, 5, 5},
		"an agent is free again": {pair(1, 0, none), `0 x "value":1; 1 y "value":5; 2 x finish; 3 z "value":2; 4 y finish; 5 z finish; 6 w "value":1`, 4, 6},
		"two agents are alike":   {pair(1, 1, none), `0 x "value":1; 0 y "value":2; 1 z "value":4; 2 x finish; 2 y finish; 2 z finish; 3 w "value":1`, 4, 7},
		"a total lasts":          {pair(9, 0, total), `0 x "value":1; 24 y "value":5`, 1, 5},
		"a total comes back":     {pair(9, 0, total), `0 x "value":7; 24 y "value":1; 25 x release; 26 z "value":5`, 5, 5},
		"a capacity does not":    {pair(1, 0, none), `0 x "value":7; 24 y "value":1; 25 x release; 26 z "value":5`, 8, 12},
		"a total is paced":       {pair(9, 0, paced), `0 x "value":1; 24 y "value":5; 200 z "value":2; 201 w "value":1`, 3, 7},
		"a cap for a day":        {pair(9, 0, engine.Terms{Caps: "1 per user"}), `0 x "value":1` + user + `; 1 y "value":2` + user + `; 2 z "value":9; 24 w "value":4` + user, 5, 6},
		"a cap over midnight":    {pair(9, 0, engine.Terms{Caps: "1 per user in 3h"}), `22 x "value":1` + user + `; 24 y "value":4` + user + `; 25 z "value":2` + user, 3, 4},
		"calls without terms":    {pair(1, 0, none).WithTermsMode(engine.TermsUnused), `0 x; 1 y; 2 y finish; 3 z; 4 z finish; 5 x finish`, 1, 2},
		"a total without terms":  {pair(9, 0, total).WithTermsMode(engine.TermsUnused), `0 x; 24 y`, 1, 1},
	} {
		in := told(test.catalog, test.script)
		policy := "highest"
		if !test.catalog.HasTerms() {
			policy = "greedy"
		}
		traffic, periods := in.remembering()
		result := must(RunPeriods(t.Context(), traffic, periods, nil, in.fixed(policy)))
		bound := float64(result.Optimum)
		if result.Bound != nil {
			bound = result.Upper
		}
		if got := result.Policies[0].Reached(); got != test.first || math.Abs(bound-test.bound) > 1e-5 {
			t.Errorf("%s: %v of %v, want %v of %v", name, got, bound, test.first, test.bound)
		}
	}
}

func TestFollowUpsThatGetNoDecisionAreCounted(t *testing.T) {
	in := told(pair(9, 0, engine.Terms{}), `0 x release; 1 x "size":6; 2 x release,"cost":2; 3 x release; 4 x release`)
	traffic := in.traffic(t)
	if want := (history.Skipped{Repeats: 1, UnknownReleases: 1, PartialReleases: 1}); traffic.skipped != want || traffic.counts != (FollowUps{Releases: 1}) {
		t.Errorf("skipped %+v, and applied %+v", traffic.skipped, traffic.counts)
	}
}

func TestWhatCannotBeHonouredIsRefusedByName(t *testing.T) {
	catalog := pair(1, 1, engine.Terms{})
	if got := must(ParsePolicies([]string{"all"}, catalog, true)); fmt.Sprint(got) != fmt.Sprint(DefaultPolicies(true)) {
		t.Errorf("with bundles, all is %v", got)
	}
	in := told(catalog, `0 x "eligible":[{"resources":["a","b"]}]`)
	bundled := in.traffic(t).ownForecast("yield", Line{})
	for _, policy := range []string{"guarded", "greedy"} {
		_, err := Run(t.Context(), in.traffic(t), bundled, Config{Policies: []string{policy}, Trials: 1})
		wantText(t, fmt.Sprint(err), policy, "bundles")
		if s := must(Run(t.Context(), in.traffic(t), &in.forecast, Config{Policies: []string{policy}, Trials: 1})).Policies[0]; s.DeadLetters != 1 {
			t.Errorf("%s: %+v", policy, s)
		}
	}
	in.messages = []message.Arrival{parse(`{"id":"x","hold":5}`)}
	_, err := Run(t.Context(), in.traffic(t), &in.forecast, Config{Policies: []string{"yield"}, Trials: 1})
	wantText(t, fmt.Sprint(err), `"x" has no time, which its hold needs`)
}

func TestABacktestsOwnForecastsKnowThatWorkEnds(t *testing.T) {
	traffic, periods := told(pair(1, 0, engine.Terms{}), `0 x "value":1; 2 x finish; 3 y "value":1`).remembering()
	want := engine.Returns{Finished: 0.5, Lasts: 2 * time.Hour}
	mean := meanForecast(traffic.catalog, []pastPeriod{traffic.asHistory(&periods[0], 10)}, &periods[0])
	if own := traffic.ownForecast("yield", Line{}); own.Returns != want || mean.Returns != want {
		t.Errorf("got %+v and %+v", own.Returns, mean.Returns)
	}
}
