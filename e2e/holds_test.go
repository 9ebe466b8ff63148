package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"earmark/internal/testrig"
)

func (s *site) awaitExpiries(want int) {
	s.t.Helper()
	testrig.Eventually(s.t, fmt.Sprint(want, " expiries"), func() bool {
		expiries := map[string]bool{}
		for _, record := range s.kafka.ReadAll(s.t, s.job.Assignments) {
			var d sentDecision
			testrig.Check(s.t, json.Unmarshal(record.Value, &d))
			if d.Status == "released" && d.Reason == "expired" {
				expiries[string(record.Value)] = true
			}
		}
		return len(expiries) >= want
	})
}

func TestHoldsExpireOnAnIdleMarketAndOutlastALossOfRedis(t *testing.T) {
	s := newSite(t, 2)
	flags := s.planFlags("a,100\n", "--period=tue", "--terms")
	s.preprocessor(append([]string{"plan", "--hold=1h"}, flags...)...)
	worker := s.startWorkers(1)[0]
	s.send(`{"id":"short","size":1,"hold":0.2}`, `{"id":"open","size":8}`, `{"id":"paid","size":16}`, `{"id":"sure","size":32,"hold":0}`)
	s.send(`{"kind":"release","id":"open","size":2,"part":"x"}`, `{"kind":"confirm","id":"paid","cost":4}`)
	s.awaitExpiries(1)
	s.wantUsed(6 + 4 + 32)
	s.wantOutput(s.preprocessor("status"), "On hold: 1, worth 6, the first until ", "Expired in this period: 1.", "--hold 1h0m0s")
	s.wantOutput(s.preprocessor("explain", "open"), "It gave back a size of 2, and 6 still stood.", "It is on hold")
	s.wantOutput(s.preprocessor("explain", "short", "--json"), `"reason":"expired"`, `"ends_hold":true`)

	worker.Kill()
	s.redis.Do("FLUSHALL")
	s.wantSuccess(s.recover(flags...))
	s.wantUsed(6 + 4 + 32)
	s.wantOutput(s.preprocessor("status", "--json"), `"holds":{"default":"1h0m0s","open":1,"value":6,`, `"expired":1}`)

	// An arrival from before its own hold's length is overdue at once.
	overdue := fmt.Sprintf(`{"id":"overdue","time":%q}`, time.Now().Add(-61*time.Minute).Format(time.RFC3339))
	s.startWorkers(1)
	s.send(`{"kind":"release","id":"open","size":2,"part":"x"}`, `{"kind":"release","id":"short"}`, `{"kind":"release","id":"paid"}`, overdue)
	s.send(`{"kind":"confirm","id":"open"}`, `{"kind":"confirm","id":"short"}`)
	s.awaitExpiries(2)
	s.wantUsed(6 + 32)
	s.wantReasons("open", "best_value", "released", "confirmed")
	s.wantReasons("short", "best_value", "expired", "expired")
	s.wantReasons("overdue", "best_value", "expired")
}

// A room is asked for every six minutes, with a hold of ten, and nobody confirms. Seats are
// confirmed in time, but their confirms lie behind the whole day on another partition.
func TestABacklogEndsHoldsByItsOwnTimesAndLosesNoConfirm(t *testing.T) {
	const asks = 200
	s := newSite(t, 3)
	s.preprocessor(append([]string{"plan", "--policy=adaptive"}, s.planFlags("a,1\nseat,1000\n", "--period=tue")...)...)
	minute := func(n int) string { return march(2, float64(n)/(24*60)) }
	var day, confirms, filler []string
	for n := range asks {
		day = append(day, fmt.Sprintf(`{"id":"room%d","eligible":["a"],"hold":"10m","time":%q}`, n, minute(6*n)),
			fmt.Sprintf(`{"id":"seat%d","eligible":["seat"],"hold":"10m","time":%q}`, n, minute(6*n)))
		confirms = append(confirms, fmt.Sprintf(`{"kind":"confirm","id":"seat%d","time":%q}`, n, minute(6*n+9)))
	}
	for n := range 6000 { // the padding makes it many fetches
		filler = append(filler, fmt.Sprintf(`{"id":"%d","eligible":[],"time":%q%s}`, n, minute(n/5), strings.Repeat(" ", 500)))
	}
	records := testrig.Records(s.job.Arrivals, 2, day...)
	for _, record := range testrig.Records(s.job.Arrivals, 1, append(filler, confirms...)...) {
		record.Partition = 2
		records = append(records, record)
	}
	testrig.Send(t, s.kafka.Client, records...)
	s.startWorkers(1)
	s.kafka.WaitCommitted(t, s.job.Group, s.job.Arrivals)
	s.awaitExpiries(asks / 2)

	counts := map[string]int{}
	seen := map[int64]bool{}
	for _, record := range s.kafka.ReadAll(t, s.job.Assignments) {
		var d sentDecision
		testrig.Check(t, json.Unmarshal(record.Value, &d))
		if !seen[d.Seq] {
			counts[strings.TrimRight(d.ID, "0123456789")+" "+d.Status]++
		}
		seen[d.Seq] = true
	}
	want := "map[ unassigned:6000 room assigned:100 room released:100 room unassigned:100 seat assigned:200 seat confirmed:200]"
	if got := fmt.Sprint(counts); got != want {
		t.Fatalf("got %s\nwant %s", got, want)
	}
}

func TestWorkThatIsOpenAtMidnightStillTakesItsPlaceInATotal(t *testing.T) {
	s := newSite(t, 1)
	finish := func(id string) string { return fmt.Sprintf(`{"kind":"finish","id":%q}`, id) }
	resources := testrig.WriteFile(t, "resources.csv", "id,capacity,total\na,,3\nb,3,\n")
	forecast := testrig.WriteFile(t, "forecast.csv", "eligible,count\na,1\n")
	flags := func(period string) []string {
		return []string{"--resources", resources, "--forecast", forecast, "--policy=adaptive", "--period=" + period}
	}
	plan := func(period string) { s.preprocessor(append([]string{"plan", "--force"}, flags(period)...)...) }
	plan("mon")
	s.startWorkers(1)
	s.send(order("1", "a"), order("2", "a"), order("3", "a"), finish("1"))
	s.send(orders("never finished", 3, "b")...)
	plan("tue")
	s.send(order("4", "a"), order("5", "a"), finish("2"), order("6", "a"), order("7", "b"))
	s.wantReasons("5", "full")
	s.wantReasons("6", "priced")
	s.wantReasons("7", "priced")

	s.redis.Do("FLUSHALL")
	s.wantSuccess(s.recover(flags("tue")...))
	s.send(order("8", "a"), finish("4"))
	plan("wed")
	s.send(order("9", "a"), order("10", "a"), finish("3"), cancellation("6"), finish("3"))
	s.send(order("11", "a"), order("12", "a"), order("13", "a"))
	for id, reason := range map[string]string{"8": "full", "9": "priced", "10": "full", "11": "priced", "12": "priced", "13": "full"} {
		s.wantReasons(id, reason)
	}
}
