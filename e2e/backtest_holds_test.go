package e2e

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

func TestAWorkerABacktestAndTheAuditAgreeOnHoldsTotalsAndCaps(t *testing.T) {
	s := newSite(t, 1)
	var messages []string
	for minute, fields := range []string{
		`"id":"stay","size":2,"value":8,"attributes":{"user":1},"eligible":[{"resources":["mon","tue"]}]`,
		`"id":"stay","kind":"confirm","value":6`,
		`"id":"again","attributes":{"user":1}`,
		`"id":"stay","kind":"release","size":1,"part":"half"`,
		`"id":"chat","hold":0,"attributes":{"user":2}`,
		`"id":"chat","kind":"finish"`,
		`"id":"cart","attributes":{"user":3}`,
	} {
		messages = append(messages, fmt.Sprintf(`{"time":"2026-03-03T10:%02d:00Z",%s}`, minute, fields))
	}
	flags := marchDay(3, "--seed=1", "--hold=10m", "--forecast", testrig.WriteFile(t, "forecast.jsonl", `{"count":1}`),
		"--resources", testrig.WriteFile(t, "resources.csv", "id,capacity,total,parent,caps\nmon,5,,hotel,\ntue,5,,hotel,\nhotel,,9,,1 per user\n"))
	s.preprocessor(append([]string{"plan"}, flags...)...)
	s.startWorkers(1)
	s.send(messages...)
	var live []byte
	testrig.Eventually(t, "the last hold to expire", func() bool {
		live = nil
		for _, record := range s.kafka.ReadAll(t, s.job.Assignments) {
			if !bytes.Contains(live, record.Value) { // an expiry may be published twice
				live = append(append(live, record.Value...), '\n')
			}
		}
		return bytes.Contains(live, []byte(`"expired"`))
	})
	replay := append(slices.Clone(flags), "--arrivals-topic", s.job.Arrivals, "--kafka-brokers", s.job.Brokers)
	if got := assignmentsOf(t, "backtest", replay...); !bytes.Equal(got, live) {
		t.Errorf("the backtest decided\n%sand the worker\n%s", got, live)
	}
	// Without the flag, the audit takes the hold that the market announced.
	replay = slices.DeleteFunc(replay, func(flag string) bool { return flag == "--hold=10m" })
	audit := testrig.Exec(t, testrig.Command(testrig.Binary(t, "backtest"), append(replay, "--policy=yield", "--assignments-topic", s.job.Assignments)...))
	s.wantSuccess(audit)
	text := strings.Join(strings.Fields(audit.Stdout), " ")
	for _, want := range []string{"production 4.00", "yield 4.00", "Audit passed (8 decisions", "any total or caps", "Each hold"} {
		if !strings.Contains(text, want) {
			t.Errorf("the audit lacks %q:\n%s", want, audit.Stdout)
		}
	}
}
