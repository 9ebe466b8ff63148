package state

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"earmark/internal/market"
)

// The earlier topic's latest record has the time 100.
func TestWhichRecordsOfAReplacingTopicArePassedOver(t *testing.T) {
	const unclear = -1
	future := time.Now().Add(time.Hour).UnixMilli()
	for name, c := range map[string]struct {
		source, copyOf string
		times          []int64
		remembered     int // the index of one that is, if not 0
		horizon        int64
		nothingForgot  bool
		passed         int64
	}{
		"recreated":               {source: "t/new/0", times: []int64{101, 50}},
		"undeclared":              {source: "t/new/0", times: []int64{50}, passed: unclear},
		"declared as another's":   {source: "t/new/0", copyOf: "other", times: []int64{50}, passed: unclear},
		"declared new":            {source: "t/new/0", copyOf: NotACopy, times: []int64{50}},
		"ids suffice":             {source: "t/new/0", times: []int64{50}, nothingForgot: true},
		"another partition":       {source: "t/new/1", times: []int64{50}},
		"another topic":           {source: "u/new/0", times: []int64{50}},
		"renamed copy":            {source: "u/new/0", copyOf: "old", times: []int64{50, 100, 101, 60}, passed: 2},
		"copy with a late record": {source: "t/new/0", copyOf: "old", times: []int64{50, 100, 100, 99}, remembered: 1, passed: 2},
		"a time in the future":    {source: "t/new/0", copyOf: "old", times: []int64{50}, horizon: future, passed: unclear},
	} {
		h := &head{IDs: idLog{Window: 10, Next: 99}, Sources: map[string]*position{"t/old/0": {Newest: max(c.horizon, 100)}}}
		if c.nothingForgot {
			h.IDs.Next = 5
		}
		b := &Batch{Source: c.source, CopyOf: c.copyOf}
		for i, millis := range c.times {
			id := fmt.Append(nil, i)
			b.Requests = append(b.Requests, Request{ID: id, Offset: int64(i), Millis: millis})
			b.keys = append(b.keys, hashed(keyOf(id, market.Arrival)))
		}
		d := newDecider(nil)
		d.fresh.reset(1)
		if c.remembered > 0 {
			d.known[b.keys[c.remembered].key] = market.Remembered{Decision: &market.Decision{}}
		}
		err := d.passCopies(&attempt{head: h}, b)
		d.recycle()
		if got := h.position(c.source).Acknowledged; errors.Is(err, ErrUnclearSource) != (c.passed == unclear) || got != max(c.passed, 0) {
			t.Errorf("%s: passed over %d, %v", name, got, err)
		}
	}
}
