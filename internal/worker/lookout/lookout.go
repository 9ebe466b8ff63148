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

	"github.com/cespare/xxhash/v2"

	"earmark/consumer"
	"earmark/internal/format/message"
	"earmark/internal/market"
)

const (
	// stretchRecords is how many records are noted, and later forgotten, together.
	stretchRecords = 1 << 16
	// mostIDs bounds the memory, at about 100 MB. Of further confirms only the times are kept, which
	// spares every hold that they could be meant for.
	mostIDs = 2_000_000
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

// A lane is what has been read of one partition.
type lane struct {
	start, end int64
	stretches  []*stretch
}

// A stretch is some records of a partition, up to an offset.
type stretch struct {
	end     int64
	records int
	// earliest has the time of each market's earliest message.
	earliest map[string]int64
	answers  []answer
	// unlisted is earliest for the answers that were too many to list.
	unlisted map[string]int64
}

type answer struct {
	hash uint64
	time int64
}

type sighting struct {
	earliest int64
	count    int
}

// New returns a lookout that has seen nothing.
func New(config Config) *Lookout {
	return &Lookout{config: config, looking: make(chan struct{}, 1), lanes: map[int]*lane{}, answers: map[uint64]sighting{}}
}

func hashOf(market string, id uint64) uint64 {
	return xxhash.Sum64String(market)*0x9e3779b97f4a7c15 + id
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

// forgetDecided drops the stretches that the group has passed, and returns what is left to read.
func (l *Lookout) forgetDecided(unread []consumer.Bound) (from, to map[int]int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	from, to = map[int]int64{}, map[int]int64{}
	for _, bound := range unread {
		if l.lanes[bound.Partition] == nil {
			l.lanes[bound.Partition] = new(lane)
		}
		ln := l.lanes[bound.Partition]
		// The group was moved back, or the log was cut or replaced.
		void := bound.Start < ln.start || bound.End < ln.end
		for len(ln.stretches) > 0 && (void || ln.stretches[0].end <= bound.Start) {
			l.forget(ln.stretches[0])
			ln.stretches = slices.Delete(ln.stretches, 0, 1)
		}
		if void {
			ln.end = 0
			l.asOf = time.Time{}
		}
		ln.start = min(bound.Start, bound.End)
		ln.end = max(ln.end, ln.start)
		from[bound.Partition], to[bound.Partition] = ln.end, bound.End
	}
	return from, to
}

func (l *Lookout) forget(s *stretch) {
	for _, a := range s.answers {
		seen := l.answers[a.hash]
		seen.count--
		l.answers[a.hash] = seen
		if seen.count == 0 {
			delete(l.answers, a.hash)
		}
	}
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

// endsHold is true of the messages that must not lose to an expiry. A release gets the expiry for its answer.
func endsHold(kind market.Kind) bool { return kind == market.Confirm || kind == market.Finish }

func (s *stretch) add(record *consumer.Record, m *message.Arrival) {
	s.end = record.Offset + 1
	s.records++
	if m == nil {
		return
	}
	if earliest, seen := s.earliest[string(m.Market)]; !seen || m.Time < earliest {
		s.earliest[string(m.Market)] = m.Time
	}
	if endsHold(m.Kind) {
		s.answers = append(s.answers, answer{hash: hashOf(string(m.Market), xxhash.Sum64(m.ID)), time: m.Time})
	}
}

func (l *Lookout) keep(partition int, s *stretch) {
	l.mu.Lock()
	defer l.mu.Unlock()
	ln := l.lanes[partition]
	ln.stretches = append(ln.stretches, s)
	ln.end = s.end
	if len(l.answers)+len(s.answers) > mostIDs {
		s.answers, s.unlisted = nil, s.earliest
	}
	for _, a := range s.answers {
		seen, found := l.answers[a.hash]
		if !found || a.time < seen.earliest {
			seen.earliest = a.time
		}
		seen.count++
		l.answers[a.hash] = seen
	}
}

// horizon is the time of the last look, or the market's earliest among some times of each stretch.
func (l *Lookout) horizon(market string, times func(*stretch) map[string]int64) int64 {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if l.asOf.IsZero() {
		return 0
	}
	horizon := l.asOf.UnixNano()
	for _, ln := range l.lanes {
		for _, s := range ln.stretches {
			if earliest, found := times(s)[market]; found {
				horizon = min(horizon, earliest)
			}
		}
	}
	return horizon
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

// View is a lookout's knowledge of one market.
type View struct {
	lookout *Lookout
	market  string
}

// For returns the view of a market.
func (l *Lookout) For(market string) View { return View{l, market} }

// Horizon is the time beyond which Spares cannot vouch for holds.
func (v View) Horizon() int64 {
	return v.lookout.horizon(v.market, func(s *stretch) map[string]int64 { return s.unlisted })
}

// Spares reports whether a confirm or a finish of an id may wait that is timed before its hold's end.
func (v View) Spares(id string, expires int64) bool {
	v.lookout.mu.RLock()
	defer v.lookout.mu.RUnlock()
	seen, found := v.lookout.answers[hashOf(v.market, xxhash.Sum64String(id))]
	return found && seen.earliest < expires || v.lookout.asOf.IsZero()
}
