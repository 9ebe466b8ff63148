// Package lookout tells a worker what still waits in the arrivals topic, so that no hold
// expires while a confirm that is timed before its end is there, on any partition.
//
// A group that keeps up needs only its offsets for that: once they have passed the ends
// that the partitions had at some moment, all that was in the topic then is decided.
// Where they lag, the lookout reads the waiting records itself, each of them once.
package lookout

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"earmark/consumer"
	"earmark/internal/format/message"
)

const (
	// Offsets are committed ten times a second, so a group that keeps up is seen to within offsetsPatience.
	offsetsPatience = 500 * time.Millisecond
	offsetsInterval = 40 * time.Millisecond
)

// ErrStopping ends a look because the caller is giving up its work.
var ErrStopping = errors.New("the look at the topic was given up")

// Config is what a Lookout needs.
type Config struct {
	// Unread returns what the group has yet to read of each partition.
	Unread func(context.Context) ([]consumer.Bound, error)
	// Read visits the records between two offsets of each partition. The message has its
	// record's time if it has none of its own, and is nil for a record that cannot be read.
	Read func(ctx context.Context, from, to map[int]int64, visit func(*consumer.Record, *message.Arrival) error) error
}

// Lookout is safe for concurrent use.
type Lookout struct {
	config Config
	// looking is held during a look, which others then share.
	looking chan struct{}

	mu sync.RWMutex
	// asOf is a time at which the topic held nothing that is neither decided nor in a stretch.
	asOf  time.Time
	lanes map[int]*lane
	// answers has the confirms and finishes in all stretches, by a hash of market and id.
	answers map[uint64]sighting
}

// New returns a lookout that has seen nothing.
func New(config Config) *Lookout {
	return &Lookout{config: config, looking: make(chan struct{}, 1), lanes: map[int]*lane{}, answers: map[uint64]sighting{}}
}

// Cleared returns, for each market, a time up to which none of its messages is undecided. It is at most the time of the call.
func (l *Lookout) Cleared(ctx context.Context) (func(market string) int64, error) {
	began := time.Now()
	passed, err := l.awaitOffsets(ctx, began)
	if err != nil || passed {
		return func(string) int64 { return began.UnixNano() }, err
	}
	if err := l.Look(ctx, time.Now(), nil); err != nil {
		return nil, err
	}
	return func(market string) int64 {
		return l.horizon(market, func(s *stretch) map[string]int64 { return s.earliest })
	}, nil
}

// awaitOffsets reports whether the group soon passes all that the topic holds now.
func (l *Lookout) awaitOffsets(ctx context.Context, began time.Time) (bool, error) {
	first, err := l.config.Unread(ctx)
	for latest := first; err == nil; latest, err = l.config.Unread(ctx) {
		behind := func(b consumer.Bound) bool { return b.Partition >= len(latest) || latest[b.Partition].Start < b.End }
		if !slices.ContainsFunc(first, behind) {
			return true, nil
		}
		if time.Since(began) > offsetsPatience {
			return false, nil
		}
		select {
		case <-time.After(offsetsInterval):
		case <-ctx.Done():
		}
	}
	return false, err
}

// Look brings the lookout up to a time. Closing stopping, which may be nil, ends it early.
func (l *Lookout) Look(ctx context.Context, since time.Time, stopping <-chan struct{}) error {
	if l.isAsOf(since) { // without waiting for a later look
		return nil
	}
	select {
	case l.looking <- struct{}{}:
		defer func() { <-l.looking }()
	case <-stopping:
		return ErrStopping
	case <-ctx.Done():
		return ctx.Err()
	}
	if l.isAsOf(since) {
		return nil
	}
	began := time.Now()
	unread, err := l.config.Unread(ctx)
	if err != nil {
		return err
	}
	from, to := l.forgetDecided(unread)
	if !maps.Equal(from, to) {
		if err := l.read(ctx, from, to, stopping); err != nil {
			return err
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.asOf = began
	return nil
}

func (l *Lookout) isAsOf(since time.Time) bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return !l.asOf.Before(since)
}

func (l *Lookout) read(ctx context.Context, from, to map[int]int64, stopping <-chan struct{}) error {
	open := map[int]*stretch{}
	err := l.config.Read(ctx, from, to, func(record *consumer.Record, m *message.Arrival) error {
		s := open[record.Partition]
		if s == nil {
			s = &stretch{earliest: map[string]int64{}}
			open[record.Partition] = s
		}
		s.add(record, m)
		if s.records < stretchRecords {
			return nil
		}
		l.keep(record.Partition, s)
		delete(open, record.Partition)
		select {
		case <-stopping:
			return ErrStopping
		default:
			return nil
		}
	})
	for partition, s := range open {
		l.keep(partition, s)
	}
	return err
}

// Trim frees the memory of a lookout that has not looked since a time.
func (l *Lookout) Trim(since time.Time) {
	select {
	case l.looking <- struct{}{}:
		defer func() { <-l.looking }()
	default:
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.lanes) > 0 && l.asOf.Before(since) {
		l.asOf, l.lanes, l.answers = time.Time{}, map[int]*lane{}, map[uint64]sighting{}
	}
}
