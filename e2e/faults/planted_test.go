package faults

import (
	"slices"
	"strings"
	"testing"
	"time"

	"earmark/internal/testrig"
)

// quiet keeps the logs of a run that is meant to fail out of the test's output.
type quiet struct{ testrig.TB }

func (quiet) Logf(string, ...any) {}

func TestHarnessCatchesPlantedBugs(t *testing.T) {
	t.Parallel()
	testrig.Need(t, "redis-server")
	kafka := testrig.SharedKafka(t)
	const handle = "result, err := handler.Handle("
	for name, bug := range map[string]struct {
		edit  testrig.Edit
		fault string
	}{
		"offsets committed before publishing": {fault: "kill before publishing", edit: testrig.Edit{File: "consumer/partition.go", Old: handle,
			New: "r.advance(page, page.next, note); _ = r.offsets.flush(ctx); " + handle}},
		"commit without its version check": {fault: "freeze at the Redis commit", edit: testrig.Edit{File: "state/transaction.go",
			Old: `reads.Do(ctx, "watch", try.keys.head, try.keys.stopped)`}},
	} {
		t.Run(name, func(t *testing.T) {
			worker := testrig.Build(t, "worker", []testrig.Edit{bug.edit})
			f := faults[slices.IndexFunc(faults, func(f fault) bool { return f.name == bug.fault })]
			// A kill can hit a batch that holds only repeats, which hides the bug. So would one at an expiry.
			s := script{seed: *firstSeed, topology: standalone, plain: true, faults: []fault{f, f, f}}
			err := testrig.Do(func(t testrig.TB) { startRun(quiet{t}, s, kafka, worker).play() })
			if err == nil || !strings.HasPrefix(err.Error(), violation) {
				t.Fatalf("got %v, want a violation", err)
			}
			t.Logf("caught: %.400s", err)
		})
	}
}

func TestHarnessCatchesASilentWait(t *testing.T) {
	t.Parallel()
	testrig.Need(t, "redis-server")
	kafka, worker := testrig.SharedKafka(t), testrig.Binary(t, "worker")
	for name, wait := range map[string]func(*run){
		"in a fault": func(r *run) { r.awaitStall(redisServer) },
		"after one":  (*run).catchUp,
	} {
		err := testrig.Do(func(t testrig.TB) {
			r := prepareRun(quiet{t}, script{topology: standalone}, kafka, worker)
			r.workerFlags = []string{"--stall-after", "1h"}
			r.stallGrace = time.Second
			r.addWorkers(1)
			r.workers[0].toRedis.Cut()
			r.load.resume()
			wait(r)
		})
		if err == nil || !strings.HasPrefix(err.Error(), violation+"a silent wait") {
			t.Errorf("%s: got %v, want a silent wait", name, err)
		}
	}
}
