package consumer

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"earmark/internal/kafka/kafkawire"
)

// followLag is how long a partition may go without being read to its end, before a
// Follower says so. A fetch that finds nothing takes fetchWait.
const followLag = 3 * fetchWait

// FollowConfig describes a Follower.
type FollowConfig struct {
	Client *kafkawire.Client
	Topic  string
	Logger *slog.Logger
	// Useful is for how long a record is worth reading. A follower that has
	// fallen further behind passes over the older ones.
	Useful time.Duration
	// Visit gets some records of one partition, whose memory is reused once it
	// returns. Calls may overlap, and must not block.
	Visit func([]Record)
}

// A Follower reads a topic's new records as they come, with one fetch at a time to
// each broker. It joins no group and stores nothing, so any number can run. Unlike a
// member it goes past what it cannot read, since it only serves those who are waiting.
type Follower struct {
	FollowConfig
	// doubt asks for a look at the topic's leaders.
	doubt chan struct{}

	mu     sync.Mutex
	topic  *kafkawire.Topic
	trails []*trail // by partition
}

// Follow returns a Follower that will visit every record written from now on.
func Follow(ctx context.Context, config FollowConfig) (*Follower, error) {
	config.Logger = config.Logger.With("topic", config.Topic)
	f := &Follower{FollowConfig: config, doubt: make(chan struct{}, 1)}
	return f, withTopic(ctx, f.Client, config.Topic, func(topic *kafkawire.Topic) error {
		ends, err := topic.Offsets(ctx, f.Client, kafkawire.Latest, kafkawire.ReadCommitted)
		if err != nil {
			return err
		}
		f.adopt(topic)
		for p, end := range ends {
			f.trails[p].next = end
		}
		return nil
	})
}

// Run reads until ctx ends. It waits out every failure, which Err shows meanwhile.
func (f *Follower) Run(ctx context.Context) {
	for ctx.Err() == nil {
		round, endRound := context.WithCancel(ctx)
		var readers sync.WaitGroup
		for _, source := range f.sources() {
			readers.Go(func() { source.run(round) })
		}
		changed := f.awaitChange(ctx)
		endRound()
		readers.Wait()
		f.adopt(changed)
	}
}

// Err says why a record that is written now might not be visited promptly.
func (f *Follower) Err() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, t := range f.trails {
		if time.Since(t.caughtUp) <= followLag {
			continue
		}
		cause := t.failure
		if cause == nil {
			cause = errors.New("its end was not reached in time")
		}
		return fmt.Errorf("reading topic %q partition %d: %w", f.Topic, t.partition, cause)
	}
	return nil
}

// adopt takes a topic's present layout. All records of a new partition, or of a topic
// that was created again, are new.
func (f *Follower) adopt(topic *kafkawire.Topic) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.topic != nil && kafkawire.OtherTopic(f.topic.ID(), topic.ID()) {
		f.trails = nil
	}
	f.topic = topic
	for len(f.trails) < len(topic.Leaders) {
		f.trails = append(f.trails, &trail{partition: len(f.trails), caughtUp: time.Now()})
	}
}

// sources divides the partitions by their leaders.
func (f *Follower) sources() map[int32]*source {
	byLeader := map[int32]*source{}
	for p, leader := range f.topic.Leaders {
		if byLeader[leader] == nil {
			byLeader[leader] = &source{Follower: f}
		}
		byLeader[leader].own = append(byLeader[leader].own, f.trails[p])
	}
	return byLeader
}

// awaitChange returns the topic once its partitions or their leaders differ, or ctx has ended.
func (f *Follower) awaitChange(ctx context.Context) *kafkawire.Topic {
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-f.doubt:
		case <-ctx.Done():
			return f.topic
		}
		topic, err := kafkawire.Describe(ctx, f.Client, f.Topic)
		if err == nil && (topic.UUID != f.topic.UUID || !slices.Equal(topic.Leaders, f.topic.Leaders)) {
			return topic
		}
	}
}
