package gateway

import (
	"container/list"
	"testing"
	"time"
)

// A worker takes one array of ten each millisecond, in order, whether or not its caller still waits.
func TestOverloadLeavesMostOfTheWorkersTimeToCallersWhoWait(t *testing.T) {
	const timeout, ticks = 300, 10_000 // milliseconds
	at := func(tick int) time.Time { return time.UnixMilli(int64(tick)) }
	for offered, leastInTime := range map[int]int{1: ticks, 2: ticks * 95 / 100, 3: ticks * 90 / 100} {
		var b backlog
		var sent []int
		var places []*list.Element
		served, gone, inTime := 0, 0, 0
		for tick := range ticks {
			for range offered {
				if place := b.join(10, timeout*time.Millisecond, at(tick)); place != nil {
					sent, places = append(sent, tick), append(places, place)
				}
			}
			if served < len(sent) {
				if tick-sent[served] <= timeout {
					inTime++
				}
				served++
			}
			for ; gone < len(sent) && (gone < served || tick-sent[gone] > timeout); gone++ {
				b.leave(places[gone])
			}
		}
		if inTime < leastInTime {
			t.Errorf("at %d times the rate, %d of %d were answered in time", offered, inTime, ticks)
		}
	}
}

func TestAFewCallersOrPatientOnesAreNotTurnedAway(t *testing.T) {
	var b backlog
	start := time.Now()
	b.join(leastBacklog, time.Minute, start)
	later := start.Add(10 * time.Second)
	if b.join(1, time.Second, later) == nil || b.join(1, time.Minute, later) == nil || b.join(1, time.Second, later) != nil {
		t.Error("only a hasty caller behind many should be turned away")
	}
}
