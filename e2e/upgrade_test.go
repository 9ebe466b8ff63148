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

// planTown has the release plan a day, and returns it. With terms, its orders have sizes and values.
func (r release) planTown(arrivals int, flags ...string) town {
	t := r.site.t
	day := newTown(arrivals)
	if slices.Contains(flags, "--terms") {
		for i, message := range day.messages {
			day.messages[i] = fmt.Sprintf(`{"size":%d.25,"value":%d,%s`, i%3, 1+i%7, message[1:])
		}
	}
	r.preprocessor(append([]string{"plan", "--period=tue",
		"--resources", testrig.WriteFile(t, "resources.csv", "id,capacity\n"+day.resources),
		"--forecast", testrig.WriteFile(t, "forecast.csv", "eligible,count\n"+day.forecast)}, flags...)...)
	return day
}

func releasesOfOrders(n int) (releases []string) {
	for i := range n {
		releases = append(releases, fmt.Sprintf(`{"kind":"release","id":"o%d"}`, i))
	}
	return releases
}

// wantWithinCapacity also wants most of the capacity used, or holding it would prove nothing.
func (w town) wantWithinCapacity(t *testing.T, used map[string]float64) {
	t.Helper()
	var allUsed, allCapacity float64
	for resource, capacity := range w.capacity {
		allUsed += used[resource]
		allCapacity += capacity
		if used[resource] > capacity+1e-6 {
			t.Errorf("%s has %v for a capacity of %v", resource, used[resource], capacity)
		}
	}
	if allUsed < 0.7*allCapacity {
		t.Errorf("only %v of %v is used", allUsed, allCapacity)
	}
}

func TestAHalfDecidedMarketOfAReleaseCarriesOn(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		commit string
		flags  []string
	}{
		{testrig.Format1Release, nil},
		{testrig.Format1Release, []string{"--policy=waterfill"}},
		{testrig.Format2Release, nil},
		{testrig.Format2Release, []string{"--policy=adaptive"}},
		{testrig.Format2Release, []string{"--terms"}},
	} {
		t.Run(fmt.Sprint(c.commit, c.flags), func(t *testing.T) {
			s := newSite(t, 4)
			old := release{site: s, dir: testrig.Release(t, c.commit)}
			day := old.planTown(2400, c.flags...)
			oldWorker := old.startWorker()
			s.send(day.messages[:1200]...)
			wantCleanStop(t, oldWorker.Process)
			published := s.kafka.Count(t, s.job.Assignments)

			// Repeats get the release's bytes, which books compares, and releases get its charges.
			s.startWorkers(1)
			s.send(day.messages[:1200]...)
			if repeats := s.kafka.Count(t, s.job.Assignments) - published; repeats < 1200 {
				t.Fatalf("%d of 1200 repeats were answered", repeats)
			}
			s.send(slices.Concat(releasesOfOrders(100), day.messages[1200:])...)
			day.wantWithinCapacity(t, s.books(2500))
		})
	}
}

func TestARollingUpgradeLosesNothingAndSpendsNothingTwice(t *testing.T) {
	t.Parallel()
	for _, flags := range [][]string{nil, {"--terms"}} {
		t.Run(fmt.Sprint(flags), func(t *testing.T) {
			const partitions = 4
			s := newSite(t, partitions)
			old := release{site: s, dir: testrig.Release(t, testrig.Format2Release)}
			day := old.planTown(3000, flags...)
			rest := day.messages
			// Nothing waits for the answers, so each step below meets traffic in flight.
			sendMore := func() {
				testrig.Send(t, s.kafka.Client, testrig.Records(s.job.Arrivals, partitions, rest[:500]...)...)
				rest = rest[500:]
			}
			olds := []*watchedWorker{old.startWorker(), old.startWorker()}
			s.kafka.WaitMembers(t, s.job.Group, 2)
			sendMore()
			s.kafka.WaitCommitted(t, s.job.Group, s.job.Arrivals)
			for _, worker := range olds {
				s.startWorkers(1)
				sendMore()
				s.kafka.WaitMembers(t, s.job.Group, 3)
				sendMore()
				wantCleanStop(t, worker.Process)
				s.kafka.WaitMembers(t, s.job.Group, 2)
			}
			s.send(slices.Concat(rest, day.messages[:1000], releasesOfOrders(100))...)
			day.wantWithinCapacity(t, s.books(3100))
			if letters := s.kafka.Count(t, s.job.Dead); letters != 0 {
				t.Errorf("there are %d dead letters", letters)
			}
		})
	}
}

func TestAReleaseRefusesAnUpgradedMarketByName(t *testing.T) {
	t.Parallel()
	for newest, commit := range map[int]string{1: testrig.Format1Release, 2: testrig.Format2Release} {
		t.Run(commit, func(t *testing.T) {
			s := newSite(t, 1)
			s.plan("a,2\n", "")
			s.leave(0, order("1", "a"))
			oldWorker := release{site: s, dir: testrig.Release(t, commit)}.startWorker()
			oldWorker.WaitLog(fmt.Sprint("the market has format 3 and this release reads up to ", newest))
			oldWorker.Stop()
			if answers := s.kafka.Count(t, s.job.Assignments) + s.kafka.Count(t, s.job.Dead); answers != 0 {
				t.Fatalf("the release published %d records", answers)
			}
			s.startWorkers(1)
			s.kafka.WaitCommitted(t, s.job.Group, s.job.Arrivals)
			s.books(1)
		})
	}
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
	oldWorker := old.startWorker()
	s.send(day[:400]...)
	wantCleanStop(t, oldWorker.Process)

	s.startWorkers(1)
	s.send(day[:2000]...) // the first 400 are repeats
	s.preprocessor(append(planFlags, "--force")...)
	s.send(day[2000:]...)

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
