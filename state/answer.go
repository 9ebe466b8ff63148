package state

import (
	"context"
	"time"

	"earmark/internal/market"
	"earmark/internal/prefetch"
)

// question is a request with its keys, and the place for its answer.
type question struct {
	*Request
	key *hashedKey
	// arrivalKey is that of the arrival which the request is, or follows.
	arrivalKey *hashedKey
	// acknowledged means that an answer to this offset was published before.
	acknowledged bool
	outcome      *market.Outcome
}

// takeKeys takes the request's keys from the front of a batch's, and returns the rest.
func (q *question) takeKeys(keys []hashedKey) []hashedKey {
	q.key = &keys[0]
	if q.Kind != market.Arrival {
		keys = keys[1:]
	}
	q.arrivalKey = &keys[0]
	return keys[1:]
}

// answerNext answers a batch's next request, unless that starts a scheduled period.
func (d *decider) answerNext(ctx context.Context, try *attempt, c *cursor, now time.Time) {
	i := c.answered
	if i%lookahead == 0 {
		d.anticipate(try, c.Batch, i, c.keysLeft)
	}
	q := question{Request: &c.Requests[i], outcome: &c.Outcomes[i]}
	c.keysLeft = q.takeKeys(c.keysLeft)
	newest := c.place.Newest
	q.acknowledged = c.place.observe(q.Request, c.before.Newest, c.skipped)
	if len(c.pending) > 0 && answerRedelivery(&q, c.pending) {
		c.answered++
		return
	}

	if c.Lookout != nil && !q.acknowledged {
		d.expireBefore(ctx, try, c.Batch, q.Request, now)
	}
	memory := d.memoryOf(&q)
	lateBefore := try.head.Late
	d.rules.Step(&q.Message, &c.Arrivals[i], &memory, now, q.outcome)
	c.Late += try.head.Late - lateBefore
	switch q.outcome.Verdict {
	case market.Due:
		period, _ := try.head.DueAt(time.Unix(0, q.Reached(now)))
		c.Due = period.Start
		c.place.Newest = newest
		return
	case market.Decided:
		d.remember(ctx, try, &q)
	}
	d.addPending(&c.outcomes, &q)
	c.answered++
}

// anticipate asks for the memory that the requests from one on will need.
func (d *decider) anticipate(try *attempt, b *Batch, from int, keys []hashedKey) {
	width := lookahead * len(b.keys) / len(b.Requests) // a follow-up has two keys
	d.fresh.anticipate(keys[:min(width, len(keys))])
	try.index.holds.byKey.anticipate(keys, width)
	try.engine.Anticipate(b.Arrivals[from:min(from+lookahead, len(b.Arrivals))])
	prefetch.Window(b.Requests, from, lookahead)
	prefetch.Window(b.Outcomes, from, lookahead)
	// These two are read by the next call.
	prefetch.Window(b.Arrivals, from+lookahead, lookahead)
	prefetch.Window(keys, width, width)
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
		*q.outcome = market.Outcome{Verdict: market.Repeated, Decision: *entry.decision}
	case q.Kind != market.Arrival && !q.Unfit:
		*q.outcome = market.Outcome{Verdict: market.UnknownRelease}
	default:
		*q.outcome = market.Outcome{Verdict: market.Rejected}
	}
	return true
}

// memoryOf gathers what was read ahead of a request's id, or decided since.
func (d *decider) memoryOf(q *question) market.Memory {
	memory := market.Memory{Arrival: d.recall(q.arrivalKey), Acknowledged: q.acknowledged}
	if q.key.key.is(kindPart) {
		memory.Part = d.recall(q.key)
	}
	if !d.followed.mayHave(&q.arrivalKey.key) {
		return memory
	}
	recall := func(letter byte) market.Remembered {
		key := hashed(q.arrivalKey.key.as(letter))
		return d.recall(&key)
	}
	if d.rules.NeedsRelease(q.Kind) {
		memory.Release = recall(kindRelease)
	}
	if d.rules.NeedsOthers(q.Kind) {
		memory.Confirm = recall(kindConfirm)
		memory.Finish = recall(kindFinish)
		memory.LastPart = recall(kindLastPart)
	}
	return memory
}

// know adds to what was read ahead.
func (d *decider) know(key idKey, remembered market.Remembered) {
	d.known[key] = remembered
	d.followed.note(&key)
}

func (d *decider) recall(key *hashedKey) market.Remembered {
	if found, ok := d.fresh.get(key); ok {
		return found
	}
	if len(d.known) == 0 { // as usual, and even a lookup in an empty map costs
		return market.Remembered{}
	}
	return d.known[key.key]
}

// remember keeps a new decision by its id.
func (d *decider) remember(ctx context.Context, try *attempt, q *question) {
	decision := &q.outcome.Decision
	if needsID(decision) {
		decision.ID = string(q.ID)
	}
	if decision.IsLastPart() {
		d.append(ctx, try, new(hashed(q.arrivalKey.key.as(kindLastPart))), decision)
	}
	d.append(ctx, try, q.key, decision)
}

// append adds an entry to the log, and lets the rest of the commit find it.
func (d *decider) append(ctx context.Context, try *attempt, key *hashedKey, decision *market.Decision) {
	d.fresh.put(key, market.Remembered{Decision: decision, Number: try.head.IDs.Next})
	d.followed.note(&key.key)
	d.write(ctx, try, key, decision)
}

func (d *decider) write(ctx context.Context, try *attempt, key *hashedKey, decision *market.Decision) {
	if decision.Expires != 0 || decision.Sequel != nil {
		try.index.holds.follow(key.key, decision, try.head.IDs.Next)
	}
	d.added = append(d.added, d.writer.add(ctx, key, decision))
}

// addPending keeps an outcome for a redelivery to find. A dead letter is kept too:
// its arrival or another plan may come meanwhile, and the answer must not change.
func (d *decider) addPending(pending *pendingWriter, q *question) {
	switch {
	case q.acknowledged:
	case !q.outcome.HasDecision():
		pending.add(q.Offset, &q.key.key, nil)
	case q.outcome.Verdict == market.Decided: // just now, so the log has it encoded
		pending.addOffset(q.Offset)
		pending.entries.addCopy(d.writer.last, &q.outcome.Decision)
	default:
		pending.add(q.Offset, &q.key.key, &q.outcome.Decision)
	}
}
