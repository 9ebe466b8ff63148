package console

import (
	"context"
	"sync"
	"time"
)

const (
	// freshFor is how long a reading serves every request.
	freshFor = time.Second
	// shortestRest lies between two reads, however quick they are.
	shortestRest = 25 * time.Millisecond
	// longestRead is enough for a large plan or a whole id window. A Redis that
	// is silent fails much sooner, by the store's own timeouts.
	longestRead = 2 * time.Minute
)

// A queue lets one read of Redis run at a time, and then rests for as long as the
// read took. That bounds the load, whatever the requests ask for.
type queue chan struct{}

func newQueue() queue { return make(queue, 1) }

func (q queue) run(ctx context.Context, read func(context.Context) error) error {
	select {
	case q <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	rest := shortestRest
	defer func() { time.AfterFunc(rest, func() { <-q }) }()
	// A read outlives the request that began it, since other requests may wait for its result.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), longestRead)
	defer cancel()
	began := time.Now()
	err := read(ctx)
	if err == nil { // a timeout is no work for Redis
		rest = max(rest, time.Since(began))
	}
	return err
}

// A reading is the last value that could be read, and how the last try went.
type reading[T any] struct {
	value T
	taken time.Time // zero until a read succeeds
	err   error
}

// shared is a reading that all requests share.
type shared[T any] struct {
	refreshing sync.Mutex // held for a whole read, and guards tried
	tried      time.Time

	mu     sync.Mutex // guards latest
	latest reading[T]
}

func (s *shared[T]) last() reading[T] {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.latest
}

// get returns a reading that is no older than maxAge. Requests that come during a read wait for that one.
func (s *shared[T]) get(ctx context.Context, q queue, maxAge time.Duration, read func(context.Context) (T, error)) reading[T] {
	s.refreshing.Lock()
	defer s.refreshing.Unlock()
	if time.Since(s.tried) < maxAge {
		return s.last()
	}
	// The reading keeps a read's error. Any other means that nobody waits for the answer.
	_ = q.run(ctx, func(ctx context.Context) error {
		value, err := read(ctx)
		s.tried = time.Now()
		s.mu.Lock()
		defer s.mu.Unlock()
		s.latest.err = err
		if err == nil {
			s.latest = reading[T]{value: value, taken: s.tried}
		}
		return err
	})
	return s.last()
}
