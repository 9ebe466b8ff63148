package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

func tryCommand(t *testing.T, name string, args ...string) testrig.Result {
	return testrig.Exec(t, testrig.Command(testrig.Binary(t, name), args...))
}

// servedBy lists the resource of each decision, or - for a refusal.
func servedBy(t *testing.T, decisions string) (resources string) {
	for line := range strings.Lines(decisions) {
		var d struct{ Resource string }
		testrig.Check(t, json.Unmarshal([]byte(line), &d))
		resources += cmp.Or(d.Resource, "-")
	}
	return resources
}

func TestFilesAndFlagsAreInTheZone(t *testing.T) {
	t.Parallel()
	// The log has no ids. Its first arrival is on 1 November only in UTC, and its last only in New York.
	log := testrig.WriteFile(t, "log.csv", "time,zip\n2026-11-01T02:00:00Z,10115\n01/11/2026 09:00,10001\n01/11/2026 10:00,02134\n2026-11-02T03:00:00Z,10115\n")
	reading := []string{"--arrivals", log, "--time-zone", "America/New_York", "--date-order", "dmy"}
	forecast := testrig.Run(t, "preprocessor", append([]string{"forecast", "--terms", "--from", "2026-11-01", "--to", "02/11/2026"}, reading...)...)
	if !strings.Contains(forecast, `"at":0.4,"history_from":"2026-11-01T04:00:00Z","history_to":"2026-11-02T05:00:00Z","attributes":{"zip":"10001"}`) || strings.Count(forecast, "\n") != 3 {
		t.Errorf("the forecast is\n%s", forecast)
	}
	files := []string{"--forecast", testrig.WriteFile(t, "forecast.jsonl", forecast), "--assignments", "-", "--resources",
		testrig.WriteFile(t, "resources.csv", "id,capacity,targeting,start,end\na,9,zip != '10001',2026-11-01 00:00,2026-11-01 23:59\n")}
	for _, command := range []string{"backtest", "standalone"} {
		if got := servedBy(t, testrig.Run(t, command, slices.Concat(files, reading)...)); got != "--aa" {
			t.Errorf("%s served %s", command, got)
		}
	}
}

func TestAFlightThatOutlastsItsPeriodIsRefusedUntilItIsMended(t *testing.T) {
	t.Parallel()
	week := pastWeek(t)
	arrivals := week.file(t)
	const flight = "id,capacity,start,end%s\na,7,2026-03-02,2026-03-09%s\nb,0,,%[2]s\n"
	week.resources = testrig.WriteFile(t, "resources.csv", fmt.Sprintf(flight, "", ""))
	daily := []string{"--arrivals", arrivals, "--period-length", "day", "--history-periods", "0", "--assignments", "-"}
	for _, result := range []testrig.Result{
		week.backtest(t, daily...),
		tryCommand(t, "preprocessor", "plan", "--dry-run", "--resources", week.resources, "--forecast", week.forecast, "--period-start", "2026-03-03", "--period-end", "2026-03-04"),
	} {
		wantPhrases(t, result.Stderr, `the flight of "a" outlasts the period`, "move it to a column named total", "add a column named total and leave it blank")
		if result.Code != 2 {
			t.Errorf("got %+v", result)
		}
	}
	whole := week.backtest(t, "--arrivals", arrivals, "--period-start", "2026-03-02T00:00:00Z", "--period-end", "2026-03-09T00:00:00Z", "--assignments", "-")
	week.resources = testrig.WriteFile(t, "resources.csv", fmt.Sprintf(flight, ",total", ","))
	each := week.backtest(t, daily...)
	if once, every := strings.Count(servedBy(t, whole.Stdout), "a"), strings.Count(servedBy(t, each.Stdout), "a"); once != 7 || every != 49 {
		t.Errorf("it served %d as one period and %d day by day\n%s%s", once, every, whole.Stderr, each.Stderr)
	}
}

func TestOneForecastPlansEveryPeriod(t *testing.T) {
	t.Parallel()
	week := pastWeek(t)
	// A week's forecast, with 20 arrivals on Monday and 3 on Tuesday.
	week.forecast = testrig.WriteFile(t, "forecast.jsonl",
		`{"count":20,"at":0.1,"eligible":["a"],"history_from":"2026-02-23","history_to":"2026-03-02"}`+"\n"+`{"count":3,"at":0.2,"eligible":["a"]}`)
	daily := []string{"--arrivals", week.file(t), "--period-length", "day", "--history-periods", "0", "--policy", "yield"}
	var output struct{ Forecast float64 }
	testrig.Check(t, json.Unmarshal([]byte(week.backtest(t, append(daily, "--json")...).Stdout), &output))
	if output.Forecast != 23 {
		t.Errorf("the days' forecasts add up to %v", output.Forecast)
	}
	wantPhrases(t, week.backtest(t, daily...).Stdout, "is planned with the forecast given")
	wantPhrases(t, tryCommand(t, "backtest", append(daily, "--resources", week.resources)...).Stderr, "so it needs one")
	wantPhrases(t, tryCommand(t, "preprocessor", "forecast", "--arrivals", week.file(t), "--period-length", "month").Stdout, `{"eligible":["a"],"count":70}`)
}
