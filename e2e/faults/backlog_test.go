package faults

import (
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"earmark/internal/testrig"
)

const day = 24 * time.Hour

// workOffBacklog gives some markets three past days of arrivals at once, on uneven
// partitions and behind a wild time. One worker dies on the way.
func workOffBacklog(r *run) {
	r.drain()
	first := time.Now().UTC().Truncate(day).Add(-3 * day)
	var markets []*market
	for n := range 1 + r.rng.IntN(3) {
		markets = append(markets, r.addGuest(fmt.Sprint("past-", n)))
		r.planDays(markets[n], first, 3)
	}

	partitions := r.rng.Perm(len(r.kafka.Ends(r.t, r.job.Arrivals)))
	var records []*kgo.Record
	write := func(partition int32, text string) {
		records = append(records, &kgo.Record{Topic: r.job.Arrivals, Partition: partition, Value: []byte(text)})
	}
	drawPartition := func() int32 {
		rank := 0
		for rank < len(partitions)-1 && r.rng.IntN(4) == 0 {
			rank++
		}
		return int32(partitions[rank])
	}
	add := func(at time.Time) *arrival {
		a := r.load.arrivalAt(pick(r.rng, markets), drawPartition(), at)
		write(a.partition, a.text)
		return a
	}
	add(first.AddDate(1, 0, 0))
	perDay := 100 + r.rng.IntN(1200)
	gap := (day / time.Duration(perDay)).Truncate(time.Millisecond)
	r.load.holdUnit = gap
	var arrivals []*arrival
	for n := range 3 * perDay {
		a := add(first.Add(gap * time.Duration(n%perDay)).Add(time.Duration(n/perDay) * day))
		a.day = fmt.Sprint("day-", n/perDay)
		arrivals = append(arrivals, a)
		if earlier := arrivals[max(0, n-r.rng.IntN(12))]; earlier.to.followUps && r.rng.IntN(3) == 0 {
			partition := drawPartition()
			write(partition, r.load.follow(earlier, partition, a.time))
		}
	}
	r.load.holdUnit = batchInterval
	// No worker sees any of the backlog before all of it is there, so each confirm is as early as it says.
	for _, f := range r.load.unwritten {
		f.written = f.time
	}
	r.load.unwritten = nil

	r.backUp(func() {
		testrig.Send(r.t, r.kafka.NewClient(r.t), records...)
		fate := pick(r.rng, []testrig.Fate{testrig.LoseRequest, testrig.LoseReply})
		r.setTrap(pick(r.rng, []step{redisCommit, publish, offsetCommit}), &testrig.Trap{Fate: fate}, (*worker).kill)
	})
	r.await("a worker to be killed", func() bool { return slices.ContainsFunc(r.workers, (*worker).Exited) })
	r.replaceKilled()
	r.catchUp()
	r.load.resume()
}

// planDays plans a first day, and schedules the others.
func (r *run) planDays(m *market, first time.Time, days int) {
	for n := range days {
		m.period = n
		start := first.Add(time.Duration(n) * day)
		flags := append(r.planFlags(m), "--period-start", start.Format(time.RFC3339), "--period-end", start.Add(day).Format(time.RFC3339))
		if n > 0 {
			flags = append(flags, "--schedule")
		}
		r.preprocessor("plan", flags...)
	}
}
