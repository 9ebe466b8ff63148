package audit

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

// The period of these tests is the 100 seconds from second 1,000.
var periodStart, periodEnd = time.Unix(1000, 0), time.Unix(1100, 0)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func traceOf(messages ...string) *history.Trace {
	trace, decoder := history.NewTrace("default"), message.Decoder{}
	for _, text := range messages {
		if err := trace.Add(must(decoder.Decode([]byte(text)))); err != nil {
			panic(err)
		}
	}
	return trace
}

func drawCatalog(t *rapid.T) *engine.Catalog {
	resources, terms := make([]engine.Resource, 5), make([]engine.Terms, 5)
	for r := range resources {
		resources[r] = engine.Resource{ID: fmt.Sprint("r", r), Capacity: rapid.Int64Range(0, 12).Draw(t, "capacity")}
		terms[r] = engine.Terms{
			Fraction:    rapid.SampledFrom([]int64{0, engine.Unit / 2}).Draw(t, "fraction"),
			Value:       rapid.Int64Range(0, 3).Draw(t, "value") * engine.Unit / 2,
			Targeting:   rapid.SampledFrom([]string{"", "age > 1"}).Draw(t, "rule"),
			Start:       rapid.SampledFrom([]int64{0, 990e9, 1020e9}).Draw(t, "start"),
			End:         rapid.SampledFrom([]int64{0, 1060e9, 1200e9}).Draw(t, "end"),
			Even:        rapid.Bool().Draw(t, "even"),
			Priority:    rapid.Int64Range(0, 1).Draw(t, "priority"),
			CountsValue: rapid.IntRange(0, 4).Draw(t, "counts") == 0,
		}
		if parent := rapid.IntRange(max(r+1, 3), 7).Draw(t, "parent"); parent < len(resources) {
			terms[r].Parent = fmt.Sprint("r", parent)
		}
	}
	return must(engine.NewCatalogWithTerms(resources, terms))
}

// drawTrace has releases, and times that are out of order or outside the period.
func drawTrace(t *rapid.T) *history.Trace {
	var messages []string
	for i := range rapid.IntRange(1, 40).Draw(t, "arrivals") {
		body := rapid.SampledFrom([]string{
			`"size":2,"value":7`, `"eligible":["r0","r2"]`, `"eligible":[{"resource":"r1","cost":0.3},{"resource":"r0","cost":0,"value":0.1}]`,
			`"size":0.7`, `"value":8000000000`,
			`"value":5,"eligible":[{"resources":["r0","r1"]},"r2",{"resources":["r1","r2"],"value":4}]`,
			`"eligible":[{"resources":[{"resource":"r2","cost":0.5},"r0","r2"]},{"resources":["r3","r9"]}]`,
		}).Draw(t, "body")
		second := 995 + 3*i + rapid.IntRange(-20, 20).Draw(t, "jitter")
		messages = append(messages, fmt.Sprintf(`{"id":%d,"time":%q,"attributes":{"age":%d},%s}`, i, time.Unix(int64(second), 0).Format(time.RFC3339), i%4, body))
		if rapid.IntRange(0, 5).Draw(t, "release") == 0 {
			messages = append(messages, fmt.Sprintf(`{"kind":"release","id":%d}`, i/2))
		}
	}
	return traceOf(messages...)
}

func TestEveryRunWithTermsIsSoundAndWithinTheBound(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		catalog, trace := drawCatalog(t), drawTrace(t)
		var forecast engine.Forecast
		forecast.AddRow(engine.Row{Eligible: []int32{0, 1, 2}, At: 0.5, Count: float64(rapid.IntRange(0, 40).Draw(t, "expected"))})
		ledger := NewLedger(catalog, trace)
		config := backtest.Config{
			Policies: []string{rapid.SampledFrom(backtest.DefaultPolicies(true)).Draw(t, "policy")},
			Trials:   1, Period: "p", Start: periodStart, End: periodEnd,
			Emit: func(d *message.Decision) error { ledger.Add(d); return nil },
		}
		result := must(backtest.Run(t.Context(), backtest.NewTraffic(catalog, trace), &forecast, config))
		score := result.Policies[0]
		if !result.Tight || score.Value.Float64() > result.Upper {
			t.Fatalf("earned %v against %+v", score.Value, result.Bound)
		}

		report, production, err := ledger.Check(Config{IDWindow: 1000, Line: backtest.PeriodLine(periodStart, periodEnd)})
		if err != nil || !report.Sound {
			t.Fatalf("%+v, %v", report.Findings(), err)
		}
		config.Emit = nil
		audited := must(backtest.Run(t.Context(), backtest.NewAuditedTraffic(trace, production), &forecast, config))
		if *audited.Production.Value != *score.Value || *audited.Policies[0].Value != *score.Value {
			t.Fatalf("production earned %v and its replay %v, not %v", audited.Production.Value, audited.Policies[0].Value, score.Value)
		}
	})
}

func TestFaultsWithTerms(t *testing.T) {
	catalog := must(engine.NewCatalogWithTerms(
		[]engine.Resource{{ID: "budget"}, {ID: "adults", Capacity: 9}, {ID: "late", Capacity: 9}, {ID: "paced", Capacity: 1}, {ID: "slow", Capacity: 20}},
		[]engine.Terms{
			{Value: engine.Unit, Fraction: 300_000_000}, {Value: engine.Unit, Targeting: "age >= 18"}, {Value: engine.Unit, Start: 1050e9},
			{Value: engine.Unit, Even: true}, {Value: engine.Unit, Even: true},
		}))
	trace := traceOf(`{"id":"a","time":"1970-01-01T00:16:40Z","size":0.1,"attributes":{"age":17}}`, `{"id":"b","time":"1970-01-01T00:16:40Z","size":0.2}`, `{"id":"c","time":"1970-01-01T00:16:40Z","size":1}`)
	for _, test := range []struct {
		given    []string // to a, b and c, as "resource cost value"
		capacity int64    // of budget after the first decision, in billionths
		want     string
	}{
		{given: []string{"budget 0.1 0.1", "budget 0.2 0.2", "paced 1 1"}},
		{given: []string{"budget 0.1 0.1", "budget 0.2 0.2", "slow 1 1"}, capacity: 299_999_999, want: "charged 0.3 against a capacity of 0.299999999"},
		{given: []string{"adults 0.1 0.1", "budget 0.2 0.2", "slow 1 1"}, want: `"a" went to "adults"`},
		{given: []string{"late 0.1 0.1", "budget 0.2 0.2", "slow 1 1"}, want: "outside its dates"},
		{given: []string{"budget 0.099999999 0.1", "budget 0.2 0.2", "slow 1 1"}, want: "cost 0.099999999"},
		{given: []string{"budget 0.1 0.100000001", "budget 0.2 0.2", "slow 1 1"}, want: "value 0.100000001"},
		{given: []string{"paced 0.1 0.1", "paced 0.2 0.2", "slow 1 1"}, want: "its use of 0.1 was already all that pacing allowed"},
		{given: []string{"slow 0.1 0.1", "budget 0.2 0.2", "slow 1 1"}, want: `to 1.1 at seq 3 of period "p", when pacing allowed 1`},
	} {
		ledger := NewLedger(catalog, trace)
		for i, given := range test.given {
			words := strings.Fields(given)
			ledger.Add(new(must(message.ParseDecision(fmt.Appendf(nil,
				`{"id":"%c","period":"p","seq":%d,"status":"assigned","resource":%q,"cost":%s,"value":%s}`, 'a'+i, i+1, words[0], words[1], words[2])))))
		}
		if test.capacity > 0 {
			cut := market.Change{Period: "p", AfterSeq: 1, Kind: market.ChangeCapacity, Resource: "budget", Capacity: engine.Amount{Nanos: test.capacity}}
			ledger.AddChanges([]message.Change{{Market: "default", Change: cut}})
		}
		wantFault(t, fmt.Sprint(test.given), faultsOf(ledger, Config{Line: backtest.PeriodLine(periodStart, periodEnd)}), test.want)
	}
}
