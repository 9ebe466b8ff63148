package backtest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

type fataler interface{ Fatalf(string, ...any) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type instance struct {
	catalog  *engine.Catalog
	forecast engine.Forecast
	messages []message.Arrival
}

func drawInstance(t *rapid.T) *instance {
	var in instance
	var resources []engine.Resource
	for r, capacity := range rapid.SliceOfN(rapid.Int64Range(0, 4), 1, 5).Draw(t, "capacities") {
		resources = append(resources, engine.Resource{ID: fmt.Sprint("r", r), Capacity: capacity})
	}
	in.catalog = must(engine.NewCatalog(resources))
	for _, eligible := range rapid.SliceOfN(rapid.SliceOfN(rapid.Int32Range(0, int32(len(resources)-1)), 0, 3), 0, 6).Draw(t, "forecast") {
		in.forecast.Add(eligible, float64(rapid.IntRange(1, 6).Draw(t, "halves"))/2)
	}
	for i := range rapid.IntRange(0, 40).Draw(t, "messages") {
		a := message.Arrival{ID: fmt.Append(nil, rapid.IntRange(0, 20).Draw(t, "id")), Market: []byte("default"), Time: int64(i) * 1e9}
		if rapid.IntRange(0, 3).Draw(t, "kind") == 3 {
			a.Kind = market.Release
		}
		for _, r := range rapid.SliceOfN(rapid.IntRange(0, len(resources)), 0, 3).Draw(t, "eligible") { // one is unknown
			a.Eligible = append(a.Eligible, fmt.Append(nil, "r", r))
		}
		in.messages = append(in.messages, a)
	}
	return &in
}

func (in *instance) traffic(t fataler) *Traffic {
	trace := history.NewTrace("")
	for i := range in.messages {
		if err := trace.Add(&in.messages[i]); err != nil {
			t.Fatalf("%v", err)
		}
	}
	if err := trace.Finish(); err != nil {
		t.Fatalf("%v", err)
	}
	return NewTraffic(in.catalog, trace)
}

// naive decides message by message, as a worker does, with maps for its memory.
func (in *instance) naive(config engine.PlanConfig) (decisions []string, matched float64, optimum int64) {
	plan := must(engine.NewPlan(in.catalog, &in.forecast, config))
	run := engine.NewMarket(plan)
	given := map[string]engine.Decision{}
	eligibleOf := map[string][]int32{}
	released := map[string]bool{}
	sequels := map[string]*market.Sequel{}
	for _, a := range in.messages {
		id := string(a.ID)
		d, seen := given[id]
		if seen != a.IsFollowUp() || released[id] {
			continue
		}
		out := message.Decision{ID: id, Market: "default", Period: "p", Plan: plan.ID(), Seq: int64(len(decisions) + 1), Status: message.Unassigned, Time: a.Time}
		if a.IsFollowUp() {
			released[id], out.Status = true, message.Released
			out.Sequel = sequels[id]
			delete(eligibleOf, id)
			if d.Assigned() {
				d.Reason = engine.Released
			} else {
				d.Reason = engine.NotAssigned
			}
		} else {
			var eligible []int32
			for _, name := range a.Eligible {
				if r, known := in.catalog.Index(name); known {
					eligible = append(eligible, r)
				}
			}
			eligibleOf[id] = slices.Clone(eligible)
			if d = run.Decide(plan.Recognize(eligible, a.Time)); d.Assigned() {
				out.Status = message.Assigned
			}
			d.Shares = slices.Clone(d.Shares)
			given[id] = d
			sequels[id] = &market.Sequel{Of: market.Origin{Period: "p", Seq: out.Seq, Time: a.Time, Reason: d.Reason}}
		}
		for _, share := range d.Shares {
			out.Shares = append(out.Shares, message.Share{Resource: in.catalog.Resource(share.Resource).ID, Nanos: share.Nanos})
		}
		if d.Resource >= 0 {
			out.Resource, d.Shares = in.catalog.Resource(d.Resource).ID, []engine.Share{{Resource: d.Resource, Nanos: engine.Unit}}
		}
		for _, share := range d.Shares {
			if a.IsFollowUp() {
				run.Release(share)
			}
		}
		out.Reason = d.Reason.String()
		decisions = append(decisions, string(out.AppendJSON(nil)))
	}
	for r := range int32(in.catalog.Len()) {
		matched += run.Used(r).Float64()
	}
	var standing engine.Forecast
	for _, eligible := range eligibleOf {
		standing.Add(eligible, 1)
	}
	return decisions, matched, must(engine.Optimum(in.catalog, &standing))
}

func TestFirstTrialEqualsDecidingOneByOne(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		in := drawInstance(t)
		plan := engine.PlanConfig{
			Policy: rapid.SampledFrom(engine.Policies()).Draw(t, "policy"), Seed: rapid.Uint64().Draw(t, "seed"),
			Start: time.Unix(1, 0), End: time.Unix(30, 0),
		}
		var got []string
		result := must(Run(t.Context(), in.traffic(t), &in.forecast, Config{
			Policies: []string{string(plan.Policy)}, Seed: plan.Seed, Trials: 1, Period: "p", Start: plan.Start, End: plan.End,
			Emit: func(d *message.Decision) error { got = append(got, string(d.AppendJSON(nil))); return nil },
		}))
		want, matched, optimum := in.naive(plan)
		if !slices.Equal(got, want) {
			t.Fatalf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
		if math.Abs(result.Policies[0].Matched-matched) > 1e-9 || result.Optimum != optimum {
			t.Fatalf("matched %v of %d, want %v of %d", result.Policies[0].Matched, result.Optimum, matched, optimum)
		}
	})
}

func TestTrialsAreRepeatableSeedsAndNoneBeatsTheOptimum(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		in := drawInstance(t)
		policy := rapid.SampledFrom(must(ParsePolicies([]string{"all"}, in.catalog, false))).Draw(t, "policy")
		run := func(seed uint64, trials int) Score {
			return must(Run(t.Context(), in.traffic(t), &in.forecast, Config{Policies: []string{policy}, Seed: seed, Trials: trials})).Policies[0]
		}
		both := run(7, 2)
		if !reflect.DeepEqual(both, run(7, 2)) || both.MaxRatio > 1+1e-9 {
			t.Fatalf("%+v", both)
		}
		// swor's trials share the instances sampled with the first seed.
		if mean := (run(7, 1).Matched + run(8, 1).Matched) / 2; policy != "swor" && math.Abs(both.Matched-mean) > 1e-9 {
			t.Fatalf("two trials give %v, their seeds alone %v", both.Matched, mean)
		}
	})
}

func TestRunStopsWhenAskedOrWhenOutputFails(t *testing.T) {
	in := instance{catalog: must(engine.NewCatalog([]engine.Resource{{ID: "a"}})), messages: []message.Arrival{{ID: []byte("1"), Market: []byte("default")}}}
	full := errors.New("disk full")
	config := Config{Policies: DefaultPolicies(false), Trials: 1, Emit: func(*message.Decision) error { return full }}
	if _, err := Run(t.Context(), in.traffic(t), &in.forecast, config); !errors.Is(err, full) {
		t.Errorf("got %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Run(ctx, in.traffic(t), &in.forecast, config); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestSizesAreJudgedAsAWorkerWould(t *testing.T) {
	catalog := must(engine.NewCatalog([]engine.Resource{{ID: "a", Capacity: 9}}))
	in := instance{}
	for i, size := range []int64{1, 2, 1} {
		in.messages = append(in.messages, message.Arrival{ID: fmt.Append(nil, i), Market: []byte("default"),
			Eligible: [][]byte{[]byte("a")}, Size: message.Term{Nanos: size * engine.Unit, Given: true}})
	}
	for mode, deadLetters := range map[engine.TermsMode]int64{engine.TermsUnused: 1, engine.TermsIgnored: 0} {
		in.catalog = catalog.WithTermsMode(mode)
		traffic := in.traffic(t)
		if traffic.skipped.Malformed != deadLetters || traffic.Arrivals() != 3-deadLetters || slices.Contains(traffic.costly, true) {
			t.Errorf("mode %d: %d arrivals and %d dead letters, costly %v", mode, traffic.Arrivals(), traffic.skipped.Malformed, traffic.costly)
		}
	}
}
