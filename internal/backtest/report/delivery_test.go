package report

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/format/message"
	"earmark/internal/traffic/history"
)

// A topic's range goes by the records' timestamps, so the first period may hold arrivals
// that are timed just before it, within a flight that has ended.
func TestDeliveryOfAnEndedFlightThatOnlyOnePolicyUsed(t *testing.T) {
	from := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)
	ended := engine.Terms{Value: 9 * engine.Unit, Even: true, Start: from.AddDate(0, 0, -1).UnixNano(), End: from.UnixNano()}
	catalog, err := engine.NewCatalogWithTerms(
		[]engine.Resource{{ID: "ended", Capacity: 2}, {ID: "open", Capacity: 2}},
		[]engine.Terms{ended, {Value: 10 * engine.Unit}})
	if err != nil {
		t.Fatal(err)
	}
	trace := history.NewTrace("default")
	for i := range 2 {
		a, err := new(message.Decoder).Decode(fmt.Appendf(nil, `{"id":%d,"time":"2026-02-28T23:59:00Z","eligible":["ended","open"]}`, i))
		if err != nil || trace.Add(a) != nil {
			t.Fatal(err)
		}
	}
	traffic := backtest.NewTraffic(catalog, trace)
	periods, err := traffic.Split(history.Calendar{Length: 24 * time.Hour, Zone: time.UTC, From: from})
	if err != nil {
		t.Fatal(err)
	}
	result, err := backtest.RunPeriods(t.Context(), traffic, periods, new(engine.Forecast), backtest.Config{Policies: []string{"msvv", "highest"}, Trials: 1, History: 1})
	if err != nil {
		t.Fatal(err)
	}
	if page, _ := render(t, Report{Result: result}); !strings.Contains(page, "ended: 1 of 2") {
		t.Error("the page lacks the chart of the ended flight")
	}
}
