package main

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"earmark/consumer"
	"earmark/engine"
	"earmark/internal/testrig"
	"earmark/producer"
)

// warmUp is sent on the same schedule but not counted. In it a new worker and a
// new Redis touch their memory for the first time, which they never do again.
const warmUp = 10 * time.Second

// latencies measures at a low rate and at a quarter of each load's peak.
func (s *session) latencies(ctx context.Context) {
	for _, makeLoad := range []loadMaker{standardLoad, valuedLoad} {
		l := makeLoad(s.t, s.Arrivals)
		s.latencyRow(ctx, l.plan.Policy(), makeLoad, 1000)
		// One run can be off by half on a shared host.
		peak := median(s.inTurn(ctx, trial{load: l})[0].ours, rateOf)
		s.latencyRow(ctx, l.plan.Policy(), makeLoad, peak/4)
	}
}

func (s *session) latencyRow(ctx context.Context, policy engine.Policy, makeLoad loadMaker, rate float64) {
	// The broker compiles anew for each pattern of requests, which can take a core for half a second.
	fmt.Fprintln(os.Stderr, "  the next two runs only warm the broker")
	s.measureLatency(ctx, trial{}, makeLoad, rate, warmUp)
	s.measureLatency(ctx, trial{baseline: passThrough}, makeLoad, rate, warmUp)

	var ourRuns, copiedRuns []millis
	for range s.Rounds {
		ourRuns = append(ourRuns, s.measureLatency(ctx, trial{}, makeLoad, rate, s.Duration))
		copiedRuns = append(copiedRuns, s.measureLatency(ctx, trial{baseline: passThrough}, makeLoad, rate, s.Duration))
	}
	byP99 := func(m millis) float64 { return m.p99 }
	ours, copied := medianRun(ourRuns, byP99), medianRun(copiedRuns, byP99)
	row(fmt.Sprintf("p99 latency with `%s` at %s, against the pass-through", policy, perSecond(rate)),
		ours.String(), copied.String(), times(ours.p99/copied.p99))
}

// millis is the outcome of one run.
type millis struct{ p50, p99, longest float64 }

func (m millis) String() string { return fmt.Sprintf("%.1f ms (median %.1f)", m.p99, m.p50) }

// measureLatency makes the run a whole period, so that all of a policy's refreshes fall in it.
func (s *session) measureLatency(ctx context.Context, setting trial, makeLoad loadMaker, rate float64, length time.Duration) (result millis) {
	setting.load = makeLoad(s.t, int(rate*(warmUp+length).Seconds()))
	setting.load.messages()
	// The system writes the broker's log to disk half a minute late, which would slow the next contender.
	testrig.Check(s.t, testrig.Command(testrig.Need(s.t, "sync")).Run())
	s.onStage(ctx, setting, func(stage *stage) {
		file := fmt.Sprintf("%s-%.0f.trace", setting.load.plan.Policy(), rate)
		defer stage.record(s.Profiles, file, fmt.Sprint("/debug/pprof/trace?seconds=", int(length.Seconds())))()
		taken := watchHost()
		result = stage.latency(ctx, rate)
		fmt.Fprintf(os.Stderr, "  %s: p99 %s; the host took %s\n", perSecond(rate), result, taken())
	})
	return result
}

// latency sends arrivals on a fixed schedule and sums up the times from when
// each was due until its answer is read back.
// Counting from when it was due charges a stalled sender's delay too.
// Workers get a new plan half-way.
func (s *stage) latency(ctx context.Context, rate float64) millis {
	ids, values := s.load.messages()
	nextPlan := s.load.replan(s.t, 2)
	conn := testrig.Connect(s.t, s.kafka.Brokers)
	ctx, cancel := context.WithTimeout(ctx, runLimit)
	defer cancel()
	answered := &answers{at: make([]time.Duration, len(values)), all: cancel, epoch: time.Now()}
	answered.left.Store(int64(len(values)))
	group := testrig.Name("reader")
	running, ctx := errgroup.WithContext(ctx)
	running.Go(func() error {
		return consumer.Run(ctx, consumer.GroupConfig{Client: conn.Client, Group: group, Topic: s.job.Assignments,
			Open: func(consumer.Claim) consumer.Handler { return answered }})
	})
	s.kafka.WaitMembers(s.t, group, 1)
	runtime.GC()
	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // our collector must not be what is measured

	began := time.Now()
	due := func(i int) time.Duration { return time.Duration(float64(i) / rate * float64(time.Second)) }
	if s.baseline == nil {
		running.Go(func() error {
			time.Sleep(due(len(values) / 2))
			return testrig.Do(func(t testrig.TB) { s.load.activate(ctx, t, s.redisURL, nextPlan) })
		})
	}
	out := producer.New(producer.Config{Client: conn.Client, Topic: s.job.Arrivals})
	var records []producer.Record
	for next := 0; next < len(values) && ctx.Err() == nil; {
		time.Sleep(due(next) - time.Since(began))
		records = records[:0]
		for now := time.Since(began); next < len(values) && due(next) <= now; next++ {
			records = append(records, producer.Record{Key: ids[next], Value: values[next]})
		}
		// The last answer can end ctx before the last send is acknowledged.
		err := out.Publish(ctx, records, nil)
		if ctx.Err() == nil {
			testrig.Check(s.t, err)
		}
	}
	testrig.Check(s.t, running.Wait())
	if left := answered.left.Load(); left > 0 {
		s.t.Fatalf("%d arrivals were never answered", left)
	}

	var waits []time.Duration
	for i, at := range answered.at {
		if due(i) >= warmUp {
			waits = append(waits, at-began.Sub(answered.epoch)-due(i))
		}
	}
	return millisOf(waits)
}

// answers notes when each arrival's answer was first read. An id always comes on
// the same partition, so no two goroutines write one element.
type answers struct {
	epoch time.Time
	at    []time.Duration
	left  atomic.Int64
	all   func()
}

func (a *answers) Handle(_ context.Context, batch *consumer.Batch) (consumer.Result, error) {
	now, fresh := time.Since(a.epoch), int64(0)
	for i := range batch.Records {
		if n := arrivalNumber(batch.Records[i].Key); a.at[n] == 0 {
			a.at[n] = now
			fresh++
		}
	}
	if a.left.Add(-fresh) == 0 {
		a.all()
	}
	return consumer.Result{}, nil
}
