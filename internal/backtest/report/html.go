package report

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"slices"

	"earmark/internal/backtest"
	"earmark/internal/cli"
)

//go:embed page.html
var pageSource string

// The template escapes every value for the place where it stands, which is what
// keeps users' ids text. So nothing here builds markup.
var pageTemplate = template.Must(template.New("page").Funcs(template.FuncMap{
	"count": count, "amount": amount, "text": cli.Text, "value": backtest.FormatValue, "label": label,
	"pace": func(offPace *float64) string { return fmt.Sprintf("%.3f", *offPace) },
}).Parse(pageSource))

type page struct {
	Report
	Ratios, Timeline, Forecast, Refusals chart

	Detailed   string // the policy whose resources are listed
	Tables     resourceTables
	Deliveries deliveries
}

// WriteHTML writes the report as one page that needs no script and no network.
func (r Report) WriteHTML(w io.Writer) error {
	scores := r.Scores()
	detailed := scores[0]
	if r.Production == nil && r.Advice != nil {
		detailed = scores[slices.IndexFunc(scores, func(s backtest.Score) bool { return s.Policy == r.Advice.Policy })]
	}
	title := "Each policy's share of the optimum"
	if r.HasTerms() {
		title = "Each policy's share of the bound"
	}
	err := pageTemplate.Execute(w, page{
		Report:     r,
		Ratios:     ratioChart(scores, title),
		Timeline:   timelineChart(scores, r.Slices, r.sliceNames()),
		Forecast:   forecastChart(r.Result),
		Refusals:   refusalChart(scores),
		Detailed:   detailed.Policy,
		Tables:     r.resourceTables(detailed),
		Deliveries: r.deliveries(detailed),
	})
	if err != nil {
		return fmt.Errorf("writing the page: %w", err)
	}
	return nil
}
