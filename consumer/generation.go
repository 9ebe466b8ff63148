package consumer

import (
	"context"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/kafka/kafkawire"
)

const (
	// How soon added partitions and a recreated topic are noticed.
	watchInterval = 2 * time.Second
	// An idle member learns of a rebalance only from a heartbeat, and until then the
	// partitions of one that has left stand still.
	heartbeatInterval = 150 * time.Millisecond
)

// generation is a member's time with one set of partitions.
type generation struct {
	*member
	number     int32
	topic      *kafkawire.Topic
	partitions []int32
	offsets    *committer
	convoys    convoys
	unfit      bool  // as the member said when it joined
	deal       *deal // nil unless the member leads the group

	stopFetching, stopHandling context.CancelFunc

	mu      sync.Mutex
	failure error
	timers  []*time.Timer
}

// run returns when the generation is over and its last offsets are committed.
func (g *generation) run(ctx context.Context) error {
	g.Logger.Info("partitions assigned", "generation", g.number, "partitions", g.partitions)
	// Three nested spans: taking new batches, finishing those begun, and
	// staying in the group until their offsets are committed.
	alive, expire := context.WithCancel(context.WithoutCancel(ctx))
	defer expire()
	handling, stopHandling := context.WithCancel(alive)
	defer stopHandling()
	fetching, stopFetching := context.WithCancel(handling)
	defer stopFetching()
	g.stopFetching, g.stopHandling = stopFetching, stopHandling
	g.offsets = newCommitter(g)

	var upkeep, claims sync.WaitGroup
	upkeep.Go(func() { g.heartbeat(alive) })
	upkeep.Go(func() { g.watchTopic(fetching) })
	upkeep.Go(func() { g.watchDeal(fetching) })
	upkeep.Go(func() { g.offsets.run(alive) })
	for _, partition := range g.partitions {
		claims.Go(func() { g.end(g.consume(fetching, handling, int(partition))) })
	}
	select {
	case <-ctx.Done():
		g.drain(g.DrainTimeout)
	case <-fetching.Done():
	}
	claims.Wait()

	parting, cancel := context.WithTimeout(alive, partingTimeout)
	defer cancel()
	if err := g.offsets.flush(parting); err != nil {
		g.Logger.Warn("the last offsets were not committed; their records will be delivered again", "error", err)
	}
	expire()
	upkeep.Wait()
	for _, timer := range g.timers {
		timer.Stop()
	}
	return g.failure
}

// drain takes no more batches and gives running handlers a time to finish.
func (g *generation) drain(grace time.Duration) {
	g.stopFetching()
	g.mu.Lock()
	defer g.mu.Unlock()
	g.timers = append(g.timers, time.AfterFunc(grace, g.stopHandling))
}

// end ends Run if there is a failure.
func (g *generation) end(failure error) {
	if failure == nil {
		return
	}
	g.mu.Lock()
	if g.failure == nil {
		g.failure = failure
	}
	g.mu.Unlock()
	g.drain(g.rebalanceGrace())
}

// heartbeat goes on through a drain, so that the last commit still counts.
func (g *generation) heartbeat(ctx context.Context) {
	ticker := time.NewTicker(min(heartbeatInterval, g.SessionTimeout/10))
	defer ticker.Stop()
	heard, draining := time.Now(), false
	for tick(ctx, ticker) {
		err := g.beat(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case err == nil:
			heard = time.Now()
		case draining:
		case outdated(err):
			draining = true
			g.drain(g.rebalanceGrace())
		case time.Since(heard) > g.SessionTimeout:
			g.Logger.Warn("lost touch with the group", "error", err)
			g.setJoined(false)
			draining = true
			g.drain(g.rebalanceGrace())
		}
	}
}

func (g *generation) beat(ctx context.Context) error {
	// Short enough to try another connection before the session is over.
	ctx, cancel := context.WithTimeout(ctx, g.SessionTimeout/2)
	defer cancel()
	request := &kmsg.HeartbeatRequest{Version: 3, Group: g.Group, Generation: g.number, MemberID: g.id}
	_, err := ask(ctx, g.coordinator, request, 0, func(r *kmsg.HeartbeatResponse) int16 { return r.ErrorCode })
	return err
}

func (g *generation) watchTopic(ctx context.Context) {
	ticker := time.NewTicker(min(watchInterval, g.SessionTimeout/4))
	defer ticker.Stop()
	for tick(ctx, ticker) {
		topic, err := kafkawire.Describe(ctx, g.Client, g.Topic)
		if err != nil || shape(topic) == shape(g.topic) {
			continue // the partitions' own requests report an outage
		}
		if kafkawire.OtherTopic(topic.ID(), g.topic.ID()) {
			g.Logger.Warn("topic was recreated or replaced", "old_id", g.topic.ID(), "new_id", topic.ID())
		}
		g.drain(g.rebalanceGrace())
	}
}

// tick waits for the ticker and reports whether ctx is still live.
func tick(ctx context.Context, ticker *time.Ticker) bool {
	select {
	case <-ticker.C:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// unlessEnded drops an error that comes of ctx having ended.
func unlessEnded(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}
