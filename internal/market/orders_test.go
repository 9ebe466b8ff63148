package market_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/format/published"
	"earmark/internal/market"
	"earmark/internal/rules/resolve"
)

// The model follows one order of 8 units, which costs 8 and is worth 16, or of one unit without terms.
// Every amount that it can come to is a whole number of billionths.

// A step is a message, or an expiry. Its cost is a confirm's, in units, and -1 for none.
type step struct {
	kind, part string
	size, cost int64
	late       bool
}

// order is the naive account of one id.
type order struct {
	hold, terms bool
	account
	parts map[string]bool
	early []step
}

type account struct {
	arrived, onHold   bool
	confirmed, ended  bool
	size, cost, value int64
	holdsEnded        int
}

func (o *order) take(s step) {
	switch {
	case s.kind == "arrival" && !o.arrived:
		o.arrive()
	case !o.arrived:
		o.early = append(o.early, s)
	case o.ended || s.kind == "arrival":
	case s.kind == "expiry" && o.onHold, s.kind == "release" && s.size == 0:
		o.end(0)
	case s.kind == "release" && !o.parts[s.part]:
		o.parts[s.part] = true
		o.cut(s.size)
	case s.late && o.onHold:
	case s.kind == "finish":
		o.end(o.value)
	case s.kind == "confirm" && !o.confirmed && s.cost*engine.Unit <= o.cost:
		o.confirmed = true
		o.endHold()
		if s.cost >= 0 {
			o.cost, o.value = s.cost*engine.Unit, 2*s.cost*engine.Unit
		}
	}
}

// arrive applies what came early: releases, then the first confirm, and then the first finish.
func (o *order) arrive() {
	o.arrived, o.onHold, o.size, o.cost = true, o.hold, 1, engine.Unit
	if o.terms {
		o.size, o.cost, o.value = 8, 8*engine.Unit, 16*engine.Unit
	}
	for _, kind := range []string{"release", "confirm", "finish"} {
		for _, s := range o.early {
			if s.kind == kind {
				o.take(s)
			}
			if s.kind == kind && kind != "release" {
				break
			}
		}
	}
	o.holdsEnded = 0 // no hold was ever shown as open
}

func (o *order) cut(size int64) {
	if size >= o.size {
		o.end(0)
		return
	}
	o.cost -= o.cost * size / o.size
	o.value -= o.value * size / o.size
	o.size -= size
}

func (o *order) end(earned int64) {
	o.endHold()
	o.ended, o.cost, o.value = true, 0, earned
}

func (o *order) endHold() {
	if o.onHold {
		o.onHold = false
		o.holdsEnded++
	}
}

// A shape is a market, and how an order is charged in it.
type shape struct {
	policy   engine.Policy
	terms    []engine.Terms // of a, b and p
	eligible string
	// charges says how many times the order's cost each resource is charged. At 0 it counts value.
	charges map[string]int64
	// parts is how many times that cost a confirm must state.
	parts int64
}

func shapes() []shape {
	plain, child := engine.DefaultTerms(), engine.DefaultTerms()
	child.Parent = "p"
	budget := plain
	budget.CountsValue = true
	list := []shape{
		{engine.Yield, []engine.Terms{plain, plain, plain}, `"a"`, map[string]int64{"a": 1}, 1},
		{engine.Yield, []engine.Terms{child, plain, budget}, `"a"`, map[string]int64{"a": 1, "p": 0}, 1},
		{engine.Yield, []engine.Terms{child, child, plain}, `{"resources":["a","b"]}`, map[string]int64{"a": 1, "b": 1, "p": 2}, 2},
	}
	for _, policy := range engine.Policies() {
		if !policy.Fractional() {
			list = append(list, shape{policy: policy, eligible: `"a"`, charges: map[string]int64{"a": 1}})
		}
	}
	return list
}

func (sh shape) plan(t *testing.T) *engine.Plan {
	resources := []engine.Resource{{ID: "a", Capacity: 1000}, {ID: "b", Capacity: 1000}, {ID: "p", Capacity: 1000}}
	catalog, err := engine.NewCatalog(resources)
	var forecast engine.Forecast
	if sh.terms != nil {
		catalog, err = engine.NewCatalogWithTerms(resources, sh.terms)
	} else {
		forecast.Add([]int32{0}, 10)
	}
	check(t, err)
	plan, err := engine.NewPlan(catalog, &forecast, engine.PlanConfig{Policy: sh.policy})
	check(t, err)
	return plan
}

func (sh shape) json(s step, hold bool) string {
	fields := `"time":"2026-03-02T10:05:00Z"`
	switch {
	case s.late:
		fields = `"time":"2026-03-02T10:10:00Z"`
	case s.kind == "arrival":
		fields = fmt.Sprintf(`"time":"2026-03-02T10:00:00Z","eligible":[%s]`, sh.eligible)
	}
	if s.kind == "arrival" && sh.terms != nil {
		fields += `,"size":8,"value":16`
	}
	if hold {
		fields += `,"hold":"10m"`
	}
	if s.kind == "confirm" && s.cost >= 0 {
		fields += fmt.Sprint(`,"cost":`, s.cost*sh.parts)
	}
	if s.size > 0 {
		fields += fmt.Sprintf(`,"size":%d,"part":%q`, s.size, s.part)
	}
	return fmt.Sprintf(`{"id":"o","kind":%q,%s}`, s.kind, fields)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// drawSteps shuffles an arrival, its expiry and some follow-ups, of which some come twice.
func drawSteps(random *rand.Rand, terms bool) []step {
	confirm := step{kind: "confirm", cost: -1, late: random.IntN(5) == 0}
	if terms {
		confirm.cost = []int64{-1, 0, 3, 7, 8, 9}[random.IntN(6)]
	}
	pool := []step{confirm, {kind: "finish", late: random.IntN(5) == 0}, {kind: "release"},
		{kind: "release", size: 2}, {kind: "release", size: 2, part: "x"}, {kind: "release", size: []int64{4, 8}[random.IntN(2)], part: "y"}}
	steps := []step{{kind: "arrival"}, {kind: "expiry"}}
	for _, s := range pool {
		if random.IntN(2) == 0 {
			steps = append(steps, s)
		}
	}
	for range random.IntN(4) {
		steps = append(steps, steps[random.IntN(len(steps))])
	}
	random.Shuffle(len(steps), func(i, j int) { steps[i], steps[j] = steps[j], steps[i] })
	// Everything comes once more at the end, when the most has changed since its first answer.
	return append(append(steps, step{kind: "expiry"}), steps...)
}

// reader keeps accounts from the published bytes alone, as a report does.
type reader struct {
	used          map[string]int64
	earned        int64
	opened, ended int
}

func (r *reader) add(d *market.Decision) {
	if d.Status == market.Assigned {
		r.earned += d.Value
		for _, charge := range d.Charges() {
			r.used[charge.Resource] += charge.Nanos
		}
	}
	charges, value := d.GaveBack()
	r.earned -= value
	for _, charge := range charges {
		r.used[charge.Resource] -= charge.Nanos
	}
	if d.OpensHold() {
		r.opened++
	}
	if d.EndsHold() {
		r.ended++
	}
}

func encode(d *market.Decision) []byte {
	var m message.Decision
	published.Fill(&m, "o", "m", d)
	return m.AppendJSON(nil)
}

func TestAnyOrderOfAnArrivalAndItsFollowUpsAgreesWithANaiveAccount(t *testing.T) {
	for number, sh := range shapes() {
		run := engine.NewMarket(sh.plan(t))
		run.Decide(run.Plan().Recognize(nil, 0)) // solves the first prices, once for all seeds
		seeds := uint64(100)
		if sh.terms != nil {
			seeds = 1500
		}
		for seed := range seeds {
			random := rand.New(rand.NewPCG(seed, uint64(number)))
			run.Begin()
			playOrder(t, sh, run, random.IntN(4) > 0, drawSteps(random, sh.terms != nil))
			run.Rollback()
		}
	}
}

func playOrder(t *testing.T, sh shape, run *engine.Market, hold bool, steps []step) {
	plan := run.Plan()
	m := market.On(&market.State{Period: "p", Plan: market.Plan{Rules: market.Rules{RememberEarly: true}}}, run)
	model := order{hold: hold, terms: sh.terms != nil, parts: map[string]bool{}}
	topic := reader{used: map[string]int64{}}
	var record market.Record
	var story []byte
	answers := map[step]string{}
	for _, s := range steps {
		var out market.Outcome
		memory := record.Memory(s.part)
		before := model.account
		model.take(s)
		if s.kind == "expiry" && !m.Expire(&memory, &out) {
			out.Verdict = market.Forgotten
		}
		var subject market.Subject
		if s.kind != "expiry" {
			subject = send(t, m, plan, sh.json(s, hold), &memory, &out)
		}
		text := encode(&out.Decision)
		story = append(append(story, '\n'), text...)
		fail := func(what string) {
			t.Fatalf("%s under %s, in %+v, with the model at %+v:%s", what, sh.policy, steps, model, story)
		}

		if s.kind != "expiry" {
			if got := out.Decision.Subject(); !out.HasDecision() || got.Kind != subject.Kind || got.Part != subject.Part {
				fail("the message has no decision of its kind and part")
			}
			// Only a message that has become effective since may get another answer.
			if first, again := answers[s]; again && first != string(text) && before == model.account {
				fail("a repeat has another answer")
			}
			answers[s] = string(text)
		}
		if out.Verdict == market.Decided {
			parsed, err := message.ParseDecision(text)
			check(t, err)
			d, err := published.Decision(&parsed)
			check(t, err)
			if string(encode(&d)) != string(text) {
				fail("a decision that was read back has other bytes")
			}
			record.Add(&d) // as after a recovery, so all that the rules need must be published
			topic.add(&d)
		}

		want, used := map[string]int64{}, map[string]int64{}
		for resource, times := range sh.charges {
			want[resource] = times * model.cost
			if times == 0 {
				want[resource] = model.value
			}
			r, _ := plan.Catalog().Index([]byte(resource))
			used[resource] = run.Used(r).Units*engine.Unit + run.Used(r).Nanos
			topic.used[resource] += 0
		}
		var valueOnHold engine.Amount
		if model.onHold {
			valueOnHold = valueOnHold.Add(model.value)
		}
		switch {
		case !maps.Equal(used, want) || m.Earned != (engine.Amount{}).Add(model.value):
			fail(fmt.Sprint("the market has used ", used, " and earned ", m.Earned))
		case !maps.Equal(topic.used, want) || topic.earned != model.value:
			fail(fmt.Sprintf("the decisions add up to %+v", topic))
		case topic.ended != model.holdsEnded || int64(topic.opened-topic.ended) != m.FollowUps.OnHold || (m.FollowUps.OnHold == 1) != model.onHold:
			fail(fmt.Sprintf("the holds are %+v and %+v", m.FollowUps, topic))
		case m.FollowUps.ValueOnHold != valueOnHold || (m.Standing == 1) != (model.arrived && !model.ended):
			fail(fmt.Sprintf("the state is %+v", m.State))
		}
	}
}

func send(t *testing.T, m *market.Market, plan *engine.Plan, json string, memory *market.Memory, out *market.Outcome) market.Subject {
	decoded, err := new(message.Decoder).Decode([]byte(json))
	check(t, err)
	arrivals := make([]engine.Arrival, 1)
	check(t, new(resolve.Resolver).ResolveRecord(&arrivals[0], plan, decoded, time.Time{}))
	plan.RecognizeAll(arrivals)
	var request market.Message
	decoded.Describe(&request, plan.Catalog().TermsMode())
	m.Step(&request, &arrivals[0], memory, time.Time{}, out)
	return decoded.Subject()
}
