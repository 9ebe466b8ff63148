package state

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

var two = engine.Resource{ID: "r", Capacity: 2}

func hour(n int) time.Time { return noon.Add(time.Duration(n) * time.Hour) }

// day is the activation of the day that starts n days after noon. All but day 0 are scheduled.
func day(n int) market.Activation {
	return market.Activation{Period: fmt.Sprint("day", n), PeriodStart: hour(24 * n), PeriodEnd: hour(24*n + 24), Schedule: n != 0}
}

func at(hours int, id string) Request {
	return Request{ID: []byte(id), Message: market.Message{Time: hour(hours).UnixNano()}}
}

func release(id string) Request {
	return Request{ID: []byte(id), Message: market.Message{Kind: market.Release}}
}

func unfit(a Request) Request {
	a.Unfit = true
	return a
}

// timed is messages for the first resource at consecutive offsets, none of them acknowledged.
type timed struct {
	source string
	offset int64
	asks   []Request
}

// once makes one commit, and starts no period.
func (d timed) once(t *testing.T, m *Market) (*Batch, error) {
	plan, err := m.Plan(t.Context())
	if err != nil {
		return nil, err
	}
	b := &Batch{Source: d.source, Plan: plan}
	for i, request := range d.asks {
		request.Offset = d.offset + int64(i)
		b.Requests = append(b.Requests, request)
		b.Arrivals = append(b.Arrivals, plan.Recognize([]int32{0}, request.Time))
	}
	return b, m.Decide(t.Context(), b)
}

// to does as a worker does, and gives each answer as "period seq reason".
func (d timed) to(t *testing.T, m *Market) (answers []string) {
	for len(d.asks) > 0 {
		b, err := d.once(t, m)
		if errors.Is(err, ErrPlanChanged) {
			continue
		}
		if err == nil && !b.Due.IsZero() {
			_, err = m.StartScheduled(t.Context(), b.Due)
		}
		if err != nil {
			t.Error(err)
			return nil
		}
		for _, o := range b.Outcomes {
			answer := fmt.Sprint(o.Decision.Period, " ", o.Decision.Seq, " ", o.Decision.Reason)
			if o.Verdict == market.Rejected || o.Verdict == market.UnknownRelease {
				answer = "dead"
			}
			answers = append(answers, answer)
		}
		d.offset += int64(len(b.Outcomes))
		d.asks = d.asks[len(b.Outcomes):]
	}
	return answers
}

func scheduledPeriods(t *testing.T, store *Store) string {
	var periods []string
	for _, s := range report(t, store).Scheduled {
		periods = append(periods, s.Period)
	}
	return strings.Join(periods, " ")
}

func TestAScheduledPeriodStartsInTheMiddleOfABatch(t *testing.T) {
	server, store := startRedis(t)
	m := store.Market("m")
	other := engine.Resource{ID: "other", Capacity: 1}
	activate(t, m, plainPlan(t, two, other), day(0))
	activate(t, m, plainPlan(t, two, other), day(1))
	for _, key := range server.Client.Keys(t.Context(), "*").Val() {
		equal(t, "expiry of "+key, server.Client.TTL(t.Context(), key).Val(), -1)
	}
	testrig.Check(t, pause(t, m, noon, true, "other"))

	// Neither a repeat nor a release starts a period, whatever its time.
	lateRelease := release("b")
	lateRelease.Time = hour(25).UnixNano()
	batch := timed{source: "s", asks: []Request{at(1, "a"), at(23, "b"), at(23, "c"), at(25, "a"), lateRelease, at(24, "d"), at(23, "e"), at(25, "f")}}
	want := []string{"day0 1 reserved", "day0 2 reserved", "day0 3 full", "day0 1 reserved", "day0 4 released", "day1 1 reserved", "day1 2 reserved", "day1 3 full"}

	b, err := batch.once(t, m) // the worker dies before it starts the period
	testrig.Check(t, err)
	equal(t, "answered before the period", len(b.Outcomes), 5)
	equal(t, "answers", batch.to(t, store.Market("m")), want)
	equal(t, "answers to a redelivery", batch.to(t, m), want)

	r := report(t, store)
	equal(t, "period", []any{r.Period, r.Late, r.PeriodEnd, r.Resources[1].Paused, len(r.Scheduled)}, []any{"day1", int64(1), hour(48), true, 0})
	equal(t, "stored plans", len(server.Client.Keys(t.Context(), "*:plan:*").Val()), 1)
}

func TestAPeriodWaitsForTheWorkersClock(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	activate(t, m, plainPlan(t, two), day(0))
	activate(t, m, plainPlan(t, two), day(1))
	activate(t, m, plainPlan(t, two), day(2))
	soon := time.Now().Add(time.Hour)
	activate(t, m, plainPlan(t, two), market.Activation{Period: "future", PeriodStart: soon, PeriodEnd: soon.Add(time.Hour), Schedule: true})
	wild := 100 * 365 * 24
	equal(t, "answers", timed{source: "s", asks: []Request{{ID: []byte("timeless")}, at(wild, "a"), at(wild, "b")}}.to(t, m),
		[]string{"day0 1 reserved", "day2 1 reserved", "day2 2 reserved"})
	equal(t, "scheduled", scheduledPeriods(t, store), "future")
}

func TestWorkersCrossMidnightsTogether(t *testing.T) {
	const workers, each, capacity, days = 4, 90, 20, 3
	_, store := startRedis(t)
	for n := range days {
		a := day(n)
		a.Rules.RefuseLate = n == 2
		activate(t, store.Market("m"), plainPlan(t, engine.Resource{ID: "r", Capacity: capacity}), a)
	}
	backlogs := make([]timed, workers)
	answers := make([][]string, workers)
	var running sync.WaitGroup
	for w := range workers {
		backlogs[w].source = fmt.Sprint("s", w)
		for i := range each {
			backlogs[w].asks = append(backlogs[w].asks, at(i*24*days/each, fmt.Sprint(w, "-", i)))
		}
		running.Go(func() {
			m := store.Market("m")
			random := rand.New(rand.NewPCG(1, uint64(w)))
			for from := 0; from < each; {
				to := min(each, from+1+random.IntN(12))
				part := timed{source: backlogs[w].source, offset: int64(from), asks: backlogs[w].asks[from:to]}
				answers[w] = append(answers[w], part.to(t, m)...)
				from = to
			}
		})
	}
	running.Wait()

	places, used := map[string]bool{}, map[string]int{}
	for w := range workers {
		equal(t, "a redelivery", backlogs[w].to(t, store.Market("m")), answers[w])
		for i, answer := range answers[w] {
			words := strings.Fields(answer)
			own := fmt.Sprint("day", i*days/each)
			if words[0] < own || (words[2] == "period_over") != (words[0] == "day2" && own != "day2") {
				t.Errorf("an arrival of %s got %q", own, answer)
			}
			places[words[0]+" "+words[1]] = true
			if words[2] == "reserved" {
				used[words[0]]++
			}
		}
	}
	equal(t, "distinct seqs", len(places), workers*each)
	equal(t, "used", used, map[string]int{"day0": capacity, "day1": capacity, "day2": capacity})
}

func TestWhatBecomesOfScheduledPlans(t *testing.T) {
	server, store := startRedis(t)
	m, plan := store.Market("m"), plainPlan(t, two)
	with := func(a market.Activation, change func(*market.Activation)) market.Activation {
		change(&a)
		return a
	}
	atOnce := func(a *market.Activation) { a.Schedule = false }
	for _, step := range []struct {
		name    string
		a       market.Activation
		changes bool
		err     error
		want    string
	}{
		{"no active plan", day(1), false, market.ErrCannotSchedule, ""},
		{"today", day(0), true, nil, ""},
		{"the active period", with(day(0), func(a *market.Activation) { a.Schedule = true }), false, market.ErrCannotSchedule, ""},
		{"an earlier period", day(-1), false, market.ErrPeriodOver, ""},
		{"out of order", day(3), true, nil, "day3"},
		{"tomorrow", with(day(1), func(a *market.Activation) { a.Inputs = "x" }), true, nil, "day1 day3"},
		{"the same again", with(day(1), func(a *market.Activation) { a.Inputs = "x" }), false, nil, "day1 day3"},
		{"other inputs", day(1), true, nil, "day1 day3"},
		{"a daily job", with(with(day(1), atOnce), func(a *market.Activation) { a.IfNewPeriod = true }), false, nil, "day1 day3"},
		{"a plan in mid-period", market.Activation{Period: "day0"}, true, nil, "day1 day3"},
		{"another name", with(day(1), func(a *market.Activation) { a.Period = "holiday" }), true, nil, "holiday day3"},
		{"outrun", with(day(2), atOnce), true, nil, "day3"},
		{"activated by hand", with(day(3), atOnce), true, nil, ""},
		{"an end too soon", with(day(1), func(a *market.Activation) { a.IfNewPeriod = true }), false, market.ErrPeriodOver, ""},
	} {
		step.a.Now = noon
		changed, err := m.Activate(t.Context(), plan, step.a)
		if changed != step.changes || !errors.Is(err, step.err) {
			t.Fatalf("%s: changed %v, error %v", step.name, changed, err)
		}
		if changed {
			equal(t, step.name, scheduledPeriods(t, store), step.want)
		}
	}

	for n := range market.MostScheduled {
		activate(t, m, plan, day(4+n))
	}
	if _, err := m.Activate(t.Context(), plan, day(20)); !errors.Is(err, market.ErrCannotSchedule) {
		t.Fatalf("one too many gave %v", err)
	}
	_, err := m.Activate(t.Context(), plan, with(day(20), func(a *market.Activation) { a.Now = hour(19 * 24) }))
	testrig.Check(t, err)
	removed, err := m.Unschedule(t.Context(), "day6")
	testrig.Check(t, err)
	equal(t, "unscheduled", removed, []string{"day6"})
	equal(t, "an idle market", scheduledPeriods(t, store), "day5 day7 day8 day9 day10 day11 day20")

	_, err = m.Drop(t.Context(), noon)
	testrig.Check(t, err)
	for _, key := range server.Client.Keys(t.Context(), "*:plan:*").Val() {
		if server.Client.TTL(t.Context(), key).Val() < 0 {
			t.Errorf("%s outlives the drop", key)
		}
	}
}

func TestLateArrivalsAreCountedInEveryFormat(t *testing.T) {
	server, store := startRedis(t)
	m := store.Market("m")
	plan, err := engine.NewPlan(catalogOf(t, two), &engine.Forecast{}, engine.PlanConfig{Policy: engine.Structured, Start: noon, End: hour(24)})
	testrig.Check(t, err)
	activate(t, m, plan, market.Activation{Period: "day0"})
	// Format 1 had the start in the plan alone.
	headKey := keysOf("m").head
	server.Do("set", headKey, strings.Replace(server.Do("get", headKey).(string), `"format":3`, `"format":1`, 1))
	batch := timed{source: "s", asks: []Request{at(-1, "a"), at(-1, "a"), at(0, "b"), {ID: []byte("timeless")}}}
	batch.to(t, m)
	batch.to(t, m)
	equal(t, "late", report(t, store).Late, 1)

	activate(t, m, plainPlan(t, roomy), market.Activation{Period: "day0", Rules: market.Rules{RefuseLate: true}})
	equal(t, "answers", timed{source: "t", asks: []Request{at(-1, "c"), release("c"), at(0, "d")}}.to(t, m),
		[]string{"day0 4 period_over", "day0 5 not_assigned", "day0 6 reserved"})
	equal(t, "late after a second plan", report(t, store).Late, 2)
	activate(t, m, plainPlan(t, roomy), market.Activation{Period: "unbounded"})
	timed{source: "u", asks: []Request{at(-1, "e")}}.to(t, m)
	equal(t, "late without a start", report(t, store).Late, 0)
}

func TestAnEarlyReleaseKeepsItsArrivalFromTakingAnything(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	const long = "an-id-long-enough-to-be-hashed"
	activate(t, m, plainPlan(t, roomy), market.Activation{Period: "p", Rules: market.Rules{RememberEarly: true}, IDWindow: 100})
	equal(t, "in one batch", timed{source: "s", asks: []Request{release("a"), at(0, "a"), release("a"), at(0, "a"), release(long), release("b")}}.to(t, m),
		[]string{"p 1 released_early", "p 2 released_early", "p 1 released_early", "p 2 released_early", "p 3 released_early", "p 4 released_early"})

	activate(t, m, plainPlan(t, roomy), market.Activation{Period: "q"})
	equal(t, "under a plan without the flag", timed{source: "t", asks: []Request{at(0, long), release(long), release("a"), release("c"), at(0, "c")}}.to(t, store.Market("m")),
		[]string{"q 1 released_early", "p 3 released_early", "p 1 released_early", "dead", "q 2 reserved"})
	memory, err := m.Recall(t.Context(), long)
	arrival, early := memory.Arrival.Decision, memory.StandingRelease()
	testrig.Check(t, err)
	equal(t, "statuses", []market.Status{arrival.Status, early.Status}, []market.Status{market.Unassigned, market.Released})

	new(feed).send(t, m, arrivals("filler", 200, "none")...)
	equal(t, "past the id window", timed{source: "u", asks: []Request{at(0, "b")}}.to(t, m), []string{"q 203 reserved"})
}

func TestAnUnfitMessageKeepsItsFirstAnswer(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	activate(t, m, plainPlan(t, roomy), day(0))
	want := []string{"day0 1 reserved", "dead"}
	equal(t, "first", timed{source: "s", asks: []Request{at(0, "a"), unfit(at(0, "b"))}}.to(t, m), want)
	equal(t, "redelivered to a plan that judges otherwise", timed{source: "s", asks: []Request{unfit(at(0, "a")), at(0, "b")}}.to(t, m), want)
	activate(t, m, plainPlan(t, roomy), day(1))
	equal(t, "sent again", timed{source: "s", offset: 2, asks: []Request{unfit(at(0, "a")), at(0, "b"), unfit(at(24, "c"))}}.to(t, m),
		[]string{"day0 1 reserved", "day0 2 reserved", "dead"})
	equal(t, "period", report(t, store).Period, "day1")
}
