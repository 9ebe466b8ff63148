package e2e

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"earmark/internal/testrig"
)

// zoneAt returns a time zone in which it is about that hour now, and today's bounds there.
// With an hour near noon, no midnight passes during a test.
func zoneAt(hour int) (flag string, start, end time.Time) {
	now := time.Now().UTC()
	shift := hour - now.Hour()
	start = now.Truncate(24 * time.Hour).Add(-time.Duration(shift) * time.Hour)
	return fmt.Sprintf("--time-zone=Etc/GMT%+d", -shift), start, start.Add(24 * time.Hour)
}

func bounds(start, end time.Time, flags ...string) []string {
	return append([]string{"--period-start", start.Format(time.RFC3339), "--period-end", end.Format(time.RFC3339)}, flags...)
}

func timedOrder(id string, at time.Time) string {
	return fmt.Sprintf(`{"id":%q,"eligible":["a"],"time":%q}`, id, at.Format(time.RFC3339Nano))
}

// wantSettings takes the period, the time zone, the policy, the two rules and the id window.
func (s *site) wantSettings(want string) {
	s.t.Helper()
	var status struct {
		Period, Policy, Late string
		Zone                 string `json:"time_zone"`
		Early                string `json:"early_release"`
		Window               int    `json:"id_window"`
	}
	testrig.Check(s.t, json.Unmarshal([]byte(s.preprocessor("status", "--json")), &status))
	if got := fmt.Sprintf("%s %s %s %s %s %d", status.Period, status.Zone, status.Policy, status.Late, status.Early, status.Window); got != want {
		s.t.Fatalf("the settings are %s, want %s", got, want)
	}
}

func (s *site) wantAssigned(want int) {
	s.t.Helper()
	list := s.decisions()
	if got := len(slices.DeleteFunc(list, func(d sentDecision) bool { return d.Status != "assigned" })); got != want {
		s.t.Fatalf("%d are assigned, want %d: %+v", got, want, s.decisions())
	}
}

func TestNoSlipOfAPlanFreesTheDay(t *testing.T) {
	s := newSite(t, 1)
	zone, start, end := zoneAt(12)
	s.wantSuccess(s.tryPlan("--daily", zone))
	s.startWorkers(1)
	s.send(orders("o", 3, "a")...)

	// At any hour, some of these have the market's date and some another.
	for _, other := range []string{"--time-zone=Pacific/Kiritimati", "--time-zone=Pacific/Marquesas", "--time-zone=Asia/Kolkata"} {
		s.wantRefusal(s.tryPlan("--daily", other), "--reset-usage")
		s.wantRefusal(s.tryPlan("--daily", "--schedule", other), "--reset-usage")
	}
	s.wantRefusal(s.tryPlan(bounds(start, end, "--period=other")...), "--reset-usage")
	s.wantRefusal(s.tryPlan("--period=other"), "--reset-usage")
	s.wantRefusal(s.tryPlan(bounds(start.Add(time.Hour), end)...), "--reset-usage")
	s.wantRefusal(s.tryPlan("--market=dfault"), `there is "default"`)
	files := s.planFlags("a,2\n")
	s.wantRefusal(s.try("plan", "--resources", files[3], "--forecast", files[1]), "forecast.csv")

	s.wantPlanSays("nothing was changed", "--daily")
	s.wantPlanSays("is now active", "--force")
	s.wantPlanSays("is scheduled", bounds(end, end.Add(24*time.Hour))...)
	today, tomorrow := time.Now().UTC().Format(time.DateOnly), time.Now().UTC().AddDate(0, 0, 1).Format(time.DateOnly)
	s.wantPeriods(fmt.Sprintf("{%s 0 [{%s}]}", today, tomorrow))
	s.wantAnswer("unassigned full")

	s.wantPlanSays("starts from zero", bounds(start, end, "--period=other", "--reset-usage")...)
	s.wantAnswer("assigned")
}

func TestBoundsAloneStartEachDayAfresh(t *testing.T) {
	s := newSite(t, 1)
	s.startWorkers(1)
	for day := 2; day <= 3; day++ {
		s.wantSuccess(s.tryPlan(marchDay(day)[1:]...))
		s.send(onDay(day, fmt.Sprint(day, "a")), onDay(day, fmt.Sprint(day, "b")), onDay(day, fmt.Sprint(day, "c")))
	}
	s.wantAnswers("2b 2026-03-02 assigned", "2c 2026-03-02 unassigned", "3b 2026-03-03 assigned", "3c 2026-03-03 unassigned")
	s.wantRefusal(s.tryPlan(append(marchDay(4)[1:], "--period=2026-03-03")...), "would keep its usage")
}

func TestAFirstPlanWaitsForItsPeriod(t *testing.T) {
	s := newSite(t, 1)
	zone, _, end := zoneAt(12)
	s.wantPlanSays("is scheduled", bounds(end, end.Add(24*time.Hour), zone, "--late=count")...)
	s.startWorkers(1)
	s.wantAnswer("unassigned period_over")
	s.wantPlanSays("is now active", "--daily")
	s.wantAnswer("assigned")
	s.wantPlanSays("stays scheduled", "--daily", "--schedule")
}

func TestOldArrivalsAndEarlyReleasesTakeNothingByDefault(t *testing.T) {
	s := newSite(t, 1)
	start := time.Date(2026, 3, 3, 0, 0, 0, 0, time.UTC)
	messages := []string{timedOrder("week", start.AddDate(0, 0, -7)), timedOrder("past", start.Add(-5*time.Minute-time.Millisecond)),
		timedOrder("grace", start.Add(-5*time.Minute)), releaseMessage("early"), onDay(3, "early"), onDay(3, "own"), onDay(3, "over")}
	s.kafka.Produce(t, s.job.Arrivals, messages...)
	flags := s.planFlags("a,2\n", append(marchDay(3)[1:], "--seed=1")...)
	s.preprocessor(append([]string{"plan"}, flags...)...)
	s.startWorkers(1)
	s.kafka.WaitCommitted(t, s.job.Group, s.job.Arrivals)
	var reasons []string
	for _, d := range s.decisions() {
		reasons = append(reasons, d.Resource+map[bool]string{true: d.Reason}[d.Resource == ""])
	}
	if got := strings.Join(reasons, " "); got != "period_over period_over a released_early released_early a full" {
		t.Fatalf("got %s", got)
	}

	var live string
	for _, record := range s.kafka.ReadAll(t, s.job.Assignments) {
		live += string(record.Value) + "\n"
	}
	flags = append(flags, "--arrivals", testrig.WriteFile(t, "arrivals.jsonl", strings.Join(messages, "\n")))
	for _, command := range []string{"backtest", "standalone"} {
		if got := assignmentsOf(t, command, flags...); string(untimed(got)) != string(untimed([]byte(live))) {
			t.Errorf("%s decided\n%sand the worker\n%s", command, got, live)
		}
	}
	audit := func(args ...string) testrig.Result {
		return testrig.Exec(t, testrig.Command(testrig.Binary(t, "backtest"), append(slices.Clone(flags), args...)...))
	}
	s.wantSuccess(audit("--decisions", testrig.WriteFile(t, "decisions.jsonl", live)))
	counted := strings.Replace(live, `"unassigned","reason":"period_over`, `"assigned","resource":"a","reason":"reserved`, 1)
	if result := audit("--decisions", testrig.WriteFile(t, "decisions.jsonl", counted)); !strings.Contains(result.Stdout, "timed before the period") {
		t.Errorf("the audit lets a week-old arrival count: %s", result.Stdout)
	}
}

func TestAChangeReachesTheDayThatTheClockIsIn(t *testing.T) {
	s := newSite(t, 1)
	_, start, end := zoneAt(12)
	s.plan("a,100\n", "", bounds(start.Add(-24*time.Hour), start, "--period=mon")...)
	s.plan("a,100\n", "", bounds(start, end, "--period=tue", "--schedule")...)
	s.plan("a,100\nlater,1\n", "", bounds(end, end.Add(24*time.Hour), "--period=wed")...)

	wantPhrases(t, s.preprocessor("capacity", "a", "3"), "holds in period tue", "wed, at", "backlog of mon")
	wantPhrases(t, s.preprocessor("capacity", "a", "7", "--period=wed", "--json"), `"period":"wed"`, `"capacity":7`)
	wantPhrases(t, s.preprocessor("pause", "later"), "period mon", "paused")
	wantPhrases(t, s.preprocessor("status"), "capacity of a is set to 3")

	// With no period named, a plan too goes to the one that the clock is in.
	result := s.try(append([]string{"plan"}, s.planFlags("a,100\nnew,5\n")...)...)
	wantPhrases(t, result.Stdout, "period tue", `adds "new"`)
	wantPhrases(t, result.Stderr, `period "wed" will undo the change to "new"`)

	s.startWorkers(1)
	s.send(orders("o", 10, "a")...)
	s.wantAnswers("o2 tue assigned")
	s.wantAssigned(3)
}

func TestACutOutlastsADropAndAPlanWithoutTheResource(t *testing.T) {
	s := newSite(t, 1)
	s.plan("a,100\nb,1\n", "")
	s.preprocessor("capacity", "a", "2")
	s.preprocessor("drop", "--market=default")
	s.plan("a,100\nb,1\n", "")
	s.startWorkers(1)
	s.send(orders("dropped", 5, "a")...)
	s.plan("b,1\n", "")
	s.plan("a,100\nb,1\n", "")
	s.send(orders("left-out", 5, "a")...)
	s.wantAssigned(2)

	result := s.try(append([]string{"plan"}, s.planFlags("a,90\n")...)...)
	wantPhrases(t, result.Stdout, `"a" has capacity 90 in place of 100`, `leaves out "b"`)
	wantPhrases(t, result.Stderr, "in place of the one that preprocessor capacity set")
}

func TestSettingsLastAndARecoveryRestoresThem(t *testing.T) {
	s := newSite(t, 1)
	zone, start, _ := zoneAt(12)
	want := fmt.Sprint(time.Now().UTC().Format(time.DateOnly), " ", strings.TrimPrefix(zone, "--time-zone="), " adaptive refuse dead 500")
	s.wantSuccess(s.tryPlan("--daily", zone, "--policy=adaptive", "--late=refuse", "--early-release=dead", "--id-window=500", "--no-terms"))
	s.preprocessor("drop", "--market=default")
	s.wantSuccess(s.tryPlan("--daily"))
	s.wantSettings(want)
	s.wantPlanSays("(adaptive,", "--daily", "--schedule")
	worker := s.startWorkers(1)[0]
	s.send(orders("o", 2, "a")...)

	files := s.planFlags("a,2\n")
	for i, recover := range []func(){
		func() {
			s.wantRefusal(s.recover(append(files, "--period=typo")...), "has no decision of period")
			s.wantSuccess(s.recover(append(files, "--daily")...))
		},
		func() {
			s.wantSuccess(s.tryPlan("--period", time.Now().UTC().Format(time.DateOnly)))
			s.wantSuccess(s.recover())
		},
	} {
		worker.Kill()
		s.redis.Do("FLUSHALL")
		recover()
		s.wantSettings(want)
		worker = s.startWorkers(1)[0]
		// Its size is ignored, and its time is before the restored bounds.
		late := fmt.Sprintf(`{"id":"late%d","eligible":["a"],"size":3,"time":%q}`, i, start.Add(-time.Second).Format(time.RFC3339))
		s.send(late)
		if last := s.decisions()[2+2*i]; last.Reason != "period_over" {
			t.Fatalf("recovery %d: %+v", i, last)
		}
		s.wantAnswer("unassigned full")
	}
}

func TestASettingReachesAScheduledPlanAndCanBeTakenBack(t *testing.T) {
	t.Parallel()
	s := &site{t: t, redis: testrig.StartRedis(t)}
	zone, _, _ := zoneAt(12)
	s.wantSuccess(s.tryPlan("--daily", "--schedule", zone))
	s.wantPlanSays("will undo the change to --policy", "--late=count", "--policy=adaptive")
	s.wantPlanSays("--late goes from count to grace", "--daily", "--schedule", "--late=grace")
	s.wantPlanSays("(adaptive,", "--daily", "--schedule")
}

func TestAForgottenDailyIsRefusedOnceTheDayIsOver(t *testing.T) {
	t.Parallel()
	s := &site{t: t, redis: testrig.StartRedis(t)}
	zone, start, end := zoneAt(12)
	s.wantSuccess(s.tryPlan("--daily", zone))
	// The day becomes yesterday, as if the clock had moved on.
	const head = "earmark:{default}:head"
	back := strings.NewReplacer(start.Format(time.RFC3339), start.AddDate(0, 0, -1).Format(time.RFC3339), end.Format(time.RFC3339), start.Format(time.RFC3339))
	s.redis.Do("SET", head, back.Replace(s.redis.Do("GET", head).(string)))
	s.wantRefusal(s.tryPlan(), "give --daily")
}

func TestASmallBudgetKeepsItsPace(t *testing.T) {
	s := newSite(t, 1)
	var messages []string
	for minute := range 100 {
		at := time.Date(2026, 3, 2, 0, minute, 0, 0, time.UTC)
		messages = append(messages, fmt.Sprintf(`{"id":"m%d","eligible":["a"],"size":0.01,"time":%q}`, minute, at.Format(time.RFC3339)))
	}
	flags := append(marchDay(2), "--terms", "--resources", testrig.WriteFile(t, "resources.csv", "id,capacity,pacing\na,1.00,even\n"),
		"--forecast", testrig.WriteFile(t, "forecast.csv", "eligible,count\n"))
	s.preprocessor(append([]string{"plan"}, flags...)...)
	s.startWorkers(1)
	s.send(messages...)
	s.wantAssigned(12) // by 01:38 the limit is 0.118
}

func TestAReleasesMarketKeepsItsRulesUntilItIsPlannedAgain(t *testing.T) {
	s := newSite(t, 1)
	old := release{site: s, dir: testrig.Release(t, testrig.Format2Release)}
	flags := append(marchDay(3), "--resources", testrig.WriteFile(t, "resources.csv", "id,capacity,pacing\na,1,even\n"),
		"--forecast", testrig.WriteFile(t, "forecast.csv", "eligible,count\n"))
	old.preprocessor(slices.Concat([]string{"plan", "--terms", "--id-window=500"}, flags)...)
	s.startWorkers(1)
	var messages []string
	for i := range 3 {
		messages = append(messages, fmt.Sprintf(`{"id":"m%d","eligible":["a"],"size":0.25,"time":"2026-03-02T00:00:00Z"}`, i))
	}
	s.send(append(messages, releaseMessage("early"))...)
	s.wantAssigned(3) // though late, and ahead of the unrounded pace
	s.wantSettings("3  yield count dead 500")
	testrig.Run(t, "backtest", append(flags, "--kafka-brokers", s.job.Brokers, "--arrivals-topic", s.job.Arrivals, "--assignments-topic", s.job.Assignments)...)

	wantPhrases(t, s.preprocessor(append([]string{"plan"}, flags...)...), "--late goes from count to grace")
	s.wantSettings("3 UTC yield grace remember 500")
}
