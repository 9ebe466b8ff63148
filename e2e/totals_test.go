package e2e

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

// totalsFlags plan a period from a resources file with its heading.
func (s *site) totalsFlags(resources, period string, flags ...string) []string {
	return append([]string{"--resources", testrig.WriteFile(s.t, "resources.csv", resources),
		"--forecast", testrig.WriteFile(s.t, "forecast.csv", "eligible,count\na,1\n"), "--period", period}, flags...)
}

func (s *site) planTotals(resources, period string, flags ...string) testrig.Result {
	s.t.Helper()
	return s.try(append([]string{"plan"}, s.totalsFlags(resources, period, flags...)...)...)
}

// wantTotals checks what status shows of some resources, each as "id use-in-period use-of-total".
func (s *site) wantTotals(want ...string) {
	s.t.Helper()
	var status struct {
		Resources []struct {
			ID        string
			Used      json.Number
			TotalUsed json.Number `json:"total_used"`
		}
	}
	testrig.Check(s.t, json.Unmarshal([]byte(s.preprocessor("status", "--json")), &status))
	got := map[string]string{}
	for _, r := range status.Resources {
		got[r.ID] = strings.TrimSpace(fmt.Sprintf("%s %s %s", r.ID, r.Used, r.TotalUsed))
	}
	for _, line := range want {
		if id := strings.Fields(line)[0]; got[id] != line {
			s.t.Fatalf("status has %q, want %q", got[id], line)
		}
	}
}

func stay(id string, nights ...string) string {
	text, _ := json.Marshal(map[string]any{"id": id, "value": 100, "eligible": []any{map[string]any{"resources": nights}}})
	return string(text)
}

func cancel(id string) string { return fmt.Sprintf(`{"kind":"release","id":%q}`, id) }

func TestATotalSurvivesWhatOperatorsDo(t *testing.T) {
	s := newSite(t, 1)
	const both, onlyA, forgotten = "id,capacity,total\na,unlimited,\nb,3,5\n", "id,capacity\na,unlimited\n", "id,capacity\na,1\nb,3\n"
	s.wantSuccess(s.planTotals(both, "mon"))
	s.startWorkers(1)
	s.send(orders("mon", 4, "b")...)
	s.wantRefusal(s.planTotals(forgotten, "tue"), "--lift-totals")
	s.wantSuccess(s.planTotals(onlyA, "tue"))
	s.send(cancel("mon0"))
	s.preprocessor("drop", "--market=default")
	wantPhrases(t, s.planTotals(both, "wed", "--reset-usage").Stderr, "return with what they had used")
	s.preprocessor("capacity", "b", "unlimited")
	s.send(orders("wed", 4, "b")...)
	s.wantTotals("a 0", "b 3 5")
	wantPhrases(t, strings.Join(strings.Fields(s.preprocessor("status")), " "), "a unlimited 0 unlimited", "b unlimited 3 0")
	wantPhrases(t, s.preprocessor("explain", "--arrival", order("x", "b")), "it has 0 left of its total of 5")
	wantPhrases(t, s.planTotals(strings.Replace(both, ",5", ",50", 1), "wed").Stderr, "raises the total")

	// A total that was lifted goes on counting.
	s.wantSuccess(s.planTotals(forgotten, "thu", "--lift-totals"))
	s.send(orders("thu", 2, "b")...)
	s.wantSuccess(s.planTotals(both, "fri"))
	s.wantTotals("b 0 7")
}

func TestRecoveryRebuildsThousandsOfTotalsFromTheLastPeriod(t *testing.T) {
	s := newSite(t, 1)
	resources := "id,capacity,total,parent\nhotel,,9,\na,,3,hotel\nb,,2,hotel\nbreakfast,5,,\n"
	for night := range 5000 {
		resources += fmt.Sprintf("standard/2027-%04d,,4,\n", night)
	}
	const last = "standard/2027-4999"
	s.wantSuccess(s.planTotals(resources, "mon"))
	worker := s.startWorkers(1)[0]
	s.send(stay("1", "a", "b", "breakfast"), stay("2", "a", "b", last), stay("3", "a", "b"), order("4", "a"))
	expired := s.kafka.Count(t, s.job.Assignments)
	s.wantSuccess(s.planTotals(resources, "tue"))
	s.send(cancel("1"), stay("5", "b", last), stay("6", "a", last), cancel("6"))
	s.send(stay("2", "a", "b", last)) // the topic now ends with a copy from Monday
	want := []string{"hotel 1 4", "a 0 2", "b 1 2", "breakfast 0", last + " 1 2"}
	s.wantTotals(want...)
	wantPhrases(t, s.preprocessor("explain", "1"), "assigned to the bundle of offer 0", "Its charges were a 1, hotel 1, b 1, hotel 1, breakfast 1.",
		"assigned in period mon, so only totals got something back: a 1, hotel 1, b 1, hotel 1.")
	wantPhrases(t, s.preprocessor("explain", "--arrival", stay("x", "a", "b")), "b has 0 left of its total of 2", "in_bundle")

	worker.Kill()
	s.redis.Do("FLUSHALL")
	s.kafka.DeleteRecords(t, s.job.Assignments, 0, expired)
	s.wantSuccess(s.recover(s.totalsFlags(resources, "tue")...))
	s.wantTotals(want...)

	// Midnight passes while Redis is empty, so the new period is first opened with nothing used.
	s.redis.Do("FLUSHALL")
	s.wantSuccess(s.planTotals(resources, "wed"))
	s.wantSuccess(s.recover("--period=wed"))
	s.wantTotals("hotel 0 4", "a 0 2", "b 0 2", last+" 0 2")
	s.startWorkers(1)
	s.send(cancel("5"), cancel("4"))
	s.wantTotals("hotel 0 3", "a 0 2", "b 0 1", last+" 0 1")
	if slices.ContainsFunc(s.decisions(), func(d sentDecision) bool { return d.ID == "4" }) {
		t.Error("the release of a booking that expired with its period was answered, as if it had come early")
	}
}

func TestRecoveryRefusesWhereTheOpeningTotalsHaveExpired(t *testing.T) {
	s := newSite(t, 1)
	const resources = "id,total\na,5\n"
	s.wantSuccess(s.planTotals(resources, "mon"))
	worker := s.startWorkers(1)[0]
	s.send(order("1", "a"))
	s.send(order("2", "a"))
	s.send(order("3", "a"))
	worker.Kill()
	s.redis.Do("FLUSHALL")
	s.kafka.DeleteRecords(t, s.job.Assignments, 0, 2)
	s.wantSuccess(s.planTotals(resources, "tue"))
	s.wantRefusal(s.recover("--period=tue"), "earlier periods used of the totals")
}
