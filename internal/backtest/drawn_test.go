package backtest

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/format/published"
	"earmark/internal/market"
	"earmark/internal/rules/resolve"
	"earmark/internal/traffic/history"
)

func pick[T any](random *rand.Rand, among ...T) T { return among[random.IntN(len(among))] }

// drawMarket has a and b under p, and c. Its arrivals come over some days, with any of the follow-ups.
func drawMarket(seed uint64, arrivals, days int) *instance {
	random := rand.New(rand.NewPCG(seed, 5))
	var resources []engine.Resource
	var terms []engine.Terms
	for r, id := range []string{"a", "b", "c", "p"} {
		resources = append(resources, engine.Resource{ID: id, Capacity: pick[int64](random, 1, 2, 3, 4, engine.Unlimited)})
		t := engine.Terms{Value: engine.Unit, CountsValue: random.IntN(6) == 0, Even: random.IntN(6) == 0,
			Caps: pick(random, "", "", "", "1 per user", "1 per user in 20h")}
		if random.IntN(2) == 0 {
			t.HasTotal, t.Total = true, engine.Amount{Units: 1 + random.Int64N(int64(arrivals))}
			if random.IntN(2) == 0 {
				t.Start, t.End = monday.UnixNano(), pick(random, 0, monday.AddDate(0, 0, days).UnixNano())
			}
		}
		if r < 2 {
			t.Parent = "p"
		}
		terms = append(terms, t)
	}
	type timed struct {
		at   time.Time
		text string
	}
	var all []timed
	for id := range arrivals {
		at := monday.Add(time.Duration(random.IntN(24*days)) * time.Hour)
		all = append(all, timed{at, fmt.Sprintf(`"id":%d,"value":%d,"size":%d,"hold":%q,"attributes":{%s},"eligible":%s`,
			id, 1+random.IntN(4), pick(random, 1, 1, 2), pick(random, "", "", "5h"), pick(random, `"user":1`, `"user":1`, `"user":2`, ""),
			pick(random, `["a","b"]`, `["a","c"]`, `["c"]`, `[{"resources":["a","b"]},"c"]`))})
		for range random.IntN(3) {
			all = append(all, timed{at.Add(time.Duration(pick(random, -2, 1, 2, 4, 7, 26)) * time.Hour), fmt.Sprintf(`"id":%d,"kind":%s`, id, pick(random,
				`"release"`, `"release","size":1,"part":"x"`, `"confirm"`, `"confirm"`, `"confirm","cost":1`, `"confirm","value":1`, `"finish"`, `"finish"`))})
		}
	}
	slices.SortStableFunc(all, func(a, b timed) int { return a.at.Compare(b.at) })
	in := &instance{catalog: must(engine.NewCatalogWithTerms(resources, terms))}
	for _, m := range all {
		in.messages = append(in.messages, parse(fmt.Sprintf(`{"time":%q,%s}`, m.at.Format(time.RFC3339), m.text)))
	}
	in.forecast.AddRow(engine.Row{Eligible: []int32{0, 1, 2}, At: engine.NoTime, Count: 3})
	return in
}

func parse(text string) message.Arrival { return *must(new(message.Decoder).Decode([]byte(text))) }

// remembering is traffic under the default rule for follow-ups that come first.
func (in *instance) remembering() (*Traffic, []history.Period) {
	trace := history.NewTrace("default")
	trace.Rules.RememberEarly = true
	for i := range in.messages {
		must(0, trace.Add(&in.messages[i]))
	}
	traffic := NewTraffic(in.catalog, trace)
	return traffic, must(traffic.Split(history.Calendar{Length: 24 * time.Hour, Zone: time.UTC}))
}

func (in *instance) fixed(policies ...string) Config {
	return Config{Policies: policies, Trials: 1, ScoresOnly: true, ForecastOf: func(*history.Period) (*engine.Forecast, error) { return &in.forecast, nil }}
}

// work decides message by message, in order of time, and hands each day over as a worker does.
func (in *instance) work() (decisions []string) {
	var (
		state    market.State
		run      *engine.Market
		retired  = market.Retired{}
		records  = map[string]*market.Record{}
		holds    []market.Decision
		capping  *market.Capping
		resolver resolve.Resolver
		out      market.Outcome
	)
	if caps := must(market.CapsOf(in.catalog)); caps != nil {
		capping = market.NewCapping(caps)
	}
	activate := func(day time.Time) {
		a := market.Activation{Period: day.Format(time.DateOnly), PeriodStart: day, PeriodEnd: day.AddDate(0, 0, 1), Now: day}
		room := state.Room(in.catalog, a, run, maps.Clone(retired))
		plan := must(engine.NewPlan(in.catalog, &in.forecast, engine.PlanConfig{Start: a.PeriodStart, End: a.PeriodEnd, Earlier: room.Totals.Earlier}))
		fresh := engine.NewMarket(plan)
		state.Activate(market.Plan{ID: plan.ID(), Rules: market.Rules{RememberEarly: true}}, a, run, fresh, retired)
		run = fresh
	}
	answer := func(id, part string, step func(*market.Market, *market.Memory) bool) {
		records[id] = cmp.Or(records[id], new(market.Record))
		m := market.On(&state, run)
		m.Capping = capping
		if !step(m, new(records[id].Memory(part))) {
			return
		}
		records[id].Add(new(out.Decision))
		var d message.Decision
		published.Fill(&d, id, "default", &out.Decision)
		decisions = append(decisions, string(d.AppendJSON(nil)))
	}
	expire := func(now int64) {
		for ; len(holds) > 0 && holds[0].Expires <= now; holds = holds[1:] {
			answer(holds[0].ID, "", func(m *market.Market, memory *market.Memory) bool { return m.Expire(memory, &out) })
		}
	}
	dayOf := func(a message.Arrival) time.Time { return time.Unix(0, a.Time).UTC().Truncate(24 * time.Hour) }
	activate(dayOf(in.messages[slices.IndexFunc(in.messages, func(a message.Arrival) bool { return !a.IsFollowUp() })]))
	for _, named := range in.messages {
		expire(named.Time)
		if !named.IsFollowUp() && dayOf(named).After(state.PeriodStart) {
			activate(dayOf(named))
		}
		var a engine.Arrival
		var m market.Message
		must(0, resolver.ResolveRecord(&a, run.Plan(), &named, time.Time{}))
		named.Describe(&m, engine.TermsUsed)
		m.CapValues = resolver.CapValues(&a, &named)
		in.catalog.Admit(&a)
		a.Type = run.Plan().Recognize(slices.Clone(a.Eligible), a.Time).Type
		answer(string(named.ID), m.Part, func(rules *market.Market, memory *market.Memory) bool {
			rules.Step(&m, &a, memory, time.Time{}, &out)
			return out.Verdict == market.Decided
		})
		if out.Verdict == market.Decided && out.Decision.OpensHold() {
			holds = append(holds, market.Decision{ID: string(named.ID), Expires: out.Decision.Expires})
		}
	}
	expire(forever)
	return decisions
}

func TestManyDaysAreDecidedAsAWorkerDecidesThem(t *testing.T) {
	for seed := range uint64(150) {
		in := drawMarket(seed, 14, 3)
		var got []string
		config := in.fixed("yield")
		config.Emit = func(d *message.Decision) error { got = append(got, string(d.AppendJSON(nil))); return nil }
		traffic, periods := in.remembering()
		must(RunPeriods(t.Context(), traffic, periods, nil, config))
		if want := in.work(); !slices.Equal(got, want) {
			t.Fatalf("seed %d: got\n%s\nwant\n%s", seed, strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
	}
}

// A dictator takes the open option that the digits of a number tell it to, or none.
type dictator struct {
	*engine.Gate
	digits *int
}

const choices = 3

func (d dictator) DecideInto(a *engine.Arrival, decision *engine.Decision) {
	place := *d.digits % choices
	*d.digits /= choices
	*decision = engine.Decision{Resource: -1, Reason: engine.BelowPrice}
	if slices.Contains(d.Arrive(nil, *a), place) {
		*decision = d.Assign(*a, place)
	}
}

// best tries every choice for each of so many arrivals, under the market's own rules.
func (in *instance) best(t *testing.T, arrivals int) (most float64) {
	whole, periods := in.remembering()
	s := whole.newScript(periods)
	var runners []*runner
	for p := range periods {
		config := Config{}.during(&periods[p], 0, 0)
		runners = append(runners, s.traffic(p).newRunner(t.Context(), newOutlook(in.catalog, &in.forecast, config), config))
	}
	for number := range int(math.Pow(choices, float64(arrivals))) {
		c := s.newCareer()
		var value float64
		for _, r := range runners {
			run := r.newTrial("yield", dictator{must(engine.NewGate(in.catalog, r.start, r.end)), &number}, c)
			must(0, run.run(t.Context(), func(int) {}))
			value += run.value.Float64()
		}
		most = max(most, value)
	}
	return most
}

func TestNoChoicesPassTheBoundAndTheBestOftenMeetIt(t *testing.T) {
	const seeds, arrivals = 100, 5
	var met int
	for seed := range uint64(seeds) {
		in := drawMarket(seed, arrivals, 2)
		traffic, periods := in.remembering()
		result := must(RunPeriods(t.Context(), traffic, periods, nil, in.fixed("highest")))
		best := in.best(t, arrivals)
		if best > result.Upper || !result.Tight {
			t.Errorf("seed %d: %v can be earned against %+v", seed, best, result.Bound)
		}
		if best > result.Upper-1e-4 {
			met++
		}
	}
	if met < seeds/3 { // the others gain by splitting an arrival, or by using what is only held

		t.Errorf("only %d of %d bounds can be earned", met, seeds)
	}
}

func TestPlanningOnceChangesNoScore(t *testing.T) {
	terms := engine.DefaultTerms()
	terms.Even = true
	in := instance{catalog: must(engine.NewCatalogWithTerms([]engine.Resource{{ID: "a", Capacity: 12}, {ID: "b", Capacity: 8}}, []engine.Terms{terms, engine.DefaultTerms()}))}
	random := rand.New(rand.NewPCG(1, 6))
	for i := range 3 * 48 {
		value := 1 + random.Int64N(9)
		in.messages = append(in.messages, parse(fmt.Sprintf(`{"id":%d,"time":%q,"value":%d,"eligible":["a",{"resources":["b"]}]}`,
			i, monday.Add(time.Duration(i)*30*time.Minute).Format(time.RFC3339), value)))
		offer := engine.Offer{Cost: engine.Unit, Value: value * engine.Unit}
		in.forecast.AddRow(engine.Row{Eligible: []int32{0}, Offers: []engine.Offer{offer}, At: float64(i%48) / 48, Count: 1.0 / 3,
			Bundles: []engine.Bundle{{Entry: 1, Parts: []engine.Part{{Resource: 1, Offer: offer}}}}})
	}
	traffic, periods := in.remembering()
	config := in.fixed(DefaultPolicies(true)...)
	once := must(RunPeriods(t.Context(), traffic, periods, nil, config))
	config.Emit = func(*message.Decision) error { return nil }
	for p, each := range must(RunPeriods(t.Context(), traffic, periods, nil, config)).Policies {
		if *each.Value != *once.Policies[p].Value {
			t.Errorf("%s earned %v, and %v when planned once", each.Policy, each.Value, once.Policies[p].Value)
		}
	}
}
