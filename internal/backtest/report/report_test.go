package report

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/backtest/audit"
	"earmark/internal/format/message"
	"earmark/internal/traffic/history"
)

var hostileNames = []string{"<script>alert(1)</script>", "=1+1", `"><img src=x onerror=alert(1)>`, "</title></svg>", "\x1b[2J\u202e"}

// reportOn gives each name to a resource, and to the market, an arrival and a period.
func reportOn(t *testing.T, names []string, arrivalsEach int) Report {
	t.Helper()
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	var resources []engine.Resource
	var forecast engine.Forecast
	trace := history.NewTrace(names[0])
	for r, name := range names {
		resources = append(resources, engine.Resource{ID: name, Capacity: 1})
		forecast.Add([]int32{int32(r)}, float64(r%500))
		for i := range arrivalsEach {
			check(trace.Add(&message.Arrival{ID: fmt.Append(nil, name, i), Market: []byte(names[0]), Eligible: [][]byte{[]byte(name), []byte(name + "?")}}))
		}
	}
	catalog, err := engine.NewCatalog(resources)
	check(err)
	findings, production, err := audit.NewLedger(catalog, trace).Check(audit.Config{IDWindow: 1})
	check(err)
	result, err := backtest.Run(t.Context(), backtest.NewAuditedTraffic(trace, production), &forecast,
		backtest.Config{Policies: []string{"structured", "greedy"}, Trials: 2, Period: names[0]})
	check(err)
	return Report{result, findings}
}

func render(t *testing.T, r Report) (page, text string) {
	t.Helper()
	var html, terminal strings.Builder
	if _, err := json.Marshal(r); err != nil || r.WriteHTML(&html) != nil || r.WriteText(&terminal) != nil {
		t.Fatalf("cannot write %+v", r)
	}
	if broken := regexp.MustCompile(`NaN|Inf|ZgotmplZ|%!`).FindString(html.String() + terminal.String()); broken != "" {
		t.Errorf("the report holds %s", broken)
	}
	return html.String(), terminal.String()
}

func TestHostileNamesStayText(t *testing.T) {
	tags := func(page string) string {
		return strings.Join(regexp.MustCompile(`</?\w+`).FindAllString(page, -1), "")
	}
	page, text := render(t, reportOn(t, hostileNames, 3))
	harmless, _ := render(t, reportOn(t, []string{"a", "b", "c", "d", "e"}, 3))
	if tags(page) != tags(harmless) {
		t.Error("the names changed the page's elements")
	}
	for _, escaped := range []string{"<td>&lt;script&gt;alert(1)&lt;/script&gt;<td>", "<td>=1&#43;1<td>"} {
		if !strings.Contains(page, escaped) {
			t.Errorf("the page lacks %s", escaped)
		}
	}
	if strings.ContainsAny(page+text, "\x1b\u202e") {
		t.Error("a control character got through")
	}
}

func TestPageIsSelfContainedAndSmall(t *testing.T) {
	page, _ := render(t, reportOn(t, manyNames(20_000), 2))
	if outside := regexp.MustCompile(`<script|<link|src=|href=|url\(|@import|https?:`).FindString(page); outside != "" {
		t.Errorf("the page holds %s", outside)
	}
	// Only the folds of the table of resources grow with their number.
	unfolded := regexp.MustCompile(`(?s)<details>.*</details>`).ReplaceAllString(page, "")
	if charts := strings.Count(page, `class="chart"`); charts != 4 || len(unfolded) > 100_000 || len(page) > 20_000*100 {
		t.Errorf("%d charts in %d bytes, or %d with the folds", charts, len(unfolded), len(page))
	}
}

func TestTable(t *testing.T) {
	_, text := render(t, reportOn(t, []string{"a", "b"}, 1000))
	for _, want := range []string{
		"2,000 arrivals for 2 resources with capacity 2; the optimum is 2.",
		"production           0  0.0000  0.0000-0.0000\n",
		"greedy (peer)        2  1.0000  1.0000-1.0000\n",
		"No advice. Every policy scored the same", "Audit FAILED", "Arrivals without a decision: 2,000", `such as "a?"`,
	} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
}

func TestNoArrivals(t *testing.T) {
	if _, text := render(t, reportOn(t, []string{"a"}, 0)); !strings.Contains(text, "0 arrivals") || !strings.Contains(text, "Audit passed") {
		t.Error(text)
	}
}

func TestEveryFormSaysThatAPeerIsAhead(t *testing.T) {
	catalog, err := engine.NewCatalog([]engine.Resource{{ID: "a", Capacity: 1}})
	if err != nil {
		t.Fatal(err)
	}
	trace := history.NewTrace("")
	for _, id := range []string{"1", "2"} {
		if err := trace.Add(&message.Arrival{ID: []byte(id), Market: []byte("default"), Eligible: [][]byte{[]byte("a")}}); err != nil {
			t.Fatal(err)
		}
	}
	config := backtest.Config{Policies: []string{"agnostic", "greedy"}, Trials: 1} // agnostic refuses what was not forecast
	result, err := backtest.Run(t.Context(), backtest.NewTraffic(catalog, trace), new(engine.Forecast), config)
	if err != nil {
		t.Fatal(err)
	}
	page, text := render(t, Report{Result: result})
	document, _ := json.Marshal(result)
	for want, form := range map[string]string{
		`bad"><h2>A peer beat agnostic</h2><p>The peer greedy assigned 1,`:                                page,
		"\nA peer beat agnostic. The peer greedy assigned 1,":                                             text,
		`"peer_ahead":{"peer":"greedy","by":1,"tuned":false,"with_perfect_forecast":1,"gap_closed":true}`: string(document),
	} {
		if !strings.Contains(form, want) || strings.Contains(form, "Deploy") {
			t.Errorf("want %q, and no Deploy, in\n%s", want, form)
		}
	}
}
