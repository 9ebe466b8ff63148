package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/format/notice"
	"earmark/internal/testrig"
)

const stallAfter = 2 * time.Second

// watchedWorker serves HTTP, and calls a short wait a stall.
type watchedWorker struct {
	*testrig.Process
	site *site
	addr string
}

// startWatched takes further variables as NAME=VALUE. They beat the site's own.
func (s *site) startWatched(environment ...string) *watchedWorker {
	addr := testrig.Loopback(testrig.FreePort(s.t))
	cmd := s.workerSettings().with(variables{"HTTP_ADDR": addr, "STALL_AFTER": stallAfter.String()}).command(s.t, "worker")
	cmd.Env = append(cmd.Env, environment...)
	w := &watchedWorker{Process: testrig.Start(s.t, cmd), site: s, addr: addr}
	w.WaitLog("worker started")
	return w
}

func (s *site) workerSettings() variables {
	return variables{"KAFKA_BROKERS": s.job.Brokers, "ARRIVALS_TOPIC": s.job.Arrivals, "ASSIGNMENTS_TOPIC": s.job.Assignments,
		"DEAD_LETTER_TOPIC": s.job.Dead, "GROUP": s.job.Group, "REDIS_URL": s.redis.URL}
}

// leave writes messages to a partition, and does not wait for their answers.
func (s *site) leave(partition int32, messages ...string) {
	records := testrig.Records(s.job.Arrivals, 1, messages...)
	for _, record := range records {
		record.Partition = partition
	}
	testrig.Send(s.t, s.kafka.Client, records...)
}

func (s *site) setTopic(topic, setting, value string) {
	results, err := s.kafka.Admin.AlterTopicConfigs(s.t.Context(), []kadm.AlterConfig{{Name: setting, Value: &value}}, topic)
	testrig.Check(s.t, err)
	testrig.Check(s.t, results[0].Err)
}

// waitStatus waits until status, whatever its exit code, matches a pattern.
func (s *site) waitStatus(pattern string, args ...string) {
	s.t.Helper()
	testrig.Retry(s.t, "status to show "+pattern, func() error {
		result := variables{"REDIS_URL": s.redis.URL}.exec(s.t, "preprocessor", append([]string{"status"}, args...)...)
		if output := result.Stdout + result.Stderr; !regexp.MustCompile(pattern).MatchString(output) {
			return fmt.Errorf("it says %s", output)
		}
		return nil
	})
}

// workerReport returns what the site's only worker last left in Redis, if anything.
func (s *site) workerReport() (report notice.Report) {
	keys := s.redis.Client.Keys(s.t.Context(), "earmark:notices:worker:*").Val()
	if len(keys) == 1 {
		testrig.Check(s.t, json.Unmarshal([]byte(s.redis.Client.Get(s.t.Context(), keys[0]).Val()), &report))
	}
	return report
}

func (w *watchedWorker) waitMetric(pattern string) {
	w.site.t.Helper()
	testrig.Eventually(w.site.t, "the metric "+pattern, func() bool {
		_, page := httpGet(w.addr, "/metrics")
		return regexp.MustCompile("(?m)^" + pattern).MatchString(page)
	})
}

func (w *watchedWorker) waitReady(code int) string {
	w.site.t.Helper()
	return waitHTTP(w.site.t, w.Process, w.addr, "/readyz", code)
}

// wantAlarm waits for a stall in the log and in the metric that the alert reads.
func (w *watchedWorker) wantAlarm(server, cause string) {
	w.site.t.Helper()
	w.WaitLog(fmt.Sprintf(`"msg":"records are stalled","server":%q,"cause":%q`, server, cause))
	w.waitMetric(fmt.Sprintf(`earmark_stalled_seconds\{cause=%q,partition="\w+",server=%q\} [1-9]`, cause, server))
}

// wantStall waits for it in status too.
func (w *watchedWorker) wantStall(server, cause string) {
	w.site.t.Helper()
	w.wantAlarm(server, cause)
	w.site.waitStatus(fmt.Sprintf(`STALLED on %s \(%s\)`, server, cause))
}

// wantMended waits until all is answered and every sign of a stall has gone.
func (w *watchedWorker) wantMended() {
	s := w.site
	s.t.Helper()
	s.kafka.WaitCommitted(s.t, s.job.Group, s.job.Arrivals)
	w.waitMetric(`earmark_stalled_seconds\{cause="none".* 0$`)
	w.waitReady(http.StatusOK)
	testrig.Eventually(s.t, "status to show no stall", func() bool { return !strings.Contains(s.preprocessor("status"), "STALLED") })
}

func inMarket(market, id string) string {
	return fmt.Sprintf(`{"market":%q,"id":%q,"eligible":["a"]}`, market, id)
}

func TestStallOfOnePartitionAmongHealthyOnes(t *testing.T) {
	s := newSite(t, 2)
	s.plan("a,9\n", "", "--market", "eu")
	s.plan("a,9\n", "", "--market", "us")
	s.redis.Do("SET", "earmark:{eu}:stopped", `{"why":"for the test","version":99}`)
	w := s.startWatched()
	s.leave(0, inMarket("eu", "1"), inMarket("eu", "2"))
	s.leave(1, inMarket("us", "3"))
	w.wantStall("redis", "market_stopped")
	s.kafka.WaitRecords(t, s.job.Assignments, 1)

	type stall struct {
		Partition, Records int
		Server, Cause      string
	}
	lines := slices.Collect(strings.Lines(s.preprocessor("status", "--json", "--all")))
	for _, line := range lines {
		var status struct{ Stalls []stall }
		testrig.Check(t, json.Unmarshal([]byte(line), &status))
		if len(lines) != 2 || !slices.Contains(status.Stalls, stall{0, 2, "redis", "market_stopped"}) {
			t.Errorf("status gives %d markets, and %s", len(lines), line)
		}
	}
	s.redis.Do("DEL", "earmark:{eu}:stopped")
	w.wantMended()
}

func TestStallBehindAnOpenTransaction(t *testing.T) {
	s := newSite(t, 1)
	s.plan("a,99\n", "")
	end := s.kafka.Begin(t, testrig.Records(s.job.Arrivals, 1, order("open", "a"))...)
	s.leave(0, orders("o", 50, "a")...)
	w := s.startWatched()
	w.wantStall("kafka", "open_transaction")
	w.waitMetric(`earmark_consumer_lag\{partition="0"\} 51$`)
	w.waitReady(http.StatusOK) // no other pod would do better
	end(true)
	w.wantMended()
}

// A broker that hangs up on each publish is how a request size limit looks.
func TestStallWhileKafkaTakesNoDecision(t *testing.T) {
	s := newSite(t, 1)
	s.plan("a,9\n", "")
	proxy, brokers := s.kafka.StartProxy(t)
	proxy.Set(&testrig.Trap{Match: testrig.KafkaRequest(kmsg.Produce, s.job.Assignments), Fate: testrig.LoseRequest, Always: true})
	s.leave(0, order("1", "a"))
	w := s.startWatched("EARMARK_KAFKA_BROKERS=" + strings.Join(brokers, ","))
	w.wantStall("kafka", "kafka_unreachable")
	w.waitReady(http.StatusServiceUnavailable)
	proxy.Set(nil)
	w.wantMended()
}

func TestStallWhileKafkaIsOutOfReach(t *testing.T) {
	s := newSite(t, 1)
	s.plan("a,9\n", "")
	proxy, brokers := s.kafka.StartProxy(t)
	w := s.startWatched("EARMARK_KAFKA_BROKERS=" + strings.Join(brokers, ","))
	s.send(order("1", "a"))
	proxy.Cut() // the worker cannot even learn whether records wait
	w.wantStall("kafka", "kafka_unreachable")
	w.waitReady(http.StatusServiceUnavailable)
	proxy.Mend()
	w.wantMended()
}

func TestStallOnARejectedDecisionIsKafkas(t *testing.T) {
	s := newSite(t, 1)
	s.job.Assignments = s.kafka.NewTopic(t, 1, "max.message.bytes=100")
	s.plan("a,9\n", "")
	w := s.startWatched()
	w.waitReady(http.StatusServiceUnavailable) // before its first record
	s.leave(0, order("1", "a"))
	w.wantStall("kafka", "record_rejected")
	w.waitMetric(`earmark_retries_total\{server="kafka"\} [1-9]`)
	w.waitMetric(`earmark_retries_total\{server="redis"\} 0$`)
	s.setTopic(s.job.Assignments, "max.message.bytes", "100000")
	w.wantMended()
}

func TestStallWithoutAPlanOnlyOnceRecordsWait(t *testing.T) {
	s := newSite(t, 1)
	w := s.startWatched()
	w.WaitLog("waiting to start")
	overdue := time.Now().Add(stallAfter)
	testrig.Eventually(t, "the worker to report no stall, after waiting long enough for one", func() bool {
		report := s.workerReport()
		return report.Written.After(overdue) && len(report.Stalls) == 0
	})
	if strings.Contains(w.Log(), `"cause":"no_plan"`) {
		t.Error("a stall was reported while no record waited")
	}
	s.leave(0, order("1", "a"))
	w.wantStall("redis", "no_plan")
	s.waitStatus(`STALLED on redis \(no_plan\)`, "--json")
	w.waitReady(http.StatusOK)
	s.plan("a,9\n", "")
	w.wantMended()
}

func TestStallOfAWorkerCutOffFromRedis(t *testing.T) {
	s := newSite(t, 1)
	s.plan("a,9\n", "")
	proxy, url := testrig.StartRedisProxy(t, s.redis.URL, s.redis)
	w := s.startWatched("EARMARK_REDIS_URL=" + url)
	s.send(order("1", "a"))
	testrig.Eventually(t, "the worker to report its partition", func() bool {
		return slices.Equal(s.workerReport().Partitions, []int{0})
	})
	proxy.Cut()
	s.leave(0, order("2", "a"))
	w.wantAlarm("redis", "redis_unreachable")
	s.waitStatus(`STALLED on redis \(worker_silent\): partition 0`)
	proxy.Mend()
	w.wantMended()
}
