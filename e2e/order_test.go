package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"earmark/internal/testrig"
)

// unevenly deals messages to six partitions, each about a third as busy as the one before.
func unevenly(topic string, seed uint64, messages []string) []*kgo.Record {
	random := rand.New(rand.NewPCG(seed, 1))
	records := testrig.Records(topic, 1, messages...)
	for _, record := range records {
		for record.Partition < 5 && random.IntN(3) == 0 {
			record.Partition++
		}
	}
	return records
}

func march(day int, share float64) string {
	return time.Date(2026, 3, day, 0, 0, 0, 0, time.UTC).Add(time.Duration(share * float64(24*time.Hour))).Format(time.RFC3339Nano)
}

func TestABacklogOfThreeDaysChargesEachArrivalToItsOwn(t *testing.T) {
	t.Parallel()
	const perDay = 12_000
	for _, workers := range []int{1, 3} {
		t.Run(fmt.Sprint(workers, " workers"), func(t *testing.T) {
			s := newSite(t, 6)
			for m := range workers {
				name := fmt.Sprint("--market=m", m)
				s.wantSuccess(s.tryPlan(marchDay(2, name)...))
				s.wantSuccess(s.tryPlan(marchDay(3, name, "--schedule")...))
				s.wantSuccess(s.tryPlan(marchDay(4, name, "--schedule")...))
			}
			// The padding makes the busiest partition take many fetches.
			arrival := func(id string, m int, at string) string {
				return fmt.Sprintf(`{"id":%q,"market":"m%d","eligible":["a"],"time":%q%s}`, id, m%workers, at, strings.Repeat(" ", 100))
			}
			messages := []string{arrival("wild-1", 0, "2100-01-01T00:00:00Z"), arrival("wild-2", 0, march(4, 0.5))}
			for n := range 3 * perDay {
				day := 2 + n/perDay
				messages = append(messages, arrival(fmt.Sprint(day, "-", n), n, march(day, float64(n%perDay)/perDay)))
			}
			records := unevenly(s.job.Arrivals, 1, messages)
			records[0].Partition = 0
			records[1].Partition = 1

			// A transaction shows the whole backlog at once to workers that have shared out the partitions.
			s.startWorkers(workers)
			s.kafka.WaitMembers(t, s.job.Group, workers)
			s.kafka.Begin(t, records...)(true)
			s.kafka.WaitCommitted(t, s.job.Group, s.job.Arrivals)

			decisions := s.decisions()
			misplaced := slices.DeleteFunc(slices.Clone(decisions), func(d sentDecision) bool {
				day, _, _ := strings.Cut(d.ID, "-")
				return day == "wild" || day == d.Period
			})
			if len(decisions) != len(messages) || len(misplaced) > 0 {
				t.Errorf("of %d decisions, %d went to another day: %+v", len(decisions), len(misplaced), misplaced[:min(3, len(misplaced))])
			}
		})
	}
}

func TestABacklogOnSixPartitionsIsDecidedAsOnOne(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(7, 8))
	var messages []string
	for n := range 6000 {
		at := march(2, float64(n)/6000)
		if n%5 == 4 {
			messages = append(messages, fmt.Sprintf(`{"kind":"release","id":"%d","time":%q}`, n-2, at))
			continue
		}
		messages = append(messages, fmt.Sprintf(`{"id":"%d","eligible":["%c","c"],"value":%d,"time":%q}`, n, 'a'+random.IntN(2), 1+random.IntN(5+n/500), at))
	}
	history := testrig.WriteFile(t, "history.jsonl", strings.Join(messages, "\n"))
	resources := testrig.WriteFile(t, "resources.csv", "id,capacity,pacing\na,600,even\nb,500,\nc,300,\n")
	forecast := testrig.WriteFile(t, "forecast.jsonl", testrig.Run(t, "preprocessor", "forecast", "--arrivals", history, "--resources", resources))

	decide := func(partitions int) (lines []string) {
		k := testrig.SharedKafka(t)
		s := &site{t: t, kafka: k, redis: testrig.StartRedis(t), job: k.NewJob(t, partitions)}
		s.preprocessor(append([]string{"plan", "--resources", resources, "--forecast", forecast, "--seed=1"}, marchDay(2)...)...)
		records := testrig.Records(s.job.Arrivals, 1, messages...)
		if partitions > 1 {
			records = unevenly(s.job.Arrivals, 2, messages)
		}
		testrig.Send(t, k.Client, records...)
		s.startWorkers(1)
		k.WaitCommitted(t, s.job.Group, s.job.Arrivals)
		for _, d := range s.decisions() {
			lines = append(lines, fmt.Sprint(d.Seq, " ", d.ID, " ", d.Reason, " ", d.Resource))
		}
		return lines
	}
	want, got := decide(1), decide(6)
	if len(want) != len(messages) || len(got) != len(messages) {
		t.Fatalf("%d and %d decisions, want %d", len(want), len(got), len(messages))
	}
	for i := range want {
		if got[i] != want[i] {
			t.Fatalf("got %q, want %q", got[i], want[i])
		}
	}
}

// The times of so dense a backlog are only sampled.
func TestAWildTimeInADenseBacklogStartsNoPeriod(t *testing.T) {
	s := newSite(t, 1)
	s.wantSuccess(s.tryPlan(marchDay(2)...))
	s.wantSuccess(s.tryPlan(marchDay(3, "--schedule")...))
	var messages []string
	for n := range 20_000 {
		at := map[int]string{7_001: "2100-01-01T00:00:00Z", 12_001: march(3, 0.5)}[n]
		messages = append(messages, fmt.Sprintf(`{"id":"%d","eligible":["a"],"time":%q%s}`, n, cmp.Or(at, march(2, 0.5)), strings.Repeat(" ", 200)))
	}
	s.kafka.Produce(t, s.job.Arrivals, messages...)
	s.startWorkers(1)
	s.kafka.WaitCommitted(t, s.job.Group, s.job.Arrivals)
	s.wantPeriods("{2 0 [{3}]}")
}

func TestAReleaseInABacklogWaitsForItsArrivalsDay(t *testing.T) {
	s := newSite(t, 2)
	s.wantSuccess(s.tryPlan(marchDay(2)...))
	s.wantSuccess(s.tryPlan(marchDay(3, "--schedule")...))
	release := fmt.Sprintf(`{"kind":"release","id":"x","time":%q}`, march(3, 0.75))
	testrig.Send(t, s.kafka.Client, testrig.Records(s.job.Arrivals, 2, onDay(2, "a"), onDay(2, "b"), onDay(3, "x"), release)...)
	s.startWorkers(1)
	s.kafka.WaitCommitted(t, s.job.Group, s.job.Arrivals)
	s.wantAnswers("x 3 assigned", "x 3 released")
}

func TestWildTimesDoNotReleaseAPace(t *testing.T) {
	s := newSite(t, 2)
	start := time.Now().UTC().Add(-time.Hour).Truncate(time.Second)
	s.preprocessor("plan", "--resources", testrig.WriteFile(t, "resources.csv", "id,capacity,pacing\na,2400,even\n"),
		"--forecast", testrig.WriteFile(t, "forecast.csv", "eligible,count\na,2400\n"),
		"--period=today", "--period-start", start.Format(time.RFC3339), "--period-end", start.Add(24*time.Hour).Format(time.RFC3339))
	s.startWorkers(1)
	for wave := range 3 { // the first is a backlog, and the others are live
		var messages []string
		for n := range 1000 {
			messages = append(messages, fmt.Sprintf(`{"id":"%d-%d","eligible":["a"],"time":%q}`, wave, n, start.AddDate(1, 0, 0).Format(time.RFC3339)))
		}
		s.send(messages...)
	}
	assigned := len(slices.DeleteFunc(s.decisions(), func(d sentDecision) bool { return d.Status != "assigned" }))
	allowed := int(2400*(time.Since(start).Hours()/24+0.05)) + 1
	if assigned < 100 || assigned > allowed {
		t.Errorf("%d were assigned, and the pace allows 100 to %d", assigned, allowed)
	}
}

func TestAStuckPartitionHoldsUpTheOthersOnlyForAWhile(t *testing.T) {
	s := newSite(t, 2)
	s.wantSuccess(s.tryPlan(marchDay(2)...))
	s.wantSuccess(s.tryPlan(marchDay(3, "--schedule")...))
	s.wantSuccess(s.tryPlan(marchDay(2, "--market=broken")...))
	s.redis.Do("SET", "earmark:{broken}:head", "damaged")
	stuck := strings.Replace(onDay(2, "stuck"), "{", `{"market":"broken",`, 1)
	testrig.Send(t, s.kafka.Client, testrig.Records(s.job.Arrivals, 2, stuck, onDay(3, "next"))...)

	worker := testrig.StartWorker(t, s.job, s.redis.URL)
	worker.WaitLog("partition 0 has earlier records")
	worker.WaitLog("the others go on without it")
	s.kafka.WaitRecords(t, s.job.Assignments, 1)
	s.wantAnswers("next 3 assigned")
}

func TestSlowRulesAreCommittedInSteps(t *testing.T) {
	s := newSite(t, 1)
	var resources strings.Builder
	resources.WriteString("id,capacity,targeting\n")
	for r := range 1000 {
		fmt.Fprintf(&resources, "r%d,10,\"tags.exists(t, t.size() + %d == size(t + t) + 5000)\"\n", r, r)
	}
	s.preprocessor("plan", "--resources", testrig.WriteFile(t, "resources.csv", resources.String()),
		"--forecast", testrig.WriteFile(t, "forecast.jsonl", `{"count":1,"eligible":["r0"]}`))
	tags, _ := json.Marshal(strings.Fields(strings.Repeat("tag ", 40)))
	var messages []string
	for n := range 3000 {
		messages = append(messages, fmt.Sprintf(`{"id":"%d","attributes":{"tags":%s}}`, n, tags))
	}
	s.kafka.Produce(t, s.job.Arrivals, messages...)

	worker := s.startWorkers(1)[0]
	s.kafka.WaitRecords(t, s.job.Assignments, 1)
	code := worker.Stop()
	acknowledged := s.kafka.Committed(t, s.job.Group, s.job.Arrivals)[0]
	if decided := len(s.decisions()); code != 0 || acknowledged != int64(decided) || decided == len(messages) {
		t.Errorf("exit status %d with %d decided and %d acknowledged; want 0, and a part of the batch", code, decided, acknowledged)
	}
}
