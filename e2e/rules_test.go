package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"earmark/internal/testrig"
)

func ruleFile(t *testing.T, rules ...string) string {
	rows := "id,capacity,targeting\n"
	for i, rule := range rules {
		rows += fmt.Sprintf("%c,100,\"%s\"\n", 'a'+i, rule)
	}
	return testrig.WriteFile(t, "resources.csv", rows+"z,0,\n") // a backtest refuses traffic that nothing is open to
}

func TestPlanAndBacktestHoldRulesAgainstTheTraffic(t *testing.T) {
	t.Parallel()
	var keywords []string
	for i := range 400 {
		keywords = append(keywords, fmt.Sprintf("keyword%03dx", i))
	}
	longURL := strings.Repeat("u", 1000)
	for _, c := range []struct {
		rule, columns string
		rows          []string
		served        string // or empty for a refusal
		said          string
	}{
		{"zip != '10001'", "zip", []string{"02134", "10115", "10001"}, "aa-", ""},
		{"zip in ['02134','10115']", "zip", []string{"02134", "10115", "10001"}, "aa-", ""},
		{"zip != '10001'", "zip", []string{"10115", "10001"}, "", `the attribute "zip" is a number, where the rule needs a string`},
		{"zip != 10001", "zip", []string{"02134", "10001"}, "", `the attribute "zip" is a string, where the rule needs a number`},
		{"price * 1.2 > 5.0", "price", []string{"10.0", "10", "4.1", "4.2"}, "aa-a", ""},
		{"clicks / views > 0.25", "clicks,views", []string{"1.0,2.0", "1,4", "1,0"}, "a--", "in 33% of the arrivals"},
		{"!url.matches('" + strings.Join(keywords, "|") + "')", "url", []string{longURL, longURL + "keyword399x"}, "a-", ""},
		{"version(app) >= '1.18.1'", "app", []string{"1.9.0", "1.20", "1.18.1"}, "-aa", ""},
		{"app >= '1.18.1'", "app", []string{"1.9.0", "1.18.0"}, "a-", "write version(x)"},
		{"version(app) >= '1.18'", "app", []string{"1.9", "1.20"}, "", "--text-column"},
		{"city.lowerAscii() == 'bonn'", "city", []string{"BONN", "Ulm"}, "a-", ""},
		{"city == 'Bonn'", "City", []string{"Bonn"}, "-", `the attribute "city" is missing, and arrivals have "City"`},
		{"city ==\u00a0'Bonn'", "city", []string{"Bonn"}, "", `line 2: targeting of "a": column 8`},
		{"city == ‘Bonn’", "city", []string{"Bonn"}, "", "a curly quote"},
		{"city == 'New\u00a0York'", "city", []string{"New York"}, "-", "a no-break space"},
	} {
		forecast, arrivals := "count,"+c.columns+"\n", "id,"+c.columns+"\n"
		for i, row := range c.rows {
			forecast += "1," + row + "\n"
			arrivals += fmt.Sprintf("v%d,%s\n", i, row)
		}
		resources := []string{"--resources", ruleFile(t, c.rule)}
		plan := tryCommand(t, "preprocessor", slices.Concat([]string{"plan", "--dry-run", "--forecast", testrig.WriteFile(t, "forecast.csv", forecast)}, resources)...)
		// This forecast is silent about the attributes, so only the arrivals can show the fault.
		backtest := tryCommand(t, "backtest", append(resources, "--arrivals", testrig.WriteFile(t, "arrivals.csv", arrivals), "--assignments", "-",
			"--forecast", testrig.WriteFile(t, "forecast.jsonl", `{"count":0,"attributes":{}}`))...)
		for _, result := range []testrig.Result{plan, backtest} {
			blames := strings.Contains(result.Stderr, `targeting of "a"`)
			if (result.Code == 2) != (c.served == "") || !strings.Contains(result.Stderr, c.said) || blames != (c.said != "") {
				t.Errorf("%.60s: exit %d, and it says %s", c.rule, result.Code, result.Stderr)
			}
		}
		if got := servedBy(t, backtest.Stdout); got != c.served {
			t.Errorf("%.60s: served %q, want %q", c.rule, got, c.served)
		}
	}
}

func TestWorkersCountErrorsByRule(t *testing.T) {
	s := newSite(t, 2)
	plan := func(rules ...string) {
		s.preprocessor("plan", "--resources", ruleFile(t, rules...),
			"--forecast", testrig.WriteFile(t, "forecast.jsonl", `{"count":9,"attributes":{"zip":"02134","city":"Ulm","clicks":1,"views":2}}`))
	}
	plan("zip != '10001'", "city == 'Bonn'", "clicks / views > 0.25")
	w := s.startWatched()
	s.send(
		`{"id":"1","attributes":{"zip":10001,"City":"Bonn","clicks":1,"views":0}}`,
		`{"id":"2","attributes":{"zip":"10001","City":"Bonn","clicks":1,"views":0}}`,
		`{"id":"3","eligible":["a"],"attributes":{"zip":10001.0}}`,
		`{"id":"4","eligible":["c"],"attributes":{"clicks":1}}`,
		`{"kind":"release","id":"1"}`)
	for _, d := range s.decisions() {
		if d.Status == "assigned" {
			t.Errorf("got %+v", d)
		}
	}
	waitMetrics(t, w.addr, map[string]float64{
		`earmark_rule_errors_total{cause="wrong_type",market="default",resource="a"}`: 2,
		`earmark_rule_errors_total{cause="misspelt",market="default",resource="b"}`:   2,
		`earmark_rule_errors_total{cause="failed",market="default",resource="c"}`:     2,
		`earmark_rule_errors_total{cause="missing",market="default",resource="c"}`:    1,
	})
	w.WaitLog(`"msg":"rule errors","market":"default"`)
	s.waitStatus(`a: 2 wrong_type, .*"zip" is a number, where the rule needs a string`)
	s.waitStatus(`b: 2 misspelt, .*"city" is missing, and arrivals have "City"`)
	s.waitStatus(`"rule_errors":.*"resource":"c","cause":"failed","count":2,[^}]*division by zero`, "--json")

	plan("string(zip) != '10001'", "city == 'Bonn'", "views > 0 && clicks / views > 0.25")
	if status := s.preprocessor("status"); strings.Contains(status, "wrong_type") {
		t.Errorf("a new plan has the old one's errors:\n%s", status)
	}
}

func TestEveryCommandReadsTheSameLocalTime(t *testing.T) {
	s := newSite(t, 1)
	zone, err := time.LoadLocation("Asia/Kathmandu")
	testrig.Check(t, err)
	now := time.Now().In(zone)
	today := time.Date(now.Year(), now.Month(), now.Day(), 0, 0, 0, 0, zone)
	// The attribute called time is the arrival's own business.
	resources := ruleFile(t, "hour() >= 9 && clock() < '17:30' && time == 'lunch' && date() == '"+today.Format(time.DateOnly)+"'")
	day := func(start time.Time) (messages []string) {
		for i, after := range []time.Duration{9*time.Hour - time.Second, 9 * time.Hour, 17*time.Hour + 29*time.Minute, 17*time.Hour + 30*time.Minute} {
			messages = append(messages, fmt.Sprintf(`{"id":"%d","time":%d,"attributes":{"time":"lunch"}}`, i, start.Add(after).Unix()))
		}
		return messages
	}
	inZone := []string{"--time-zone", zone.String()}
	past := testrig.WriteFile(t, "past.jsonl", strings.Join(day(today.AddDate(0, 0, -3)), "\n"))
	forecast := testrig.Run(t, "preprocessor", append([]string{"forecast", "--arrivals", past, "--period-length", "day"}, inZone...)...)
	files := slices.Concat(inZone, []string{"--resources", resources, "--forecast", testrig.WriteFile(t, "forecast.jsonl", forecast),
		"--period", "today", "--period-start", today.Format(time.RFC3339), "--period-end", today.AddDate(0, 0, 1).Format(time.RFC3339)})

	wantPhrases(t, testrig.Run(t, "preprocessor", "availability", "--json", "--time-zone", zone.String(), "--resources", resources, "--forecast", files[5],
		"--period-start", files[9], "--period-end", files[11], "--targeting", "hour() >= 9"), `"matching":3,"available":1,`)
	s.preprocessor(append([]string{"plan"}, files...)...)
	s.startWorkers(1)
	s.send(day(today)...)
	var live string
	for _, record := range s.kafka.ReadAll(t, s.job.Assignments) {
		live += string(record.Value) + "\n"
	}
	arrivals := append(files, "--arrivals", testrig.WriteFile(t, "arrivals.jsonl", strings.Join(day(today), "\n")))
	replayed := testrig.Run(t, "backtest", slices.Concat(arrivals, []string{"--assignments", "-"})...)
	if servedBy(t, live) != "-aa-" || servedBy(t, replayed) != "-aa-" {
		t.Errorf("the worker decided\n%sand the backtest\n%s", live, replayed)
	}
	wantPhrases(t, testrig.Run(t, "backtest", slices.Concat(arrivals, []string{"--json", "--decisions", testrig.WriteFile(t, "decisions.jsonl", live)})...), `"sound":true`)

	untimed := tryCommand(t, "backtest", slices.Concat(files, []string{"--arrivals", testrig.WriteFile(t, "untimed.jsonl", `{"id":"1","attributes":{"time":"lunch"}}`)})...)
	wantPhrases(t, untimed.Stderr, `arrival "1" has no time, which resource "a" needs for its targeting`)
}
