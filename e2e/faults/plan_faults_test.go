package faults

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"earmark/internal/testrig"
)

const (
	samePeriod = 0
	nextPeriod = 1
)

func (r *run) startPlan(url string, flags []string) *testrig.Process {
	return testrig.Start(r.t, testrig.Command(testrig.Binary(r.t, "preprocessor"), slices.Concat([]string{"plan"}, r.redis.flags(url), flags)...))
}

// killPreprocessor kills plans for a new period between two chunks, just before
// the activation and just after it. Only the last may change anything.
func killPreprocessor(r *run) {
	m := pick(r.rng, r.markets)
	before := r.status(m)
	m.period++
	attempt := func(trap *testrig.Trap, flags []string) status {
		proxy, url := r.redis.startProxy()
		started := make(chan *testrig.Process, 1)
		trap.Then = func(*testrig.Proxy) { (<-started).Kill() }
		proxy.Set(trap)
		started <- r.startPlan(url, flags)
		r.await("the preprocessor to be killed", trap.Sprung)
		return r.status(m)
	}
	for _, after := range []status{
		attempt(&testrig.Trap{Match: redisCommand("}:plan:"), Fate: testrig.LoseReply}, r.padded(r.activateFlags(m))),
		attempt(&testrig.Trap{Match: redisExec, Fate: testrig.LoseRequest}, r.padded(r.activateFlags(m))),
	} {
		if after.Plan != before.Plan || after.Period != before.Period {
			r.violated("a plan that was never activated moved %s to plan %s of %s", m.name, after.Plan, after.Period)
		}
	}
	attempt(&testrig.Trap{Match: redisExec, Fate: testrig.LoseReply}, r.activateFlags(m))
	r.catchUp()
	r.plan(m) // the operator, who cannot know how far it got, runs it again
}

// padded adds idle resources until a plan takes more than one chunk in Redis,
// and is so large that workers read it ahead.
func (r *run) padded(flags []string) []string {
	file := &flags[slices.Index(flags, "--resources")+1]
	original, err := os.ReadFile(*file)
	testrig.Check(r.t, err)
	header, _, _ := strings.Cut(string(original), "\n")
	blanks := strings.Repeat(",", strings.Count(header, ",")-1)
	var padding strings.Builder
	for i := range 12_000 {
		fmt.Fprintf(&padding, "idle-%0120d,0%s\n", i, blanks)
	}
	*file = testrig.WriteFile(r.t, "resources.csv", string(original)+padding.String())
	return flags
}

// racePreprocessors holds one plan for a new period at its commit while another
// starts that period and workers spend in it.
func racePreprocessors(r *run) {
	m := pick(r.rng, r.markets)
	m.period++
	held, release := make(chan bool, 1), make(chan bool, 1)
	defer close(release)
	proxy, url := r.redis.startProxy()
	proxy.Set(&testrig.Trap{Match: redisExec, Fate: testrig.Delay, Then: func(*testrig.Proxy) {
		held <- true
		<-release
	}})
	slow := r.startPlan(url, r.activateFlags(m))
	r.await("the first plan to reach its commit", func() bool { return len(held) > 0 })
	m.drawPolicy(r.rng)
	r.plan(m)
	r.await("decisions in the new period", func() bool { return r.status(m).Decided > 0 })
	release <- true
	if code := slow.Wait(); code != 0 {
		r.violated("the slower plan exited with status %d: %s", code, slow.Log())
	}
}

// redeliverAcross changes markets' plans, and then has the messages from
// before and after the change delivered again.
func redeliverAcross(periods int) func(*run) {
	return func(r *run) {
		r.withholdOffsets()
		r.awaitDecisions(100)
		for _, m := range r.someMarkets() {
			m.period += periods
			m.drawPolicy(r.rng)
			r.plan(m)
		}
		r.awaitDecisions(100)
		r.killWorkers()
		r.replaceKilled()
	}
}

func redrive(r *run) {
	r.load.pause()
	late := newMarket(r.t, r.rng, "late", false) // a letter that was buried twice is sent back twice
	var letters []string
	for range 50 {
		text := r.load.arrival(late, 0).text
		letters = append(letters, text)
		r.load.sent.junk[text] = "no_plan"
	}
	r.kafka.Produce(r.t, r.job.Arrivals, letters...)
	r.load.resume()
	r.catchUp()
	r.markets = append(r.markets, late)
	r.plan(late)
	for range 2 {
		testrig.Run(r.t, "preprocessor", append([]string{"redrive"}, r.job.WorkerFlags()...)...)
	}
	r.setLoad(r.markets)
}
