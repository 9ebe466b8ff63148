package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"earmark/internal/testrig"
)

func TestCapsHoldThroughTheLossOfRedis(t *testing.T) {
	s := newSite(t, 1)
	files := []string{
		"--resources", testrig.WriteFile(t, "resources.csv", "id,capacity,parent,caps\nbrand,100,,2 per user in 7d\nad,100,brand,1 per page\n"),
		"--forecast", testrig.WriteFile(t, "forecast.csv", "eligible,count\nad,1\n"),
	}
	plan := func(period string) { s.preprocessor(append([]string{"plan", "--period", period}, files...)...) }
	start := time.Now().Add(-time.Hour).UTC()
	show := func(id, user, page string) string {
		return fmt.Sprintf(`{"id":%q,"eligible":["ad"],"attributes":{"user":%s,"page":%q}}`, id, user, page)
	}
	const ann = `"ann@example.org"`
	plan("mon")
	worker := s.startWorkers(1)[0]
	s.send(show("a1", ann, "page-one"), show("b1", "4815162342", "page-one"), show("b2", "4815162342", "page-two"))
	plan("tue")
	timed := strings.Replace(show("a2", ann, "page-one"), "{", `{"time":"`+start.Format(time.RFC3339Nano)+`",`, 1)
	s.send(timed, show("b3", `"4815162342"`, "page-six"), `{"kind":"release","id":"b2"}`, `{"id":"nobody","eligible":["ad"]}`)
	before := "a1 assigned ad best_value\nb1 unassigned capped\nb2 assigned ad best_value\n" +
		"a2 assigned ad best_value\nb3 assigned ad best_value\nb2 released ad period_over\nnobody unassigned capped\n"
	if got := s.transcript(); got != before {
		t.Fatalf("got\n%swant\n%s", got, before)
	}
	wantIn := func(text string, parts ...string) {
		t.Helper()
		for _, part := range parts {
			if !strings.Contains(text, part) {
				t.Fatalf("want %q in\n%s", part, text)
			}
		}
	}
	wantIn(s.preprocessor("status"), "Caps hold 5 counts", "capped in this period: 1, of which 1 lacked an attribute, such as user")
	wantIn(s.preprocessor("explain", "b1"), "Reason capped", "ad (1 per page)")
	wantIn(s.preprocessor("explain", "a2"), "It counts towards the caps of ad (1 per page) and brand (2 per user in 7d)")
	wantIn(s.preprocessor("explain", "--arrival", show("try", ann, "page-new")), "would stay unassigned", "the caps of brand (2 per user in 7d) are reached")
	wantIn(s.preprocessor("explain", "--arrival", `{"attributes":{"user":1}}`), `lacks the attribute "page"`)

	var written strings.Builder
	for _, record := range s.kafka.ReadAll(t, s.job.Assignments) {
		fmt.Fprintf(&written, "%s %s\n", record.Value, record.Headers)
	}
	wantIn(written.String(), `"counted":[{"resource":"ad","caps":"1 per page"},{"resource":"brand","caps":"2 per user in 7d"}]`)
	s.redis.Do("config", "set", "rdbcompression", "no")
	for _, key := range s.redis.Do("keys", "*").([]any) {
		fmt.Fprint(&written, key, s.redis.Do("dump", key))
	}
	written.WriteString(worker.Log())
	for _, value := range []string{"ann@example.org", "4815162342", "page-one"} {
		if strings.Contains(written.String(), value) {
			t.Fatalf("%s is stored, published or logged", value)
		}
	}

	// The secret of the hashes goes with the rest.
	recoverEmptied := func() string {
		s.redis.Do("flushall")
		result := s.recover(append([]string{"--period=tue", "--json"}, files...)...)
		s.wantSuccess(result)
		var rebuilt struct{ Notes []string }
		testrig.Check(t, json.Unmarshal([]byte(result.Stdout), &rebuilt))
		return strings.Join(rebuilt.Notes, "\n")
	}
	if notes := recoverEmptied(); strings.Contains(notes, "Caps") {
		t.Fatalf("whole topics give the notes %s", notes)
	}
	s.send(show("a3", ann, "page-new"), show("c1", "1", "page-six"), show("b4", "4815162342", "page-two"), show("b5", "4815162342", "page-ten"),
		`{"kind":"release","id":"a2"}`, show("a4", ann, "page-one"))
	after := "a3 unassigned capped\nc1 unassigned capped\nb4 assigned ad best_value\nb5 unassigned capped\na2 released ad released\na4 assigned ad best_value\n"
	if got := s.transcript(); got != before+after {
		t.Fatalf("got\n%swant\n%s", got, before+after)
	}
	s.send(strings.Replace(show("d1", "2", "page-held"), "{", `{"hold":"10ms",`, 1))
	testrig.Eventually(t, "the hold to expire", func() bool { return strings.Contains(s.transcript(), "d1 released ad expired") })
	s.send(show("d2", "2", "page-held"))
	wantIn(s.transcript(), "d2 assigned")

	s.kafka.DeleteRecords(t, s.job.Arrivals, 0, 5)
	s.kafka.DeleteRecords(t, s.job.Assignments, 0, 3)
	wantIn(recoverEmptied(), "no longer has the arrivals of 1 of the assignments", "Caps with a span may be passed until")
}

// Each day has two visits of one user, at 06:00 and at 18:00.
func TestABacktestCarriesCountsFromDayToDay(t *testing.T) {
	t.Parallel()
	var arrivals []string
	for n := range 6 {
		arrivals = append(arrivals, fmt.Sprintf(`{"id":"v%d","time":"2026-03-0%dT%02d:00:00Z","attributes":{"user":7}}`, n, 2+n/2, 6+12*(n%2)))
	}
	for caps, want := range map[string]string{"1 per user": "v0 v2 v4", "1 per user in 36h": "v0 v3", "2 per user in 2d; 1 per user": "v0 v2 v4", "2 per user in 2d": "v0 v1 v4 v5"} {
		out := filepath.Join(t.TempDir(), "decisions.jsonl")
		testrig.Run(t, "backtest", append(termsFiles(t, "id,capacity,caps\na,100,"+caps+"\n", arrivals...),
			"--period-length", "day", "--history-periods", "0", "--policy", "yield", "--assignments", out)...)
		text, err := os.ReadFile(out)
		testrig.Check(t, err)
		var served []string
		for line := range strings.Lines(string(text)) {
			var d sentDecision
			testrig.Check(t, json.Unmarshal([]byte(line), &d))
			if d.Status == "assigned" {
				served = append(served, d.ID)
			}
		}
		if got := strings.Join(served, " "); got != want {
			t.Errorf("%s serves %s, want %s", caps, got, want)
		}
	}
}
