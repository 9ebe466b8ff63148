package recovery

import (
	"sync"
	"sync/atomic"
	"time"

	"earmark/consumer"
	"earmark/internal/worker/survey"
)

// topicShape is what the assignments topic shows apart from any one market.
type topicShape struct {
	markets    survey.Markets
	unreadable int64
	// concluded means that every market which lacks some of its decisions is stopped.
	concluded atomic.Bool
	// concluding is held by the market that stops them. The others wait, so that none is rebuilt before that.
	concluding sync.Mutex
	// wholeSince is the time of the latest record that follows deleted ones.
	wholeSince time.Time
	next       map[int]int64 // by partition, the offset after the last record
}

// observe notices retention and compaction alike: workers leave no offset unused.
func (s *topicShape) observe(record *consumer.Record) {
	if s.next == nil {
		s.next = map[int]int64{}
	}
	if record.Offset != s.next[record.Partition] && record.Time.After(s.wholeSince) {
		s.wholeSince = record.Time
	}
	s.next[record.Partition] = record.Offset + 1
}

// finish notes the partitions that have lost their last records.
func (s *topicShape) finish(bounds []consumer.Bound) {
	for _, bound := range bounds {
		if s.next[bound.Partition] < bound.End {
			s.wholeSince = time.Now()
		}
	}
}

// wholeFrom reports whether no record from that time on can have been deleted.
func (s *topicShape) wholeFrom(from time.Time) bool {
	return s.wholeSince.IsZero() || s.wholeSince.Before(from)
}
