package e2e

import (
	"strings"
	"testing"

	"earmark/internal/testrig"
)

func TestARefusalIsExplainedByItsRealCause(t *testing.T) {
	s := startWithTerms(t, "id,capacity,targeting\nwine,6,age >= 18\n", `{"count":2,"size":5,"attributes":{"age":30}}`)
	const child = `{"id":"child","eligible":["wine"],"attributes":{"age":12}}`
	s.send(child, `{"id":"first","size":5,"attributes":{"age":30}}`, `{"id":"second","size":5,"attributes":{"age":30}}`)
	s.wantOutput(s.preprocessor("explain", "child"), "Reason no_eligible", "the targeting rules shut it out")
	s.wantOutput(s.preprocessor("explain", "second"), "Reason full: No eligible resource has enough capacity left") // 1 of 6 is left
	s.wantOutput(s.preprocessor("explain", "--arrival", child), "Reason no_eligible: The targeting rules shut the arrival out")
	s.wantOutput(s.preprocessor("explain", "--arrival", order("typo", "whine")), "Reason no_eligible: The arrival names no resource")
}

func TestALookupSaysWhyAMarketRemembersNothing(t *testing.T) {
	s := newSite(t, 1)
	wantFailure := func(why string, args ...string) {
		t.Helper()
		result := s.try(append([]string{"explain"}, args...)...)
		s.wantOutput(result.Stderr, "remembers no decision", why)
		if result.Code != 1 {
			t.Errorf("exit status %d", result.Code)
		}
	}
	s.plan("a,5\n", "a,1\n")
	worker := s.startWorkers(1)[0]
	s.send(order("o1", "a"))
	wantFailure("may still be waiting", "o2")
	wantFailure("no plan for a market of this name", "o1", "--market", "elsewhere")

	s.redis.Do("FLUSHALL")
	s.kafka.Produce(t, s.job.Arrivals, order("o2", "a"))
	testrig.Eventually(t, "the market to stop", func() bool { return strings.Contains(s.try("status").Stdout, "STOPPED") })
	wantFailure("may have been lost from Redis", "o1")

	worker.Kill()
	s.preprocessor("drop", "--market", "default")
	wantFailure("The market was dropped", "o1")
}

func TestATrialMindsThePeriodsBounds(t *testing.T) {
	s := newSite(t, 1)
	s.plan("a,5\n", "a,1\n", append([]string{"--late", "refuse"}, termsDay...)...)
	for hour, want := range map[int]string{
		-2: "would stay unassigned. Nothing was changed.\nReason period_over",
		2:  "would go to a",
		24: "after the active period",
	} {
		s.wantOutput(s.preprocessor("explain", "--arrival", `{"eligible":["a"],"time":"`+clockTime(hour)+`"}`), want)
	}
}
