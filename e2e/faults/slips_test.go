package faults

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// slip plans a market by the day, and then gets that command wrong by a word while
// the market is in use. Each slip must be refused or do no harm: the checker holds
// all the market's arrivals to one day's capacity, and to their own costs.
func slip(r *run) {
	// It is about noon in the market's zone, so that no midnight passes, and another date in the wrong one.
	now := time.Now().UTC()
	shift := 12 - now.Hour()
	wrongShift := shift + 13
	if shift > 0 {
		wrongShift = shift - 13
	}
	zone := func(hours int) string { return fmt.Sprintf("--time-zone=Etc/GMT%+d", -hours) }
	midnight := now.Truncate(day).Add(-time.Duration(shift) * time.Hour)
	bounds := func(start time.Time) []string {
		return []string{"--period-start", start.Format(time.RFC3339), "--period-end", start.Add(day).Format(time.RFC3339)}
	}

	m := r.addGuest("daily")
	m.day = now.Format(time.DateOnly)
	r.preprocessor("plan", slices.Concat(m.flags, []string{"--daily", zone(shift), "--policy", m.policy})...)
	r.setLoad(append(slices.Clone(r.load.markets), m))
	r.await("decisions in the daily market", func() bool { return r.status(m).Decided >= 10 })

	forgetful := slices.DeleteFunc(slices.Clone(m.flags), func(flag string) bool { return flag == "--terms" })
	slips := [][]string{
		{},
		{"--daily"},
		{"--daily", zone(wrongShift)},
		{"--dialy", zone(shift)},
		{"--period", "a-typo"},
		append(bounds(midnight), "--period", "a-typo"),
		bounds(midnight.Add(time.Hour)),
		append(bounds(midnight.Add(day)), "--period", "tomorrow"),
	}
	for _, n := range r.rng.Perm(len(slips))[:4] {
		plan := r.startPlan(r.redis.url, slices.Concat(forgetful, slips[n], []string{"--seed", fmt.Sprint(r.rng.Uint32())}))
		code := plan.Wait()
		r.logf("plan %v: status %d", slips[n], code)
		if code != 0 && (plan.Log() == "" || strings.Contains(plan.Log(), "panic")) {
			r.violated("plan %v failed without a reason: %s", slips[n], plan.Log())
		}
		r.load.awaitBatches(3)
	}
	if policy := r.status(m).Policy; policy != m.policy {
		r.violated("a plan that named no policy changed it from %s to %s", m.policy, policy)
	}
	r.catchUp()
	r.setLoad(r.markets)
}

// setLoad chooses the markets that get new arrivals.
func (r *run) setLoad(markets []*market) {
	r.load.pause()
	r.load.markets = markets
	r.load.resume()
}

// renameGroup replaces the workers by some of a group that has read nothing.
func renameGroup(r *run) {
	r.job.Group += "-typo"
	r.replaceWorkers(r.workerFlags)
}
