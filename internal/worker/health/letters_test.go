package health

import (
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestAFloodCostsFewLogLinesAndAnExitTellsTheRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		m := New(Config{Logger: slog.New(slog.NewTextHandler(&log, nil))})
		for second := range int64(40) {
			m.DeadLetters([]DeadLetter{{Cause: "empty", Market: "eu", Partition: 2, Offset: second, Detail: "nothing"}})
			m.Late("eu", 0)
			m.logDigests(false)
			time.Sleep(time.Second)
		}
		m.Late("us", 7)
		m.logDigests(true)

		want := []string{
			`msg="dead letters" cause=empty count=1 market=eu partition=2 offset=0 detail=nothing`,
			`msg="dead letters" cause=empty count=30 market=eu partition=2 offset=30 detail=nothing`,
			`msg="dead letters" cause=empty count=9 market=eu partition=2 offset=39 detail=nothing`,
			`msg="late arrivals" market=us count=7 detail=`,
		}
		lines := strings.Split(strings.TrimSpace(log.String()), "\n")
		if len(lines) != len(want) {
			t.Fatalf("the log has:\n%s", &log)
		}
		for i, line := range lines {
			if !strings.Contains(line, want[i]) {
				t.Errorf("got %s, want %s", line, want[i])
			}
		}
	})
}
