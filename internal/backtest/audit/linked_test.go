package audit

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/format/message"
	"earmark/internal/market"
)

func faultsOf(ledger *Ledger, config Config) (examples []string) {
	config.IDWindow = 1000
	report, _, err := ledger.Check(config)
	for _, finding := range must(report, err).Findings() {
		examples = slices.Concat(examples, finding.Examples)
	}
	return examples
}

func wantFault(t *testing.T, name string, examples []string, want string) {
	t.Helper()
	if len(examples) != min(1, len(want)) || !strings.Contains(strings.Join(examples, ""), want) {
		t.Errorf("%s: got %q, want %q", name, examples, want)
	}
}

// charges writes a decision's list from words such as "mon 1 tue 1".
func charges(words string) string {
	var list []string
	for pair := range slices.Chunk(strings.Fields(words), 2) {
		list = append(list, fmt.Sprintf(`{"resource":%q,"cost":%s}`, pair[0], pair[1]))
	}
	return `"charges":[` + strings.Join(list, ",") + "]"
}

func TestFaultsWithBundlesAndParents(t *testing.T) {
	trace := traceOf(`{"id":"a","time":"1970-01-01T00:16:40Z","value":6,"attributes":{"age":17},"eligible":["mon",{"resources":["mon","tue"]}]}`)
	stay := `"offer":1,"value":6,` + charges("mon 1 hotel 1 tue 1 hotel 1")
	for name, test := range map[string]struct {
		hotel    engine.Terms
		capacity int64 // of the hotel, if not 20
		paused   bool
		decision string
		want     string
	}{
		"a bundle":              {decision: stay},
		"one resource":          {decision: `"resource":"mon","cost":1,"value":6,` + charges("mon 1 hotel 1")},
		"half a bundle":         {decision: `"offer":1,"value":6,` + charges("mon 1 hotel 1"), want: `charged "tue" nothing`},
		"more than the bundle":  {decision: `"offer":1,"value":6,` + charges("mon 1 hotel 1 tue 1 hotel 1 wed 1"), want: `charged "wed" 1 at seq 1 of period "p", where its terms give nothing`},
		"no such bundle":        {decision: strings.Replace(stay, `"offer":1`, `"offer":0`, 1), want: "offer 0"},
		"a part by itself":      {decision: `"resource":"tue","cost":1,"value":6,` + charges("tue 1 hotel 1"), want: `went to "tue"`},
		"a bundle's value":      {decision: strings.Replace(stay, `"value":6`, `"value":7`, 1), want: "value 7"},
		"a parent left out":     {decision: `"resource":"mon","cost":1,"value":6`, want: `charged "hotel" nothing`},
		"a parent charged once": {decision: `"offer":1,"value":6,` + charges("mon 1 tue 1 hotel 1"), want: `charged "hotel" 1 at seq 1 of period "p", where its terms give 2`},
		"a parent as candidate": {decision: `"resource":"hotel","cost":1,"value":6`, want: `went to "hotel"`},
		"value counted":         {hotel: engine.Terms{CountsValue: true}, decision: `"offer":1,"value":6,` + charges("mon 1 hotel 3 tue 1 hotel 3")},
		"cost counted instead":  {hotel: engine.Terms{CountsValue: true}, decision: stay, want: "where its terms give 6"},
		"a parent's capacity":   {capacity: 1, decision: stay, want: `"hotel" was charged 2 against a capacity of 1`},
		"a parent's rule":       {hotel: engine.Terms{Targeting: "age >= 18"}, decision: stay, want: "no bundle that was open to it"},
		"a parent's dates":      {hotel: engine.Terms{Start: 1050e9}, decision: stay, want: `"hotel" outside its dates`},
		"a parent's pace":       {hotel: engine.Terms{Even: true}, decision: stay, want: `took "hotel" to 2`},
		"a parent's pause":      {paused: true, decision: stay, want: `went to "hotel"`},
	} {
		night := engine.Terms{Value: engine.Unit, Parent: "hotel"}
		resources := []engine.Resource{{ID: "mon", Capacity: 9}, {ID: "tue", Capacity: 9}, {ID: "wed", Capacity: 9}, {ID: "hotel", Capacity: cmp.Or(test.capacity, 20)}}
		ledger := NewLedger(must(engine.NewCatalogWithTerms(resources, []engine.Terms{night, night, night, test.hotel})), trace)
		ledger.Add(new(must(message.ParseDecision([]byte(`{"id":"a","period":"p","seq":1,"status":"assigned",` + test.decision + "}")))))
		if test.paused {
			ledger.AddChanges([]message.Change{{Market: "default", Change: market.Change{Period: "p", Kind: market.ChangePause, Resource: "hotel"}}})
		}
		wantFault(t, name, faultsOf(ledger, Config{Line: backtest.PeriodLine(periodStart, periodEnd)}), test.want)
	}
}
