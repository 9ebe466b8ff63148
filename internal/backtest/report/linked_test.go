package report

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/format/message"
	"earmark/internal/traffic/history"
)

func TestReportsCountAParentAndATotalOnce(t *testing.T) {
	night := engine.Terms{Value: engine.Unit, Parent: "hotel"}
	catalog, err := engine.NewCatalogWithTerms(
		[]engine.Resource{{ID: "mon", Capacity: 2}, {ID: "tue", Capacity: 3}, {ID: "hotel", Capacity: 50}, {ID: "porter", Capacity: engine.Unlimited}},
		[]engine.Terms{night, night, {HasTotal: true, Total: engine.Amount{Units: 6}, Priority: 1}, engine.DefaultTerms()})
	if err != nil {
		t.Fatal(err)
	}
	trace := history.NewTrace("default")
	add := func(format string, args ...any) {
		a, err := new(message.Decoder).Decode(fmt.Appendf(nil, format, args...))
		if err != nil || trace.Add(a) != nil {
			t.Fatal(err)
		}
	}
	for i := range 6 {
		add(`{"id":%d,"time":"2026-03-0%dT10:00:00Z","value":10,"eligible":[{"resources":["mon","tue"]}]}`, i, 1+i/3)
	}
	add(`{"id":"bags","time":"2026-03-02T11:00:00Z","eligible":["porter"]}`)
	add(`{"id":"bags","kind":"finish"}`)
	traffic := backtest.NewTraffic(catalog, trace)
	periods, err := traffic.Split(history.Calendar{Length: 24 * time.Hour, Zone: time.UTC})
	if err != nil {
		t.Fatal(err)
	}
	result, err := backtest.RunPeriods(t.Context(), traffic, periods, new(engine.Forecast), backtest.Config{Policies: []string{"highest"}, Trials: 1, History: 1})
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	report := Report{Result: result}
	if err := errors.Join(report.WriteText(&out), report.WriteJSON(&out), report.WriteHTML(&out)); err != nil {
		t.Fatal(err)
	}
	all := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{
		"2 resources with capacity 5 a period and 1 resource with no limit for a period, with 1 parent above",
		"nothing earns more than 31.00", "2026-03-01 3 0 20.00 20.00", "2026-03-02 4 3 21.00 11.00", "may be less than the sum",
		`"capacity":5,"parents":1,"unlimited":1`, `"finishes":1`,
		`hotel <small>(parent)</small><td><i style="--used:100%"></i><td>6<td>6<td>0<td>3`,
		`mon<td><i style="--used:75%"></i><td>4<td>3<td>1<td>3`,
		`porter <small>(1 finished)</small><td><i style="--used:0%"></i><td>unlimited<td>0<td>–`,
		"mon | tue: forecast 3, actual 6",
	} {
		if !strings.Contains(all, want) {
			t.Errorf("the reports lack %s", want)
		}
	}
	if result.Tiered() {
		t.Error("a parent's priority counts as a tier")
	}
}
