package faults

import (
	"bytes"
	"encoding/json"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// stillness is how long no hold may run out after awaitExpiries.
const stillness = 20 * time.Second

// awaitExpiries waits, after a drain, until the short holds have ended. It returns all decisions.
// If some hold never ends it gives up, and leaves that for the checker to say.
func (r *run) awaitExpiries() []*kgo.Record {
	deadline := time.Now().Add(stillness + stallGrace)
	for {
		count := r.kafka.Count(r.t, r.job.Assignments)
		records := append(slices.Clip(r.deleted), r.kafka.ReadAll(r.t, r.job.Assignments)...)
		last := lastExpiry(records, time.Now().Add(stillness))
		if last.IsZero() || time.Now().After(deadline) {
			return records
		}
		time.Sleep(max(time.Until(last), 0) + 2*batchInterval)
		r.await("an expiry", func() bool { return r.kafka.Count(r.t, r.job.Assignments) > count || time.Now().After(deadline) })
	}
}

// lastExpiry returns the latest end, before a time, of the holds that are open.
func lastExpiry(records []*kgo.Record, before time.Time) (last time.Time) {
	ends, ended := map[string]time.Time{}, map[string]bool{}
	for _, record := range records {
		var d decision
		switch {
		case bytes.Contains(record.Value, []byte(`"ends_hold"`)):
			ended[string(record.Key)] = true
		case bytes.Contains(record.Value, []byte(`"expires"`)) && json.Unmarshal(record.Value, &d) == nil && d.opensHold():
			ends[d.ID] = d.Expires
		}
	}
	for id, end := range ends {
		if !ended[id] && end.Before(before) && end.After(last) {
			last = end
		}
	}
	return last
}

func (l *ledger) judgeExpiry(d *decision, h *history, a *assignment) verdict {
	expires := a.decision.Expires
	if !a.onHold {
		l.fault(d, "a hold that had ended, or never was, has expired")
	}
	if !d.Time.Equal(expires) || d.published.Before(expires.Truncate(time.Millisecond)) {
		l.fault(d, "a hold until %s has expired out of its time, at %s", expires, d.published)
	}
	// One that was answered before has been judged there.
	for _, kind := range []string{confirm, finish} {
		f := l.sent.followUps[d.subject().as(kind)]
		if f != nil && !h.answered[f.subject] && !l.lettered[f.subject] && f.time.Before(expires) && f.written.Before(expires) {
			l.fault(d, "%s was in the topic in time, and has lost to", f.text)
		}
	}
	return verdict{outcome: "released/expired", shown: a.portion, endsHold: true}
}

// isKnown is false of a hold that Redis cannot know of: the topic had lost its period before
// the recovery, or its id was decided twice and only one decision is remembered.
func (l *ledger) isKnown(a *assignment) bool {
	return a.period >= l.market.retainedFrom && len(l.histories[a.decision.ID].decisions) == 1
}

func (l *ledger) checkHoldsEnded() {
	for _, a := range l.assignments {
		if a.onHold && a.decision.Expires.Before(l.observed) && l.isKnown(a) {
			l.problem("a hold has never ended: %s", a.decision.text)
		}
	}
}

func (l *ledger) compareHolds(inRedis holds) {
	var open int
	var value int64
	isExact := true
	for _, a := range l.assignments {
		if !l.isKnown(a) {
			isExact = isExact && a.decision.Expires.IsZero()
		} else if a.onHold {
			open++
			value += a.value
		}
	}
	if inRedis.Expired != l.expired || inRedis.Open < open || isExact && (inRedis.Open != open || billionths(inRedis.Value) != value) {
		l.problem("%s: Redis has holds %+v, and the topic has %d open, worth %s, and %d expired", l.market.name, inRedis, open, decimal(value), l.expired)
	}
}
