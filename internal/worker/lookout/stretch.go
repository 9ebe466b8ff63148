package lookout

import (
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"earmark/consumer"
	"earmark/internal/format/message"
	"earmark/internal/market"
)

// This file keeps what has been read of the topic.

const (
	// stretchRecords is how many records are noted, and later forgotten, together.
	stretchRecords = 1 << 16
	// mostIDs bounds the memory, at about 100 MB. Of further confirms only the times are kept, which
	// spares every hold that they could be meant for.
	mostIDs = 2_000_000
)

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

func hashOf(market string, id uint64) uint64 {
	return xxhash.Sum64String(market)*0x9e3779b97f4a7c15 + id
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
