package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go"

	"earmark/internal/kafka/kafkawire"
	"earmark/producer"
)

const (
	// laneCount is how many writes may be under way. A lane serves some partitions,
	// so a broker that is down holds up few markets besides its own.
	laneCount = 8
	// A larger message is written alone, so that a topic which refuses it refuses no other.
	sharedBytes = 16 << 10
	// troubleLasts is how long a failed write counts, since an unready gateway may be sent no other.
	troubleLasts = 3 * time.Second
)

var errNobodyWaits = errors.New("every caller has left")

// A letter is one message on its way to the arrivals topic.
type letter struct {
	record producer.Record
	call   *call
	place  int
}

func (l letter) isWanted() bool { return l.call.isWanted() }

func (l letter) isLarge() bool { return len(l.record.Value) > sharedBytes }

func sizeOf(letters []letter) (bytes int) {
	for i := range letters {
		bytes += len(letters[i].record.Value) + messageOverhead
	}
	return bytes
}

// outbox writes letters in the order in which they are posted, for each market. No letter
// waits for company: a write takes all that came while the last one was under way.
type outbox struct {
	producer   *producer.Producer
	calls      *calls
	partitions []int
	lanes      [laneCount]lane
	held       allowance
	failure    atomic.Pointer[failure]
}

type lane struct {
	posted  chan struct{}
	backlog backlog

	mu      sync.Mutex
	waiting []letter
}

type failure struct {
	cause error
	at    time.Time
}

func newOutbox(ctx context.Context, config Config, calls *calls) (*outbox, error) {
	topic, err := kafkawire.Describe(ctx, config.Kafka.Client, config.Topics.Arrivals)
	if err != nil {
		return nil, err
	}
	o := &outbox{calls: calls}
	o.held.limit = maxHeldBytes
	o.producer = producer.New(producer.Config{Client: config.Kafka.Client, Topic: topic.Name, Compression: config.Kafka.Compression,
		Logger: config.Logger, Blocked: o.noteFailure})
	for p := range topic.Leaders {
		o.partitions = append(o.partitions, p)
	}
	for i := range o.lanes {
		o.lanes[i].posted = make(chan struct{}, 1)
	}
	return o, nil
}

// post takes all of the letters, or none if too many wait already.
func (o *outbox) post(letters []letter) bool {
	if !o.held.take(sizeOf(letters)) {
		return false
	}
	for len(letters) > 0 {
		key := letters[0].record.Key
		run := 1
		for run < len(letters) && slices.Equal(letters[run].record.Key, key) {
			run++
		}
		o.laneOf(key).add(letters[:run])
		letters = letters[run:]
	}
	return true
}

// laneOf goes by the partitions that the topic had at the start, so a market never changes lanes.
func (o *outbox) laneOf(key []byte) *lane {
	partition := kafka.Murmur2Balancer{}.Balance(kafka.Message{Key: key}, o.partitions...)
	return &o.lanes[partition%laneCount]
}

func (l *lane) add(letters []letter) {
	l.mu.Lock()
	l.waiting = append(l.waiting, letters...)
	l.mu.Unlock()
	select {
	case l.posted <- struct{}{}:
	default:
	}
}

// take returns the waiting letters, and keeps the memory of the last ones for the next.
func (l *lane) take(last []letter) []letter {
	l.mu.Lock()
	defer l.mu.Unlock()
	taken := l.waiting
	l.waiting = last[:0]
	return taken
}

func (o *outbox) run(ctx context.Context) {
	var writers sync.WaitGroup
	for i := range o.lanes {
		writers.Go(func() { o.runLane(ctx, &o.lanes[i]) })
	}
	writers.Wait()
}

func (o *outbox) runLane(ctx context.Context, l *lane) {
	var letters []letter
	var records []producer.Record
	for {
		select {
		case <-l.posted:
		case <-ctx.Done():
			return
		}
		letters = l.take(letters)
		for left := letters; len(left) > 0; {
			n := nextWrite(left)
			records = o.write(ctx, left[:n], records[:0])
			clear(records)
			left = left[n:]
		}
		o.held.give(sizeOf(letters))
		clear(letters)
	}
}

// nextWrite returns how many of the first letters go together.
func nextWrite(letters []letter) int {
	large := slices.IndexFunc(letters, letter.isLarge)
	if large < 0 {
		return len(letters)
	}
	return max(large, 1)
}

// write tries for as long as any of the letters is wanted. It returns the records, for their memory.
func (o *outbox) write(ctx context.Context, letters []letter, records []producer.Record) []producer.Record {
	for _, l := range letters {
		if l.isWanted() {
			records = append(records, l.record)
		}
	}
	err := o.producer.Publish(ctx, records, func(context.Context) error {
		if !slices.ContainsFunc(letters, letter.isWanted) {
			return errNobodyWaits
		}
		return nil
	})
	if err == nil || ctx.Err() != nil || errors.Is(err, errNobodyWaits) {
		return records
	}
	why := problemOf(http.StatusRequestEntityTooLarge, "oversized", "%s", producer.ErrTooLarge)
	if len(records) > 1 || !errors.Is(err, producer.ErrTooLarge) {
		o.noteFailure(err)
		why = problemOf(http.StatusServiceUnavailable, "refused", "Kafka refuses the gateway's writes, and the outcome is unknown: %s", err)
	}
	for _, l := range letters {
		o.calls.settle(l.call, l.place, answer{problem: why})
	}
	return records
}

func (o *outbox) noteFailure(cause error) {
	if cause == nil {
		o.failure.Store(nil)
		return
	}
	o.failure.Store(&failure{cause: cause, at: time.Now()})
}

// trouble returns why a write has lately failed.
func (o *outbox) trouble() error {
	last := o.failure.Load()
	if last == nil || time.Since(last.at) > troubleLasts {
		return nil
	}
	return fmt.Errorf("writing arrivals: %w", last.cause)
}

// awaitEmpty returns once no letter is left, or ctx has ended.
func (o *outbox) awaitEmpty(ctx context.Context) {
	for o.held.used.Load() > 0 && ctx.Err() == nil {
		_ = kafkawire.Sleep(ctx, 5*time.Millisecond)
	}
}
