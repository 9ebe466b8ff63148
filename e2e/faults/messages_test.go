package faults

import (
	"encoding/json"
	"fmt"
	"time"
)

// The kinds of subject. An arrival has none.
const (
	release = "release"
	confirm = "confirm"
	finish  = "finish"
	expiry  = "expiry"
)

// longHold outlasts every run.
const longHold = time.Hour

// subject is what one decision answers.
type subject struct{ market, id, kind, part string }

// as returns another subject of the same id.
func (s subject) as(kind string) subject { return subject{market: s.market, id: s.id, kind: kind} }

// sent is the harness's own account of what it wrote to the arrivals topic.
type sent struct {
	messages int
	// Each of the arrivals and follow-ups is owed a decision.
	arrivals  map[subject]*arrival
	followUps map[subject]*followUp
	// junk holds the messages that are owed a dead letter, with its cause.
	junk map[string]string
	// told holds what gateways have answered.
	told []answer
}

// arrival is what was sent under one id.
type arrival struct {
	subject
	to   *market
	text string
	// time is zero for a caller's arrival, which takes that of its record.
	time       time.Time
	day        string   // the period that its time lies in, where the market has such periods
	options    []option // in the order of its eligible list
	hold       time.Duration
	attributes map[string]string
	partition  int32
	// scattered is set by a message in another partition, which has no order with the rest.
	scattered bool
	// releasedLast means that the id's latest message is a release.
	releasedLast bool
	// deleted means that a fault has taken it out of the arrivals topic.
	deleted bool
}

func encode(fields map[string]any) string {
	text, _ := json.Marshal(fields) // it has only text, times and numbers
	return string(text)
}

func number(billionths int64) json.Number { return json.Number(decimal(billionths)) }

// messages draws the next message, or a few that belong in one batch.
func (l *load) messages(m *market, partition int32, at time.Time) []string {
	kind := l.rng.IntN(100)
	if kind < 2 {
		return []string{l.junk(m, kind == 0 || m.remembersEarly)}
	}
	if kind < 45 && len(l.history) > 0 {
		// Half the time a recent id, which may still be on its way in another partition.
		reach := pick(l.rng, []int{min(len(l.history), 60), len(l.history)})
		earlier := l.history[len(l.history)-1-l.rng.IntN(reach)]
		if kind >= 35 {
			return []string{l.repeat(earlier, partition)}
		}
		if earlier.to.followUps || earlier.partition == partition {
			return []string{l.follow(earlier, partition, at)}
		}
	}
	a := l.arrivalAt(m, partition, at)
	l.history = append(l.history, a)
	if kind >= 96 && m.followUps && !m.shortMemory {
		return l.overtake(a)
	}
	return []string{a.text}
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
	a := l.addArrival(m, pick(l.rng, []string{"a%d", "a-long-id-%016d"}))
	a.time, a.partition = at, partition
	fields := map[string]any{"id": a.id, "market": m.name, "time": at, "eligible": eligible}
	if m.terms {
		l.drawTerms(a, eligible, fields)
	} else {
		for _, id := range eligible {
			a.options = append(a.options, option{resource: id})
		}
	}
	if m.followUps {
		l.drawHold(a, fields)
	}
	if m.capped {
		l.drawAttributes(a, fields)
	}
	a.text = encode(fields)
	return a
}

// addArrival enters a new id in the account, with what it takes from its market.
func (l *load) addArrival(m *market, idFormat string) *arrival {
	a := &arrival{subject: subject{market: m.name, id: fmt.Sprintf(idFormat, l.sent.messages)}, to: m, day: m.day, hold: m.defaultHold}
	l.sent.messages++
	l.sent.arrivals[a.subject] = a
	return a
}

// drawHold makes most holds so short that follow-ups come on either side of their end.
func (l *load) drawHold(a *arrival, fields map[string]any) {
	switch kind := l.rng.IntN(40); {
	case kind < 16:
		a.hold = time.Duration(1+l.rng.IntN(10)) * l.holdUnit
	case kind == 16:
		a.hold = longHold
	case kind < 24:
		a.hold = 0
	default:
		return
	}
	fields["hold"] = number(int64(a.hold))
}

// drawAttributes has a few users come back again and again, while pages come and go.
func (l *load) drawAttributes(a *arrival, fields map[string]any) {
	a.attributes = map[string]string{"page": fmt.Sprint(secret, l.sent.messages/100)}
	if l.rng.IntN(20) > 0 {
		a.attributes["user"] = fmt.Sprint(secret, l.rng.IntN(12))
	}
	fields["attributes"] = a.attributes
}

func (l *load) repeat(a *arrival, partition int32) string {
	l.sent.messages++
	a.releasedLast = false
	a.scattered = a.scattered || partition != a.partition
	return a.text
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
