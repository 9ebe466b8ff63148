package faults

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"earmark/internal/testrig"
)

// violation starts the message of a broken guarantee, as opposed to a wait that ran out.
const violation = "violation: "

// run is one script in play, on topics and Redis servers of its own.
type run struct {
	script
	t     testrig.TB
	rng   *rand.Rand
	began time.Time

	kafka   *testrig.Kafka
	job     testrig.Job
	redis   *deployment
	markets []*market
	// guests are markets that one fault has added for itself. They are checked like the others.
	guests []*market
	load   *load

	binary      string
	workerFlags []string
	workers     []*worker
	// sizeLimit, if set, is the trap that each new worker finds before Kafka.
	sizeLimit *testrig.Trap
	// mayStop is set from a loss of commits until its recovery.
	mayStop bool
	// thaws are where woken workers may have published late.
	thaws []span
	// deleted holds the decisions that a fault took out of their topic.
	deleted []*kgo.Record

	// stallGrace is how long after stallAfter the signs of a stall may come.
	stallGrace time.Duration
	stallsTold int
	// outcomes counts the decisions of the last checkpoint by kind.
	outcomes map[string]int
}

func prepareRun(t testrig.TB, s script, kafka *testrig.Kafka, worker string) *run {
	r := &run{script: s, t: t, rng: rand.New(rand.NewPCG(s.seed, 1)), began: time.Now(), kafka: kafka, binary: worker,
		workerFlags: []string{"--session-timeout", sessionTimeout.String(), "--stall-after", stallAfter.String()}, stallGrace: stallGrace}
	if r.rng.IntN(2) == 0 { // a market that waits then leaves the worker's memory
		r.workerFlags = append(r.workerFlags, "--evict-after", "1s")
	}
	partitions := 2 + r.rng.IntN(3)
	if s.needs(wide) {
		partitions = 8
	}
	r.job = testrig.Job{Brokers: kafka.Addr(), Group: testrig.Name("group"),
		Arrivals: kafka.NewTopic(t, partitions), Assignments: kafka.NewTopic(t, 2), Dead: kafka.NewTopic(t, 1)}
	r.redis = deploy(t, s)
	markets := 1 + r.rng.IntN(3)
	if s.crowded {
		markets = 24 + r.rng.IntN(13)
	}
	for _, name := range r.redis.marketNames(markets) {
		r.addMarket(name)
	}
	r.load = newLoad(r)
	return r
}

func startRun(t testrig.TB, s script, kafka *testrig.Kafka, worker string) *run {
	r := prepareRun(t, s, kafka, worker)
	if s.called {
		r.load.callers = newCallers(r)
	}
	r.load.resume()
	r.addWorkers(2 + r.rng.IntN(2))
	return r
}

func (r *run) play() {
	r.catchUp()
	for _, f := range r.faults {
		if f.needs&lossy != 0 {
			r.checkpoint() // so that the loss can excuse nothing that came before
			r.load.resume()
		}
		r.logf("%s", f.name)
		f.inject(r)
		r.load.callers.replaceOne()
		r.catchUp()
	}
	r.checkpoint()
	r.stopWorkers(len(r.workers))
	r.load.callers.stopGateways()
	r.logf("passed with %d messages", r.load.sent.messages)
}

func (r *run) logf(format string, args ...any) {
	r.t.Helper()
	r.t.Logf("%5.1fs %s", time.Since(r.began).Seconds(), fmt.Sprintf(format, args...))
}

func (r *run) violated(format string, args ...any) {
	r.t.Helper()
	r.t.Fatalf(violation+format, args...)
}

// await waits for something, and fails at once if the workers give up meanwhile.
func (r *run) await(what string, done func() bool) {
	r.t.Helper()
	testrig.Eventually(r.t, what, func() bool {
		r.load.watch()
		r.watchWorkers()
		return done()
	})
}

// catchUp waits until the group has acknowledged some messages sent from now on,
// and all before them.
func (r *run) catchUp() {
	r.t.Helper()
	r.load.awaitBatches(3)
	ends := r.kafka.Ends(r.t, r.job.Arrivals)
	waits, began := standstills{}, time.Now()
	defer r.load.eased.Store(false)
	testrig.Retry(r.t, "the workers to catch up", func() error {
		r.load.eased.Store(time.Since(began) > easeAfter)
		r.watchWorkers()
		committed, now := r.kafka.Committed(r.t, r.job.Group, r.job.Arrivals), r.kafka.Ends(r.t, r.job.Arrivals)
		waits.update(committed, now)
		r.forbidSilence(waits, anyServer)
		for p, end := range ends {
			if committed[p] < end || committed[p] > now[p] {
				return fmt.Errorf("they stand at %v of %v", committed, ends)
			}
		}
		return nil
	})
}

// awaitDecisions waits until some more records reach the assignments topic.
func (r *run) awaitDecisions(count int64) {
	r.t.Helper()
	count += r.kafka.Count(r.t, r.job.Assignments)
	r.await("more decisions", func() bool { return r.kafka.Count(r.t, r.job.Assignments) >= count })
}

// drain pauses the load and waits until all of it is acknowledged.
func (r *run) drain() {
	r.t.Helper()
	r.load.pause()
	r.load.callers.finish()
	r.catchUp()
}

// checkpoint drains and checks every guarantee.
func (r *run) checkpoint() {
	r.t.Helper()
	r.drain()
	e := r.observe()
	if problems := e.problems(); len(problems) > 0 {
		r.violated("%d problems:\n%s", len(problems), strings.Join(problems[:min(len(problems), 12)], "\n"))
	}
	r.outcomes = e.outcomes
}

// observe reads the topic first, since Redis stands still only once the holds have ended.
func (r *run) observe() *evidence {
	e := &evidence{sent: &r.load.sent, markets: slices.Concat(r.markets, r.guests), thaws: r.thaws, decisions: r.awaitExpiries()}
	e.observed = time.Now()
	e.statuses = r.statuses()
	e.dead = r.kafka.ReadAll(r.t, r.job.Dead)
	e.byResource = r.report("market,resource,period", e.decisions)
	e.byPeriod = r.report("market,period", e.decisions)
	return e
}

func pick[T any](rng *rand.Rand, choices []T) T { return choices[rng.IntN(len(choices))] }
