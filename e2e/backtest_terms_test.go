package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

var adsDay = []string{"--period-start", "2026-03-02T00:00:00Z", "--period-end", "2026-03-03T00:00:00Z"}

func adsFile(t *testing.T, name string) string {
	return filepath.Join(testrig.Root(t), "examples", "ads", name)
}

func adsExample(t *testing.T) []string {
	return append([]string{"--terms", "--seed", "1", "--resources", adsFile(t, "resources.csv"),
		"--forecast", adsFile(t, "forecast.jsonl"), "--arrivals", adsFile(t, "arrivals.jsonl")}, adsDay...)
}

// termsFiles returns the flags of a run whose forecast is one row.
func termsFiles(t *testing.T, resources string, arrivals ...string) []string {
	return []string{"--terms", "--seed", "1", "--resources", testrig.WriteFile(t, "resources.csv", resources),
		"--forecast", testrig.WriteFile(t, "forecast.jsonl", `{"count":3,"value":2}`),
		"--arrivals", testrig.WriteFile(t, "arrivals.jsonl", strings.Join(arrivals, "\n"))}
}

func TestYieldIsAheadOnTheAdsExample(t *testing.T) {
	t.Parallel()
	page := filepath.Join(t.TempDir(), "report.html")
	var output struct {
		Arrivals int
		Bound    float64
		Optimum  *int
		Policies []struct {
			Policy       string
			Value, Ratio float64
		}
		Advice struct{ Gain float64 }
	}
	testrig.Check(t, json.Unmarshal([]byte(testrig.Run(t, "backtest", append(adsExample(t), "--json", "--html", page)...)), &output))
	yield, highest := output.Policies[0], output.Policies[1]
	if len(output.Policies) != 7 || output.Optimum != nil || yield.Ratio != yield.Value/output.Bound ||
		yield.Policy != "yield" || highest.Policy != "highest" || output.Advice.Gain < 0.15*highest.Value {
		t.Errorf("got %+v", output)
	}
	html, err := os.ReadFile(page)
	testrig.Check(t, err)
	if !strings.Contains(string(html), "<figcaption>lunch-box: ") || strings.Contains(string(html), "NaN") {
		t.Error("the page does not draw the paced flight")
	}
	summary := testrig.Run(t, "standalone", "--terms")
	if !strings.Contains(summary, "Giving each arrival to the highest value earns 158.75") {
		t.Errorf("standalone printed %s", summary)
	}
}

func TestStandaloneWithTermsEqualsABacktest(t *testing.T) {
	t.Parallel()
	untimed := termsFiles(t, "id,capacity,targeting\nx,4,age > 20\ny,2,\n",
		`{"id":"a","size":3,"value":9.5,"attributes":{"age":30}}`, `{"id":"b","value":2.25}`, `{"kind":"release","id":"a"}`,
		`{"id":"c","size":5}`, `{"kind":"release","id":"c"}`, `{"id":"d","value":3,"attributes":{"age":21}}`, `{"kind":"release","id":"b"}`)
	for name, args := range map[string][]string{
		"the example":  adsExample(t),
		"no times":     slices.Concat(untimed, adsDay),
		"dead letters": slices.Concat(untimed, []string{"--policy", "guarded"}),
		"shares":       slices.Concat(untimed, []string{"--policy", "waterfill"}),
	} {
		args = append(args, "--assignments", "-")
		live, replayed := testrig.Run(t, "standalone", args...), testrig.Run(t, "backtest", args...)
		if live != replayed || !strings.Contains(live, `"cost":`) {
			t.Errorf("%s: standalone wrote\n%.2000s\nand backtest\n%.2000s", name, live, replayed)
		}
		// The audit has a verdict of its own, and exits with 1 on a fault.
		testrig.Run(t, "backtest", append(args[:len(args)-2], "--decisions", testrig.WriteFile(t, "decisions.jsonl", live))...)
	}
}

func TestBacktestSumsValuesExactly(t *testing.T) {
	t.Parallel()
	args := termsFiles(t, "id,capacity\nx,0.3\n", `{"id":"a","size":0.1,"value":8999999999.000000001}`, `{"id":"b","size":0.2,"value":8999999999.1}`)
	if output := testrig.Run(t, "backtest", append(args, "--policy", "highest", "--json")...); !strings.Contains(output, `"value":17999999998.100000001,`) {
		t.Errorf("got %s", output)
	}
}

func TestBacktestRefusesTermsThatCannotWork(t *testing.T) {
	t.Parallel()
	const paced = "id,capacity,pacing\nx,4,even\n"
	timed := termsFiles(t, paced, `{"id":"a","time":"2026-03-02T10:00:00Z"}`)
	for cause, args := range map[string][]string{
		`arrival "a" has no time`: append(termsFiles(t, paced, `{"id":"a"}`), adsDay...),
		"--period-start":          timed,
		"cannot honour":           slices.Concat(timed, adsDay, []string{"--policy", "guarded"}),
		"only counts arrivals":    slices.Concat(timed, adsDay, []string{"--policy", "greedy"}),
		"needs --terms":           slices.Concat(timed[1:], []string{"--no-terms", "--policy", "msvv"}),
	} {
		result := testrig.Exec(t, testrig.Command(testrig.Binary(t, "backtest"), args...))
		if result.Code != 2 || result.Stdout != "" || !strings.Contains(result.Stderr, cause) {
			t.Errorf("%s: got %+v", cause, result)
		}
	}
}

func TestCompareForecastsFromAFoldersHistory(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	for name, content := range map[string]string{
		"resources.csv":  "id,capacity\nx,1.5\n",
		"history.jsonl":  `{"id":"a","value":1,"time":"2026-03-01T01:00:00Z"}` + "\n" + `{"id":"b","size":2,"value":20,"time":"2026-03-01T20:00:00Z"}`,
		"arrivals.jsonl": `{"id":"a","value":1,"time":"2026-03-02T01:00:00Z"}` + "\n" + `{"id":"b","size":1.5,"value":15,"time":"2026-03-02T20:00:00Z"}`,
		"period.json":    `{"history_start":"2026-03-01T00:00:00Z","history_end":"2026-03-02T00:00:00Z","start":"2026-03-02T00:00:00Z","end":"2026-03-03T00:00:00Z"}`,
	} {
		testrig.Check(t, os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600))
	}
	args := []string{"compare", "--terms", folder, "--policy", "highest,bidprice"}
	if table := strings.Join(strings.Fields(testrig.Run(t, "backtest", args...)), " "); !strings.Contains(table, " 15 0.0667 1.0000 ") {
		t.Errorf("got %s", table)
	}
	table := strings.Join(strings.Fields(testrig.Run(t, "backtest", append(args, "--distort")...)), " ")
	for _, want := range []string{"values 30% lower 15 0.0667 1.0000", "values 30% higher 15 0.0667 0.0000", "capacities halved 8 0.0000", "capacities doubled 16 1.0000"} {
		if !strings.Contains(table, want) {
			t.Errorf("want %q in %s", want, table)
		}
	}
}
