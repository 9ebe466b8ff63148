package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"earmark/internal/testrig"
)

// marchDay has the flags of a day in March 2026, whose number is its period's name.
func marchDay(day int, flags ...string) []string {
	return append([]string{fmt.Sprint("--period=", day), fmt.Sprintf("--period-start=2026-03-%02d", day), fmt.Sprintf("--period-end=2026-03-%02d", day+1)}, flags...)
}

// onDay is an arrival for resource a.
func onDay(day int, id string) string {
	return fmt.Sprintf(`{"id":%q,"eligible":["a"],"time":"2026-03-%02dT12:00:00Z"}`, id, day)
}

func releaseMessage(id string) string { return fmt.Sprintf(`{"kind":"release","id":%q}`, id) }

type periodStatus struct {
	Period    string
	Late      int `json:"late_arrivals"`
	Scheduled []struct{ Period string }
}

func (s *site) wantPeriods(want string) {
	s.t.Helper()
	var status periodStatus
	testrig.Check(s.t, json.Unmarshal([]byte(s.preprocessor("status", "--json")), &status))
	if got := fmt.Sprint(status); got != want {
		s.t.Fatalf("period, late arrivals and schedule are %s, want %s", got, want)
	}
}

// wantAnswers checks messages' decisions, each given as "id period status".
func (s *site) wantAnswers(want ...string) {
	s.t.Helper()
	var got []string
	for _, d := range s.decisions() {
		got = append(got, fmt.Sprint(d.ID, " ", d.Period, " ", d.Status))
	}
	for _, answer := range want {
		if !slices.Contains(got, answer) {
			s.t.Fatalf("want %q among %q", answer, got)
		}
	}
}

func (s *site) tryPlan(flags ...string) testrig.Result {
	s.t.Helper()
	return s.try(append([]string{"plan"}, s.planFlags("a,2\n", flags...)...)...)
}

func (s *site) wantPlanSays(text string, flags ...string) {
	s.t.Helper()
	result := s.tryPlan(flags...)
	s.wantSuccess(result)
	if !strings.Contains(result.Stdout+result.Stderr, text) {
		s.t.Fatalf("want %q in: %s%s", text, result.Stdout, result.Stderr)
	}
}

func TestDailyPlansAndTheirMistakes(t *testing.T) {
	t.Parallel()
	s := &site{t: t, redis: testrig.StartRedis(t)}
	// It is about noon in this zone, so that no midnight passes during the test.
	now := time.Now().UTC()
	zone, midnight, _ := zoneAt(12)
	daily := []string{"--daily", zone}
	schedule := append(slices.Clone(daily), "--schedule")
	date := func(days int) string { return now.AddDate(0, 0, days).Format(time.DateOnly) }
	far := []string{"--period=far", "--period-start", date(20), "--period-end", date(30)}

	s.wantRefusal(s.tryPlan("--late=refuse"), "needs the period's start")
	s.wantRefusal(s.tryPlan("--late=never"), "--late")

	s.wantPlanSays("today had no plan either", schedule...)
	s.wantPeriods(fmt.Sprintf("{%s 0 [{%s}]}", date(0), date(1)))
	s.wantPlanSays("stays scheduled", schedule...)
	s.wantPlanSays("replaces the plan", append(schedule, "--late=refuse")...)
	s.preprocessor("unschedule", date(1))
	s.wantRefusal(s.try("unschedule"), "no such scheduled plan")

	s.wantPlanSays("is scheduled for "+midnight.AddDate(0, 0, 20).Format(time.RFC3339), far...)
	s.wantPeriods(fmt.Sprintf("{%s 0 [{far}]}", date(0)))
	s.wantPlanSays("arrivals before that are refused", append(far, "--market=other")...)
	s.wantPlanSays("is now active", append(daily, "--if-new-period", "--market=other")...)

	// After an outage today is scheduled, so that the backlog keeps its own day.
	s.redis.Do("FLUSHALL")
	s.wantSuccess(s.tryPlan(marchDay(2)...))
	s.wantSuccess(s.tryPlan(schedule...))
	s.wantPlanSays("stays scheduled", append(daily, "--if-new-period")...)
	s.wantPeriods(fmt.Sprintf("{2 0 [{%s} {%s}]}", date(0), date(1)))
}

func TestABacklogAfterTheNextPlanIsCountedAndWarnedOf(t *testing.T) {
	s := newSite(t, 1)
	s.wantSuccess(s.tryPlan(marchDay(3, "--late=count")...))
	worker := s.startWorkers(1)[0]
	s.send(onDay(2, "x"), onDay(3, "y"))
	s.wantAnswers("x 3 assigned", "y 3 assigned")
	s.wantPeriods("{3 1 []}")
	worker.WaitLog("late arrivals")
	if status := s.preprocessor("status"); !strings.Contains(status, "Warning: 1 late arrivals") {
		t.Errorf("status does not warn:\n%s", status)
	}
}

func TestRecoveryStartsAScheduledPeriodThatRedisLost(t *testing.T) {
	s := newSite(t, 1)
	rules := []string{"--late=refuse", "--early-release=remember"}
	s.wantSuccess(s.tryPlan(marchDay(2)...))
	s.wantSuccess(s.tryPlan(marchDay(3, append(rules, "--schedule")...)...))
	s.wantSuccess(s.tryPlan(marchDay(4, "--schedule")...))
	s.preprocessor("pause", "a")
	s.redis.Do("SAVE")
	worker := s.startWorkers(1)[0]
	s.send(onDay(2, "old"), onDay(3, "paused"))
	s.preprocessor("resume", "a")
	s.send(onDay(3, "first"), onDay(2, "late"), releaseMessage("early"))

	s.redis.Kill()
	s.redis.Restart()
	worker.WaitLog("market stopped")
	s.wantPeriods("{2 0 [{3} {4}]}")
	s.wantSuccess(s.recover())
	s.send(onDay(3, "early"), onDay(2, "later"), onDay(3, "second"), onDay(3, "third"), onDay(3, "old"), releaseMessage("early"), onDay(4, "next"))
	s.wantAnswers("old 2 unassigned", "paused 3 unassigned", "first 3 assigned", "late 3 unassigned", "early 3 released",
		"early 3 unassigned", "later 3 unassigned", "second 3 assigned", "third 3 unassigned", "next 4 assigned")

	s.wantSuccess(s.tryPlan(marchDay(4, rules...)...))
	s.send(releaseMessage("waiting"))
	s.redis.Do("FLUSHALL")
	s.wantSuccess(s.recover(s.planFlags("a,2\n", marchDay(4)...)...))
	s.wantSettings("4 UTC guarded refuse remember 1000000")
	s.send(onDay(4, "waiting"))
	s.wantAnswers("waiting 4 unassigned")
}

func TestAWorkerABacktestAndTheAuditAgreeOnMessagesOutOfOrder(t *testing.T) {
	s := newSite(t, 1)
	messages := []string{releaseMessage("a"), onDay(3, "b"), onDay(3, "a"), releaseMessage("a"), onDay(2, "late"), releaseMessage("late"),
		releaseMessage("b"), releaseMessage("both"), onDay(2, "both"), onDay(3, "c"), order("timeless", "a"), onDay(3, "d"), releaseMessage("never")}
	flags := s.planFlags("a,2\n", marchDay(3, "--late=refuse", "--early-release=remember", "--seed=1")...)
	s.preprocessor(append([]string{"plan"}, flags...)...)
	s.startWorkers(1)
	s.send(messages...)
	var live []byte
	for i, record := range s.kafka.ReadAll(t, s.job.Assignments) {
		if i != 3 { // the repeated release
			live = append(append(live, record.Value...), '\n')
		}
	}
	s.wantAnswers("a 3 unassigned", "late 3 unassigned", "both 3 unassigned", "c 3 assigned", "timeless 3 assigned", "d 3 unassigned", "never 3 released")

	fromFile := append(slices.Clone(flags), "--arrivals", testrig.WriteFile(t, "arrivals.jsonl", strings.Join(messages, "\n")))
	fromTopic := append(slices.Clone(flags), "--arrivals-topic", s.job.Arrivals, "--kafka-brokers", s.job.Brokers)
	for name, got := range map[string][]byte{"backtest": assignmentsOf(t, "backtest", fromFile...),
		"replay": assignmentsOf(t, "backtest", fromTopic...), "standalone": assignmentsOf(t, "standalone", fromFile...)} {
		if !bytes.Equal(untimed(got), untimed(live)) || name == "replay" && !bytes.Equal(got, live) {
			t.Errorf("%s decided\n%sand the worker\n%s", name, got, live)
		}
	}

	audit := func(decisions []byte) testrig.Result {
		args := append(slices.Clone(fromFile), "--json", "--decisions", testrig.WriteFile(t, "decisions.jsonl", string(decisions)))
		return testrig.Exec(t, testrig.Command(testrig.Binary(t, "backtest"), args...))
	}
	result := audit(live)
	s.wantSuccess(result)
	var report struct {
		Optimum    int
		Production struct{ Ratio float64 }
		Audit      struct {
			Late  int `json:"refused_late"`
			Early int `json:"released_early"`
		}
	}
	testrig.Check(t, json.Unmarshal([]byte(result.Stdout), &report))
	if got := fmt.Sprint(report); got != "{2 {1} {1 2}}" {
		t.Errorf("optimum, ratio, and arrivals turned away: %s", got)
	}
	// No policy sees an arrival whose caller has left, either.
	left := audit(bytes.Replace(live, []byte(`"unassigned","reason":"period_over`), []byte(`"unassigned","reason":"too_late`), 1))
	if left.Code != 0 || left.Stdout != result.Stdout {
		t.Errorf("with too_late for period_over, the audit gave exit status %d: %s", left.Code, left.Stdout)
	}
	for reason, fault := range map[string]string{"period_over": "timed before the period", "released_early": "after its release"} {
		result := audit(bytes.Replace(live, []byte(`"unassigned","reason":"`+reason), []byte(`"assigned","resource":"a","reason":"reserved`), 1))
		if result.Code != 1 || !strings.Contains(result.Stdout, fault) {
			t.Errorf("an assignment in place of %s gave exit status %d: %s", reason, result.Code, result.Stdout)
		}
	}
}
