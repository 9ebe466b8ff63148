package e2e

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"earmark/internal/testrig"
)

// release is an earlier release's commands, on a site.
type release struct {
	site *site
	dir  string
}

func (r release) preprocessor(args ...string) string {
	t := r.site.t
	t.Helper()
	result := testrig.Exec(t, testrig.Command(filepath.Join(r.dir, "preprocessor"), append(args, "--redis-url", r.site.redis.URL)...))
	r.site.wantSuccess(result)
	return result.Stdout
}

func (r release) startWorker() *watchedWorker {
	s := r.site
	addr := testrig.Loopback(testrig.FreePort(s.t))
	flags := append(s.job.WorkerFlags(), "--redis-url", s.redis.URL, "--http-addr", addr)
	return &watchedWorker{Process: testrig.Start(s.t, testrig.Command(filepath.Join(r.dir, "worker"), flags...)), site: s, addr: addr}
}

func TestAMarketOfTheReleaseCarriesOnThroughAnUpgrade(t *testing.T) {
	s := newSite(t, 4)
	old := release{site: s, dir: testrig.Release(t, testrig.Format1Release)}
	day := newTown(2400)
	planFlags := []string{"plan", "--period=tue", "--resources", testrig.WriteFile(t, "resources.csv", "id,capacity\n"+day.resources),
		"--forecast", testrig.WriteFile(t, "forecast.csv", "eligible,count\n"+day.forecast)}
	old.preprocessor(planFlags...)
	oldWorker := old.startWorker()
	s.send(day.messages[:1200]...)

	// The member that has been in the group longest leads it, and deals the partitions out.
	newWorker := s.startWatched()
	s.kafka.WaitMembers(t, s.job.Group, 2)
	s.send(day.messages[1200:1600]...)
	newWorker.waitMetric(`earmark_decisions_total\{.*\} [1-9]`)
	wantCleanStop(t, oldWorker.Process)
	s.kafka.WaitMembers(t, s.job.Group, 1)

	// Now the new worker leads. It keeps the old one on standby, which then takes
	// over the market under a plan that the new preprocessor made.
	s.preprocessor(planFlags...)
	oldWorker = old.startWorker()
	s.kafka.WaitMembers(t, s.job.Group, 2)
	s.send(day.messages[1600:1800]...)
	wantCleanStop(t, newWorker.Process)
	s.send(day.messages[1800:2000]...)
	wantCleanStop(t, oldWorker.Process)
	s.startWorkers(1)

	// What the release decided is remembered: repeats get its bytes, and releases its units.
	var releases []string
	for i := range 100 {
		releases = append(releases, fmt.Sprintf(`{"kind":"release","id":"o%d"}`, i))
	}
	s.send(slices.Concat(day.messages[:200], releases, day.messages[2000:])...)
	for resource, used := range s.books(2500) {
		if used > day.capacity[resource]+1e-6 {
			t.Errorf("%s has %v for a capacity of %v", resource, used, day.capacity[resource])
		}
	}
	if status := old.preprocessor("status", "--json"); !strings.Contains(strings.ReplaceAll(status, " ", ""), `"decided":2500`) {
		t.Errorf("the release's status says %s", status)
	}
}

func TestTheReleaseRefusesAMarketWithTermsByName(t *testing.T) {
	s := newSite(t, 1)
	s.plan("a,2.5\n", "", "--terms")
	s.leave(0, order("1", "a"))
	oldWorker := release{site: s, dir: testrig.Release(t, testrig.Format1Release)}.startWorker()
	oldWorker.WaitLog("the market has format 2 and this release reads up to 1")
	oldWorker.Stop()
	if answers := s.kafka.Count(t, s.job.Assignments) + s.kafka.Count(t, s.job.Dead); answers != 0 {
		t.Fatalf("the release published %d records", answers)
	}
	s.startWorkers(1)
	s.kafka.WaitCommitted(t, s.job.Group, s.job.Arrivals)
	s.books(1)
}

// bidsOfADay returns arrivals worth 1 to 100 for two equal resources, evenly over 2 March 2026.
func bidsOfADay(seed uint64, n int) (messages []string, values []int) {
	random := rand.New(rand.NewPCG(seed, 0))
	for i := range n {
		at := time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC).Add(24 * time.Hour / time.Duration(n) * time.Duration(i))
		values = append(values, 1+random.IntN(100))
		messages = append(messages, fmt.Sprintf(`{"id":"o%d","time":%q,"value":%d,"eligible":["a","b"]}`, i, at.Format(time.RFC3339), values[i]))
	}
	return messages, values
}

func TestAYieldPlanOfFormat2CarriesOnWithTheSolver(t *testing.T) {
	const arrivals, capacity = 2400, 300
	s := newSite(t, 1)
	old := release{site: s, dir: testrig.Release(t, testrig.Format2Release)}
	history, _ := bidsOfADay(1, arrivals)
	day, values := bidsOfADay(2, arrivals)
	forecast := testrig.Run(t, "preprocessor", "forecast", "--terms", "--from=2026-03-02", "--to=2026-03-03",
		"--arrivals", testrig.WriteFile(t, "history.jsonl", strings.Join(history, "\n")))
	planFlags := []string{"plan", "--terms", "--period=mon", "--period-start=2026-03-02", "--period-end=2026-03-03",
		"--resources", testrig.WriteFile(t, "resources.csv", fmt.Sprintf("id,capacity\na,%[1]d\nb,%[1]d\n", capacity)),
		"--forecast", testrig.WriteFile(t, "forecast.jsonl", forecast)}
	old.preprocessor(planFlags...)

	// The two kinds of worker take turns, as in an upgrade that is rolled back once.
	for _, hour := range []int{0, 2} {
		worker := old.startWorker()
		s.send(day[100*hour : 100*hour+100]...)
		wantCleanStop(t, worker.Process)
		worker = s.startWatched()
		s.send(day[100*hour+100 : 100*hour+200]...)
		wantCleanStop(t, worker.Process)
	}
	worker := s.startWatched()
	s.send(day[:2000]...) // the first 400 are repeats

	// A new plan is in format 3, which the release refuses by name.
	s.preprocessor(append(planFlags, "--force")...)
	wantCleanStop(t, worker.Process)
	s.leave(0, day[2000])
	worker = old.startWorker()
	worker.WaitLog("the plan has format 3")
	worker.Stop()
	s.startWorkers(1)
	s.send(day[2001:]...)

	used := s.books(arrivals)
	var earned, best int
	for _, d := range s.decisions() {
		if d.Status == "assigned" {
			earned += values[d.Seq-1]
		}
	}
	slices.Sort(values)
	for _, value := range values[arrivals-2*capacity:] {
		best += value
	}
	if used["a"] > capacity || used["b"] > capacity || float64(earned) < 0.97*float64(best) {
		t.Errorf("used %v, and earned %d of %d", used, earned, best)
	}
}
