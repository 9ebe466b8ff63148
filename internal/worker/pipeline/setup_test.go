package pipeline

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/kafka/topics"
	"earmark/internal/market"
	"earmark/internal/testrig"
	"earmark/state"
)

func TestMain(m *testing.M) { os.Exit(testrig.Main(m)) }

// site is a worker in this process, which reaches Kafka and Redis through proxies.
type site struct {
	t     *testing.T
	kafka *testrig.Kafka
	redis *testrig.Redis
	job   testrig.Job
	store *state.Store // the operator's, with no proxy

	kafkaProxy, redisProxy *testrig.Proxy
	worker                 *Worker
	log                    logBuffer
}

func newSite(t *testing.T, partitions int) *site {
	t.Parallel()
	s := &site{t: t, kafka: testrig.FakeKafka(t), redis: testrig.StartRedis(t)}
	s.job = s.kafka.NewJob(t, partitions)
	s.store = s.open(s.redis.Addr)
	var brokers []string
	s.kafkaProxy, brokers = s.kafka.StartProxy(t)
	s.redisProxy, _ = testrig.StartRedisProxy(t, s.redis.URL, s.redis)
	s.worker = New(Config{
		Kafka:  testrig.Connect(t, brokers),
		Store:  s.open(s.redisProxy.Front(s.redis.Addr)),
		Topics: topics.Names{Arrivals: s.job.Arrivals, Assignments: s.job.Assignments, DeadLetters: s.job.Dead, Group: s.job.Group},
		Logger: slog.New(slog.NewTextHandler(&s.log, nil)),
	})
	return s
}

func (s *site) open(addr string) *state.Store {
	store, err := state.Open(s.t.Context(), state.Config{Addrs: []string{addr}})
	testrig.Check(s.t, err)
	s.t.Cleanup(func() { _ = store.Close() })
	return store
}

// start runs the worker until the test ends, and fails the test if it ends sooner.
func (s *site) start() {
	ctx, stop := context.WithCancel(context.Background())
	s.worker.DrainTimeout = time.Millisecond
	var running sync.WaitGroup
	running.Go(func() {
		err := s.worker.Run(ctx, nil)
		if err != nil || ctx.Err() == nil {
			s.t.Errorf("the worker ended: %v", err)
		}
	})
	s.t.Cleanup(func() {
		stop()
		running.Wait()
		if s.t.Failed() {
			s.t.Log(s.log.String())
		}
	})
}

// plan gives each market one resource, "r".
func (s *site) plan(capacity int64, markets ...string) {
	catalog, err := engine.NewCatalog([]engine.Resource{{ID: "r", Capacity: capacity}})
	testrig.Check(s.t, err)
	plan, err := engine.NewPlan(catalog, &engine.Forecast{}, engine.PlanConfig{Policy: engine.Structured})
	testrig.Check(s.t, err)
	for _, name := range markets {
		_, err := s.store.Market(name).Activate(s.t.Context(), plan, market.Activation{Period: "day", Now: time.Now()})
		testrig.Check(s.t, err)
	}
}

func arrival(market, id string) string {
	return fmt.Sprintf(`{"market":%q,"id":%q,"eligible":["r"]}`, market, id)
}

// send writes messages to one partition.
func (s *site) send(partition int32, messages ...string) {
	records := testrig.Records(s.job.Arrivals, 1, messages...)
	for _, record := range records {
		record.Partition = partition
	}
	testrig.Send(s.t, s.kafka.Client, records...)
}

func (s *site) finish() { s.kafka.WaitCommitted(s.t, s.job.Group, s.job.Arrivals) }

// wantPublished compares the distinct decisions, each as "market id seq status".
func (s *site) wantPublished(want ...string) {
	s.t.Helper()
	var got []string
	for _, record := range s.kafka.ReadAll(s.t, s.job.Assignments) {
		var d struct {
			Market, ID, Status string
			Seq                int64
		}
		testrig.Check(s.t, json.Unmarshal(record.Value, &d))
		got = append(got, fmt.Sprintf("%s %s %d %s", d.Market, d.ID, d.Seq, d.Status))
	}
	slices.Sort(got)
	got = slices.Compact(got)
	if !slices.Equal(got, want) {
		s.t.Errorf("published %q, want %q", got, want)
	}
}

// waitLog waits for one line that holds all the parts.
func (s *site) waitLog(parts ...string) {
	s.t.Helper()
	testrig.Eventually(s.t, fmt.Sprintf("%q in the log", parts), func() bool { return s.log.count(parts...) > 0 })
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(line)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// count returns how many lines hold all the parts.
func (b *logBuffer) count(parts ...string) (lines int) {
	for line := range strings.Lines(b.String()) {
		if !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(line, part) }) {
			lines++
		}
	}
	return lines
}
