package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"earmark/internal/testrig"
	"earmark/state"
)

func TestARecoveryAcrossMidnightKeepsBothDays(t *testing.T) {
	t.Parallel()
	zone, start, _ := zoneAt(12)
	date := func(days int) string { return time.Now().UTC().AddDate(0, 0, days).Format(time.DateOnly) }
	yesterday, today := date(-1), date(0)
	for _, story := range []string{"all", "all without the zone", "back", "back from a typo"} {
		t.Run(story, func(t *testing.T) {
			s := newSite(t, 1)
			s.wantSuccess(s.tryPlan(bounds(start.Add(-24*time.Hour), start, zone, "--period", yesterday)...))
			worker := s.startWorkers(1)[0]
			s.send(timedOrder("old", start.Add(-time.Hour)))
			worker.Stop()
			s.redis.Do("FLUSHALL")

			back := s.planFlags("a,2\n", "--period", yesterday)
			switch story {
			case "all":
				s.wantSuccess(s.tryPlan("--daily", "--schedule", zone))
				s.preprocessor("capacity", "a", "1")
				s.wantSuccess(s.recover("--all"))
			case "all without the zone":
				s.wantSuccess(s.tryPlan("--daily"))
				s.wantRefusal(s.recover("--all"), "--daily --time-zone Etc/")
				s.wantSuccess(s.tryPlan("--daily", zone))
				s.preprocessor("capacity", "a", "1")
				s.wantSuccess(s.recover("--all"))
			case "back":
				s.wantSuccess(s.tryPlan("--daily", "--schedule", zone))
				s.preprocessor("capacity", "a", "1")
				wantPhrases(t, s.recover(back...).Stdout, "its plan is now scheduled")
			default: // it has yesterday's time, so it must not wait to spend that again
				s.wantSuccess(s.tryPlan(bounds(start.Add(-24*time.Hour), start, "--period", today)...))
				s.wantRefusal(s.recover("--all"), "give --period")
				wantPhrases(t, s.recover(back...).Stdout, "its plan is deleted")
				s.wantPlanSays("is now active", "--daily")
				s.preprocessor("capacity", "a", "1")
			}
			s.startWorkers(1)
			s.send(orders("new", 2, "a")...)
			s.wantAnswers("old "+yesterday+" assigned", "new0 "+today+" assigned", "new1 "+today+" unassigned")
			s.wantSuccess(s.tryPlan("--daily", "--force"))
			s.wantRefusal(s.tryPlan("--period", yesterday), "period is over")
		})
	}
}

func TestRecoverAllListsEachFailureOnItsOwnLine(t *testing.T) {
	s := newSite(t, 1)
	c := newCrowd(s, 3, state.Config{Addrs: []string{s.redis.Addr}})
	worker := s.startWorkers(1)[0]
	c.sendTo("first", c.markets...)
	worker.Stop()
	s.redis.Do("FLUSHALL")
	result := s.recover("--all")
	s.wantRefusal(result, "preprocessor drop")
	for _, name := range c.markets {
		if !strings.Contains("\n"+result.Stderr, fmt.Sprintf("\nmarket %q has no plan", name)) {
			t.Errorf("%s has no line of its own in:\n%s", name, result.Stderr)
		}
	}
	s.wantSuccess(s.recover(s.planFlags("a,1\n", "--all", "--period=tue")...))
	s.startWorkers(1)
	c.wantSpentOnce()
}

func TestAReleasesDayKeepsItsMidnightAndItsRules(t *testing.T) {
	t.Parallel()
	for _, hour := range []int{11, 13} {
		zone, _, _ := zoneAt(hour)
		if strings.HasSuffix(zone, "+0") { // in UTC there is no zone to lose
			continue
		}
		s := &site{t: t, redis: testrig.StartRedis(t)}
		old := release{site: s, dir: testrig.Release(t, testrig.Format2Release)}
		old.preprocessor(slices.Concat([]string{"plan"}, s.planFlags("a,2\n", "--daily", "--schedule", zone, "--late=refuse", "--early-release=remember"))...)
		s.wantRefusal(s.tryPlan("--daily"), "give its --time-zone")
		s.wantRefusal(s.tryPlan("--daily", "--schedule"), "give its --time-zone")
		s.wantSuccess(s.tryPlan("--force"))
		s.wantRefusal(s.tryPlan("--daily"), "give its --time-zone")
		s.wantSuccess(s.tryPlan("--daily", zone))
		s.wantSuccess(s.tryPlan("--daily", "--schedule", zone))
		s.wantSuccess(s.tryPlan("--daily"))
		s.wantSettings(fmt.Sprint(time.Now().UTC().Format(time.DateOnly), " ", strings.TrimPrefix(zone, "--time-zone="), " guarded refuse remember 1000000"))
	}
}
