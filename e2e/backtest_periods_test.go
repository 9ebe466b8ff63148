package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

// pastWeek has 20 arrivals a day for a capacity of 20. Only a policy that spares a for the evening serves them all.
func pastWeek(t *testing.T) pastDay {
	week := pastDay{
		resources: testrig.WriteFile(t, "resources.csv", "id,capacity\na,10\nb,10\n"),
		forecast:  testrig.WriteFile(t, "forecast.csv", "eligible,count\na|b,10\na,10\n"),
	}
	for i := range 7 * 20 {
		eligible := []string{`"a","b"`, `"a"`}[i%20/10]
		week.messages = append(week.messages, fmt.Sprintf(`{"id":"%d","eligible":[%s],"time":"2026-03-%02dT%02d:00:00Z"}`, i, eligible, 2+i/20, i%20))
	}
	return week
}

func wantPhrases(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), phrase) {
			t.Errorf("no %q in\n%s", phrase, text)
		}
	}
}

func TestBacktestScoresEachDay(t *testing.T) {
	t.Parallel()
	week := pastWeek(t)
	arrivals, page := week.file(t), filepath.Join(t.TempDir(), "report.html")
	result := week.backtest(t, "--arrivals", arrivals, "--policy", "guarded,greedy", "--html", page)
	wantPhrases(t, result.Stderr, "warning: the 140 arrivals span 7 days")
	wantPhrases(t, result.Stdout, "2026-03-08 20 20 20 20 10", "total scored 140 140 140 140 70", "greedy -10.00 0.00 -10.00 to -10.00 0 7 a clear loss", "Deploy guarded")
	html, _ := os.ReadFile(page)
	wantPhrases(t, string(html), "<td>2026-03-08<td>20", `"finding">a clear loss`)

	// Bounds that span the week ask for one period.
	if one := week.score(t, 0, "--arrivals", arrivals, "--period-start", "2026-03-02", "--period-end", "2026-03-09"); one.Optimum != 20 || one.Advice.Policy != "" {
		t.Errorf("as one period: %+v", one)
	}
	var output struct {
		Arrivals    int
		Bound       float64
		Periods     []struct{ Status string }
		Differences []struct{ Baseline string }
	}
	text := testrig.Run(t, "backtest", "--terms", "--resources", week.resources, "--arrivals", arrivals, "--period-length", "day", "--json", "--html", page)
	if err := json.Unmarshal([]byte(text), &output); err != nil || output.Arrivals != 120 || int(output.Bound) != 120 ||
		output.Periods[0].Status != "history" || output.Differences[0].Baseline != "yield" {
		t.Errorf("with terms and no forecast: %v, %s", err, text)
	}
	result = week.standalone(t, arrivals)
	wantPhrases(t, result.Stderr, "span 7 days")
	wantPhrases(t, result.Stdout, "Every policy scored the same", "total scored 140 140 140 140")
}

func (d pastDay) standalone(t *testing.T, arrivals string, args ...string) testrig.Result {
	files := []string{"--resources", d.resources, "--forecast", d.forecast, "--arrivals", arrivals}
	return testrig.Exec(t, testrig.Command(testrig.Binary(t, "standalone"), slices.Concat(files, args)...))
}

func TestNoAdviceOnARunThatSaysNothing(t *testing.T) {
	t.Parallel()
	week := pastWeek(t)
	if result := week.backtest(t, "--arrivals", week.file(t), "--from", "2026-04-01"); result.Code != 2 || !strings.Contains(result.Stderr, "no arrivals in") {
		t.Errorf("out of range: %+v", result)
	}
	for _, test := range []struct {
		resources, arrivals string
		code                int
		want                string
	}{
		{"id\na\nb", `{"kind":"release","id":"1"}`, 2, "only releases"},
		{"id\na\nb", `{"id":"1","eligible":[]}`, 2, "lists are all empty"},
		{"id\na\nb", `{"id":"1","eligible":["A"]}`, 2, `spells it "a"`},
		{"id,targeting\na,age > 3\nb,age > 4", `{"id":"1","attributes":{"age":1}}`, 2, "no targeting rule admits"},
		{"id,end\na,2026-01-01\nb,", `{"id":"1","eligible":["a"],"time":"2026-03-02T00:00:00Z"}`, 2, "outside the start and end"},
		{"id,capacity\na,5\nb,5", `{"id":"1","eligible":["a"]}`, 0, "never scarce"},
		{"id,value\na,5\nb,2", `{"id":"1","eligible":["a","b"]}`, 0, "never scarce"},
		{"id\na\nb", `{"id":"1","eligible":["a"]}` + "\n" + `{"id":"2","eligible":["a"]}`, 0, "Every policy scored the same"},
	} {
		week.resources = testrig.WriteFile(t, "resources.csv", test.resources)
		arrivals := testrig.WriteFile(t, "arrivals.jsonl", test.arrivals)
		var terms []string
		if strings.HasPrefix(test.resources, "id,") && !strings.HasPrefix(test.resources, "id,capacity") {
			terms = []string{"--terms"}
		}
		for _, result := range []testrig.Result{week.backtest(t, append(terms, "--arrivals", arrivals)...), week.standalone(t, arrivals, terms...)} {
			wantPhrases(t, result.Stdout+result.Stderr, test.want)
			if result.Code != test.code || strings.Contains(result.Stdout, "Deploy") {
				t.Errorf("%s: %+v", test.want, result)
			}
		}
	}
}

func TestBacktestFitsTheForecastToThePeriod(t *testing.T) {
	t.Parallel()
	week := pastWeek(t)
	week.forecast = testrig.WriteFile(t, "forecast.jsonl",
		`{"count":20,"at":0.5,"eligible":["a"],"history_from":"2026-02-23","history_to":"2026-02-24"}`)
	for _, period := range [][]string{{"--period-start", "2026-03-02", "--period-end", "2026-03-09"}, {"--period-length", "week"}} {
		result := week.backtest(t, append(period, "--terms", "--arrivals", week.file(t), "--policy", "yield", "--json")...)
		wantPhrases(t, result.Stderr, "it forecasts 1 day and the period lasts 7 days, so it is repeated 7 times")
		wantPhrases(t, strings.ReplaceAll(result.Stdout, " ", ""), `"forecast":140`)
	}
}
