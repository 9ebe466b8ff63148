package console

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/format/notice"
	"earmark/internal/market"
	"earmark/internal/testrig"
	"earmark/state"
)

func TestMain(m *testing.M) { os.Exit(testrig.Main(m)) }

var morning = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)

// site is a Redis, a store that plays the workers, and a console that looks on.
type site struct {
	t       testing.TB
	redis   *testrig.Redis
	store   *state.Store
	console http.Handler
	sent    int64
}

func newSite(t testing.TB) *site {
	s := &site{t: t, redis: testrig.StartRedis(t)}
	s.store = s.open(false)
	report := notice.Report{Worker: "w", Written: time.Now(), Due: time.Now().Add(time.Hour)}
	testrig.Check(t, s.store.PostNotice(t.Context(), report.Worker, report.Encode()))
	s.console = newHandler(newSource(s.open(true)), true)
	return s
}

func (s *site) open(readOnly bool) *state.Store {
	store, err := state.Open(s.t.Context(), state.Config{Addrs: []string{s.redis.Addr}, ReadOnly: readOnly})
	testrig.Check(s.t, err)
	s.t.Cleanup(func() { _ = store.Close() })
	return store
}

// plan gives each resource a capacity of 10. With terms it plans for yield.
func (s *site) plan(name string, terms []engine.Terms, ids ...string) {
	var resources []engine.Resource
	var forecast engine.Forecast
	for i, id := range ids {
		resources = append(resources, engine.Resource{ID: id, Capacity: 10})
		forecast.Add([]int32{int32(i)}, 10)
	}
	config := engine.PlanConfig{Policy: engine.Structured}
	catalog, err := engine.NewCatalog(resources)
	if terms != nil {
		config = engine.PlanConfig{Policy: engine.Yield, Start: morning, End: morning.Add(24 * time.Hour)}
		catalog, err = engine.NewCatalogWithTerms(resources, terms)
	}
	testrig.Check(s.t, err)
	plan, err := engine.NewPlan(catalog, &forecast, config)
	testrig.Check(s.t, err)
	_, err = s.store.Market(name).Activate(s.t.Context(), plan, market.Activation{Period: "monday", Now: morning})
	testrig.Check(s.t, err)
}

// decide sends n arrivals at noon, with the ids o1, o2 and so on.
func (s *site) decide(market string, n int, eligible ...int32) {
	m := s.store.Market(market)
	plan, err := m.Plan(s.t.Context())
	testrig.Check(s.t, err)
	batch := &state.Batch{Source: "test", Acknowledged: s.sent, Plan: plan}
	for range n {
		batch.Requests = append(batch.Requests, state.Request{ID: fmt.Append(nil, "o", s.sent+1), Offset: s.sent})
		batch.Arrivals = append(batch.Arrivals, plan.Recognize(eligible, morning.Add(12*time.Hour).UnixNano()))
		s.sent++
	}
	testrig.Check(s.t, m.Decide(s.t.Context(), batch))
}

func (s *site) ask(method, host, path string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	s.console.ServeHTTP(response, httptest.NewRequest(method, "http://"+host+path, nil))
	return response
}

func (s *site) get(path string) string { return s.ask(http.MethodGet, "localhost", path).Body.String() }

// await returns the page once it holds the texts, in their order.
func (s *site) await(path string, texts ...string) (page string) {
	s.t.Helper()
	testrig.Eventually(s.t, texts[0]+" on "+path, func() bool {
		page = s.get(path)
		return strings.Contains(page, texts[0])
	})
	wantInOrder(s.t, page, texts...)
	return page
}

func wantInOrder(t testing.TB, page string, texts ...string) {
	t.Helper()
	rest := page
	for _, text := range texts {
		var found bool
		_, rest, found = strings.Cut(rest, text)
		if !found {
			t.Fatalf("want %q, in the order %q:\n%s", text, texts, page)
		}
	}
}

func numbered(prefix string, n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprintf("%s%05d", prefix, i))
	}
	return names
}
