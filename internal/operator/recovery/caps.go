package recovery

import (
	"context"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"earmark/consumer"
	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/rules/resolve"
	"earmark/state"
)

// A decision says which caps it counts towards, but not for whom. The secret of the hashes
// may be lost with Redis, and one that was published would keep nothing from a reader of
// the topic. So a recovery takes the values from the arrivals themselves, and hashes them anew.

// leastToPrune is how many ids a capTally holds before it leaves out those that no longer count.
const leastToPrune = 1 << 20

// capTally gathers one market's decisions that changed the counts of caps.
type capTally struct {
	recount market.Recount
	byID    map[string][]*market.Tallied
	// texts shares the lists of caps, which most decisions repeat.
	texts map[market.StatedCaps][]market.StatedCaps
	// reached is the latest time of an assignment, and kept how many ids the last pruning left.
	reached int64
	kept    int
	history state.CapHistory
}

func newCapTally() *capTally {
	return &capTally{byID: map[string][]*market.Tallied{}, texts: map[market.StatedCaps][]market.StatedCaps{},
		history: state.CapHistory{Ended: map[market.Mark]bool{}}}
}

// addToCaps takes each decision that is no recent copy.
func (t *tally) addToCaps(p *state.Published) {
	d := &p.Decision
	switch {
	case d.Period != t.period:
	case d.Reason == engine.Capped:
		t.history.Caps.Refusals.Capped++
	case d.Reason == engine.CapsFull:
		t.history.Caps.Refusals.Full++
	}
	if d.CapUse == nil {
		return
	}
	if t.caps == nil {
		t.caps = newCapTally()
	}
	c := t.caps
	span, _ := c.recount.Life(d.CapUse.Caps)
	switch {
	case d.Status == market.Released && d.Sequel != nil:
		c.history.Ended[d.Sequel.Of.Mark()] = true
	case d.Status == market.Assigned && (span > 0 || d.Period == t.period):
		c.add(p.ID, d)
		// The time of the decision's own record caps one that was far ahead.
		c.reached = max(c.reached, min(d.Time, t.ended.UnixNano()))
	}
	if len(c.byID) > max(leastToPrune, 2*c.kept) {
		c.prune(t.period)
	}
}

func (c *capTally) add(id string, d *market.Decision) {
	if slices.ContainsFunc(c.byID[id], func(other *market.Tallied) bool { return other.Mark == d.Mark() }) {
		return
	}
	if caps := d.CapUse.Caps; len(caps) == 1 {
		if c.texts[caps[0]] == nil {
			c.texts[caps[0]] = caps
		}
		d.CapUse.Caps = c.texts[caps[0]]
	}
	c.byID[id] = append(c.byID[id], &market.Tallied{Caps: d.CapUse.Caps, Mark: d.Mark(), Time: d.Time})
}

// leaveOut deletes the assignments that match.
func (c *capTally) leaveOut(matches func(*market.Tallied) bool) {
	for id, assignments := range c.byID {
		c.byID[id] = slices.DeleteFunc(assignments, matches)
		if len(c.byID[id]) == 0 {
			delete(c.byID, id)
		}
	}
}

// prune keeps the memory in step with what counts, and not with the topic's retention.
func (c *capTally) prune(period string) {
	horizon := c.reached - int64(market.MostCapLateness)
	c.leaveOut(func(a *market.Tallied) bool {
		span, inPeriod := c.recount.Life(a.Caps)
		if inPeriod && a.Mark.IsOf(period) || span > 0 && a.Time > horizon-int64(span) {
			return false
		}
		if span > 0 {
			c.history.Forgotten = max(c.history.Forgotten, a.Time+int64(span))
		}
		return true
	})
	c.kept = len(c.byID)
}

// finish follows the last decision.
func (c *capTally) finish() {
	c.leaveOut(func(a *market.Tallied) bool { return c.history.Ended[a.Mark] })
	for _, assignments := range c.byID {
		c.history.Standing = append(c.history.Standing, assignments...)
	}
}

// identify gives an assignment the values of its arrival. An id can be used anew, so the time must match too.
func (c *capTally) identify(arrival *message.Arrival) {
	for _, a := range c.byID[string(arrival.ID)] {
		if a.Time == arrival.Time && a.Values == nil {
			a.Values = valuesOf(arrival, c.recount.Attributes(a.Caps))
		}
	}
}

// valuesOf returns nil if the arrival lacks one of the attributes. It is then not the one that was assigned.
func valuesOf(arrival *message.Arrival, attributes []string) (values []market.CapValue) {
	for i, name := range attributes {
		digests := resolve.AppendDigests(nil, arrival.Attributes, name)
		if len(digests) == 0 {
			return nil
		}
		for _, digest := range digests {
			values = append(values, market.CapValue{Attribute: uint8(i), Digest: digest})
		}
	}
	return values
}

// readCapValues reads the whole arrivals topic, but only if some market has assignments that count.
func (c *Config) readCapValues(ctx context.Context, markets map[string]*rebuilding) error {
	tallies := map[string]*capTally{}
	for name, m := range markets {
		caps := m.tally.caps
		if caps == nil {
			continue
		}
		caps.finish()
		caps.history.Refusals = m.tally.history.Caps.Refusals
		m.tally.history.Caps = caps.history
		if len(caps.history.Standing) > 0 {
			tallies[name] = caps
		}
	}
	if len(tallies) == 0 {
		return nil
	}
	bounds, err := consumer.Bounds(ctx, c.Client, c.Topics.Arrivals)
	if err != nil {
		return err
	}
	return c.eachMessage(ctx, consumer.Range{Topic: c.Topics.Arrivals}, bounds, func(record *consumer.Record, arrival *message.Arrival) {
		if caps := tallies[string(arrival.Market)]; caps != nil && !arrival.IsFollowUp() {
			arrival.Stamp(record.Time)
			caps.identify(arrival)
		}
	})
}

// noteCaps says where the counts of a rebuilt market may be too low.
func (m *rebuilding) noteCaps(catalog *engine.Catalog, history *state.History) {
	if n := history.Caps.Uncounted; n > 0 {
		m.note("Caps may be passed: topic %q no longer has the arrivals of %s of the assignments that count towards them.",
			m.Topics.Arrivals, humanize.Comma(int64(n)))
	}
	caps, _ := market.CapsOf(catalog) // workers report a plan that they cannot use
	if caps == nil || caps.LongestSpan() == 0 || !history.LostCommits || m.shape.wholeFrom(time.Now().Add(-caps.LongestSpan())) {
		return
	}
	m.note("Caps with a span may be passed until %s: topic %q is whole only from %s, and of earlier assignments just those count that Redis still had.",
		m.shape.wholeSince.Add(caps.LongestSpan()).UTC().Format(time.RFC3339), m.Topics.Assignments, m.shape.wholeSince.UTC().Format(time.RFC3339))
}
