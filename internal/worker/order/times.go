package order

import (
	"math"
	"time"
)

const (
	// skew is how far apart two times may be before one of them is taken for wrong.
	skew = int64(5 * time.Minute)
	// wrongZone is the most by which a producer's mistaken time zone puts a time ahead.
	wrongZone = int64(26 * time.Hour)
	// Of the arrivals that follow one, so many have a vote on its time, and so many are a quorum.
	voters, quorum = 64, 32
)

// A Stamp has the times of one record, in Unix nanoseconds. Zero means unknown.
type Stamp struct {
	// Own is the message's time.
	Own int64
	// Written is the record's Kafka timestamp, and never in the future.
	Written int64
	// Arrival is false for a release, and for a record that cannot be read.
	Arrival bool
	// Market is a hash of its market's name.
	Market uint64
}

// Written returns a record's Kafka timestamp as a Stamp has it.
func Written(record, now time.Time) int64 {
	if record.UnixMilli() <= 0 || record.After(now) {
		return now.UnixNano()
	}
	return record.UnixNano()
}

// IsAhead reports whether the message was dated in the future when it was written.
func (s Stamp) IsAhead() bool { return IsWellAfter(s.Own, s.Written) }

// Time is the message's own if that can be right, or else the record's.
func (s Stamp) Time() int64 {
	if s.Own == 0 || s.IsAhead() {
		return s.Written
	}
	return s.Own
}

// isSure is false where Time may only say when old traffic was replayed.
func (s Stamp) isSure() bool {
	if s.Own == 0 {
		return s.Arrival
	}
	return !s.IsAhead()
}

// Believe appends to times the time by which each record is ordered. That is its
// own, or that of the records behind it if they are earlier: a record that is dated
// ahead must not keep them waiting. It takes two records in a row to show that,
// so that a single straggler does not hurry those before it.
//
// If more records follow these, the last ones cannot be checked. Those that are in
// doubt then get the time of the last that is not.
func Believe(times []int64, stamps []Stamp, more bool) []int64 {
	first := len(times)
	for _, stamp := range stamps {
		times = append(times, stamp.Time())
	}
	own := times[first:]
	if more {
		holdBackTail(own, stamps)
	}
	floor := int64(math.MaxInt64)
	before := lastSure(stamps, len(stamps))
	for i := len(own) - 1; i >= 0; i-- {
		if before >= i {
			before = lastSure(stamps, i)
		}
		confirmed := own[i]
		if before >= 0 {
			confirmed = max(confirmed, own[before])
		}
		own[i] = min(own[i], floor)
		floor = min(floor, confirmed)
	}
	return times
}

// lastSure returns the index of the last stamp before end that is sure, or -1.
func lastSure(stamps []Stamp, end int) int {
	for end--; end >= 0 && !stamps[end].isSure(); end-- {
	}
	return end
}

func holdBackTail(times []int64, stamps []Stamp) {
	last := lastSure(stamps, len(stamps))
	for i := last + 1; i < len(times); i++ {
		switch {
		case last >= 0:
			times[i] = min(times[i], times[last])
		case stamps[i].Own > stamps[i].Written+wrongZone:
			times[i] = 1 // nothing is known, so it goes at once and starts no period
		}
	}
}

// Doubted lists the arrivals that are dated well after most of the many that follow
// them. Either such a one is wrong or they are all late, and it costs less to doubt one.
// The times are from Believe, and more is as there.
func Doubted(stamps []Stamp, times []int64, more bool) (doubted []int) {
	for i, stamp := range stamps {
		if stamp.Arrival && IsWellAfter(stamp.Time(), times[i]) && outvoted(stamp, stamps[i+1:], more) {
			doubted = append(doubted, i)
		}
	}
	return doubted
}

func outvoted(stamp Stamp, followers []Stamp, more bool) bool {
	var all, own ballot
	for _, follower := range followers[:min(len(followers), 4*voters)] {
		if all.votes == voters || !follower.isSure() {
			continue
		}
		against := IsWellAfter(stamp.Time(), follower.Time())
		all.add(against)
		if follower.Market == stamp.Market {
			own.add(against)
		}
	}
	// Another market on the partition may be replaying another year, so its own can clear it.
	return all.isAgainst() && own.isAgainst() && (all.votes >= quorum || more && all.votes > 0)
}

type ballot struct{ votes, against int }

func (b *ballot) add(against bool) {
	b.votes++
	if against {
		b.against++
	}
}

// isAgainst takes three votes in four, and is true of no votes.
func (b ballot) isAgainst() bool { return 4*b.against >= 3*b.votes }

// IsWellAfter reports whether a time is later than another by more than clocks differ.
func IsWellAfter(at, other int64) bool { return at > other+skew }
