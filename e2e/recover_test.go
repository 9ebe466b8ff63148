package e2e

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/testrig"
)

func (s *site) try(args ...string) testrig.Result {
	s.t.Helper()
	return testrig.Exec(s.t, testrig.Command(testrig.Binary(s.t, "preprocessor"), append([]string{args[0], "--redis-url", s.redis.URL}, args[1:]...)...))
}

// recover gives the site's own topics and group, which later flags override.
func (s *site) recover(flags ...string) testrig.Result {
	s.t.Helper()
	return s.try(slices.Concat([]string{"recover", "--settle=1s"}, s.job.WorkerFlags(), flags)...)
}

func (s *site) planFlags(resources string, flags ...string) []string {
	return append([]string{"--resources", testrig.WriteFile(s.t, "resources.csv", "id,capacity\n"+resources),
		"--forecast", testrig.WriteFile(s.t, "forecast.csv", "eligible,count\na,1\n")}, flags...)
}

func (s *site) wantSuccess(result testrig.Result) {
	s.t.Helper()
	if result.Code != 0 {
		s.t.Fatalf("exit status %d: %s", result.Code, result.Stderr)
	}
}

func (s *site) wantRefusal(result testrig.Result, text string) {
	s.t.Helper()
	if result.Code == 0 || !strings.Contains(result.Stderr, text) {
		s.t.Fatalf("want a refusal with %q, got exit status %d: %s%s", text, result.Code, result.Stdout, result.Stderr)
	}
}

// wantAnswer sends a new arrival for resource a, and checks its status and reason.
func (s *site) wantAnswer(want string) {
	s.t.Helper()
	id := testrig.Name("probe")
	s.send(order(id, "a"))
	for _, d := range s.decisions() {
		if got := d.Status + " " + d.Reason; d.ID == id && strings.HasPrefix(got, want) {
			return
		}
	}
	s.t.Fatalf("want %q for %s in %+v", want, id, s.decisions())
}

// spentSite has used up the 3 units of resource a in period tue.
func spentSite(t *testing.T) (*site, *testrig.Process) {
	s := newSite(t, 1)
	s.plan("a,3\n", "a,1\n", "--period=tue")
	worker := s.startWorkers(1)[0]
	s.send(orders("o", 3, "a")...)
	return s, worker
}

func TestMistakesWithRecoverLeaveAHealthyMarketRunning(t *testing.T) {
	s, _ := spentSite(t)
	empty := s.kafka.NewTopic(t, 1)
	foreign := s.kafka.NewTopic(t, 1)
	for seq := 1; seq <= 3; seq++ {
		s.kafka.Produce(t, foreign, fmt.Sprintf(`{"id":"x%d","market":"default","period":"tue","plan":"p","seq":%[1]d,"status":"unassigned","reason":"full"}`, seq))
	}
	s.wantRefusal(s.recover("--assignments-topic", empty), "lacks 3 of the 3")
	s.wantRefusal(s.recover("--assignments-topic", empty, "--group=typo"), "lacks 3 of the 3")
	s.wantRefusal(s.recover("--assignments-topic", foreign), "Redis remembers")
	s.wantRefusal(s.recover("--arrivals-topic", empty), "--arrivals-topic")
	s.wantRefusal(s.recover(s.planFlags("a,3\n", "--period=teu")...), "left as it was")
	s.wantRefusal(s.recover(s.planFlags("a,3\n", "--market=dfault")...), "check --market")
	s.wantRefusal(s.recover("--settle=0"), "--settle")
	s.wantAnswer("unassigned full")
	s.wantSuccess(s.recover(s.planFlags("a,30\n")...)) // an old resources file
	s.wantAnswer("unassigned full")
}

func TestRecoverRefusesATopicWithDeletedDecisions(t *testing.T) {
	s, worker := spentSite(t)
	s.plan("a,3\n", "a,1\n", "--market=other")
	s.send(inMarket("other", "x"))
	s.kafka.DeleteRecords(t, s.job.Assignments, 0, 3)
	s.wantRefusal(s.recover(), "--allow-gaps")
	s.wantSuccess(s.recover("--allow-gaps"))
	s.send(order("o0", "a"))
	if status := s.status(); status.Decided != 3 || status.Resources[0].Used != 3 {
		t.Fatalf("what Redis knew was given up: %+v", status)
	}

	worker.Kill()
	s.redis.Do("FLUSHALL")
	s.kafka.DeleteRecords(t, s.job.Assignments, 0, s.kafka.Count(t, s.job.Assignments))
	flags := s.planFlags("a,3\n", "--period=tue")
	s.wantRefusal(s.recover(flags...), "has acknowledged")
	s.wantRefusal(s.recover(append(flags, "--group=typo")...), "no offsets from workers")
}

// Each copy of the topic lacks what some accident would have taken from it.
func TestRecoverFindsWhatIsMissingAfterRedisIsEmptied(t *testing.T) {
	s, worker := spentSite(t)
	worker.Kill()
	s.redis.Do("FLUSHALL")
	s.kafka.Produce(t, s.job.Arrivals, orders("waiting", 5, "a")...)
	records := s.kafka.ReadAll(t, s.job.Assignments)
	flags := s.planFlags("a,3\n", "--period=tue")
	for _, kept := range [][]int{{1, 2}, {0, 2}, {0, 1}} { // recreated, compacted, cut short
		topic := s.kafka.NewTopic(t, 1)
		s.kafka.Produce(t, topic, string(records[kept[0]].Value), string(records[kept[1]].Value))
		s.wantRefusal(s.recover(append(flags, "--assignments-topic", topic)...), "--allow-gaps")
	}
	// With these the market would lose its usage, or its place among the arrivals.
	s.wantRefusal(s.recover(append(flags, "--arrivals-topic", s.job.Assignments, "--assignments-topic", s.job.Arrivals)...), "--arrivals-topic")
	s.wantRefusal(s.recover(append(flags, "--arrivals-topic", s.kafka.NewTopic(t, 1))...), "--arrivals-topic")
	s.wantSuccess(s.recover(flags...))
	if used := s.status().Resources[0].Used; used != 3 {
		t.Fatalf("%v are used", used)
	}
}

func TestUnpublishedDecisionsAreNoGap(t *testing.T) {
	s := newSite(t, 2)
	s.plan("a,3\n", "a,1\n", "--period=tue")
	proxy, brokers := s.kafka.StartProxy(t)
	job := s.job
	job.Brokers = strings.Join(brokers, ",")
	proxy.Set(&testrig.Trap{Match: testrig.KafkaRequest(kmsg.Produce, "stuck"), Fate: testrig.LoseRequest, Always: true})
	testrig.Send(t, s.kafka.Client, testrig.Records(s.job.Arrivals, 1, order("stuck", "a"))...)
	worker := testrig.StartWorker(t, job, s.redis.URL)
	testrig.Eventually(t, "the commit", func() bool { return s.status().Decided == 1 })
	published := testrig.Records(s.job.Arrivals, 1, order("published", "a"))
	published[0].Partition = 1
	testrig.Send(t, s.kafka.Client, published...)
	testrig.Eventually(t, "the offset", func() bool { return s.kafka.Committed(t, s.job.Group, s.job.Arrivals)[1] == 1 })
	worker.Signal(syscall.SIGSTOP)
	s.wantSuccess(s.recover())

	// Nor do they become one later, when only the topic is left to say so.
	proxy.Set(nil)
	proxy.Cut()
	proxy.Mend()
	worker.Signal(syscall.SIGCONT)
	s.kafka.WaitCommitted(t, s.job.Group, s.job.Arrivals)
	s.redis.Do("FLUSHALL")
	s.wantSuccess(s.recover(s.planFlags("a,3\n", "--period=tue")...))
	if status := s.status(); status.Resources[0].Used != 2 || status.Decided != 3 {
		t.Fatalf("%+v", status)
	}
}

func TestRecoveryIntoANewPeriodKeepsAPause(t *testing.T) {
	s, worker := spentSite(t)
	s.preprocessor("pause", "a")
	s.wantAnswer("unassigned")
	s.redis.Do("FLUSHALL")
	worker.WaitLog("market stopped")
	s.plan("a,3\n", "a,1\n", "--period=wed")
	s.wantSuccess(s.recover("--period=wed"))
	s.wantAnswer("unassigned paused")

	s.redis.Do("FLUSHALL")
	s.wantRefusal(s.recover(s.planFlags("a,3\n", "--period=tue")...), `moved from period "tue" to "wed"`)
}

func TestRecoverKeepsIDsThatTheTopicNoLongerHolds(t *testing.T) {
	s, _ := spentSite(t)
	s.plan("a,3\n", "a,1\n", "--period=wed")
	s.wantAnswer("assigned")
	s.kafka.DeleteRecords(t, s.job.Assignments, 0, 3)
	s.wantSuccess(s.recover())
	s.send(order("o0", "a"))
	if status := s.status(); status.Decided != 1 {
		t.Fatalf("a repeat was decided again: %+v", status)
	}
}

func TestEveryStoppedMarketIsListedAndRecovered(t *testing.T) {
	s := newSite(t, 2)
	markets := []string{"m1", "m2", "m3", "m4"}
	for _, market := range markets {
		s.plan("a,1\n", "a,1\n", "--market", market)
	}
	s.startWorkers(1)
	s.send(inMarket("m1", "x"), inMarket("m2", "x"), inMarket("m3", "x"), inMarket("m4", "x"))
	s.redis.Do("FLUSHALL")
	testrig.Eventually(t, "four stopped markets", func() bool { return strings.Count(s.try("status", "--all").Stdout, "STOPPED") == 4 })

	for _, market := range markets[1:] {
		s.plan("a,1\n", "a,1\n", "--market", market)
	}
	result := s.recover("--all", "--json")
	s.wantRefusal(result, `"m1" has no plan`)
	if lines := strings.Count(result.Stdout, `"decided"`); lines != 3 {
		t.Fatalf("%d markets were recovered: %s", lines, result.Stdout)
	}
	s.wantSuccess(s.recover(s.planFlags("a,1\n", "--all")...))
	s.send(inMarket("m1", "y"), inMarket("m4", "y"))
	for _, d := range s.decisions() {
		if d.ID == "y" && d.Reason != "full" {
			t.Fatalf("%+v", d)
		}
	}
}

func TestRecoveryRestoresMoneyExactly(t *testing.T) {
	s := newSite(t, 1)
	flags := s.planFlags("a,0.2\n", "--period=tue", "--terms")
	s.preprocessor(append([]string{"plan"}, flags...)...)
	s.preprocessor("capacity", "a", "0.300000001")
	s.startWorkers(1)
	bid := func(id, cost string) string {
		return fmt.Sprintf(`{"id":%q,"eligible":[{"resource":"a","cost":%s}]}`, id, cost)
	}
	s.send(bid("x", "0.1"), bid("y", "0.2"), `{"kind":"release","id":"x"}`)
	s.redis.Do("FLUSHALL")
	s.wantRefusal(s.recover(s.planFlags("a,1\n", "--period=tue", "--no-terms")...), "--terms")
	s.wantSuccess(s.recover(flags...))
	s.send(bid("y", "0.2"), bid("over", "0.100000002"), bid("fits", "0.100000001"))
	var got []string
	for _, d := range s.decisions() { // which also compares the repeat's bytes
		got = append(got, d.Status)
	}
	if want := []string{"assigned", "assigned", "released", "unassigned", "assigned"}; !slices.Equal(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}
