package report

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/format/message"
	"earmark/internal/testrig"
	"earmark/internal/traffic/history"
)

var monday = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)

// threeDays backtests days with an arrival of size 1,000,000.25 each hour, for each resource.
// Only the last two are scored. The flight is open on one of those.
func threeDays(t *testing.T, even bool) Report {
	const day = 24 * time.Hour
	resources := []engine.Resource{{ID: "flight", Capacity: 60_000_000}, {ID: "steady", Capacity: 48_000_000}, {ID: "megamart", Capacity: 20_000_005}}
	terms := []engine.Terms{
		{Value: engine.Unit, Even: even, Start: monday.Add(day).UnixNano(), End: monday.Add(2 * day).UnixNano()},
		{Value: engine.Unit, Even: even},
		{Value: engine.Unit},
	}
	catalog, err := engine.NewCatalogWithTerms(resources, terms)
	testrig.Check(t, err)
	trace := history.NewTrace("")
	for hour := range 3 * 24 {
		for _, r := range resources {
			var arrival message.Arrival
			object, err := new(message.Decoder).Object(fmt.Appendf(nil, `{"id":"%s%d","eligible":[%[1]q],"size":1000000.25,"time":%[3]q}`,
				r.ID, hour, monday.Add(time.Duration(hour)*time.Hour).Format(time.RFC3339)))
			testrig.Check(t, err)
			testrig.Check(t, arrival.Fill(object))
			testrig.Check(t, trace.Add(&arrival))
		}
	}
	traffic := backtest.NewTraffic(catalog, trace)
	periods, err := traffic.Split(history.Calendar{Length: day, Zone: time.UTC})
	testrig.Check(t, err)
	result, err := backtest.RunPeriods(t.Context(), traffic, periods, nil, backtest.Config{Policies: []string{"highest", "bidprice"}, Trials: 1, History: 1})
	testrig.Check(t, err)
	return Report{Result: result}
}

func wantAll(t *testing.T, page string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(page, text) {
			t.Errorf("the page lacks %s", text)
		}
	}
}

func TestManyPeriodsAddUpInTheTableAndTheCharts(t *testing.T) {
	report := threeDays(t, true)
	page, _ := render(t, report)
	wantAll(t, page,
		`<td>megamart<td><i style="--used:100%"></i><td>40,000,010<td>40,000,010<td>0<td>8`+"\n",
		`<td>steady<td><i style="--used:50%"></i><td>96,000,000<td>48,000,012<td>47,999,988<td>0`+"\n",
		`<td>flight<td><i style="--used:40%"></i><td>60,000,000<td>24,000,006<td>35,999,994<td>0`+"\n",
		"<figcaption>steady: 48,000,012 of 96,000,000<", ">start</text>",
		"<figcaption>flight: 24,000,006 of 60,000,000<", ">Mar 3 00:00</text>", "Each chart adds up the scored periods")
	const steady, noon = 1, backtest.Steps/2 - 1
	if got := report.Policies[0].Uses[steady].Delivery.SoFar()[noon]; got != 24_000_006 {
		t.Errorf("two mornings used %v", got)
	}
}

func TestThePageSaysWhyItHasNoDeliveryCharts(t *testing.T) {
	page, _ := render(t, threeDays(t, false))
	wantAll(t, page, "There are no charts, since only a resource with even pacing")
}

func TestSmallAmountsKeepTheirDigitsAndNoMore(t *testing.T) {
	report := Report{Result: &backtest.Result{Bound: new(backtest.Bound)}}
	for x, want := range map[float64]string{0.05: "0.05", 0.6: "0.60", 0.0042: "0.0042", 100.5: "100.50", 1000: "1,000"} {
		if got := report.Use(x); got != want {
			t.Errorf("%v shows as %s, want %s", x, got, want)
		}
	}
}

func manyNames(n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprint("depot", i)
	}
	return names
}

func TestTheTableHasEveryResourceOnceAndShowsFew(t *testing.T) {
	for _, n := range []int{1, rowsShown, rowsShown + 1, rowsInFold, rowsInFold + 1, 10_000} {
		page, _ := render(t, reportOn(t, manyNames(n), 1))
		_, table, _ := strings.Cut(page, "<h2>Every resource")
		table, _, _ = strings.Cut(table, "</section>")
		rows := regexp.MustCompile(`<td>depot\d+<`).FindAllString(table, -1)
		distinct := map[string]bool{}
		for _, row := range rows {
			distinct[row] = true
		}
		open, _, _ := strings.Cut(table, "<details>")
		if shown := strings.Count(open, "<td>depot"); len(rows) != n || len(distinct) != n || shown != min(n, rowsShown) {
			t.Errorf("of %d resources, %d are in %d rows, and %d show at first", n, len(distinct), len(rows), shown)
		}
	}
}

func TestInChromiumEveryWordCanBeReadAtAnyWidth(t *testing.T) {
	pages := map[string]string{}
	pages["/millions"], _ = render(t, threeDays(t, true))
	pages["/many"], _ = render(t, reportOn(t, manyNames(2000), 2))
	site := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, pages[r.URL.Path]) })
	notes := testrig.Visit(t, site, `
		for (const path of ["/millions", "/many"]) {
			await visit(path);
			note(find("h1").textContent);
			checkLayout([390, 1024, 1440], ".scrolls:not(.cards)");
		}
		frame.style.width = "390px";
		const [heading, row] = find(".resources table").rows;
		const edge = (cell) => Math.round(cell.getBoundingClientRect().right);
		note([2, 3, 4].filter((column) => edge(heading.cells[column]) === edge(row.cells[column])).length, "amounts stand under their headings");`)
	if notes != "Earmark backtest\nEarmark backtest\n3 amounts stand under their headings\ndone\n" {
		t.Error(notes)
	}
}
