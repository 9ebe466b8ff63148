package console

import (
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
	"earmark/state"
)

// withStage lets a visitor's script change the scene, by fetching /stage/NAME.
func (s *site) withStage(scenes map[string]func()) http.Handler {
	routes := http.NewServeMux()
	routes.Handle("/", s.console)
	routes.HandleFunc("/stage/{scene}", func(_ http.ResponseWriter, r *http.Request) { scenes[r.PathValue("scene")]() })
	return routes
}

func wantNotes(t *testing.T, got, want string) {
	t.Helper()
	if "\n"+got != want+"\ndone\n" {
		t.Errorf("the visitor noted:\n%s\nwant:%s\ndone", got, want)
	}
}

func TestInChromiumALookupAndBackKeepTheView(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.plan("m", nil, numbered("depot", 200)...)
	stage := s.withStage(map[string]func(){"decide": func() { s.decide("m", 1, 7) }})
	wantNotes(t, testrig.Visit(t, stage, `
		const noteView = () => note("[" + find("[type=search]").value + "]", find("[aria-current]").textContent, find(".paging span").textContent);
		const noteAnswer = () => note(find(".answer").textContent.split(/[.:]/)[0]);
		await visit("/market?name=m&sort=name");
		await submit("[type=search]", "depot000");
		await navigate(() => find(".paging a").click());
		await submit("[name=id]", "o1");
		noteView();
		noteAnswer();
		await fetch("/stage/decide");
		await submit("[name=id]", "o1");
		noteAnswer();
		await submit("[type=search]", "depot001");
		noteView();
		await navigate(() => history.back());
		noteView();`), `
[depot000] By name 51 to 100 of 100
This market remembers no decision for "o1"
o1 was assigned to depot00007
[depot001] By name 1 to 50 of 100
[depot000] By name 51 to 100 of 100`)
}

func TestInChromiumAPageThatIsNotLiveSaysSoWhereverItIsScrolled(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.plan("m", nil, numbered("depot", 50)...)
	var consoleAway atomic.Bool
	stage := s.withStage(map[string]func(){
		"decide": func() {
			s.decide("m", 3, 0)
			s.await(marketM, "<dt>Decided<dd>3<")
		},
		"stop": func() {
			_, err := s.store.Market("m").Stop(t.Context())
			testrig.Check(t, err)
			s.await(marketM, "This market is stopped.")
		},
		"redis": func() {
			s.redis.Kill()
			s.await(marketM, "Redis is away.")
		},
		"console": func() { consoleAway.Store(true) },
	})
	proxy := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if consoleAway.Load() {
			http.Error(w, "no upstream", http.StatusBadGateway)
			return
		}
		stage.ServeHTTP(w, r)
	})
	wantNotes(t, testrig.Visit(t, proxy, `
		const flags = () => [...page().querySelectorAll(".flag b")].filter(inSight).map((b) => b.textContent).join();
		async function awaitFlags(scene) {
			const before = flags();
			await fetch("/stage/" + scene);
			await until(() => flags() !== before);
			note(flags());
		}
		frame.style.width = "390px";
		await visit("/market?name=m");
		frame.contentWindow.scrollTo(0, 2000);
		const readAt = find("#pulse").textContent;
		page().getSelection().selectAllChildren(find("tbody th"));
		await awaitFlags("decide");
		note(find("dd").textContent, find("#pulse").textContent === readAt, page().getSelection().toString());
		page().getSelection().removeAllRanges();
		await until(() => flags() === "");
		note(find("dd").textContent);
		for (const scene of ["stop", "redis", "console"]) await awaitFlags(scene);
		note(inSight(find("h1")));`), `
Paused while text is selected.
0 true depot00000
3
This market is stopped.
Redis is away.
The console does not answer.
false`)
}

// planMillions has two paced budgets of which some millions are used.
func (s *site) planMillions(name string) {
	resources := []engine.Resource{{ID: "megamart-spring-campaign", Capacity: 987_654_321}, {ID: "bank", Capacity: 45_000_000}}
	terms := engine.Terms{Value: engine.Unit, Even: true}
	catalog, err := engine.NewCatalogWithTerms(resources, []engine.Terms{terms, terms})
	testrig.Check(s.t, err)
	offers := []engine.Offer{{Cost: 12_345_678_910_000_000, Value: 23_456_789_120_000_000}}
	var forecast engine.Forecast
	forecast.AddRow(engine.Row{Eligible: []int32{0}, Offers: offers, At: 0.75, Count: 20})
	plan, err := engine.NewPlan(catalog, &forecast, engine.PlanConfig{Policy: engine.Yield, Start: morning, End: morning.Add(24 * time.Hour)})
	testrig.Check(s.t, err)
	m := s.store.Market(name)
	_, err = m.Activate(s.t.Context(), plan, market.Activation{Period: "monday", Now: morning})
	testrig.Check(s.t, err)
	plan, err = m.Plan(s.t.Context())
	testrig.Check(s.t, err)
	batch := &state.Batch{Source: "test", Plan: plan}
	for i, id := range numbered("o", 11) {
		batch.Requests = append(batch.Requests, state.Request{ID: []byte(id), Offset: int64(i)})
		batch.Arrivals = append(batch.Arrivals, engine.Arrival{Eligible: []int32{int32(i / 10)}, Offers: offers, Time: morning.Add(12 * time.Hour).UnixNano()})
	}
	plan.RecognizeAll(batch.Arrivals)
	testrig.Check(s.t, m.Decide(s.t.Context(), batch))
}

func TestInChromiumMillionsCanBeReadAtAnyWidth(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.planMillions("m")
	wantNotes(t, testrig.Visit(t, s.console, `
		for (const path of ["/market?name=m", "/markets"]) {
			await visit(path);
			note(page().body.textContent.includes("258,024,680.32"));
			checkLayout([390, 860, 1024, 1340, 1440]);
		}`), `
true
true`)
}

func TestALookupSaysWhatBecameOfTheMarket(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.plan("m", nil, "a")
	s.decide("m", 1, 0)
	s.await(marketM+"&id=o2", `class="answer"`, "may still be waiting", "id window of 1,000,000 decisions")
	_, err := s.store.Market("m").Stop(t.Context())
	testrig.Check(t, err)
	s.await(marketM+"&id=o1", `class="answer"`, "o1 was assigned to a")
	s.await(marketM+"&id=o2", `class="answer"`, "The market is stopped", "may have been lost")
	_, err = s.store.Market("m").Drop(t.Context(), morning)
	testrig.Check(t, err)
	s.await(marketM+"&id=o1", `class="answer"`, "The market was dropped")
}

func TestSurprisesAreExplained(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.plan("m", nil, "a")
	s.decide("m", 20, 0)
	s.await(marketM, "<dt>Surprises<dd>50%", "<b>surprise</b> is an arrival that the forecast did not expect", "<th>Surprises", "share of the use")
}
