package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

// A pastDay is generated traffic with more demand than capacity, so that order matters.
type pastDay struct {
	resources, forecast string   // paths
	messages            []string // arrivals, perhaps mixed with releases and repeats
}

func newPastDay(t *testing.T, arrivals int, withReleases bool) pastDay {
	const resourceCount = 8
	random := rand.New(rand.NewPCG(5, 5))
	eligible := func() string {
		return fmt.Sprintf(`["r%d","r%d"]`, random.IntN(resourceCount), random.IntN(resourceCount))
	}
	resources, forecast := "id,capacity\n", ""
	for r := range resourceCount {
		resources += fmt.Sprintf("r%d,%d\n", r, arrivals*(r+1)/45)
	}
	for range 20 {
		forecast += fmt.Sprintf(`{"eligible":%s,"count":%d}`+"\n", eligible(), arrivals/25)
	}
	day := pastDay{resources: testrig.WriteFile(t, "resources.csv", resources), forecast: testrig.WriteFile(t, "forecast.jsonl", forecast)}
	for i := range arrivals {
		day.messages = append(day.messages, fmt.Sprintf(`{"id":"a%d","eligible":%s}`, i, eligible()))
		if withReleases && i%7 == 6 {
			day.messages = append(day.messages, fmt.Sprintf(`{"kind":"release","id":"a%d"}`, i-random.IntN(10)), day.messages[random.IntN(i)])
		}
	}
	return day
}

func (d pastDay) file(t *testing.T) string {
	return testrig.WriteFile(t, "arrivals.jsonl", strings.Join(d.messages, "\n"))
}

func (d pastDay) backtest(t *testing.T, args ...string) testrig.Result {
	common := []string{"--resources", d.resources, "--forecast", d.forecast, "--seed", "11"}
	return testrig.Exec(t, testrig.Command(testrig.Binary(t, "backtest"), slices.Concat(common, args)...))
}

// decisions returns what a backtest writes with --assignments.
func (d pastDay) decisions(t *testing.T, args ...string) []string {
	t.Helper()
	result := d.backtest(t, append(args, "--assignments", "-")...)
	if result.Code != 0 {
		t.Fatalf("backtest %v: %+v", args, result)
	}
	return strings.Fields(result.Stdout)
}

type backtestScore struct {
	Policy         string
	Matched, Ratio float64
}

type auditFault struct {
	Count    int
	Examples []string
}

type backtestOutput struct {
	Arrivals, Optimum, Changes int
	Skipped                    struct{ Malformed int }
	Policies                   []backtestScore
	Production                 backtestScore
	Advice                     struct{ Policy string }
	Audit                      struct {
		Sound                        bool
		Missing, Conflicts, Exceeded auditFault
	}
}

func (d pastDay) score(t *testing.T, wantCode int, args ...string) (output backtestOutput) {
	t.Helper()
	result := d.backtest(t, append(args, "--json")...)
	if err := json.Unmarshal([]byte(result.Stdout), &output); err != nil || result.Code != wantCode {
		t.Fatalf("backtest %v: %+v, %v", args, result, err)
	}
	return output
}

func TestForecastThenBacktestNamesAPolicy(t *testing.T) {
	t.Parallel()
	day := newPastDay(t, 300, false)
	arrivals, page := day.file(t), filepath.Join(t.TempDir(), "report.html")
	day.forecast = testrig.WriteFile(t, "learned.jsonl", testrig.Run(t, "preprocessor", "forecast", "--arrivals", arrivals, "--resources", day.resources))
	output := day.score(t, 0, "--arrivals", arrivals, "--trials", "3", "--html", page)
	// With the traffic itself as the forecast, the default policy cannot miss.
	if first := output.Policies[0]; first.Policy != "guarded" || first.Ratio != 1 || output.Advice.Policy != "guarded" || output.Arrivals != 300 {
		t.Errorf("got %+v", output)
	}
	if html, err := os.ReadFile(page); err != nil || !strings.Contains(string(html), "Deploy guarded") {
		t.Errorf("the page gives no advice: %v", err)
	}
	if result := day.backtest(t, "--arrivals", arrivals); result.Stderr != "" || !strings.Contains(result.Stdout, "Deploy guarded") {
		t.Errorf("in a pipe: %+v", result)
	}
}

func TestBacktestRefusesBadUseInOneLine(t *testing.T) {
	t.Parallel()
	day := newPastDay(t, 50, false)
	arrivals := day.file(t)
	for cause, args := range map[string][]string{
		"either --arrivals":        {},
		"no such file":             {"--arrivals", arrivals + ".missing"},
		"line 2: id is missing":    {"--arrivals", testrig.WriteFile(t, "bad.csv", "id,eligible\n,r1\n")},
		`unknown policy "best"`:    {"--arrivals", arrivals, "--policy", "best"},
		"one policy and one trial": {"--arrivals", arrivals, "--trials", "2", "--assignments", "-"},
		"would be overwritten":     {"--arrivals", arrivals, "--assignments", arrivals},
		"has no time":              {"--arrivals", arrivals, "--from", "2026-03-01"},
		"must be after":            {"--arrivals", arrivals, "--from", "2026-03-02", "--to", "2026-03-01"},
		"no arrival is for market": {"--arrivals", arrivals, "--market", "eu"},
		"needs --kafka-brokers":    {"--arrivals-topic", "t"},
		"is being read":            {"--arrivals-topic", "t", "--assignments-topic", "u", "--publish-topic", "u"},
		"a name that workers use":  {"--arrivals", arrivals, "--publish-topic", "assignments"},
	} {
		result := day.backtest(t, args...)
		if result.Code != 2 || result.Stdout != "" || !strings.Contains(result.Stderr, cause) || strings.Count(result.Stderr, "\n") != 1 {
			t.Errorf("%s: got %+v", cause, result)
		}
	}
}
