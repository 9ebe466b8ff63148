package faults

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"earmark/internal/testrig"
)

const shortWindow = 16

// policies are those for a market without terms. One with terms is under yield.
var policies = []string{"iterative", "structured", "waterfill", "agnostic", "reconstruct", "adaptive", "guarded"}

// features are what a market and its messages make use of.
type features struct {
	shortMemory bool
	terms       bool
	totals      bool
	// linked gives it parents, resources that count value, and bundles.
	linked bool
	capped bool
	// followUps adds holds, confirms and parts to the whole releases that every market gets.
	followUps bool
	finishes  bool
	// remembersEarly makes a follow-up that overtakes wait for its arrival. Otherwise it is a dead letter.
	remembersEarly bool
	defaultHold    time.Duration
}

func drawFeatures(rng *rand.Rand, shortMemory bool) features {
	oneIn := func(n int) bool { return rng.IntN(n) == 0 }
	f := features{shortMemory: shortMemory, terms: oneIn(2), totals: oneIn(2), followUps: !oneIn(3)}
	f.linked = f.terms && !oneIn(4)
	f.capped = f.terms && oneIn(2)
	f.finishes = f.followUps && oneIn(2)
	f.remembersEarly = f.followUps && !shortMemory && !oneIn(4)
	if f.followUps && oneIn(3) {
		f.defaultHold = time.Second
	}
	return f
}

// market is a market's inputs, and what the run has done to it.
type market struct {
	features
	name, policy string
	period       int
	resources    map[string]*resource
	types        [][]string
	flags        []string // for plan, without the policy, period and seed
	midnight     *midnight
	// day is the period of a market that is planned by the calendar.
	day string

	recovery *recovery
	// harmed allows what was published before the recovery to break the guarantees,
	// as long as the recovery reported exactly that.
	harmed bool
	// retainedFrom is the first period that the topic still had for the recovery.
	retainedFrom int
	// wiped means that a drop has taken its ids.
	wiped bool
}

func newMarket(t testrig.TB, rng *rand.Rand, name string, shortMemory bool) *market {
	return newMarketWith(t, rng, name, drawFeatures(rng, shortMemory))
}

func newMarketWith(t testrig.TB, rng *rand.Rand, name string, f features) *market {
	m := &market{features: f, name: name, resources: drawResources(rng, f)}
	m.drawPolicy(rng)
	for range 20 {
		m.types = append(m.types, drawEligible(rng))
	}
	m.flags = []string{"--market", name, "--resources", m.writeResources(t, 1), "--forecast", m.writeForecast(t, rng)}
	if !f.remembersEarly {
		m.flags = append(m.flags, "--early-release", "dead")
	}
	if f.shortMemory {
		m.flags = append(m.flags, "--id-window", fmt.Sprint(shortWindow))
	}
	if f.terms {
		m.flags = append(m.flags, "--terms")
	}
	if f.defaultHold > 0 {
		m.flags = append(m.flags, "--hold", f.defaultHold.String())
	}
	return m
}

func (m *market) writeForecast(t testrig.TB, rng *rand.Rand) string {
	var lines string
	for _, eligible := range m.types {
		row := map[string]any{"eligible": eligible, "count": 5 + rng.IntN(100)}
		if m.linked && rng.IntN(3) == 0 {
			row["eligible"] = []any{map[string]any{"resources": eligible}}
		}
		if m.capped {
			row["attributes"] = map[string]bool{"user": true, "page": true}
		}
		lines += encode(row) + "\n"
	}
	return testrig.WriteFile(t, "forecast.jsonl", lines)
}

// mayHaveForgotten reports whether the market can no longer tell an early follow-up from a late one.
func (m *market) mayHaveForgotten() bool { return m.wiped || m.retainedFrom > 0 }

func (m *market) drawPolicy(rng *rand.Rand) {
	m.policy = pick(rng, policies)
	if m.terms {
		m.policy = "yield"
	}
}

func drawEligible(rng *rand.Rand) (eligible []string) {
	for _, i := range rng.Perm(resourceCount)[:1+rng.IntN(4)] {
		eligible = append(eligible, fmt.Sprint("r", i))
	}
	return eligible
}

func (m *market) periodName() string { return m.nameOf(m.period) }

func (m *market) nameOf(period int) string { return cmp.Or(m.day, fmt.Sprint("day-", period)) }

// key is any key on the market's shard.
func (m *market) key() string { return "{" + m.name + "}" }

func (r *run) addMarket(name string) {
	f := drawFeatures(r.rng, r.shortMemory)
	f.totals = f.totals || r.needs(totals)
	if r.plain {
		f = features{}
	}
	m := newMarketWith(r.t, r.rng, name, f)
	r.markets = append(r.markets, m)
	r.plan(m)
}

func (r *run) addGuest(name string) *market {
	m := newMarket(r.t, r.rng, name, false)
	r.guests = append(r.guests, m)
	return m
}

// someMarkets returns all the markets, or a few of a crowd.
func (r *run) someMarkets() []*market { return r.markets[:min(4, len(r.markets))] }

// planFlags describes a plan of the market's policy and period, with a new seed.
func (r *run) planFlags(m *market) []string {
	return append([]string{"--policy", m.policy, "--period", m.periodName(), "--seed", fmt.Sprint(r.rng.Uint32())}, m.flags...)
}

// activateFlags are planFlags for the plan command. A new period cuts short one that
// began at a midnight and still has time to run, which that command must be told.
func (r *run) activateFlags(m *market) []string {
	if m.midnight != nil && m.midnight.after != m.periodName() {
		return append(r.planFlags(m), "--reset-usage")
	}
	return r.planFlags(m)
}

func (r *run) plan(m *market) { r.preprocessor("plan", r.activateFlags(m)...) }

func (r *run) preprocessor(command string, args ...string) string {
	r.t.Helper()
	return testrig.Run(r.t, "preprocessor", append(append([]string{command}, r.redis.flags(r.redis.url)...), args...)...)
}

// status is the output of preprocessor status.
type status struct {
	Market, Period, Plan, Policy, Stopped string
	Decided                               int64
	Earned                                float64
	Resources                             []usage
	Stalls                                []stall
	Holds                                 holds
}

type holds struct {
	Open, Expired int
	Value         float64
}

type usage struct {
	ID        string
	Capacity  float64
	Used      float64
	Unlimited bool
	Total     float64
	TotalUsed float64 `json:"total_used"`
}

func (r *run) status(m *market) (s status) {
	r.t.Helper()
	testrig.Check(r.t, json.Unmarshal([]byte(r.preprocessor("status", "--market", m.name, "--json")), &s))
	return s
}

// statuses reads every market with one command.
func (r *run) statuses() map[string]status {
	r.t.Helper()
	all := map[string]status{}
	for line := range strings.Lines(r.preprocessor("status", "--all", "--json")) {
		var s status
		testrig.Check(r.t, json.Unmarshal([]byte(line), &s))
		all[s.Market] = s
	}
	return all
}
