// Package faults drives the built commands under load through seeded faults,
// and then checks the topics and Redis from outside. See CONTRIBUTING.md.
package faults

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sync/errgroup"

	"earmark/internal/testrig"
)

var (
	firstSeed = flag.Uint64("seed", 0, "the first seed")
	runs      = flag.Uint64("runs", 0, "how many seeds to run; by default, a few that have every fault among them")
	together  = flag.Int("together", 6, "how many runs go on at a time")
)

func TestMain(m *testing.M) { os.Exit(testrig.Main(m)) }

func TestFaults(t *testing.T) {
	t.Parallel()
	testrig.Need(t, "redis-server")
	shared := testrig.SharedKafka(t)
	var scripts []script
	for n := range cmp.Or(*runs, uint64(len(faults))) {
		scripts = append(scripts, newScript(*firstSeed+n))
	}
	if *runs == 0 {
		scripts = covering(scripts)
	}
	// Runs that restart brokers or move leaders take turns on a cluster of their own.
	var common, exclusive []script
	for _, s := range scripts {
		if s.needs(ownKafka) {
			exclusive = append(exclusive, s)
		} else {
			common = append(common, s)
		}
	}
	testrig.Binary(t, "preprocessor")
	testrig.Binary(t, "gateway")
	worker, sum := testrig.Binary(t, "worker"), tally{counts: map[string]int{}}
	play := func(s script, kafka *testrig.Kafka) {
		t.Run(fmt.Sprint("seed=", s.seed), func(t *testing.T) {
			t.Logf("%s\nto repeat it: go test ./e2e/faults -run TestFaults -seed %d -runs 1", s, s.seed)
			r := startRun(t, s, kafka, worker)
			r.play()
			sum.add(r)
		})
	}
	// Brokers take minutes to start once the runs keep the machine busy.
	var own *testrig.Kafka
	if len(exclusive) > 0 {
		own = testrig.StartKafka(t, testrig.KafkaConfig{Nodes: 2, Properties: []string{"default.replication.factor=2",
			"offsets.topic.replication.factor=2", "broker.session.timeout.ms=4000", "broker.heartbeat.interval.ms=500"}})
	}
	var background sync.WaitGroup
	background.Go(func() {
		var all errgroup.Group
		all.SetLimit(max(*together, 1))
		for _, s := range common {
			all.Go(func() error {
				play(s, shared)
				return nil
			})
		}
		_ = all.Wait()
	})
	for _, s := range exclusive {
		play(s, own)
	}
	background.Wait()
	t.Log(sum.String())
}

// tally counts what the runs that passed went through.
type tally struct {
	mu     sync.Mutex
	counts map[string]int
}

func (t *tally) add(r *run) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts["runs"]++
	t.counts["runs on "+string(r.topology)]++
	t.counts["messages"] += r.load.sent.messages
	t.counts["stalls that were told"] += r.stallsTold
	if r.crowded {
		t.counts["runs with many markets"]++
	}
	if r.called {
		t.counts["runs with callers"]++
		t.counts["callers: answers"] += len(r.load.sent.told)
		t.counts["callers: resends"] += int(r.load.callers.resends.Load())
	}
	for outcome, count := range r.outcomes {
		t.counts["decisions: "+outcome] += count
	}
	for _, f := range r.faults {
		t.counts["fault: "+f.name]++
	}
	for _, m := range r.markets {
		t.counts["markets under "+m.policy]++
		if m.recovery != nil {
			t.counts["recoveries"]++
			t.counts["recoveries: conflicts reported"] += m.recovery.Conflicts
			t.counts["recoveries: resources reported in excess"] += len(m.recovery.Excess)
		}
	}
}

func (t *tally) String() string {
	var text strings.Builder
	for _, name := range slices.Sorted(maps.Keys(t.counts)) {
		fmt.Fprintf(&text, "\n%8d  %s", t.counts[name], name)
	}
	return text.String()
}
