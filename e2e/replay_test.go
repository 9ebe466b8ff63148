package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"earmark/internal/testrig"
)

// stamped deals messages to a topic's partitions, keyed by their place and one second apart.
func stamped(topic string, partitions int, start time.Time, messages []string) []*kgo.Record {
	records := testrig.Records(topic, partitions, messages...)
	for i, record := range records {
		record.Key, record.Timestamp = fmt.Append(nil, i), start.Add(time.Duration(i)*time.Second)
	}
	return records
}

func recordValues(records []*kgo.Record) (values []string) {
	for _, record := range records {
		values = append(values, string(record.Value))
	}
	return values
}

// equalButForTimes is for messages without times, to which only a topic gives any.
func equalButForTimes(these, those []string) bool {
	return slices.EqualFunc(these, those, func(a, b string) bool { return string(untimed([]byte(a))) == string(untimed([]byte(b))) })
}

func TestReplayOfSixPartitionsWithAGapAndAnAbortedTransaction(t *testing.T) {
	t.Parallel()
	k, day := testrig.SharedKafka(t), newPastDay(t, 600, true)
	topic := k.NewTopic(t, 6, "cleanup.policy=compact", "segment.ms=100", "min.cleanable.dirty.ratio=0")
	records := stamped(topic, 6, time.Now().Add(-time.Hour), day.messages)
	ghosts := func(twins []*kgo.Record) (ghosts []*kgo.Record) {
		for _, twin := range twins {
			value := fmt.Appendf(nil, `{"id":"ghost%s","eligible":["r0"]}`, twin.Key)
			ghosts = append(ghosts, &kgo.Record{Topic: topic, Partition: twin.Partition, Key: twin.Key, Value: value, Timestamp: twin.Timestamp})
		}
		return ghosts
	}
	// The second hundred replace ghosts with their keys; the third rolls the segments.
	for _, batch := range [][]*kgo.Record{records[:100], ghosts(records[100:160]), records[100:200], records[200:300]} {
		testrig.Send(t, k.Client, batch...)
	}
	testrig.Eventually(t, "compaction", func() bool { time.Sleep(200 * time.Millisecond); return len(k.ReadAll(t, topic)) == 300 })
	k.Begin(t, records[300:400]...)(true)
	testrig.Send(t, k.Client, records[400:]...)
	k.Begin(t, ghosts(stamped(topic, 6, records[0].Timestamp, make([]string, 2000))[1990:])...)(false)

	args := []string{"--kafka-brokers", k.Addr(), "--arrivals-topic", topic}
	first := day.decisions(t, args...)
	if !slices.Equal(first, day.decisions(t, args...)) {
		t.Error("two replays differ")
	}
	if !equalButForTimes(first, day.decisions(t, "--arrivals", day.file(t))) || len(first) <= 600 {
		t.Errorf("the replay's %d decisions differ from the file's", len(first))
	}
}

func TestReplayOfOnePartitionEqualsItsFile(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		day := newPastDay(t, 300, true)
		topic := k.NewTopic(t, 1)
		start := time.Now().Add(-time.Hour).Truncate(time.Second)
		testrig.Send(t, k.Client, stamped(topic, 1, start, append(slices.Clone(day.messages), "not JSON", `{"id":"a1","eligible":[],"market":"eu"}`))...)
		from := []string{"--kafka-brokers", k.Addr(), "--arrivals-topic", topic}
		if output := day.score(t, 0, from...); output.Arrivals != 300 || output.Skipped.Malformed != 1 {
			t.Errorf("got %+v", output)
		}
		if testrig.Run(t, "preprocessor", append([]string{"forecast"}, from...)...) != testrig.Run(t, "preprocessor", "forecast", "--arrivals", day.file(t)) {
			t.Error("the topic's forecast differs from the file's")
		}

		published := testrig.Name("published")
		whole := day.decisions(t, append(from, "--publish-topic", published, "--create-topics")...)
		t.Cleanup(func() { k.DeleteTopic(t, published) })
		if !equalButForTimes(whole, day.decisions(t, "--arrivals", day.file(t))) || !slices.Equal(whole, recordValues(k.ReadAll(t, published))) {
			t.Error("the file, the replay and the published topic differ")
		}
		live := day.backtest(t, "--arrivals", day.file(t), "--kafka-brokers", k.Addr(), "--publish-topic", topic)
		if live.Code != 2 || !strings.Contains(live.Stderr, "no backtest wrote") {
			t.Errorf("publishing to a live topic: %+v", live)
		}

		day.messages = day.messages[100:250]
		part := day.decisions(t, "--arrivals", day.file(t))
		at := func(i int) string { return start.Add(time.Duration(i) * time.Second).Format(time.RFC3339) }
		for _, limits := range [][]string{{"--from", at(100), "--to", at(250)}, {"--from-offsets", "100", "--to-offsets", "0:250"}} {
			if !equalButForTimes(part, day.decisions(t, slices.Concat(from, limits)...)) {
				t.Errorf("%v differs from that part of the file", limits)
			}
		}
	})
}

// liveDay runs a day through a worker on six partitions, calling between after each third.
func liveDay(t *testing.T, k *testrig.Kafka, day pastDay, policy string, between func(third int, redis []string)) testrig.Job {
	job, redis := k.NewJob(t, 6), testrig.StartRedis(t)
	redisFlags := []string{"--redis-url", redis.URL}
	testrig.Run(t, "preprocessor", "plan", "--redis-url", redis.URL, "--resources", day.resources, "--forecast", day.forecast,
		"--policy", policy, "--seed", "11", "--period", "monday", "--early-release", "dead")
	worker := testrig.StartWorker(t, job, redis.URL)
	for third := range 3 {
		k.Produce(t, job.Arrivals, day.messages[third*len(day.messages)/3:(third+1)*len(day.messages)/3]...)
		k.WaitCommitted(t, job.Group, job.Arrivals)
		between(third, redisFlags)
	}
	worker.Stop()
	return job
}

func auditFlags(k *testrig.Kafka, arrivals, assignments string) []string {
	return []string{"--kafka-brokers", k.Addr(), "--arrivals-topic", arrivals, "--assignments-topic", assignments}
}

// absentFrom returns the wanted lines that are not among those found.
func absentFrom(found, wanted []string) []string {
	return slices.DeleteFunc(slices.Clone(wanted), func(line string) bool { return slices.Contains(found, line) })
}

func TestAuditedReplayRepeatsProductionThroughChanges(t *testing.T) {
	t.Parallel()
	for _, policy := range []string{"guarded", "waterfill"} {
		t.Run(policy, func(t *testing.T) {
			t.Parallel()
			k, day := testrig.SharedKafka(t), newPastDay(t, 450, true)
			job := liveDay(t, k, day, policy, func(third int, redis []string) {
				for _, command := range [][]string{{"pause r7", "capacity r0 40"}, {"resume r7", "capacity r6 5"}, nil}[third] {
					testrig.Run(t, "preprocessor", append(strings.Fields(command), redis...)...)
				}
			})
			args := append(auditFlags(k, job.Arrivals, job.Assignments), "--policy", policy)
			if output := day.score(t, 0, args...); !output.Audit.Sound || output.Changes != 4 || output.Production.Matched != output.Policies[0].Matched {
				t.Errorf("got %+v", output)
			}
			replayed, published := day.decisions(t, args...), recordValues(k.ReadAll(t, job.Assignments))
			if onlyReplayed, onlyPublished := absentFrom(published, replayed), absentFrom(replayed, published); len(onlyReplayed)+len(onlyPublished) > 0 {
				t.Errorf("the replay alone decided\n%s\nand the worker alone\n%s", strings.Join(onlyReplayed, "\n"), strings.Join(onlyPublished, "\n"))
			}
		})
	}
}

func TestAuditCatchesPlantedFaults(t *testing.T) {
	t.Parallel()
	k, day := testrig.SharedKafka(t), newPastDay(t, 300, false)
	job := liveDay(t, k, day, "guarded", func(int, []string) {})
	honest := recordValues(k.ReadAll(t, job.Assignments))
	audit := func(wantCode int, decisions []string) backtestOutput {
		topic := k.NewTopic(t, 3)
		k.Produce(t, topic, decisions...)
		return day.score(t, wantCode, auditFlags(k, job.Arrivals, topic)...)
	}
	if output := audit(0, honest); !output.Audit.Sound || output.Production.Ratio < 0.9 {
		t.Fatalf("the honest topic: %+v", output)
	}

	without := slices.DeleteFunc(slices.Clone(honest), func(d string) bool { return strings.Contains(d, `"id":"a17"`) })
	if found := audit(1, without).Audit; found.Missing.Count != 1 || !strings.Contains(found.Missing.Examples[0], `"a17"`) || found.Exceeded.Count != 0 {
		t.Errorf("a missing decision: %+v", found)
	}

	// A refusal means that the eligible resources were full, so granting one spends a unit twice.
	refusal := slices.IndexFunc(honest, func(d string) bool { return strings.Contains(d, `"unassigned"`) })
	var id int
	if _, err := fmt.Sscanf(honest[refusal], `{"id":"a%d"`, &id); err != nil {
		t.Fatal(err)
	}
	_, resource, _ := strings.Cut(day.messages[id], "[")
	granted := strings.Replace(honest[refusal], `"unassigned"`, `"assigned","resource":`+resource[:len(`"r0"`)], 1)
	if found := audit(1, slices.Replace(slices.Clone(honest), refusal, refusal+1, granted)).Audit; found.Exceeded.Count != 1 || found.Conflicts.Count != 0 {
		t.Errorf("a double spend: %+v", found)
	}
	if found := audit(1, append(honest, granted)).Audit; found.Conflicts.Count != 1 {
		t.Errorf("a second answer: %+v", found)
	}
}
