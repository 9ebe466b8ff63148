package order

import "time"

// AwaitPeriod waits until a partition may start the period that begins at a time:
// until every other has reached that time, or has decided what it held when the
// wait began. Live says that the partition keeps up with present traffic.
func (g *Gate) AwaitPeriod(stopping <-chan struct{}, partition int, start time.Time, live bool) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	// Markets start a period one by one, as their arrivals come. What is written for
	// the last period after its end is late, so one wait serves them all.
	if live && g.cleared.After(start) && g.quiet() {
		return nil
	}
	own := g.lane(partition)
	own.Next = max(own.Next, start.UnixNano())
	own.atPeriod = true
	defer func() { own.atPeriod = false }()
	g.notify()

	began := time.Now()
	since := began
	if gathered := g.burst.Add(gather); !live && since.Before(gathered) {
		since = gathered
	}
	if !g.awaitSurvey(stopping, since, g.Patience) {
		return ErrStopping
	}
	ends := make([]int64, len(g.lanes))
	for other, l := range g.lanes {
		ends[other] = l.end
	}
	err := g.await(stopping, partition, func(time.Time) (others []int) {
		for other, end := range ends {
			if l := g.lanes[other]; l.Done < end && l.pending() && l.Next < start.UnixNano() {
				others = append(others, other)
			}
		}
		return others
	})
	if err == nil && live {
		g.cleared = began
	}
	return err
}
