package order

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"earmark/consumer"
)

const slack = 2 * time.Hour

// topic stands for the servers, and checks each pass against what is undecided elsewhere.
type topic struct {
	t *testing.T
	// times has each partition's records, in order.
	times [][]int64

	mu     sync.Mutex
	done   []int
	marks  map[int]string
	passed []int
	waits  int
	// started is the start of the active period.
	started int64
}

func newTopic(t *testing.T, times ...[]int64) *topic {
	return &topic{t: t, times: times, done: make([]int, len(times)), marks: map[int]string{}, started: at(0)}
}

func (k *topic) locked(f func()) {
	k.mu.Lock()
	defer k.mu.Unlock()
	f()
}

func (k *topic) newGate(patience time.Duration) *Gate {
	g := New(Config{
		Patience: patience,
		Survey: func(context.Context) (unread []consumer.Bound, _ error) {
			k.locked(func() {
				for p, times := range k.times {
					unread = append(unread, consumer.Bound{Partition: p, Start: int64(k.done[p]), End: int64(len(times))})
				}
			})
			return unread, nil
		},
		Exchange: func(_ context.Context, own map[int]string, partitions int) (all []string, _ error) {
			k.locked(func() {
				maps.Copy(k.marks, own)
				for p := range partitions {
					all = append(all, k.marks[p])
				}
			})
			return all, nil
		},
		Waiting: func(Wait) { k.locked(func() { k.waits++ }) },
		Passed:  func(p int) { k.locked(func() { k.passed = append(k.passed, p) }) },
	})
	var watching sync.WaitGroup
	watching.Go(func() { g.Watch(k.t.Context()) })
	k.t.Cleanup(watching.Wait)
	return g
}

// earliestBeside returns the time of the earliest undecided record in the other partitions.
func (k *topic) earliestBeside(own int) (earliest int64) {
	earliest = at(10_000)
	k.locked(func() {
		for p, times := range k.times {
			if p != own && k.done[p] < len(times) {
				earliest = min(earliest, times[k.done[p]])
			}
		}
	})
	return earliest
}

// drain does as the pipeline does, with a new period at each midnight. It calls
// check for each record before it counts as decided.
func (k *topic) drain(g *Gate, p, page int, check func(record int64)) error {
	const day = int64(24 * time.Hour)
	all := k.times[p]
	for done := 0; done < len(all); {
		end := min(done+page, len(all))
		g.Begin(&consumer.Batch{Partition: p, Records: []consumer.Record{{Offset: int64(done)}}, Next: int64(end), End: int64(len(all))})
		for fetched := time.Now(); done < end; {
			pass, err := g.Admit(nil, &Hand{Partition: p, Times: all[done:end], Fetched: fetched, End: int64(end), Most: page, MostInARound: page, Slack: slack})
			if err != nil {
				return err
			}
			var started int64
			k.locked(func() { started = k.started })
			due := slices.IndexFunc(all[done:done+pass.Records], func(t int64) bool { return t >= started+day })
			records := pass.Records
			if due >= 0 {
				records = due
			}
			done += records
			k.locked(func() { k.done[p] = done })
			if pass.Round != nil {
				pass.Round.Arrive(p)
				pass.Round.Wait(time.Minute)
			}
			if records > 0 {
				check(all[done-1])
			}
			if due >= 0 {
				started = all[done] / day * day
				if err := g.AwaitPeriod(nil, p, time.Unix(0, started), false); err != nil {
					return err
				}
				check(started + int64(slack))
				k.locked(func() { k.started = max(k.started, started) })
			}
			g.Advance(p, int64(done), all[min(done, end-1)], true)
		}
	}
	return nil
}

func TestNoPartitionRunsAheadOfAnother(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, 0))
			times := make([][]int64, 2+random.IntN(6))
			for p := range times {
				// Some are empty, some sparse and some dense, and each covers hours of its own.
				from := at(random.Int64N(40))
				for range []int{0, 3, 200, 5000}[random.IntN(4)] {
					times[p] = append(times[p], from+random.Int64N(at(72)-from))
				}
				slices.Sort(times[p])
			}
			k := newTopic(t, times...)
			gates := make([]*Gate, 1+seed%3)
			for i := range gates {
				gates[i] = k.newGate(time.Minute)
			}
			var partitions sync.WaitGroup
			for p := range times {
				g := gates[p%len(gates)]
				g.Claim(p, 0)
				page := 1 + random.IntN(600)
				partitions.Go(func() {
					err := k.drain(g, p, max(page, len(times[p])/40), func(record int64) {
						if ahead := time.Duration(record - k.earliestBeside(p)); ahead > slack {
							t.Errorf("partition %d is %s ahead", p, ahead)
						}
					})
					if err != nil {
						t.Error(err)
					}
				})
			}
			partitions.Wait()
			if len(k.passed) > 0 {
				t.Errorf("partitions %v were given up", k.passed)
			}
		})
	}
}

func TestAPartitionThatStandsStillIsWaitedForOnce(t *testing.T) {
	for _, local := range []bool{true, false} {
		k := newTopic(t, []int64{at(1)}, []int64{at(5), at(30), at(60)})
		g := k.newGate(4 * tick)
		if local {
			g.Claim(0, 0)
		}
		g.Claim(1, 0)
		if err := k.drain(g, 1, 1, func(int64) {}); err != nil {
			t.Fatal(err)
		}
		k.locked(func() {
			if !slices.Equal(k.passed, []int{0}) || k.waits == 0 {
				t.Errorf("local %v: gave up on %v after %d reports", local, k.passed, k.waits)
			}
		})
	}
}

func TestAWaitEndsWhenThePartitionIsGivenUp(t *testing.T) {
	k := newTopic(t, []int64{at(1)}, []int64{at(30)})
	g := k.newGate(time.Hour)
	stopping := make(chan struct{})
	g.Waiting = func(Wait) { close(stopping); g.Waiting = func(Wait) {} }
	g.Claim(1, 0)
	_, err := g.Admit(stopping, &Hand{Partition: 1, Times: k.times[1], Fetched: time.Now(), End: 1, Most: 1, Slack: slack})
	if !errors.Is(err, ErrStopping) {
		t.Errorf("Admit: %v", err)
	}
	if err := g.AwaitPeriod(stopping, 1, time.Unix(0, at(24)), false); !errors.Is(err, ErrStopping) {
		t.Errorf("AwaitPeriod: %v", err)
	}
}

func TestRecentRecordsDoNotWaitOutAnOldBacklog(t *testing.T) {
	now := time.Now()
	k := newTopic(t, []int64{at(1)}, []int64{now.UnixNano()})
	g := k.newGate(time.Hour)
	g.Claim(1, 0)
	pass, err := g.Admit(nil, &Hand{Partition: 1, Times: k.times[1], Fetched: now, End: 1, Most: 1, Slack: slack})
	if err != nil || pass != (Pass{Records: 1}) {
		t.Errorf("got %+v, %v", pass, err)
	}
}
