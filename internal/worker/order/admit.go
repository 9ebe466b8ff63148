package order

import (
	"math"
	"slices"
	"time"

	"earmark/internal/convoy"
)

const (
	// recent is the age below which a record may have a caller waiting for it.
	recent = time.Minute
	// A partition with such records waits only for so long, and is then excused
	// from waiting for a while, in which it can catch up.
	recentPatience = time.Second
	excusedFor     = 10 * time.Second
	// gather is how long old traffic that has just begun to come is left to collect.
	// Whoever replays it writes the partitions at slightly different moments.
	gather = 250 * time.Millisecond
	// fewestInARound keeps rounds worth their commit, however many partitions there are.
	fewestInARound = 256
)

// IsRecent reports whether a time, in Unix nanoseconds, is that of live traffic.
func IsRecent(at int64, now time.Time) bool { return at > now.Add(-recent).UnixNano() }

// A Hand is the undecided records of a partition's batch.
type Hand struct {
	Partition int
	// Times has one for each record, from Believe.
	Times []int64
	// Fetched is when the batch came, and End the offset after it.
	Fetched time.Time
	End     int64
	// Most is how many records one attempt can take, and MostInARound how many a
	// round can take from all its partitions.
	Most, MostInARound int
	// Slack is how far the partition may run ahead of others, where to keep exact
	// step would be slow: beside other workers, and in a backlog that is dense.
	Slack time.Duration
	// Exact keeps step with this worker's partitions in a dense backlog too.
	Exact bool
}

// timeAfter is the time that the first n records reach. The last may be a straggler.
func (h *Hand) timeAfter(n int) int64 { return slices.Max(h.Times[max(n-2, 0):n]) }

// A Pass lets a hand's first records be decided.
type Pass struct {
	Records int
	// Round is nil if the partition goes alone. Otherwise each of the round's
	// partitions must arrive there, and they wait for each other before the commit.
	Round *convoy.Convoy
}

// Admit waits until some of a hand's records are the earliest that are undecided.
func (g *Gate) Admit(stopping <-chan struct{}, hand *Hand) (Pass, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	began := time.Now()
	l := g.lane(hand.Partition)
	l.Next = hand.Times[0]
	alone := Pass{Records: min(len(hand.Times), hand.Most)}
	isRecent := IsRecent(l.Next, began)
	if isRecent && began.Before(l.excused) {
		return alone, nil
	}
	if !g.awaitSurvey(stopping, g.surveyFor(l, hand, isRecent, began), surveyLimit) {
		return Pass{}, ErrStopping
	}

	l.hand = hand
	g.notify()
	err := g.await(stopping, hand.Partition, func(now time.Time) []int {
		var others []int
		if l.pass == nil {
			others = g.dispatch()
		}
		if l.pass == nil && isRecent && now.Sub(began) > recentPatience {
			l.excused = now.Add(excusedFor)
			g.give(l, alone)
		}
		if l.pass != nil {
			return nil
		}
		return others
	})
	pass := l.pass
	l.hand = nil
	l.pass = nil
	if pass == nil {
		return Pass{}, err
	}
	return *pass, nil // even when stopping, since its round expects it
}

// surveyFor returns how fresh a survey a hand needs. One that empties its partition
// could go on to its last record, so it must know of all that has been written since.
func (g *Gate) surveyFor(l *lane, hand *Hand, isRecent bool, now time.Time) time.Time {
	since := hand.Fetched
	if hand.End < l.end {
		since = now.Add(-time.Second)
	}
	if since.Before(g.burst) {
		since = g.burst
	}
	if gathered := g.burst.Add(gather); !isRecent && since.Before(gathered) {
		since = gathered
	}
	return since
}

func (g *Gate) give(l *lane, pass Pass) {
	l.hand = nil
	l.pass = &pass
	g.notify()
}

// dispatch gives passes to the lanes that may go, and returns the partitions that
// the others wait for. There are some whenever a lane still waits.
func (g *Gate) dispatch() (inTheWay []int) {
	for _, l := range g.lanes {
		if l.hand != nil && g.mayGoAlone(l) {
			g.give(l, Pass{Records: min(len(l.hand.Times), l.hand.Most)})
		}
	}
	for slices.ContainsFunc(g.lanes, func(l *lane) bool { return l.hand != nil }) {
		horizon, others := g.horizon()
		if len(others) > 0 {
			return others
		}
		g.startRound(horizon)
	}
	return nil
}

// mayGoAlone lets the partitions of a dense backlog take turns, so that one is
// decoded or published while another is decided.
func (g *Gate) mayGoAlone(own *lane) bool {
	hand := own.hand
	if own.passed {
		return true
	}
	slack := int64(hand.Slack)
	if hand.Exact || hand.End >= own.end { // a last hand is merged, which costs one round
		slack = 0
	}
	last := hand.timeAfter(min(len(hand.Times), hand.Most))
	for _, l := range g.lanes {
		if l != own && l.pending() && last >= l.Next+slack {
			return false
		}
	}
	return true
}

// horizon returns the time up to which a round may go, or else the partitions that
// it must wait for.
func (g *Gate) horizon() (horizon int64, inTheWay []int) {
	horizon = math.MaxInt64
	earliest := int64(math.MaxInt64)
	slack := int64(math.MaxInt64)
	for _, l := range g.lanes {
		if l.hand != nil {
			horizon = min(horizon, g.reach(l))
			earliest = min(earliest, l.Next)
			slack = min(slack, int64(l.hand.Slack))
		}
	}
	horizon = max(horizon, earliest)

	// A lane that cannot join the round sets a limit to it.
	for partition, l := range g.lanes {
		if !l.pending() || l.local && !l.atPeriod {
			continue
		}
		limit := l.Next
		if !l.local {
			limit += slack
		}
		horizon = min(horizon, limit)
		if limit < earliest {
			inTheWay = append(inTheWay, partition)
		}
	}
	// One that can is waited for.
	for partition, l := range g.lanes {
		if l.pending() && l.local && !l.waits() && l.Next <= horizon {
			inTheWay = append(inTheWay, partition)
		}
	}
	return horizon, inTheWay
}

// share is how many records a lane may bring to a round.
func (g *Gate) share(hand *Hand) int {
	pending := 0
	for _, l := range g.lanes {
		if l.local && l.pending() {
			pending++
		}
	}
	return min(len(hand.Times), hand.Most, max(hand.MostInARound/max(pending, 1), fewestInARound))
}

// reach is the time up to which a lane can bring all its records to a round.
func (g *Gate) reach(l *lane) int64 {
	n := g.share(l.hand)
	if n == len(l.hand.Times) && l.hand.End >= l.end {
		return math.MaxInt64
	}
	return l.hand.timeAfter(n)
}

func (g *Gate) startRound(horizon int64) {
	round := new(convoy.Convoy)
	for partition, l := range g.lanes {
		if l.hand == nil {
			continue
		}
		times := l.hand.Times[:g.share(l.hand)]
		n := slices.IndexFunc(times, func(t int64) bool { return t > horizon })
		if n < 0 {
			n = len(times)
		}
		if n > 0 {
			round.Expect(partition)
			g.give(l, Pass{Records: n, Round: round})
		}
	}
}
