package state

import (
	"container/heap"
	"slices"
	"strings"

	"earmark/internal/market"
)

// An open hold is an assignment in the id log that no later entry has ended, and the
// log carries it forward for as long as it is open. So a hold costs Redis no write of its
// own. Each worker finds the holds as it indexes the log, and keeps them in a holdTable.

// hold is an open hold's entry in the log.
type hold struct {
	key                  idKey
	place                int32 // in the queue, or -1
	seq, expires, number int64
	// since is the number under which the table first met it, before it was carried forward.
	since int64
	label *label
	value string // as encoded
	// part is the latest sized release of it, or nil.
	part *market.Decision
}

// label is what a list of entries says of many decisions at once.
type label struct{ period, plan string }

func (h *hold) assignment() market.Remembered {
	d, _ := parseDecision(h.value, h.label.period, h.label.plan) // this process encoded it
	return market.Remembered{Decision: &d, Number: h.number}
}

// holdTable has a market's open holds, by key and in order of expiry.
type holdTable struct {
	byKey holdIndex
	queue holdQueue
	// aside has those that were taken out of the queue until putBack.
	aside []*hold
	// undo has, from begin until commit, what each change replaced.
	undo      []replacedHold
	recording bool

	label   *label // the latest
	scratch []byte
}

type replacedHold struct {
	key idKey
	was *hold
}

// follow takes the log's next entry.
func (t *holdTable) follow(key idKey, d *market.Decision, number int64) {
	switch {
	case d.OpensHold():
		if t.label == nil || *t.label != (label{d.Period, d.Plan}) {
			t.label = &label{strings.Clone(d.Period), strings.Clone(d.Plan)}
		}
		t.scratch = appendDecision(t.scratch[:0], d)
		h := &hold{key: key, seq: d.Seq, expires: d.Expires, number: number, since: number, label: t.label, value: string(t.scratch)}
		if was := t.set(key, h); was != nil {
			h.since = was.since
		}
	case d.EndsHold():
		if open := t.followedBy(key, d); open != nil {
			t.set(open.key, nil)
		}
	case key.is(kindLastPart):
		if open := t.followedBy(key, d); open != nil {
			changed := *open
			changed.part = new(*d)
			t.set(open.key, &changed)
		}
	}
}

func (t *holdTable) followedBy(key idKey, d *market.Decision) *hold {
	open := t.byKey.get(arrivalKeyOf(key, d))
	if open == nil || open.label.period != d.Sequel.Of.Period || open.seq != d.Sequel.Of.Seq {
		return nil
	}
	return open
}

// followEntry is follow for an entry that another worker wrote.
func (t *holdTable) followEntry(entries *entryReader, number int64) error {
	if moreOf(entries.value)&(moreExpires|moreSequel) == 0 {
		return nil
	}
	key, value := keyFrom(entries.key), entries.value
	if key.is(kindLastPart) { // it may be kept, and must not keep its whole block
		value = strings.Clone(value)
	}
	d, err := parseDecision(value, entries.period, entries.plan)
	if err == nil {
		t.follow(key, &d, number)
	}
	return err
}

// set replaces a key's hold, and returns the old one. A nil one deletes it.
func (t *holdTable) set(key idKey, h *hold) (was *hold) {
	was = t.byKey.set(key, h)
	if t.recording {
		t.undo = append(t.undo, replacedHold{key, was})
	}
	if was != nil && was.place >= 0 {
		heap.Remove(&t.queue, int(was.place))
	}
	if h != nil {
		heap.Push(&t.queue, h)
	}
	return was
}

// next returns the time of the first expiry in the queue, or 0.
func (t *holdTable) next() int64 {
	if len(t.queue) == 0 {
		return 0
	}
	return t.queue[0].expires
}

// takeDue sets aside the first hold that has run out by a time, and returns it, or nil.
func (t *holdTable) takeDue(by int64) *hold {
	if len(t.queue) == 0 || t.queue[0].expires > by {
		return nil
	}
	h := heap.Pop(&t.queue).(*hold)
	t.aside = append(t.aside, h)
	return h
}

// putBack queues again those that were set aside, and are still open.
func (t *holdTable) putBack() {
	for _, h := range t.aside {
		if t.byKey.get(h.key) == h && h.place < 0 {
			heap.Push(&t.queue, h)
		}
	}
	clear(t.aside)
	t.aside = t.aside[:0]
}

// begin starts the changes of an attempt, which end in commit or rollback.
func (t *holdTable) begin() { t.recording = true }

func (t *holdTable) commit() {
	t.recording = false
	clear(t.undo)
	t.undo = t.undo[:0]
	// The index keeps the size of its fullest moment.
	if t.byKey.count == 0 && cap(t.queue) > MaxCommit {
		*t = holdTable{}
	}
}

func (t *holdTable) rollback() {
	t.putBack()
	t.recording = false
	for _, change := range slices.Backward(t.undo) {
		t.set(change.key, change.was)
	}
	t.commit()
}

// holdQueue is a heap with the first hold to expire on top.
type holdQueue []queuedHold

// queuedHold repeats what orders a hold, so that a comparison need not fetch the hold itself.
type queuedHold struct {
	expires, number int64
	hold            *hold
}

func (q holdQueue) Len() int { return len(q) }

func (q holdQueue) Less(i, j int) bool {
	a, b := &q[i], &q[j]
	return a.expires < b.expires || a.expires == b.expires && a.number < b.number
}

func (q holdQueue) Swap(i, j int) {
	q[i], q[j] = q[j], q[i]
	q[i].hold.place, q[j].hold.place = int32(i), int32(j)
}

func (q *holdQueue) Push(pushed any) {
	h := pushed.(*hold)
	h.place = int32(len(*q))
	*q = append(*q, queuedHold{expires: h.expires, number: h.number, hold: h})
}

func (q *holdQueue) Pop() any {
	last := len(*q) - 1
	h := (*q)[last].hold
	(*q)[last] = queuedHold{}
	*q = (*q)[:last]
	h.place = -1
	return h
}
