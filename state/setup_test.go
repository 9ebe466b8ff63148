package state

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

func TestMain(m *testing.M) { os.Exit(testrig.Main(m)) }

var noon = time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)

func open(t *testing.T, config Config) *Store {
	t.Helper()
	store, err := Open(t.Context(), config)
	testrig.Check(t, err)
	t.Cleanup(func() { _ = store.Close() })
	return store
}

func startRedis(t *testing.T, config ...string) (*testrig.Redis, *Store) {
	t.Helper()
	server := testrig.StartRedis(t, config...)
	return server, open(t, Config{Addrs: []string{server.Addr}})
}

func catalogOf(t *testing.T, resources ...engine.Resource) *engine.Catalog {
	t.Helper()
	catalog, err := engine.NewCatalog(resources)
	testrig.Check(t, err)
	return catalog
}

// plainPlan forecasts nothing, so an arrival gets any eligible resource with room.
func plainPlan(t *testing.T, resources ...engine.Resource) *engine.Plan {
	t.Helper()
	plan, err := engine.NewPlan(catalogOf(t, resources...), &engine.Forecast{}, engine.PlanConfig{Policy: engine.Structured})
	testrig.Check(t, err)
	return plan
}

func randomEligible(random *rand.Rand, resources int) []int32 {
	eligible := make([]int32, 1+random.IntN(3))
	for i := range eligible {
		eligible[i] = random.Int32N(int32(resources))
	}
	return eligible
}

func randomPlan(t *testing.T, random *rand.Rand, policy engine.Policy, size int) *engine.Plan {
	t.Helper()
	resources := make([]engine.Resource, size)
	for i := range resources {
		resources[i] = engine.Resource{ID: fmt.Sprint("r", i), Capacity: random.Int64N(8)}
	}
	var forecast engine.Forecast
	for range 2 * size {
		forecast.Add(randomEligible(random, size), float64(random.IntN(3)))
	}
	plan, err := engine.NewPlan(catalogOf(t, resources...), &forecast, engine.PlanConfig{Policy: policy, Seed: random.Uint64()})
	testrig.Check(t, err)
	return plan
}

func activate(t *testing.T, m *Market, plan *engine.Plan, a market.Activation) {
	t.Helper()
	a.Now = noon
	if activated, err := m.Activate(t.Context(), plan, a); err != nil || !activated {
		t.Fatalf("activated %v: %v", activated, err)
	}
}

// ask is a message in a test. One without resources is a release.
type ask struct {
	id        string
	resources []string
}

func arrivals(prefix string, n int, resources ...string) []ask {
	asks := make([]ask, n)
	for i := range asks {
		asks[i] = ask{id: fmt.Sprint(prefix, i), resources: resources}
	}
	return asks
}

// delivery is messages at consecutive offsets.
type delivery struct {
	source               string
	offset, acknowledged int64
	millis               int64
	asks                 []ask
}

func (d delivery) try(t *testing.T, m *Market) (*Batch, error) {
	for {
		plan, err := m.Plan(t.Context())
		if err != nil {
			return nil, err
		}
		b := &Batch{Source: d.source, Acknowledged: d.acknowledged, Plan: plan}
		for i, a := range d.asks {
			var eligible []int32
			for _, name := range a.resources {
				if r, ok := plan.Catalog().Index([]byte(name)); ok {
					eligible = append(eligible, r)
				}
			}
			b.Requests = append(b.Requests, Request{ID: []byte(a.id), Offset: d.offset + int64(i), Millis: d.millis})
			if a.resources == nil {
				b.Requests[i].Kind = market.Release
			}
			b.Arrivals = append(b.Arrivals, plan.Recognize(eligible, 0))
		}
		if err := m.Decide(t.Context(), b); !errors.Is(err, ErrPlanChanged) {
			return b, err
		}
	}
}

func (d delivery) to(t *testing.T, m *Market) []market.Outcome {
	t.Helper()
	b, err := d.try(t, m)
	testrig.Check(t, err)
	return b.Outcomes
}

// feed is a source whose every batch is acknowledged before the next.
type feed struct {
	source string
	next   int64
}

func (f *feed) send(t *testing.T, m *Market, asks ...ask) []market.Outcome {
	t.Helper()
	d := delivery{source: "feed" + f.source, offset: f.next, acknowledged: f.next, asks: asks}
	f.next += int64(len(asks))
	return d.to(t, m)
}

func assigned(outcomes []market.Outcome) (n int) {
	for _, o := range outcomes {
		if o.Verdict == market.Decided && o.Decision.Status == market.Assigned {
			n++
		}
	}
	return n
}

func usage(t *testing.T, store *Store, market string) map[string]Usage {
	t.Helper()
	report, err := store.Market(market).Report(t.Context())
	testrig.Check(t, err)
	byID := map[string]Usage{}
	for _, u := range report.Resources {
		byID[u.ID] = u
	}
	return byID
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

// repeatsOf is what a second delivery of the messages must give.
func repeatsOf(first []market.Outcome) []market.Outcome {
	again := slices.Clone(first)
	for i := range again {
		if again[i].Verdict == market.Decided {
			again[i].Verdict = market.Repeated
		}
	}
	return again
}

func pause(t *testing.T, m *Market, now time.Time, paused bool, resources ...string) error {
	change := market.Change{Kind: market.ChangeResume}
	if paused {
		change.Kind = market.ChangePause
	}
	var changes []market.Change
	for _, change.Resource = range resources {
		changes = append(changes, change)
	}
	return makeChanges(t, m, now, changes...)
}

func makeChanges(t *testing.T, m *Market, now time.Time, changes ...market.Change) error {
	_, err := m.Change(t.Context(), now, changes...)
	return err
}

func setCapacity(t *testing.T, m *Market, now time.Time, resource string, units int64) error {
	return makeChanges(t, m, now, market.Change{Kind: market.ChangeCapacity, Resource: resource, Capacity: engine.Amount{Units: units}})
}
