package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"earmark/internal/testrig"
)

func TestTheReportNetsATopicInTheMarketsOwnDays(t *testing.T) {
	s := newSite(t, 1)
	s.plan("007,10\n", "", "--terms", "--time-zone=Asia/Tokyo")
	s.startWorkers(1)
	evening := time.Date(2026, 3, 1, 20, 0, 0, 0, time.UTC).Format(time.RFC3339)
	booking := func(id string, size int) string {
		return fmt.Sprintf(`{"id":%q,"size":%d,"value":12,"eligible":["007"],"time":%q}`, id, size, evening)
	}
	s.send(booking("a", 6), booking("a", 6), booking("b", 1), booking("c", 11), releaseMessage("b"), `{"kind":"release","id":"a","size":2}`)
	report := func(args ...string) testrig.Result {
		return tryCommand(t, "preprocessor", append([]string{"report", "--kafka-brokers", s.job.Brokers, "--assignments-topic", s.job.Assignments}, args...)...)
	}

	want := "market,resource,day,assigned,refused,cost,value\ndefault,,2026-03-02,0,1,0,0\ndefault,'007,2026-03-02,1,0,4,8\n"
	if got := report("--csv").Stdout; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	want = `{"day":"2026-03-01","assigned":1,"refused":1,"cost":4,"value":8}` + "\n"
	if got := report("--json", "--by=day", "--time-zone=UTC", "--to=2026-03-02").Stdout; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	for flag, want := range map[string]string{
		"--by=week":       `and not "week"`,
		"--market=defalt": `there are some for ["default"]`,
		"--decisions=" + testrig.WriteFile(t, "decisions.jsonl", "{}\n"): "not a decision",
	} {
		if result := report(flag); result.Code != 2 || !strings.Contains(result.Stderr, want) {
			t.Errorf("%s: exit %d with %q, want 2 with %q", flag, result.Code, result.Stderr, want)
		}
	}
}
