package consumer

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"earmark/internal/testrig"
)

// listener keeps the values that a Follower visits.
type listener struct {
	*Follower
	t      *testing.T
	mu     sync.Mutex
	values []string
}

func newListener(t *testing.T, brokers []string, topic string) *listener {
	l := &listener{t: t}
	var err error
	l.Follower, err = Follow(t.Context(), FollowConfig{Client: testrig.Connect(t, brokers).Client, Topic: topic, Useful: time.Hour,
		Logger: slog.New(slog.DiscardHandler), Visit: func(records []Record) {
			l.mu.Lock()
			defer l.mu.Unlock()
			for _, record := range records {
				l.values = append(l.values, string(record.Value))
			}
		}})
	testrig.Check(t, err)
	return l
}

func (l *listener) start() {
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { l.Run(ctx) })
	l.t.Cleanup(func() {
		stop()
		running.Wait()
	})
}

// expect waits for exactly these values since the last call.
func (l *listener) expect(want ...string) {
	l.t.Helper()
	testrig.Retry(l.t, "the new records", func() error {
		l.mu.Lock()
		defer l.mu.Unlock()
		if !slices.Equal(slices.Sorted(slices.Values(l.values)), want) {
			return fmt.Errorf("got %q, want %q", l.values, want)
		}
		l.values = nil
		return nil
	})
}

func TestAFollowerGetsEveryNewRecordOnce(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic := k.NewTopic(t, 2)
		proxy, brokers := k.StartProxy(t)
		k.Produce(t, topic, "old", "older")
		l := newListener(t, brokers, topic)
		k.Produce(t, topic, "a", "b")
		l.start()
		l.expect("a", "b")

		proxy.Cut()
		k.Produce(t, topic, "c", "d")
		testrig.Eventually(t, "the outage to show", func() bool { return l.Err() != nil })
		proxy.Mend()
		l.expect("c", "d")
		testrig.Retry(t, "its end to show", l.Err)

		k.GrowTopic(t, topic, 3)
		k.Produce(t, topic, "e", "f", "g")
		l.expect("e", "f", "g")

		k.DeleteTopic(t, topic)
		k.CreateTopic(t, topic, 1)
		k.Produce(t, topic, "h")
		l.expect("h")
	})
}

func TestAFollowerGoesWithTheLeader(t *testing.T) {
	t.Parallel()
	k := testrig.FakeKafka(t, kfake.NumBrokers(3))
	topic := k.NewTopic(t, 2)
	l := newListener(t, k.Brokers, topic)
	l.start()
	for broker := range int32(3) {
		testrig.Check(t, k.Fake.MoveTopicPartition(topic, 0, broker))
		k.Produce(t, topic, "a", "b")
		l.expect("a", "b")
	}
}

func TestAFollowerThatIsFarBehindPassesOverWhatNobodyWaitsFor(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		topic := k.NewTopic(t, 2)
		l := newListener(t, k.Brokers, topic)
		records := testrig.Records(topic, 2, "stale", "stale", "fresh")
		for _, record := range records[:2] {
			record.Timestamp = time.Now().Add(-2 * l.Useful)
			testrig.Send(t, k.Client, record)
			l.trails[record.Partition].caughtUp = record.Timestamp
		}
		testrig.Send(t, k.Client, records[2])
		l.start()
		l.expect("fresh")
		testrig.Retry(t, "both partitions' ends", l.Err)
		l.expect()
	})
}
