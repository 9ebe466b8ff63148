package faults

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"earmark/internal/testrig"
)

const (
	batchInterval = 100 * time.Millisecond
	meanBatch     = 30
	// Workers that take longer than easeAfter to catch up get a batch only every easedInterval.
	// On a busy machine their backlog would otherwise grow for ever.
	easeAfter     = 2 * time.Second
	easedInterval = time.Second
)

// load writes batches of arrivals, repeats, follow-ups and junk at a steady pace.
// The run may touch its fields only while it is paused.
type load struct {
	run     *run
	rng     *rand.Rand
	markets []*market
	history []*arrival
	// unwritten has the new follow-ups of the batch that is being sent.
	unwritten []*followUp
	// holdUnit is about the time between an arrival and its first follow-ups.
	holdUnit time.Duration
	callers  *callers // nil unless the script has them

	// mu guards sent, which the callers add to as well.
	mu   sync.Mutex
	sent sent

	batches atomic.Int64
	// rushUntil is the count of batches up to which there is no pause between them.
	rushUntil atomic.Int64
	eased     atomic.Bool
	failure   atomic.Pointer[error]
	stop      func() // nil while paused
}

func newLoad(r *run) *load {
	l := &load{run: r, rng: rand.New(rand.NewPCG(r.seed, 2)), markets: slices.Clone(r.markets), holdUnit: batchInterval,
		sent: sent{arrivals: map[subject]*arrival{}, followUps: map[subject]*followUp{}, junk: map[string]string{}}}
	r.t.Cleanup(func() {
		if l.stop != nil {
			l.stop()
		}
	})
	return l
}

// connect returns a client that has written a record, and so knows the topic as
// it is now and will not split a batch. It is idempotent and adds no repeats.
func (l *load) connect() (client *kgo.Client) {
	r, junk := l.run, l.junk(l.markets[0], true)
	testrig.Retry(r.t, "the load to start", func() error {
		ctx, cancel := context.WithTimeout(context.Background(), 15*time.Second)
		defer cancel()
		client = r.kafka.NewClient(r.t, kgo.ManualFlushing())
		written := make(chan error, 1)
		client.Produce(ctx, &kgo.Record{Topic: r.job.Arrivals, Value: []byte(junk)}, func(_ *kgo.Record, err error) { written <- err })
		err := client.Flush(ctx)
		if err == nil {
			err = <-written
		}
		if err != nil {
			r.logf("the load's client is replaced: %v", err)
			client.Close()
		}
		return err
	})
	return client
}

func (l *load) resume() {
	client, partitions := l.connect(), len(l.run.kafka.Ends(l.run.t, l.run.job.Arrivals))
	ctx, cancel := context.WithCancel(context.Background())
	var sender sync.WaitGroup
	sender.Go(func() {
		for ctx.Err() == nil {
			l.send(client, int32(l.rng.IntN(partitions)), 1+l.rng.IntN(2*meanBatch))
			if l.batches.Add(1) >= l.rushUntil.Load() {
				l.rest(ctx)
			}
		}
	})
	l.callers.start(ctx, &sender)
	l.stop = func() {
		cancel()
		sender.Wait()
		client.Close()
	}
}

func (l *load) rest(ctx context.Context) {
	began := time.Now()
	time.Sleep(batchInterval)
	for l.eased.Load() && time.Since(began) < easedInterval && ctx.Err() == nil {
		time.Sleep(batchInterval)
	}
}

func (l *load) pause() {
	if l.stop != nil {
		l.stop()
		l.stop = nil
	}
	l.watch()
}

func (l *load) watch() {
	if err := l.failure.Load(); err != nil {
		l.run.t.Fatalf("sending the load: %v", *err)
	}
}

// awaitBatches returns at once if the load is paused.
func (l *load) awaitBatches(count int64) {
	count += l.batches.Load()
	l.run.await("the load", func() bool { return l.stop == nil || l.batches.Load() >= count })
}

// rush sends so many batches as fast as Kafka takes them.
func (l *load) rush(count int64) {
	l.rushUntil.Store(l.batches.Load() + count)
	l.awaitBatches(count)
}

// send writes one Kafka batch, which a worker decides in one commit for each market.
func (l *load) send(client *kgo.Client, partition int32, count int) {
	// Each market in a batch costs a commit, so most batches of a crowd hold only a few.
	markets := l.markets
	if l.run.crowded && l.rng.IntN(10) > 0 {
		markets = []*market{pick(l.rng, markets), pick(l.rng, markets), pick(l.rng, markets)}
	}
	if l.run.shortMemory {
		l.history = nil // only an id of the same batch is sure to be remembered
	}
	ctx, cancel := context.WithTimeout(context.Background(), testrig.Patience)
	defer cancel()
	fail := func(_ *kgo.Record, err error) {
		if err != nil {
			l.failure.Store(&err)
		}
	}
	// Workers cut a backlog by time, so one time keeps the batch in one commit.
	at := recordTime()
	var texts []string
	l.mu.Lock()
	for len(texts) < count {
		texts = append(texts, l.messages(pick(l.rng, markets), partition, at)...)
	}
	l.mu.Unlock()
	for _, text := range texts {
		client.Produce(ctx, &kgo.Record{Topic: l.run.job.Arrivals, Partition: partition, Timestamp: at, Value: []byte(text)}, fail)
	}
	fail(nil, client.Flush(ctx))
	for _, f := range l.unwritten {
		f.written = time.Now()
	}
	l.unwritten = nil
}

// forget ends the repeats and follow-ups of all that a market has had so far.
func (l *load) forget(m *market) {
	l.history = slices.DeleteFunc(l.history, func(a *arrival) bool { return a.to == m })
}

// noteDeleted marks the arrivals that have left the topic.
func (l *load) noteDeleted(matches func(*arrival) bool) {
	for _, a := range l.sent.arrivals {
		a.deleted = a.deleted || matches(a)
	}
}
