package consumer

import (
	"context"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"earmark/internal/kafka/kafkawire"
	"earmark/internal/testrig"
)

func TestMain(m *testing.M) {
	if code := testrig.Main(m); code != 0 {
		os.Exit(code)
	}
	// A proxy may still wait for a broker to answer a fetch.
	if err := goleak.Find(goleak.IgnoreAnyFunction("earmark/internal/testrig.relayKafka")); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

// probe is a member that records what it is given.
type probe struct {
	t      *testing.T
	config GroupConfig
	// before, if set, runs at the start of Handle.
	before           func(context.Context, *Batch) error
	skipped, retries atomic.Int64
	batchBytes       int
	joined           atomic.Bool
	cancel           context.CancelFunc
	done             chan error

	mu      sync.Mutex
	values  []string
	claims  []Claim
	batches []Batch // without their records
	sizes   []int
	lag     map[int]int64
	blocked map[int]error
}

func newProbe(t *testing.T, brokers []string, group, topic string) *probe {
	p := &probe{t: t, lag: map[int]int64{}, blocked: map[int]error{}, done: make(chan error, 1)}
	p.config = GroupConfig{Client: testrig.Connect(t, brokers).Client, Group: group, Topic: topic, SessionTimeout: 4 * time.Second,
		Open: func(claim Claim) Handler {
			p.locked(func() { p.claims = append(p.claims, claim) })
			return p
		},
		Lag:     func(partition int, records int64) { p.locked(func() { p.lag[partition] = records }) },
		Blocked: func(partition int, cause error) { p.locked(func() { p.blocked[partition] = cause }) },
		Joined:  p.joined.Store,
		Skipped: func(records int64) { p.skipped.Add(records) },
		Retried: func() { p.retries.Add(1) },
	}
	return p
}

func (p *probe) start() *probe {
	ctx, cancel := context.WithCancel(context.Background())
	p.cancel = cancel
	go func() {
		p.done <- Run(ctx, p.config)
		close(p.done)
	}()
	p.t.Cleanup(p.stop)
	return p
}

func (p *probe) stop() {
	p.cancel()
	if err := p.result(); err != nil {
		p.t.Errorf("Run: %v", err)
	}
}

func (p *probe) result() error {
	select {
	case err := <-p.done:
		return err
	case <-time.After(testrig.Patience):
		p.t.Fatal("Run did not return")
		return nil
	}
}

func (p *probe) Handle(ctx context.Context, batch *Batch) (Result, error) {
	if p.before != nil {
		if err := p.before(ctx, batch); err != nil {
			return Result{}, err
		}
	}
	p.locked(func() {
		for _, record := range batch.Records {
			p.values = append(p.values, string(record.Value))
		}
		p.batches, p.sizes = append(p.batches, *batch), append(p.sizes, len(batch.Records))
	})
	return Result{Note: fmt.Sprint("up to ", batch.Records[len(batch.Records)-1].Offset), BatchBytes: p.batchBytes}, nil
}

func (p *probe) locked(do func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	do()
}

func (p *probe) await(what string, done func() bool) {
	p.t.Helper()
	testrig.Eventually(p.t, what, func() (ok bool) {
		p.locked(func() { ok = done() })
		return ok
	})
}

func (p *probe) awaitBlocked(partition int, want kafkawire.Cause) {
	p.t.Helper()
	p.await(string(want), func() bool {
		cause := p.blocked[partition]
		return cause != nil && kafkawire.CauseOf(cause) == want
	})
}

// expect waits for as many values as are wanted, and compares them in any order.
func (p *probe) expect(want ...string) {
	p.t.Helper()
	var got []string
	p.await(fmt.Sprint(len(want), " records"), func() bool {
		got = slices.Sorted(slices.Values(p.values))
		return len(got) >= len(want)
	})
	if !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		p.t.Fatalf("got %.20q, want %.20q", got[:min(len(got), 20)], want[:min(len(want), 20)])
	}
}

// blockOn makes Handle wait, for batches that match, until release is called.
func (p *probe) blockOn(match func(*Batch) bool) (entered chan struct{}, release func()) {
	entered, open := make(chan struct{}, 100), make(chan struct{})
	p.before = func(ctx context.Context, batch *Batch) error {
		if !match(batch) {
			return nil
		}
		entered <- struct{}{}
		select {
		case <-open:
		case <-ctx.Done():
		}
		return ctx.Err()
	}
	return entered, func() { close(open) }
}

func everyBatch(*Batch) bool { return true }

func numbered(format string, count int) []string {
	values := make([]string, count)
	for i := range values {
		values[i] = fmt.Sprintf(format, i)
	}
	return values
}
