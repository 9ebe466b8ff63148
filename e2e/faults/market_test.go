package faults

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"

	"earmark/internal/testrig"
)

const (
	resourceCount = 12
	shortWindow   = 16
)

// policies are those for a market without terms. One with terms is under yield.
var policies = []string{"iterative", "structured", "waterfill", "agnostic", "reconstruct", "adaptive", "guarded"}

// market is a market's inputs, and what the run has done to it.
type market struct {
	name, policy string
	terms        bool
	period       int
	capacities   map[string]int64 // in billionths
	types        [][]string
	flags        []string // for plan, without the policy, period and seed
	midnight     *midnight
	// day is the period of a market that is planned by the calendar.
	day string

	recovery *recovery
	// harmed allows what was published before the recovery to break the guarantees,
	// as long as the recovery reported exactly that.
	harmed bool
}

// newMarket spreads capacities from a few units to thousands, so that some
// resource is filling up however long the run lasts.
func newMarket(t testrig.TB, rng *rand.Rand, name string, shortMemory bool) *market {
	m := &market{name: name, terms: rng.IntN(3) == 0, capacities: map[string]int64{}}
	m.drawPolicy(rng)
	for i := range resourceCount {
		capacity := (1<<i + rng.Int64N(5)) * unit
		if m.terms {
			capacity += rng.Int64N(unit)
		}
		m.capacities[fmt.Sprint("r", i)] = capacity
	}
	forecast := "eligible,count\n"
	for range 20 {
		m.types = append(m.types, drawEligible(rng))
		forecast += fmt.Sprintf("%s,%d\n", strings.Join(m.types[len(m.types)-1], "|"), 5+rng.IntN(100))
	}
	m.flags = []string{"--market", name, "--resources", m.writeResources(t, 1), "--forecast", testrig.WriteFile(t, "forecast.csv", forecast)}
	m.flags = append(m.flags, "--early-release", "dead") // the load's releases of unknown ids are owed dead letters
	if shortMemory {
		m.flags = append(m.flags, "--id-window", fmt.Sprint(shortWindow))
	}
	if m.terms {
		m.flags = append(m.flags, "--terms")
	}
	return m
}

func (m *market) drawPolicy(rng *rand.Rand) {
	m.policy = pick(rng, policies)
	if m.terms {
		m.policy = "yield"
	}
}

// writeResources returns a file with so many times the market's capacities.
func (m *market) writeResources(t testrig.TB, times int64) string {
	rows := "id,capacity\n"
	for i := range resourceCount {
		id := fmt.Sprint("r", i)
		rows += id + "," + decimal(times*m.capacities[id]) + "\n"
	}
	return testrig.WriteFile(t, "resources.csv", rows)
}

func drawEligible(rng *rand.Rand) (eligible []string) {
	for _, i := range rng.Perm(resourceCount)[:1+rng.IntN(4)] {
		eligible = append(eligible, fmt.Sprint("r", i))
	}
	return eligible
}

func (m *market) periodName() string { return cmp.Or(m.day, fmt.Sprint("day-", m.period)) }

// key is any key on the market's shard.
func (m *market) key() string { return "{" + m.name + "}" }

func (r *run) addMarket(name string, shortMemory bool) {
	m := newMarket(r.t, r.rng, name, shortMemory)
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
}

type usage struct {
	ID       string
	Capacity float64
	Used     float64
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
