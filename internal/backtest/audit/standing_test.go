package audit

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

func hour(h int) string { return time.Unix(int64(h)*3600, 0).UTC().Format(`"2006-01-02T15:04:05Z"`) }

// sound returns the decisions that the highest value makes of some days.
func sound(t *testing.T, catalog *engine.Catalog, trace *history.Trace) (decisions []string, result *backtest.Result) {
	traffic := backtest.NewTraffic(catalog, trace)
	periods := must(traffic.Split(history.Calendar{Length: 24 * time.Hour, Zone: time.UTC}))
	result = must(backtest.RunPeriods(t.Context(), traffic, periods, nil, backtest.Config{
		Policies: []string{"highest"}, Trials: 1, ForecastOf: func(*history.Period) (*engine.Forecast, error) { return new(engine.Forecast), nil },
		Emit: func(d *message.Decision) error { decisions = append(decisions, string(d.AppendJSON(nil))); return nil },
	}))
	return decisions, result
}

func ledgerOf(catalog *engine.Catalog, trace *history.Trace, decisions []string) *Ledger {
	ledger := NewLedger(catalog, trace)
	for _, text := range decisions {
		if text != "" {
			ledger.Add(new(must(message.ParseDecision([]byte(text)))))
		}
	}
	return ledger
}

func drawDays(seed uint64) (*engine.Catalog, *history.Trace) {
	random := rand.New(rand.NewPCG(seed, 7))
	pick := func(among ...string) string { return among[random.IntN(len(among))] }
	resources, terms := make([]engine.Resource, 4), make([]engine.Terms, 4)
	for r, id := range []string{"a", "b", "c", "p"} {
		resources[r] = engine.Resource{ID: id, Capacity: 2 + random.Int64N(8)}
		terms[r] = engine.Terms{Value: engine.Unit, CountsValue: random.IntN(5) == 0, Even: random.IntN(4) == 0, Caps: pick("", "", "1 per user", "2 per user in 20h"),
			HasTotal: random.IntN(2) == 0, Total: engine.Amount{Units: random.Int64N(15)}}
		if terms[r].HasTotal && random.IntN(2) == 0 {
			terms[r].Start, terms[r].End = int64(24*time.Hour), int64(96*time.Hour)
		}
	}
	terms[0].Parent, terms[1].Parent = "p", "p"
	var messages []string
	for id := range 24 {
		messages = append(messages, fmt.Sprintf(`{"id":%d,"time":%s,"value":%d,"size":%s,"hold":%q,"attributes":{"user":%s},"eligible":%s}`,
			id, hour(24+3*id), 1+random.IntN(7), pick("1", "3"), pick("", "10h"), pick("1", "2", "[1,3]"), pick(`["a","b"]`, `["c"]`, `[{"resources":["a","b"]},"c"]`)))
		for range random.IntN(4) {
			messages = append(messages, fmt.Sprintf(`{"id":%d,"time":%s,"kind":%s}`, id+1-random.IntN(7), hour(25+3*id), pick(`"release"`, `"release","size":1,"part":"x"`,
				`"release","size":0.7`, `"confirm"`, `"confirm","cost":1`, `"confirm","value":1`, `"confirm","cost":0.5,"value":2`, `"finish"`)))
		}
	}
	trace := traceOf(messages...)
	trace.Rules.RememberEarly = true
	return must(engine.NewCatalogWithTerms(resources, terms)), trace
}

// The audit and the backtest work out what stands in different ways.
func TestEveryDayOfARunIsSoundAndScoredAlike(t *testing.T) {
	for seed := range uint64(80) {
		catalog, trace := drawDays(seed)
		decisions, result := sound(t, catalog, trace)
		for _, day := range result.Periods {
			report, production, err := ledgerOf(catalog, trace, decisions).Check(Config{Period: day.Period, IDWindow: 1000, Line: backtest.PeriodLine(day.Start, day.End)})
			if err != nil || !report.Sound {
				t.Fatalf("seed %d: %+v, %v\n%s", seed, report.Findings(), err, strings.Join(decisions, "\n"))
			}
			audited := must(backtest.Run(t.Context(), backtest.NewAuditedTraffic(trace, production), new(engine.Forecast),
				backtest.Config{Policies: []string{"highest"}, Trials: 1, Start: day.Start, End: day.End}))
			if got := audited.Production.Value; *got != *day.Policies[0].Value || got.Float64() > audited.Upper {
				t.Fatalf("seed %d, %s: production earned %v of %v, and its run %v\n%s", seed, day.Period, got, audited.Upper, day.Policies[0].Value, strings.Join(decisions, "\n"))
			}
		}
	}
}

func TestFaultsAfterTheDecision(t *testing.T) {
	at := func(h int, fields string) string { return `{"time":` + hour(h) + "," + fields + "}" }
	trace := traceOf(
		at(24, `"id":"kept","size":4,"hold":"2h","attributes":{"user":1}`), // 0
		at(25, `"id":"kept","kind":"confirm","cost":2`),
		at(26, `"id":"kept","kind":"release","size":1`),
		at(27, `"id":"lost","hold":"2h","attributes":{"user":2}`), // 3, and 4 is its expiry
		at(46, `"id":"done","attributes":{"user":2}`),
		at(47, `"id":"done","kind":"finish"`),
		at(48, `"id":"next","size":3,"attributes":{"user":2}`), // 7
	)
	catalogWith := func(terms engine.Terms) *engine.Catalog {
		terms.Value = engine.Unit
		return must(engine.NewCatalogWithTerms([]engine.Resource{{ID: "a", Capacity: 4}}, []engine.Terms{terms}))
	}
	total := func(units int64) engine.Terms {
		return engine.Terms{HasTotal: true, Total: engine.Amount{Units: units}}
	}
	decisions, _ := sound(t, catalogWith(engine.Terms{}), trace)
	for name, test := range map[string]struct {
		terms    engine.Terms
		decision int
		old, new string // with no old, the decision is left out, or comes again with the new seq
		opening  string // the use that the second day announces
		want     string
	}{
		"nothing wrong":            {terms: total(5), decision: -1},
		"a total over two days":    {terms: total(4), decision: -1, want: "charged 4.5 against a total of 4"},
		"a total that was lost":    {terms: total(4), decision: -1, opening: "0", want: "charged 4.5 against a total of 4"},
		"a total from before":      {terms: total(5), decision: -1, opening: "3", want: "charged 6 against a total of 5"},
		"a cap that holds":         {terms: engine.Terms{Caps: "1 per user; 1 per user in 2h"}, decision: -1},
		"a cap over midnight":      {terms: engine.Terms{Caps: "1 per user in 3h"}, decision: -1, want: `"next" took "a" past 1 per "user"`},
		"a cap without its key":    {terms: engine.Terms{Caps: "1 per page"}, decision: -1, want: `without the attribute "page"`},
		"a hold that never ends":   {decision: 4, want: `"lost" from seq 4 of period "1970-01-02" never ended`},
		"a hold that ends twice":   {decision: 4, new: `"seq":9`, want: "when nothing had stood since seq 5"},
		"an early expiry":          {decision: 4, old: hour(29), new: hour(28), want: "not timed at its end"},
		"a hold that is too long":  {decision: 0, old: hour(26), new: hour(27), want: "a hold of 3h0m0s"},
		"a confirm that is late":   {decision: 1, old: hour(25), new: hour(26), want: "timed after its end"},
		"a confirm that raises":    {decision: 1, old: `"cost":2`, new: `"cost":5`, want: "leaves more than stood"},
		"a confirm's wrong value":  {decision: 1, old: `"value":2`, new: `"value":3`, want: "other amounts than its message"},
		"a part that is too large": {decision: 2, old: `"cost":0.5`, new: `"cost":1`, want: "not its share of what stands"},
		"a finish that adds":       {decision: 6, old: `"cost":1`, new: `"cost":2`, want: "other than the capacity that stands"},
		"a finish twice":           {decision: 6, new: `"seq":9`, want: `"done" was changed at seq 9`},
	} {
		planted := slices.Clone(decisions)
		switch {
		case test.decision < 0:
		case test.old != "":
			planted[test.decision] = strings.Replace(planted[test.decision], test.old, test.new, 1)
		case test.new != "":
			planted = append(planted, strings.Replace(planted[test.decision], fmt.Sprint(`"seq":`, test.decision+1), test.new, 1))
		default:
			planted[test.decision] = ""
		}
		ledger := ledgerOf(catalogWith(test.terms), trace, planted)
		if test.opening != "" {
			ledger.AddChanges([]message.Change{{Market: "default", Change: market.Change{Period: "1970-01-03", Kind: market.ChangeTotals,
				Totals: `{"opens":true,"part":1,"parts":1,"groups":[{"since":"1970-01-01","used":{"a":` + test.opening + `}}]}`}}})
		}
		// A fault that is not believed leaves others behind it.
		if got := strings.Join(faultsOf(ledger, Config{}), "\n"); !strings.Contains(got, test.want) || test.want == "" && got != "" {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}

// Copies of an arrival can lie in different partitions, and a worker may read the later one first.
func TestAuditFollowsTheCopyThatWasDecided(t *testing.T) {
	catalog := must(engine.NewCatalogWithTerms([]engine.Resource{{ID: "a", Capacity: 4}}, []engine.Terms{{Value: engine.Unit, Start: int64(26 * time.Hour)}}))
	copyAt := func(h int) string { return `{"id":"twice","hold":"2h","time":` + hour(h) + "}" }
	decisions, _ := sound(t, catalog, traceOf(copyAt(27)))

	trace := traceOf(copyAt(25), copyAt(27))
	report, production, err := ledgerOf(catalog, trace, decisions).Check(Config{IDWindow: 1000})
	if err != nil || !report.Sound {
		t.Fatalf("got %+v, %v", report.Findings(), err)
	}
	var replayed []string
	must(backtest.Run(t.Context(), backtest.NewAuditedTraffic(trace, production), new(engine.Forecast), backtest.Config{
		Policies: []string{"highest"}, Trials: 1,
		Emit: func(d *message.Decision) error { replayed = append(replayed, string(d.AppendJSON(nil))); return nil },
	}))
	if !strings.Contains(replayed[0], `"assigned"`) || !strings.Contains(replayed[0], hour(27)) {
		t.Errorf("the replay decided %s", replayed[0])
	}

	// A time that no copy has is not believed.
	if faults := faultsOf(ledgerOf(catalog, traceOf(copyAt(25), copyAt(24)), decisions), Config{}); len(faults) != 1 {
		t.Errorf("got %q", faults)
	}
}
