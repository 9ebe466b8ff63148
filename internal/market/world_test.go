package market

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"earmark/engine"
)

// world is a store in memory, and the topic that it publishes to.
type world struct {
	t   *testing.T
	now time.Time

	state    State
	run      *engine.Market
	plans    map[string]*engine.Plan
	retired  Retired
	finished []string
	memory   map[string]*Record

	decisions []publishedDecision
	changes   []Change
	// expired has the periods that the topic no longer holds.
	expired []string
}

type publishedDecision struct {
	id string
	*Decision
}

func newWorld(t *testing.T) *world {
	return &world{t: t, now: hour("1000"), plans: map[string]*engine.Plan{}, retired: Retired{}, memory: map[string]*Record{}}
}

// newPlan forecasts nothing, so an arrival gets any of its resources that is open.
func (w *world) newPlan(args words) *engine.Plan {
	var resources []engine.Resource
	var terms []engine.Terms
	for _, word := range args {
		if id, capacity, _ := strings.Cut(word, "="); len(id) == 1 {
			resources = append(resources, engine.Resource{ID: id, Capacity: nanos(capacity) / engine.Unit})
			terms = append(terms, engine.Terms{Value: engine.Unit, Fraction: nanos(capacity) % engine.Unit})
			addLinks(&terms[len(terms)-1], id, args)
		}
	}
	config := engine.PlanConfig{Policy: engine.Structured}
	catalog, err := engine.NewCatalog(resources)
	if args.has("terms") {
		config.Policy = engine.Yield
		catalog, err = engine.NewCatalogWithTerms(resources, terms)
	}
	if err != nil {
		w.t.Fatal(err)
	}
	plan, err := engine.NewPlan(catalog, &engine.Forecast{}, config)
	if err != nil {
		w.t.Fatal(err)
	}
	return plan
}

func (w *world) plan(args words) string {
	a := Activation{Period: args[0], PeriodStart: args.time("from"), PeriodEnd: args.time("to"), Schedule: args.has("schedule"),
		ResetUsage: args.has("reset-usage"), Now: w.now}
	a.Rules = Rules{RefuseLate: args.has("refuse-late"), RememberEarly: args.has("remember-early")}
	if args.has("settings") {
		named := Settings{Terms: TermsNone, Daily: args.has("daily")}
		named.TimeZone, _ = args.value("zone")
		named.Late, _ = args.value("late")
		named.EarlyRelease, _ = args.value("early")
		a.Settings = named.Over(w.state.Basis(a.Period, cmp.Or(a.PeriodStart, a.Now)).Settings)
		a.Rules = a.Settings.Rules()
	}
	a.Rules.Closed = args.has("closed")
	if err := w.state.Admit("m", w.finished, a); err != nil {
		cause, _, _ := strings.Cut(err.Error(), ":")
		return cause
	}
	plan := Plan{Rules: a.Rules}
	plan.Upload = fmt.Sprint(len(w.plans))
	w.plans[plan.Upload] = w.newPlan(args)
	w.state.PassOn(a)
	w.state.Unschedule(w.state.Displaces(a))
	if a.Schedule {
		w.state.Schedule(plan, a)
	} else {
		w.activate(plan, a)
	}
	return ""
}

func (w *world) activate(plan Plan, a Activation) {
	if a.Period != w.state.Period {
		w.finished = append(w.finished, w.state.Period)
	}
	fresh := engine.NewMarket(w.plans[plan.Upload])
	w.log(w.state.Activate(plan, a, w.run, fresh, w.retired))
	w.run = fresh
}

func (w *world) log(changes []Change) {
	var last time.Time
	if len(w.changes) > 0 {
		last = w.changes[len(w.changes)-1].Time
	}
	w.state.Stamp(changes, w.now, last)
	w.changes = append(w.changes, changes...)
}

// change answers with the periods that the change went to, unless that is just the active one.
func (w *world) change(c Change) string {
	load := func(plan Plan) (*engine.Plan, error) { return w.plans[plan.Upload], nil }
	periods, err := Operation{State: &w.state, Name: "m", Run: w.run, Retired: w.retired, Load: load, Now: w.now}.Make(c)
	if err != nil {
		return err.Error()
	}
	if periods[0] == w.state.Period {
		w.log([]Change{c})
	}
	if slices.Equal(periods, []string{w.state.Period}) {
		return ""
	}
	return strings.Join(periods, " ")
}

func (w *world) drop() {
	w.retired.TakeOver(w.run)
	w.run = nil
	w.state.Plan = Plan{}
	w.state.Scheduled = nil
}

// empty leaves nothing but the topic.
func (w *world) empty() {
	w.state = State{}
	w.run = nil
	w.retired = Retired{}
	w.finished = nil
}

// settings lists each period's bounds, in hours, and what it goes by.
func (w *world) settings() string {
	var periods []string
	for _, p := range w.state.Periods() {
		bounds := ""
		if !p.Start.IsZero() {
			bounds = fmt.Sprintf(" %g-%g", p.Start.Sub(hour("0")).Hours(), p.End.Sub(hour("0")).Hours())
		}
		periods = append(periods, fmt.Sprint(p.Period, bounds, " ", p.Settings.Zone(), " ", p.Plan.LateWord(), " ", p.Plan.EarlyWord()))
	}
	return strings.Join(periods, ", ")
}

func (w *world) arrivalOf(args words, at int64) engine.Arrival {
	arrivals := []engine.Arrival{{Time: at}}
	a := &arrivals[0]
	for id := range strings.SplitSeq(args[1], ",") {
		r, known := w.run.Plan().Catalog().Index([]byte(id))
		if !known {
			continue
		}
		a.Eligible = append(a.Eligible, r)
		if cost, given := args.value("cost"); given {
			value, _ := args.value("value")
			a.Offers = append(a.Offers, engine.Offer{Cost: nanos(cost), Value: nanos(value)})
		}
	}
	w.run.Plan().RecognizeAll(arrivals)
	return *a
}

func (w *world) send(kind Kind, args words) (out Outcome) {
	id := args[0]
	message := Message{Kind: kind, Unfit: args.has("unfit")}
	if args.has("at") {
		message.Time = args.time("at").UnixNano()
	}
	if args.has("until") {
		message.Deadline = args.time("until").UnixNano()
	}
	size, _ := args.value("size")
	message.Size = nanos(size)
	message.Part, _ = args.value("part")
	if cost, given := args.value("cost"); kind != Arrival {
		message.Cost, message.HasCost = nanos(cost), given
	}
	if args.has("hold") {
		message.Hold = args.time("hold").Sub(hour("0"))
	}
	var arrival engine.Arrival
	if kind == Arrival {
		arrival = w.arrivalOf(args, message.Time)
	}
	w.memory[id] = cmp.Or(w.memory[id], new(Record))
	memory := w.memory[id].Memory(message.Part)
	memory.Acknowledged = args.has("acknowledged")
	if !w.state.NeedsRelease(kind) {
		memory.Release = Remembered{}
	}
	if !w.state.NeedsOthers(kind) {
		memory.Confirm, memory.Finish, memory.LastPart = Remembered{}, Remembered{}, Remembered{}
	}

	m := On(&w.state, w.run)
	m.Counted = w.counted()
	m.Step(&message, &arrival, &memory, w.now, &out)
	w.retired.Release(m.Returned)
	w.retired.ReleaseEarlier(m.ReturnedEarlier)
	switch out.Verdict {
	case Due:
		next, _ := w.state.DueAt(time.Unix(0, message.Reached(w.now)))
		w.state.Unschedule(func(s Scheduled) bool { return !s.Start.After(next.Start) })
		w.activate(next.Plan, next.Activation(w.now))
		return w.send(kind, args)
	case Decided:
		w.remember(id, new(out.Decision))
	}
	return out
}

func (w *world) expire(id string) string {
	var out Outcome
	if !On(&w.state, w.run).Expire(new(w.memory[id].Memory("")), &out) {
		return "over"
	}
	w.remember(id, &out.Decision)
	return describe(out)
}

func (w *world) remember(id string, d *Decision) {
	w.decisions = append(w.decisions, publishedDecision{id, d})
	w.memory[id].Add(d)
}

// lose forgets all usage and changes, and keeps the plan.
func (w *world) lose() {
	w.run = engine.NewMarket(w.run.Plan())
	w.retired = Retired{}
	w.state.Seq = 0
	w.state.Earned = engine.Amount{}
}

// restore reads the topic. With gaps, it has lost every decision.
func (w *world) restore(gaps bool) {
	history := History{Period: w.state.Period, LostCommits: true, HasGaps: gaps}
	arrivals := map[string]*Decision{}
	for _, d := range w.decisions {
		if d.Period != history.Period || gaps {
			continue
		}
		history.Decided = d.Seq
		switch {
		case d.Status == Assigned:
			arrivals[d.id] = d.Decision
			history.Charge(d.Decision)
		case d.Status == Released && arrivals[d.id] != nil && d.GivesBack(arrivals[d.id]):
			history.Release(arrivals[d.id])
		}
	}
	for _, c := range w.changes {
		if c.Period != history.Period && c.Kind == ChangeSettings {
			history.EarlierChanges = append(history.EarlierChanges, c)
		}
	}
	w.state.Restore(&history, w.changes, w.run, w.retired)
	w.restoreTotals(&history)
}

// show lists each resource's use and capacity, then the retired ones' use, and then the period's sums.
func (w *world) show() string {
	var parts []string
	mark := map[bool]string{true: "(paused)"}
	catalog := w.run.Plan().Catalog()
	for r := range int32(catalog.Len()) {
		parts = append(parts, fmt.Sprintf("%s=%s/%s%s", catalog.Resource(r).ID,
			w.run.Used(r).AppendDecimal(nil), w.run.Capacity(r).AppendDecimal(nil), mark[w.run.Paused(r)]))
	}
	w.retired.Prune()
	for _, id := range slices.Sorted(maps.Keys(w.retired)) {
		if a := w.retired[id]; a == (Account{Total: a.Total}) {
			continue
		}
		parts = append(parts, fmt.Sprintf("retired:%s=%s%s", id, w.retired[id].AppendDecimal(nil), mark[w.retired[id].Paused]))
	}
	if w.state.Earned != (engine.Amount{}) {
		parts = append(parts, fmt.Sprintf("earned=%s", w.state.Earned.AppendDecimal(nil)))
	}
	if w.state.Late > 0 {
		parts = append(parts, fmt.Sprint("late=", w.state.Late))
	}
	return strings.Join(parts, " ")
}
