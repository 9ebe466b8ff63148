package backtest

import (
	"fmt"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
)

func (in *instance) add(count int, at time.Time, value int64, eligible ...string) {
	for i := range count {
		a := arrivalAt(fmt.Sprint(len(in.messages)), at.Add(time.Duration(i)*time.Second), eligible...)
		a.Value = message.Term{Nanos: value * engine.Unit, Given: value > 0}
		in.messages = append(in.messages, a)
	}
}

func (in *instance) runMonday(t *testing.T, policies ...string) *Result {
	return must(Run(t.Context(), in.traffic(t), &in.forecast, Config{Policies: policies, Trials: 2, Start: monday, End: monday.AddDate(0, 0, 1)}))
}

func twoResources() *instance {
	return &instance{catalog: must(engine.NewCatalog([]engine.Resource{{ID: "a", Capacity: 10}, {ID: "b", Capacity: 10}}))}
}

// oneResource has terms.
func oneResource(capacity int64) *instance {
	return &instance{catalog: must(engine.NewCatalogWithTerms([]engine.Resource{{ID: "a", Capacity: capacity}}, []engine.Terms{engine.DefaultTerms()}))}
}

func wantLead(t *testing.T, r *Result, want Lead, phrases ...string) {
	t.Helper()
	if r.Advice == nil || r.Advice.PeerAhead == nil || *r.Advice.PeerAhead != want {
		t.Fatalf("got %+v, want %+v", r.Advice, want)
	}
	wantText(t, r.Advice.Why, phrases...)
}

// The forecast keeps a for arrivals that never come, so b is gone when its own do.
func TestAForecastOfTheWrongResourceIsBlamed(t *testing.T) {
	in := twoResources()
	in.forecast.Add([]int32{0, 1}, 10)
	in.forecast.Add([]int32{0}, 10)
	in.add(10, monday, 0, "a", "b")
	in.add(10, monday.Add(time.Hour), 0, "b")
	wantLead(t, in.runMonday(t, "structured", "greedy"), Lead{Peer: "greedy", By: 10, WithPerfectForecast: 20, GapClosed: true},
		"account for the gap", "expected 20 arrivals and 20 came, 10 of them beyond")
}

// A policy that counts arrivals takes the cheap ones, however well they are forecast.
func TestAnExactForecastIsNotBlamed(t *testing.T) {
	in := oneResource(10)
	in.add(10, monday, 1, "a")
	in.add(20, monday.Add(time.Hour), 9, "a")
	in.forecast.AddRow(engine.Row{Eligible: []int32{0}, Offers: []engine.Offer{{Cost: engine.Unit, Value: engine.Unit}}, Count: 10})
	in.forecast.AddRow(engine.Row{Eligible: []int32{0}, Offers: []engine.Offer{{Cost: engine.Unit, Value: 9 * engine.Unit}}, At: 1.0 / 24, Count: 20})
	wantLead(t, in.runMonday(t, "adaptive", "bidprice"), Lead{Peer: "bidprice", By: 80, Tuned: true, WithPerfectForecast: 10},
		"would not have closed the gap", "suited this very traffic", "yield, was not tried", "!errors")
}

func TestAForecastWithTermsIsBlamedToo(t *testing.T) {
	in := oneResource(10)
	in.add(10, monday, 2, "a") // agnostic refuses them, since its forecast is empty
	in.add(5, monday.Add(time.Hour), 1, "a")
	wantLead(t, in.runMonday(t, "agnostic", "highest"), Lead{Peer: "highest", By: 20, WithPerfectForecast: 20, GapClosed: true},
		"agnostic earned 20.00, so the forecast's errors account for the gap", "expected 0 arrivals and 15 came", "20.00 (100.0%) less than")
}

// Only the arrivals' own values and times can tell yield to wait for the evening.
func TestARerunTellsYieldWhatIsToCome(t *testing.T) {
	in := oneResource(100)
	in.add(200, monday.Add(time.Hour), 1, "a")
	in.add(200, monday.Add(20*time.Hour), 10, "a")
	traffic := in.traffic(t)
	if earned := must(traffic.rerun(t.Context(), "yield", traffic.newCareers(1, 1), Config{Trials: 1, Start: monday, End: monday.AddDate(0, 0, 1)})); earned < 900 {
		t.Errorf("it earned %g of 1000", earned)
	}
}

// Each day wants the resource that the day before did not, and agnostic refuses surprises.
func TestASeriesIsRunAgainOverItsScoredPeriods(t *testing.T) {
	in := twoResources()
	for i, day := range []int{0, 1, 3, 4} {
		in.add(12, monday.AddDate(0, 0, day), 0, []string{"a", "b"}[i%2])
	}
	result, decisions := runDays(t, in.traffic(t), nil, time.UTC, Config{Policies: []string{"agnostic", "greedy"}, History: 1})
	wantLead(t, result, Lead{Peer: "greedy", By: 30, WithPerfectForecast: 30, GapClosed: true},
		"expected 36 arrivals and 36 came, 36 of them", "Against greedy it averaged -10.00 a period")
	if len(decisions) != 36 {
		t.Errorf("%d decisions were written", len(decisions))
	}
}

func TestOwnForecastHoldsWhatThePolicyDecides(t *testing.T) {
	in := oneResource(1)
	in.add(1, monday.Add(6*time.Hour), 3, "a")
	in.add(1, monday.Add(12*time.Hour), 4, "a")
	in.messages[1].Size = message.Term{Nanos: 2 * engine.Unit, Given: true}
	in.messages = append(in.messages, releaseOf("0"))
	day := PeriodLine(monday, monday.AddDate(0, 0, 1))
	for _, test := range []struct {
		policy string
		period Line
		want   string
	}{
		{"yield", day, "{[0] [{1000000000 3000000000}] [] 0.25 1}{[0] [{2000000000 4000000000}] [] 0.5 1}"},
		{"guarded", Line{}, "{[0] [{1000000000 3000000000}] [] -1 1}"},
	} {
		forecast, got := in.traffic(t).ownForecast(test.policy, test.period), ""
		for i := range forecast.Rows() {
			got += fmt.Sprint(forecast.Row(i))
		}
		if got != test.want {
			t.Errorf("%s: got %s", test.policy, got)
		}
	}
}
