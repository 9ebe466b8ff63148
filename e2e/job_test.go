package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"earmark/internal/testrig"
)

func TestThreeWorkersKeepEveryPromise(t *testing.T) {
	t.Parallel()
	day := newTown(6000)
	for _, policy := range []string{"guarded", "structured", "waterfill", "reconstruct"} {
		t.Run(policy, func(t *testing.T) {
			s := newSite(t, 6)
			workers := s.startWorkers(3)
			s.plan(day.resources, day.forecast, "--policy", policy)
			s.kafka.WaitMembers(t, s.job.Group, 3)
			s.send(day.messages[:4000]...)
			s.plan(day.resources, day.forecast, "--policy", policy, "--force")
			s.send(day.messages[3500:]...)

			total := 0.0
			for resource, used := range s.books(len(day.messages)) {
				total += used
				if used > day.capacity[resource]+1e-6 {
					t.Errorf("%s has %v of %v", resource, used, day.capacity[resource])
				}
			}
			if total < 3000 {
				t.Errorf("only %v were assigned", total)
			}
			for _, d := range s.decisions() {
				for _, share := range d.given() {
					if !slices.Contains(day.eligible[d.ID], share.Resource) {
						t.Fatalf("%s is not eligible for %s", share.Resource, d.ID)
					}
				}
			}
			for _, worker := range workers {
				if code := worker.Stop(); code != 0 {
					t.Errorf("SIGTERM gave exit status %d", code)
				}
			}
		})
	}
}

func (w town) files(t *testing.T) []string {
	return []string{"--resources", testrig.WriteFile(t, "resources.csv", "id,capacity\n"+w.resources),
		"--forecast", testrig.WriteFile(t, "forecast.csv", "eligible,count\n"+w.forecast),
		"--arrivals", testrig.WriteFile(t, "arrivals.jsonl", strings.Join(w.messages, "\n"))}
}

func assignmentsOf(t *testing.T, command string, args ...string) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), "assignments.jsonl")
	testrig.Run(t, command, append(args, "--assignments", path)...)
	text, err := os.ReadFile(path)
	testrig.Check(t, err)
	return text
}

var decisionTime = regexp.MustCompile(`,"time":"[^"]*"`)

// untimed leaves out the times that a worker takes from its records, where a file's messages have none.
func untimed(decisions []byte) []byte { return decisionTime.ReplaceAll(decisions, nil) }

func TestStandaloneAndBacktestAgree(t *testing.T) {
	t.Parallel()
	day := newTown(1500)
	day.messages = slices.Insert(day.messages, 900, day.messages[3], `{"kind":"release","id":"o7"}`)
	files := day.files(t)
	for _, policy := range []string{"iterative", "structured", "waterfill", "agnostic", "reconstruct", "adaptive", "guarded"} {
		args := append([]string{"--policy", policy, "--seed", "11"}, files...)
		live, simulated := assignmentsOf(t, "standalone", args...), assignmentsOf(t, "backtest", args...)
		if lines := bytes.Count(live, []byte("\n")); lines != 1501 || !bytes.Equal(live, simulated) {
			t.Errorf("%s: standalone's %d lines differ from the backtest's", policy, lines)
		}
	}
}

func TestAWorkerEqualsTheBacktestWhateverTheBatchesAndRestarts(t *testing.T) {
	s, day := newSite(t, 1), newTown(3000)
	s.plan(day.resources, day.forecast, "--seed", "4")
	sent := 0
	for _, sizes := range [][]int{{1, 2, 997}, {3, 1997}} {
		worker := s.startWorkers(1)[0]
		for _, size := range sizes {
			s.send(day.messages[sent : sent+size]...)
			sent += size
		}
		worker.Stop()
	}
	var live []byte
	for _, record := range s.kafka.ReadAll(t, s.job.Assignments) {
		live = append(append(live, record.Value...), '\n')
	}
	if !bytes.Equal(untimed(live), assignmentsOf(t, "backtest", append(day.files(t), "--seed", "4")...)) {
		t.Fatal("the worker's decisions differ from the backtest's")
	}
}

func TestAnotherClientProducesAndConsumes(t *testing.T) {
	s, kcat := newSite(t, 3), testrig.Need(t, "kcat")
	s.plan("a,2\n", "a,1\n")
	s.startWorkers(1)
	pipe := func(input string, args ...string) string {
		command := testrig.Command(kcat, append([]string{"-b", s.job.Brokers}, args...)...)
		command.Stdin = strings.NewReader(input)
		result := testrig.Exec(t, command)
		if result.Code != 0 {
			t.Fatal(result.Stderr)
		}
		return result.Stdout
	}
	pipe(strings.Join(append(orders("k", 20, "a"), `{"id":12345678901234567890,"eligible":[]}`), "\n"), "-P", "-t", s.job.Arrivals, "-z", "lz4")
	s.kafka.WaitRecords(t, s.job.Assignments, 21)
	read := func(topic, format string) []string {
		return slices.Sorted(strings.Lines(pipe("", "-C", "-q", "-e", "-t", topic, "-f", format)))
	}
	if values := strings.Join(read(s.job.Assignments, `%s\n`), ""); strings.Count(values, `"status":"assigned"`) != 2 ||
		!strings.Contains(values, `"id":"12345678901234567890"`) {
		t.Fatalf("kcat read:\n%s", values)
	}
	// kcat's own Java partitioner must put the same keys in the same places.
	twin := s.kafka.NewTopic(t, 3)
	pipe(strings.Join(read(s.job.Assignments, `%k:x\n`), ""), "-P", "-t", twin, "-K", ":", "-X", "partitioner=murmur2")
	if ours, theirs := read(s.job.Assignments, `%k %p\n`), read(twin, `%k %p\n`); !slices.Equal(ours, theirs) {
		t.Fatalf("partitions differ:\n%v\n%v", ours, theirs)
	}
}

func TestBadMessagesAreSetAsideAndAbortedOnesSpendNothing(t *testing.T) {
	s := newSite(t, 1)
	s.plan("a,5\n", "", "--early-release=dead")
	s.startWorkers(1)
	s.kafka.Begin(t, testrig.Records(s.job.Arrivals, 1, orders("aborted", 5, "a")...)...)(false)
	causes := map[string]string{
		`{"id":`:                              "malformed",
		`{"eligible":["a"]}`:                  "malformed",
		"\xff\xfe":                            "malformed",
		"":                                    "empty",
		order(strings.Repeat("x", 2000), "a"): "oversized",
		strings.Repeat("?", 999_000):          "malformed",
		`{"kind":"release","id":"never"}`:     "unknown_release",
	}
	offsets := map[string]string{}
	for value := range causes {
		record := &kgo.Record{Topic: s.job.Arrivals, Key: []byte("key"), Value: []byte(value), Headers: []kgo.RecordHeader{{Key: "own", Value: []byte("kept")}}}
		testrig.Send(t, s.kafka.Client, record)
		offsets[value] = fmt.Sprint(record.Offset)
	}
	s.send(order("good", "a"), order("good", "a"))

	letters := s.kafka.ReadAll(t, s.job.Dead)
	for _, letter := range letters {
		value := string(letter.Value)
		got := []string{string(letter.Key), testrig.Header(letter, "own"), testrig.Header(letter, "earmark-cause"),
			testrig.Header(letter, "earmark-topic"), testrig.Header(letter, "earmark-partition"), testrig.Header(letter, "earmark-offset")}
		if !slices.Equal(got, []string{"key", "kept", causes[value], s.job.Arrivals, "0", offsets[value]}) || testrig.Header(letter, "earmark-error") == "" {
			t.Errorf("the letter for %.40q has %v", value, got)
		}
	}
	if used := s.books(1); used["a"] != 1 || len(letters) != len(causes) || s.kafka.Count(t, s.job.Assignments) != 2 {
		t.Fatalf("%v used, %d letters", used, len(letters))
	}
}

func TestAWorkerWaitsForAFirstPlanAndRedriveServesALateOne(t *testing.T) {
	s := newSite(t, 2)
	inMarket := func(market, id string) string {
		return fmt.Sprintf(`{"id":%q,"market":%q,"eligible":["a"]}`, id, market)
	}
	s.kafka.Produce(t, s.job.Arrivals, order("early", "a"), inMarket("eu", "e1"), inMarket("us", "u1"))
	s.startWorkers(1)[0].WaitLog("no market has a plan")
	if s.kafka.Count(t, s.job.Dead) > 0 || len(s.kafka.Committed(t, s.job.Group, s.job.Arrivals)) > 0 {
		t.Fatal("the worker consumed without a plan")
	}
	s.plan("a,5\n", "")
	s.kafka.WaitCommitted(t, s.job.Group, s.job.Arrivals)
	s.plan("a,5\n", "", "--market", "eu")
	s.plan("a,5\n", "", "--market", "us")

	redrive := func(args ...string) string {
		var counts struct {
			Sent    int
			Already int `json:"already_sent"`
		}
		testrig.Check(t, json.Unmarshal([]byte(testrig.Run(t, "preprocessor", slices.Concat([]string{"redrive", "--json"}, s.job.WorkerFlags(), args)...)), &counts))
		return fmt.Sprint(counts)
	}
	if got := []string{redrive("--dry-run"), redrive("--market", "eu"), redrive(), redrive()}; !slices.Equal(got, []string{"{2 0}", "{1 0}", "{1 1}", "{0 2}"}) {
		t.Fatalf("sent and already sent: %v", got)
	}
	s.kafka.WaitRecords(t, s.job.Assignments, 3)
	for _, d := range s.decisions() {
		if d.Resource != "a" {
			t.Errorf("%+v", d)
		}
	}
}
