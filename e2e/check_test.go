package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

// wantChecked runs check --json, and matches its problems, one on each line, with a pattern.
func wantChecked(t *testing.T, settings variables, pattern string, args ...string) {
	t.Helper()
	result := settings.exec(t, "preprocessor", append([]string{"check", "--json"}, args...)...)
	var report struct {
		OK       bool
		Problems []struct{ Server, Problem, Remedy string }
	}
	if err := json.Unmarshal([]byte(result.Stdout), &report); err != nil {
		t.Fatalf("%v: %+v", err, result)
	}
	var problems string
	for _, p := range report.Problems {
		problems += fmt.Sprintf("%s: %s; %s\n", p.Server, p.Problem, p.Remedy)
	}
	sound := pattern == ""
	if report.OK != sound || (result.Code == 0) != sound || !regexp.MustCompile("^"+pattern+"\n?$").MatchString(problems) {
		t.Errorf("check %v: exit status %d and problems\n%swant %s", args, result.Code, problems, pattern)
	}
}

func TestCheckPassesASoundSiteAndChangesNothing(t *testing.T) {
	s := newSite(t, 2)
	s.plan("a,9\n", "")
	writes := s.redis.Info("rdb_changes_since_last_save")
	wantChecked(t, s.workerSettings(), "", "--http-addr=:8080", "--drain-timeout=20s")
	wantChecked(t, s.workerSettings(), "", "--create-topics", "--dead-letter-topic", s.job.Dead+"-new")

	groups, err := s.kafka.Admin.ListGroups(t.Context())
	testrig.Check(t, err)
	topics, err := s.kafka.Admin.ListTopics(t.Context())
	testrig.Check(t, err)
	_, groupMade := groups[s.job.Group]
	records := s.kafka.Count(t, s.job.Assignments) + s.kafka.Count(t, s.job.Dead)
	if groupMade || topics.Has(s.job.Dead+"-new") || records > 0 || s.redis.Info("rdb_changes_since_last_save") != writes {
		t.Error("check left a group, a topic, a record or a write in Redis")
	}

	w := s.startWatched()
	s.send(order("1", "a"))
	wantChecked(t, s.workerSettings(), "")
	s.send(order("2", "a"))
	if joins := regexp.MustCompile("partitions assigned").FindAllString(w.Log(), -1); len(joins) != 1 {
		t.Errorf("the worker joined %d times", len(joins))
	}
}

func TestCheckNamesEveryProblem(t *testing.T) {
	s := newSite(t, 1)
	s.plan("a,9\n", "")
	settings := s.workerSettings()
	closed := testrig.Loopback(testrig.FreePort(t))
	compacted := s.kafka.NewTopic(t, 1, "cleanup.policy=compact")
	wantChecked(t, settings, `kafka: .*compacted.*\nkafka: .*"absent" does not exist.*\nredis: .*--redis-replicas.*`,
		"--assignments-topic", compacted, "--dead-letter-topic=absent", "--redis-replicas=1")
	wantChecked(t, settings, "kafka: .*"+closed+".*\nredis: .*"+closed+".*", "--kafka-brokers", closed, "--redis-url", "redis://"+closed)
	wantChecked(t, settings, "kafka: .*session timeout of 50m.*", "--session-timeout=50m")

	s.redis.Do("SET", "earmark:{default}:stopped", `{"why":"for the test","version":99}`)
	wantChecked(t, settings, `redis: market "default" is stopped.*recover`)
}

// checkWithDescribeOnly runs once each of a worker's rights has been replaced by Describe.
func (s *securedServers) checkWithDescribeOnly(t *testing.T) {
	wantChecked(t, s.login("plain", "earmark"), "")
	for i, right := range documentedKafkaRights(t) {
		switch {
		case right == readAssignments:
			if report := s.login("plain", withoutRight(i)).preprocess(t, "check"); !strings.Contains(report, "authorization failed for Read") {
				t.Errorf("check does not warn of %v:\n%s", right, report)
			}
		case right.command == "worker":
			wantChecked(t, s.login("plain", withoutRight(i)), `kafka: .*"`+right.name+`".*(?i:authorization failed).*`)
		}
	}
}

func TestAWorkerThatCouldNotCommitIsNeverReady(t *testing.T) {
	for name, c := range map[string]struct {
		spoil, mend []any
		variable    string
		cause       string
	}{
		"full": {spoil: []any{"CONFIG", "SET", "maxmemory", 1}, mend: []any{"CONFIG", "SET", "maxmemory", 0}, cause: "redis_full"},
		"refusing writes": {spoil: []any{"CONFIG", "SET", "min-replicas-to-write", 1},
			mend: []any{"CONFIG", "SET", "min-replicas-to-write", 0}, cause: "redis_refused"},
		"without its replica": {variable: "EARMARK_REDIS_REPLICAS=1", cause: "redis_refused"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, 1)
			s.plan("a,9\n", "")
			var w *watchedWorker
			if c.spoil != nil {
				s.redis.Do(c.spoil...)
				w = s.startWatched()
			} else {
				w = s.startWatched(c.variable)
			}
			if code, body := httpGet(w.addr, "/readyz"); code != http.StatusServiceUnavailable {
				t.Fatalf("/readyz gives %d %s before the first record", code, body)
			}
			s.leave(0, order("1", "a"))
			w.wantStall("redis", c.cause)
			if c.mend != nil {
				s.redis.Do(c.mend...)
			} else {
				s.redis.StartReplica()
			}
			w.wantMended()
			s.books(1)
		})
	}
}

func TestAnEvictionPolicySetLaterHoldsCommitsBack(t *testing.T) {
	s := newSite(t, 1)
	s.plan("a,9\n", "")
	w := s.startWatched()
	s.send(order("1", "a"))
	s.redis.Do("CONFIG", "SET", "maxmemory-policy", "allkeys-lru")
	w.waitReady(http.StatusServiceUnavailable)
	s.leave(0, order("2", "a"))
	w.wantAlarm("redis", "redis_evicts")
	s.waitStatus("allkeys-lru")
	if decided := s.kafka.Count(t, s.job.Assignments); decided != 1 {
		t.Errorf("%d decisions, though Redis could drop its counters", decided)
	}
	s.redis.Do("CONFIG", "SET", "maxmemory-policy", "volatile-lru")
	w.wantMended()
}
