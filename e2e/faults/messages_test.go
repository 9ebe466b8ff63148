package faults

import (
	"encoding/json"
	"fmt"
	"time"
)

// subject is what one decision answers.
type subject struct {
	market, id string
	release    bool
}

// sent is the harness's own account of what it wrote to the arrivals topic.
type sent struct {
	messages int
	// subjects holds the arrival of each that is owed a decision.
	subjects map[subject]*arrival
	// junk holds the messages that are owed a dead letter, with its cause.
	junk map[string]string
}

// arrival is what was sent under one id.
type arrival struct {
	subject
	text      string
	time      time.Time
	day       string           // the period that its time lies in, where the market has such periods
	offers    map[string]offer // by eligible resource
	partition int32
	// scattered is set by a repeat in another partition, which has no order with the rest.
	scattered bool
	// releasedLast means that the id's latest message is its release.
	releasedLast bool
}

// offer is in billionths, and is zero in a market without terms.
type offer struct{ cost, value int64 }

func (l *load) message(m *market, partition int32, at time.Time) string {
	kind := l.rng.IntN(100)
	if kind < 2 {
		return l.junk(m, kind == 0)
	}
	if kind < 35 && len(l.history) > 0 {
		// Half the time a recent id, which may still be on its way in another partition.
		reach := pick(l.rng, []int{min(len(l.history), 60), len(l.history)})
		earlier := l.history[len(l.history)-1-l.rng.IntN(reach)]
		if kind < 25 && earlier.partition == partition { // so it cannot overtake its arrival
			return l.release(earlier)
		}
		if kind >= 25 {
			return l.repeat(earlier, partition)
		}
	}
	a := l.arrivalAt(m, partition, at)
	l.history = append(l.history, a)
	return a.text
}

func (l *load) arrival(m *market, partition int32) *arrival {
	return l.arrivalAt(m, partition, recordTime())
}

func recordTime() time.Time { return time.Now().UTC().Truncate(time.Millisecond) }

func (l *load) arrivalAt(m *market, partition int32, at time.Time) *arrival {
	eligible := pick(l.rng, m.types)
	if l.rng.IntN(5) == 0 {
		eligible = drawEligible(l.rng)
	}
	id := fmt.Sprintf(pick(l.rng, []string{"a%d", "a-long-id-%016d"}), l.sent.messages)
	a := &arrival{subject: subject{market: m.name, id: id}, time: at, day: m.day,
		offers: map[string]offer{}, partition: partition}
	fields := map[string]any{"id": id, "market": m.name, "time": a.time, "eligible": eligible}
	for _, resource := range eligible {
		a.offers[resource] = offer{}
	}
	if m.terms {
		l.drawTerms(a, eligible, fields)
	}
	text, _ := json.Marshal(fields)
	a.text = string(text)
	l.sent.messages++
	l.sent.subjects[a.subject] = a
	return a
}

// drawTerms gives an arrival a size, and half of its resources an offer of their
// own. All nine decimals are used, so that any rounding shows.
func (l *load) drawTerms(a *arrival, eligible []string, fields map[string]any) {
	amount := func() int64 { return 1 + l.rng.Int64N(2*unit) }
	size := amount()
	var entries []any
	for _, resource := range eligible {
		if l.rng.IntN(2) == 0 {
			a.offers[resource] = offer{cost: size, value: size}
			entries = append(entries, resource)
			continue
		}
		o := offer{cost: amount(), value: amount()}
		a.offers[resource] = o
		entries = append(entries, map[string]any{"resource": resource, "cost": json.Number(decimal(o.cost)), "value": json.Number(decimal(o.value))})
	}
	fields["size"] = json.Number(decimal(size))
	fields["eligible"] = entries
}

func (l *load) repeat(a *arrival, partition int32) string {
	l.sent.messages++
	a.releasedLast = false
	a.scattered = a.scattered || partition != a.partition
	return a.text
}

func (l *load) release(a *arrival) string {
	l.sent.messages++
	l.sent.subjects[subject{market: a.market, id: a.id, release: true}] = a
	a.releasedLast = true
	return fmt.Sprintf(`{"kind":"release","id":%q,"market":%q}`, a.id, a.market)
}

func (l *load) junk(m *market, malformed bool) string {
	l.sent.messages++
	text, cause := fmt.Sprintf(`{"kind":"release","id":"never-%d","market":%q}`, l.sent.messages, m.name), "unknown_release"
	if malformed {
		text, cause = text[:len(text)-1], "malformed"
	}
	l.sent.junk[text] = cause
	return text
}
