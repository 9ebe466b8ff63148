package report

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"earmark/internal/backtest"
)

// A grid is a table that the text and the page show alike. Its first row is the heading.
type grid struct {
	Title, Caption string
	Rows           [][]string
	// Cards means that the rows are few, so a narrow page may give each several lines.
	Cards bool
}

// Grids returns the tables of a backtest over many periods, and none for one.
func (r Report) Grids() []grid {
	if r.Series == nil {
		return nil
	}
	if len(r.Differences) == 0 {
		return []grid{r.periodGrid()}
	}
	return []grid{r.periodGrid(), r.differenceGrid()}
}

func (r Report) periodGrid() grid {
	g := grid{Title: "Each period", Caption: "The period's assignments that stand or were finished, as a mean over trials."}
	heading := []string{"period", "arrivals", "forecast", "optimum"}
	total := []string{"total scored", count(r.Arrivals), count(r.Forecast), count(r.Optimum)}
	show := amount
	if r.HasTerms() {
		g.Caption = "The period's value that stands or was finished, as a mean over trials."
		show = backtest.FormatValue
		heading[3], total[3] = "bound", show(r.Upper)
	}
	for _, s := range r.Policies {
		heading = append(heading, s.Policy)
		total = append(total, show(s.Reached()))
	}
	g.Rows = [][]string{heading}
	for rest := r.Periods; len(rest) > 0; {
		period := rest[0]
		rest = rest[1:]
		row := []string{period.Period, count(period.Arrivals)}
		switch period.Status {
		case backtest.PeriodEmpty: // a run of them takes one row
			for ; len(rest) > 0 && rest[0].Status == backtest.PeriodEmpty; rest = rest[1:] {
				row[0] = period.Period + " to " + rest[0].Period
			}
			row = append(row, "empty")
		case backtest.PeriodHistory:
			row = append(row, "history")
		default:
			row = append(row, count(*period.Forecast), most(period))
			for _, s := range period.Policies {
				row = append(row, show(s.Reached()))
			}
		}
		g.Rows = append(g.Rows, append(row, make([]string, len(heading)-len(row))...))
	}
	g.Rows = append(g.Rows, total)
	return g
}

func most(period backtest.PeriodResult) string {
	if period.Bound != nil {
		return backtest.FormatValue(*period.Bound)
	}
	return count(*period.Optimum)
}

func (r Report) differenceGrid() grid {
	g := grid{
		Title:   "Gain or luck",
		Cards:   true,
		Caption: fmt.Sprintf("What each policy reached in a period, less what %s reached in it.", r.Differences[0].Baseline),
		Rows:    [][]string{{"policy", "mean", "std dev", "95% interval", "ahead", "behind", "finding"}},
	}
	for _, d := range r.Differences {
		deviation := "unknown"
		if d.Spread != nil {
			deviation = backtest.FormatValue(d.StdDev)
		}
		g.Rows = append(g.Rows, []string{d.Policy, backtest.FormatGain(d.Mean), deviation, d.Interval(), fmt.Sprint(d.Ahead), fmt.Sprint(d.Behind), d.Finding()})
	}
	return g
}

func (g grid) writeText(out *strings.Builder) {
	out.WriteString(wrap(g.Title+". "+g.Caption, ""))
	width := 0
	for _, row := range g.Rows {
		width = max(width, len(row[0]))
	}
	var cells strings.Builder
	table := tabwriter.NewWriter(&cells, 0, 0, 0, ' ', tabwriter.AlignRight)
	for i, row := range g.Rows {
		line := fmt.Sprintf("%-*s\t  %s\t\n", width, row[0], strings.Join(row[1:], "\t  "))
		if i == 0 {
			line = strings.ToUpper(line)
		}
		_, _ = table.Write([]byte(line)) // it writes to memory
	}
	_ = table.Flush()
	writeTrimmed(out, cells.String())
	out.WriteString("\n")
}

// seriesNotes says how the periods were planned, and what crossed their edges.
func (r Report) seriesNotes() []string {
	notes := []string{fmt.Sprintf("Each period starts with all its capacity. After the first, its forecast is the mean of up to %s with arrivals before it.",
		plural(int64(r.History), "period"))}
	if r.History == 0 {
		notes[0] = "Each period starts with all its capacity, and is planned with the forecast given."
	}
	if len(r.Scored()) < backtest.MinPeriods && len(r.Differences) > 0 {
		notes = append(notes, fmt.Sprintf("It takes at least %d scored periods to tell a gain from luck.", backtest.MinPeriods))
	}
	if r.Catalog.HasTotals() {
		notes = append(notes, "Each total is whole when the first scored period starts, and what a policy uses of it carries on.")
	}
	if r.Linked {
		notes = append(notes, "A period's best possible is what it could reach with all totals and caps to itself. That of the whole run shares them, so it may be less than the sum.")
	}
	if r.ReleasesAfter > 0 && r.Catalog.HasTotals() {
		notes = append(notes, fmt.Sprintf("Releases that came after their arrival's period: %s. Where a total gets its charge back, that period loses the assignment.", count(r.ReleasesAfter)))
	} else if r.ReleasesAfter > 0 {
		notes = append(notes, fmt.Sprintf("Releases that came after their arrival's period, and gave nothing back: %s.", count(r.ReleasesAfter)))
	}
	if r.Late > 0 {
		notes = append(notes, fmt.Sprintf("Arrivals that came after a later period had begun: %s. Each counts in the period of its own time, unless --late refuse is given.", count(r.Late)))
	}
	for resource := range int32(r.Catalog.Len()) {
		terms := r.Catalog.Terms(resource)
		if first := r.Periods[0]; !r.Catalog.HasTotals() && terms.Start != 0 && terms.End-terms.Start > 3*int64(first.End.Sub(first.Start))/2 {
			return append(notes, fmt.Sprintf("A resource whose dates span several periods, such as %.80q, has its whole capacity in each.", r.Catalog.Resource(resource).ID))
		}
	}
	return notes
}
