package state

import (
	"context"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/prefetch"
)

// question is a request with all that is needed to answer it.
type question struct {
	*Request
	arrival *engine.Arrival
	key     *hashedKey
	// releases is the key of the arrival that a release gives back.
	releases *hashedKey
	// acknowledged means that an answer to this offset was published before.
	acknowledged bool
	// late marks a new arrival that is timed before the period's start.
	late    bool
	outcome *Outcome
}

// takeKeys takes the request's keys from the front of a batch's, and returns the rest.
func (q *question) takeKeys(keys []hashedKey) []hashedKey {
	q.key = &keys[0]
	if !q.Release {
		return keys[1:]
	}
	q.releases = &keys[1]
	return keys[2:]
}

// answerRequests answers a batch in order, up to any arrival that starts a scheduled period.
func (d *decider) answerRequests(ctx context.Context, try *attempt, b *Batch, skipped *skips, pending map[int64]pendingEntry) error {
	b.Outcomes = slices.Grow(b.Outcomes[:0], len(b.Requests))[:len(b.Requests)]
	b.Due = time.Time{}
	b.Late = 0
	d.pending.reset()
	place := try.head.position(b.Source)
	newestBefore := place.Newest
	keys := b.keys
	now := time.Now()
	start := try.periodStart()
	startNanos := start.UnixNano()

	for i := range b.Requests {
		if i%lookahead == 0 {
			d.anticipate(try, b, i, keys)
		}
		q := question{Request: &b.Requests[i], arrival: &b.Arrivals[i], outcome: &b.Outcomes[i]}
		keys = q.takeKeys(keys)
		newest := place.Newest
		q.acknowledged = place.observe(q.Request, newestBefore, skipped)

		if len(pending) > 0 && answerRedelivery(&q, pending) {
			continue
		}
		if d.answerRepeat(&q) {
			d.addPending(&q)
			continue
		}
		// An unfit arrival starts its period too: that period's plan may take it.
		if due := try.head.dueFor(q.Request, now); !due.IsZero() {
			b.Due = due
			b.Outcomes = b.Outcomes[:i]
			place.Newest = newest
			return nil
		}
		q.late = q.Time < startNanos && q.Time != 0 && !start.IsZero() && !q.Release && !q.Unfit
		if q.late {
			b.Late++
		}
		if err := d.decide(ctx, try, &q); err != nil {
			return err
		}
		d.addPending(&q)
	}
	return nil
}

// anticipate asks for the memory that the requests from one on will need.
func (d *decider) anticipate(try *attempt, b *Batch, from int, keys []hashedKey) {
	d.fresh.anticipate(keys[:min(lookahead, len(keys))])
	try.engine.Anticipate(b.Arrivals[from:min(from+lookahead, len(b.Arrivals))])
	prefetch.Window(b.Requests, from, lookahead)
	prefetch.Window(b.Outcomes, from, lookahead)
	// These two are read by the next call.
	prefetch.Window(b.Arrivals, from+lookahead, lookahead)
	prefetch.Window(keys, lookahead, lookahead)
}

// answerRedelivery answers a record that was committed here, and whose offset
// Kafka never got. It goes by offset, because by the time that a partition is
// read again the id may have left the window.
func answerRedelivery(q *question, pending map[int64]pendingEntry) (answered bool) {
	entry, found := pending[q.Offset]
	switch {
	case !found || entry.key != q.key.key: // another key means that Kafka reused the offset
		return false
	case entry.decision != nil:
		*q.outcome = Outcome{Verdict: Repeated, Decision: *entry.decision}
	case q.Release && !q.Unfit:
		*q.outcome = Outcome{Verdict: UnknownRelease}
	default:
		*q.outcome = Outcome{Verdict: Rejected}
	}
	return true
}

// answerRepeat answers a message that was sent twice, or that a rewound group
// reads again. Deciding it anew would spend capacity twice.
func (d *decider) answerRepeat(q *question) (answered bool) {
	earlier := d.recall(q.key)
	// An id that was forgotten and came again may be released again. The arrival
	// that follows an early release is no such case: it is the one released.
	if q.Release && !q.acknowledged && !earlier.isEarlyRelease() && d.recall(q.releases).number > earlier.number {
		return false
	}
	switch {
	case earlier.Decision != nil:
		*q.outcome = Outcome{Verdict: Repeated, Decision: *earlier.Decision}
	case q.acknowledged:
		*q.outcome = Outcome{Verdict: Forgotten}
	default:
		return false
	}
	return true
}

// decide answers a new message, and remembers the decision by its id.
func (d *decider) decide(ctx context.Context, try *attempt, q *question) error {
	if q.Unfit {
		*q.outcome = Outcome{Verdict: Rejected}
		return nil
	}
	var released *Decision
	if q.Release {
		released = d.recall(q.releases).Decision
		if released == nil && !try.head.Plan.RememberEarly {
			*q.outcome = Outcome{Verdict: UnknownRelease}
			return nil
		}
	}
	try.head.Seq++
	*q.outcome = Outcome{Verdict: Decided}
	decision := &q.outcome.Decision
	decision.Period = try.head.Period
	decision.Plan = try.head.Plan.ID
	decision.Seq = try.head.Seq
	if !q.Release {
		d.decideArrival(try, q, decision)
	} else if err := d.release(ctx, try, released, decision); err != nil {
		return err
	}
	d.fresh.put(q.key, remembered{Decision: decision, number: try.head.IDs.Next})
	d.added = append(d.added, d.writer.add(ctx, q.key, decision))
	return nil
}

// decideArrival keeps an arrival that takes nothing in any case from the engine,
// which would count it as the period's demand.
func (d *decider) decideArrival(try *attempt, q *question, decision *Decision) {
	switch {
	case try.head.EarlyReleases && d.wasReleased(q): // under any plan, since the release has had its answer
		decision.Reason = engine.ReleasedEarly
	case q.late && try.head.Plan.RefuseLate:
		decision.Reason = engine.PeriodOver
	default:
		assign(try.engine, q.arrival, &d.choice, decision)
		if decision.Terms && decision.Status == Assigned {
			try.head.Earned = try.head.Earned.add(decision.Value)
		}
	}
}

func (d *decider) wasReleased(arrival *question) bool {
	key := hashed(arrival.key.key.release())
	return d.recall(&key).isEarlyRelease()
}

// addPending keeps an outcome for a redelivery to find. A dead letter is kept too:
// its arrival or another plan may come meanwhile, and the answer must not change.
func (d *decider) addPending(q *question) {
	switch {
	case q.acknowledged:
	case q.outcome.Verdict == UnknownRelease, q.outcome.Verdict == Rejected:
		d.pending.add(q.Offset, &q.key.key, nil)
	case q.outcome.Verdict == Decided: // just now, so the log has it encoded
		d.pending.addOffset(q.Offset)
		d.pending.entries.addCopy(d.writer.last, &q.outcome.Decision)
	default:
		d.pending.add(q.Offset, &q.key.key, &q.outcome.Decision)
	}
}
