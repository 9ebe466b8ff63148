package lookout

import (
	"context"
	"testing"
	"time"

	"earmark/consumer"
	"earmark/internal/format/message"
	"earmark/internal/market"
)

// topic is one partition, and a group's place in it.
type topic struct {
	messages  []message.Arrival
	committed int64
	read      int
}

func (p *topic) add(name string, kind market.Kind, id string, at int64) {
	p.messages = append(p.messages, message.Arrival{Market: []byte(name), Kind: kind, ID: []byte(id), Time: at})
}

func (p *topic) lookout() *Lookout {
	return New(Config{
		Unread: func(context.Context) ([]consumer.Bound, error) {
			return []consumer.Bound{{Start: p.committed, End: int64(len(p.messages))}}, nil
		},
		Read: func(_ context.Context, from, to map[int]int64, visit func(*consumer.Record, *message.Arrival) error) error {
			for offset := from[0]; offset < to[0]; offset++ {
				p.read++
				if err := visit(&consumer.Record{Offset: offset}, &p.messages[offset]); err != nil {
					return err
				}
			}
			return nil
		},
	})
}

func TestALookoutSparesAHoldUntilItsConfirmIsDecided(t *testing.T) {
	var p topic
	l := p.lookout()
	spared := func() (ids string) {
		if err := l.Look(t.Context(), time.Now(), nil); err != nil {
			t.Fatal(err)
		}
		for _, id := range []string{"a", "b", "c", "d", "e"} {
			if l.For("m").Spares(id, 100) {
				ids += id
			}
		}
		return ids
	}
	p.add("m", market.Confirm, "a", 99)
	p.add("m", market.Confirm, "b", 100)
	p.add("other", market.Confirm, "c", 1)
	p.add("m", market.Arrival, "d", 1)
	if got := spared(); got != "a" {
		t.Fatalf("it spares %q", got)
	}
	p.add("m", market.Finish, "e", 50)
	if got := spared(); got != "ae" || p.read != 5 {
		t.Fatalf("it spares %q after reading %d", got, p.read)
	}
	p.committed = 4
	if got := spared(); got != "e" {
		t.Fatalf("it spares %q once the group has moved", got)
	}
	p = topic{}
	p.add("m", market.Confirm, "d", 1)
	if got := spared(); got != "d" {
		t.Fatalf("it spares %q in a new topic", got)
	}
}

func TestAPartitionThatStandsStillHoldsUpOnlyItsOwnMarkets(t *testing.T) {
	var p topic
	p.add("stopped", market.Arrival, "a", 7)
	l := p.lookout()
	for _, want := range []int{1, 0} {
		began := time.Now().UnixNano()
		p.read = 0
		cleared, err := l.Cleared(t.Context())
		if err != nil || p.read != want || cleared("other") < began || (cleared("stopped") == 7) != (want == 1) {
			t.Fatalf("after reading %d, they are cleared to %d and %d: %v", p.read, cleared("stopped"), cleared("other"), err)
		}
		p.committed = 1
	}
}
