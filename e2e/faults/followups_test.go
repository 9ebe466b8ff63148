package faults

import (
	"time"
)

// followUp is a release, a confirm or a finish. Each subject has one text, which a repeat sends again.
type followUp struct {
	subject
	of   *arrival
	text string
	// time is zero for a caller's. Kafka had the message by the time in written.
	time, written time.Time
	// These are in billionths, and 0 if they are left out.
	size, cost, value int64
	// overtakes means that it may reach a worker before its arrival.
	overtakes bool
}

// follow draws a follow-up of an arrival, or repeats one.
func (l *load) follow(a *arrival, partition int32, at time.Time) string {
	f := l.drawFollowUp(a, at)
	f.overtakes = f.overtakes || partition != a.partition
	a.scattered = a.scattered || partition != a.partition
	a.releasedLast = f.kind == release
	return f.text
}

// overtake puts some follow-ups ahead of their new arrival.
func (l *load) overtake(a *arrival) (texts []string) {
	for range 1 + l.rng.IntN(3) {
		f := l.drawFollowUp(a, a.time)
		f.overtakes = true
		texts = append(texts, f.text)
	}
	return append(texts, a.text)
}

func (l *load) drawFollowUp(a *arrival, at time.Time) *followUp {
	m := a.to
	f := &followUp{subject: a.as(release), of: a, time: at}
	fields := map[string]any{"id": a.id, "market": a.market, "time": at}
	switch kind := l.rng.IntN(10); {
	case !m.followUps:
	case kind < 4:
		f.kind = confirm
		if m.terms && kind < 3 { // about half of those with an amount ask for too much
			f.cost = l.drawField(fields, "cost")
			f.value = l.drawField(fields, "value")
		}
	case kind < 6 && m.finishes:
		f.kind = finish
	case kind < 8 && m.terms:
		f.size = 1 + l.drawAmount()/2
		fields["size"] = number(f.size)
		if f.part = pick(l.rng, []string{"", "first", "second"}); f.part != "" {
			fields["part"] = f.part
		}
	}
	l.sent.messages++
	if earlier := l.sent.followUps[f.subject]; earlier != nil {
		return earlier
	}
	fields["kind"] = f.kind
	f.text = encode(fields)
	l.sent.followUps[f.subject] = f
	l.unwritten = append(l.unwritten, f)
	return f
}
