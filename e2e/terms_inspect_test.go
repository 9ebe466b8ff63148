package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"earmark/internal/testrig"
)

var termsDay = []string{"--period-start", clockTime(0), "--period-end", clockTime(24)}

// clockTime returns a whole hour of the day that termsDay plans.
func clockTime(hour int) string {
	return time.Date(2026, 3, 2, hour, 0, 0, 0, time.UTC).Format(time.RFC3339)
}

// startWithTerms plans termsDay from the two files, and starts a worker.
func startWithTerms(t *testing.T, resources, forecast string) *site {
	s := newSite(t, 1)
	s.preprocessor(append([]string{"plan", "--terms", "--resources", testrig.WriteFile(t, "resources.csv", resources),
		"--forecast", testrig.WriteFile(t, "forecast.jsonl", forecast)}, termsDay...)...)
	s.startWorkers(1)
	return s
}

func (s *site) wantOutput(output string, parts ...string) {
	s.t.Helper()
	for _, part := range parts {
		if !strings.Contains(output, part) {
			s.t.Errorf("no %s in\n%s", part, output)
		}
	}
}

func TestAContractIsServedBeforeAFiller(t *testing.T) {
	s := startWithTerms(t, "id,capacity,priority\nhouse,1000,2\ncontract,8,1\n", `{"count":10}`)
	s.send(orders("o", 10, "house", "contract")...)
	if used := s.books(10); used["contract"] != 8 || used["house"] != 2 {
		t.Errorf("used %v, want 8 for the contract and 2 for the filler", used)
	}
}

func TestAnOrderIsServedWholeOrNotAtAll(t *testing.T) {
	s := startWithTerms(t, "id,capacity\nstock,6\n", `{"count":2,"size":5}`)
	s.send(`{"id":"first","size":5}`, `{"id":"second","size":5}`)
	if list := s.decisions(); len(list) != 2 || list[0].Resource != "stock" || list[1].Reason != "full" {
		t.Errorf("got %+v, want the first assigned and the second refused", list)
	}
	s.wantOutput(s.preprocessor("status", "--json"), `"capacity":6,"used":5,"left":1`)
	s.wantOutput(s.preprocessor("explain", "first"), "value was 5 and its cost 5, at a price of")

	// The topic does not have the price, so a recovery must not make one up.
	s.wantSuccess(s.recover())
	s.wantOutput(s.preprocessor("explain", "first"), "value was 5 and its cost 5.\n")
}

func TestAPacedCapLastsTheDay(t *testing.T) {
	var forecast string
	var arrivals []string
	for hour := range 24 {
		forecast += fmt.Sprintf(`{"count":1,"at":%v}`+"\n", float64(hour)/24)
		arrivals = append(arrivals, fmt.Sprintf(`{"id":"h%d","time":%q}`, hour, clockTime(hour)))
	}
	s := startWithTerms(t, "id,capacity,pacing\ncap,6,even\n", forecast)
	s.send(arrivals...)
	used := 0
	for hour, d := range s.decisions() {
		if d.Resource != "" {
			used++
		}
		if line := 6 * float64(hour) / 24; float64(used) >= line+6*0.05+1 || float64(used) < line-2 {
			t.Errorf("%d of 6 are used at %02d:00", used, hour)
		}
	}
	if used != 6 {
		t.Errorf("%d of 6 are used by the end", used)
	}
}

func TestExplainTriesAnArrivalAndStatusIsExact(t *testing.T) {
	s := startWithTerms(t, `id,capacity,value,targeting,end,pacing,priority
best,100,3,country == 'DE',,,1
second,100,2,,,,1
filler,100,9,,,,2
french,100,1,country == 'FR',,,1
adults,100,1,age >= 18,,,1
morning,100,1,,`+clockTime(6)+`,,1
small,0.5,1,,,,1
resting,100,1,,,,1
eager,2,1,,,even,1
slow,100,1,,,even,1
scarce,1,1,,,,1
budget,123456789012.000000004,1,,,,1
`, `{"count":50,"at":0.9,"eligible":["scarce"],"value":40}`)
	s.preprocessor("pause", "resting")
	arrive := func(id, resource, size string) string {
		return fmt.Sprintf(`{"id":%q,"eligible":[%q],"size":%s,"time":%q}`, id, resource, size, clockTime(8))
	}
	s.send(arrive("a", "budget", "0.1"), arrive("b", "budget", "0.2"), arrive("c", "eager", "1"), arrive("d", "scarce", "1"))
	before := s.preprocessor("status", "--json")
	s.wantOutput(before, `"capacity":123456789012.000000004,"used":0.3,"left":123456789011.700000004`, `"earned":1.3`)
	text := s.preprocessor("status")
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, "slow") != strings.Contains(line, "behind pace") {
			t.Errorf("only slow is behind pace, but status shows\n%s", text)
		}
	}
	s.wantOutput(text, "earned 1.3", "123,456,789,011.700000004")
	s.wantOutput(s.preprocessor("explain", "d", "--json"), `"reason":"below_price"`, `"cost":1,"value":1,"price":`)

	arrival := `{"time":"` + clockTime(8) + `","attributes":{"country":"DE"},"eligible":["best","second","filler","french",
		"adults","morning","small","resting","eager","scarce","gone"]}`
	var trial struct {
		Resources []struct{ ID, Verdict string }
	}
	testrig.Check(t, json.Unmarshal([]byte(s.preprocessor("explain", "--arrival", arrival, "--json")), &trial))
	got := map[string]string{}
	for _, r := range trial.Resources {
		got[r.ID] = r.Verdict
	}
	want := map[string]string{"best": "chosen", "second": "passed_over", "filler": "later_tier", "french": "rule_false",
		"adults": "rule_error", "morning": "out_of_flight", "small": "full", "resting": "paused", "eager": "ahead_of_pace",
		"scarce": "below_price", "slow": "not_listed", "budget": "not_listed"}
	if !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	s.wantOutput(s.preprocessor("explain", arrival), "would go to best", `no attribute "age"`, "no resource gone", "value 3, cost 1")
	if after := s.preprocessor("status", "--json"); after != before {
		t.Errorf("a trial changed\n%s to\n%s", before, after)
	}
}

func TestExplainTriesAnArrivalWithoutTerms(t *testing.T) {
	s := newSite(t, 1)
	s.plan("a,1\nb,0\nc,1\n", "a|b,1\n", "--policy", "waterfill")
	s.wantOutput(s.preprocessor("explain", "--arrival", order("x", "a", "b"), "--json"),
		`"chosen":["a"]`, `"id":"b","open":false,"verdict":"full"`, `"id":"c","open":false,"verdict":"not_listed"`)
	s.wantOutput(s.preprocessor("status", "--json"),
		`"resources":[{"id":"a","capacity":1,"used":0,"left":1,"held":1,"surprises":0,"surprise_share":0,"paused":false},`)
}

func TestAvailabilityFromAHistory(t *testing.T) {
	t.Parallel()
	var history string
	for i := range 48 { // a week earlier, one German and one French visitor an hour
		history += fmt.Sprintf(`{"id":"v%d","time":%q,"attributes":{"country":%q}}`+"\n", i, clockTime(i/2-168), []string{"DE", "FR"}[i%2])
	}
	forecast := testrig.Run(t, "preprocessor", "forecast", "--terms", "--arrivals", testrig.WriteFile(t, "history.jsonl", history),
		"--from", clockTime(-168), "--to", clockTime(-144))
	ask := func(args ...string) testrig.Result {
		args = append([]string{"availability", "--resources", testrig.WriteFile(t, "resources.csv", "id,capacity\nall,40\n"),
			"--forecast", testrig.WriteFile(t, "forecast.jsonl", forecast)}, args...)
		return testrig.Exec(t, testrig.Command(testrig.Binary(t, "preprocessor"), args...))
	}
	const germans = "--targeting=country == 'DE'"
	for want, args := range map[string][]string{
		`{"matching":24,"available":8,`: {germans, "--json"},
		`{"matching":6,"available":6,`:  {germans, "--json", "--start", clockTime(12), "--end", clockTime(18)},
		"all         24       16":       {germans},
	} {
		if got := ask(args...); got.Code != 0 || !strings.Contains(got.Stdout, want) {
			t.Errorf("%v: got %+v, want %s", args, got, want)
		}
	}
	for want, args := range map[string][]string{
		"--targeting: column 9":       {"--targeting=country = 'DE'"},
		"--end must be after --start": {"--start", clockTime(2), "--end", clockTime(1)},
	} {
		if got := ask(args...); got.Code != 2 || !strings.Contains(got.Stderr, want) {
			t.Errorf("%v: got %+v, want %s", args, got, want)
		}
	}
}
