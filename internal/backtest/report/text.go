// Package report presents a backtest: as a table for a terminal, and as one
// self-contained web page.
package report

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
	"golang.org/x/text/number"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/backtest/audit"
	"earmark/internal/cli"
)

const textWidth = 96

var printer = message.NewPrinter(language.English)

// A Report is a backtest and, if one was asked for, its audit.
type Report struct {
	*backtest.Result
	Audit *audit.Report `json:"audit,omitempty"`
}

// HasTerms reports whether the backtest scored value, and not the number of assignments.
func (r Report) HasTerms() bool { return r.Bound != nil }

func (r Report) hasPacing() bool {
	return slices.ContainsFunc(r.Scores(), func(s backtest.Score) bool { return s.OffPace != nil })
}

// WriteJSON writes the report as one line.
func (r Report) WriteJSON(w io.Writer) error {
	if !r.HasTerms() {
		return json.NewEncoder(w).Encode(r)
	}
	// These hide the fields of the same names, which were not worked out.
	return json.NewEncoder(w).Encode(struct {
		Report
		Optimum    any `json:"optimum,omitempty"`
		UpperBound any `json:"optimum_is_upper_bound,omitempty"`
		Missing    any `json:"missing,omitempty"`
		Delta      any `json:"delta,omitempty"`
	}{Report: r})
}

// WriteText writes the report for a terminal.
func (r Report) WriteText(w io.Writer) error {
	var out strings.Builder
	for _, sentence := range r.Summary() {
		out.WriteString(wrap(sentence, ""))
	}
	out.WriteString("\n")
	for _, g := range r.Grids() {
		g.writeText(&out)
	}
	r.writeTable(&out)
	if r.NoAdvice != "" {
		out.WriteString("\n" + wrap("No advice. "+r.NoAdvice, ""))
	}
	if r.Advice != nil {
		out.WriteString("\n" + wrap(r.Advice.Headline+". "+r.Advice.Why, ""))
	}
	if notes := r.Notes(); len(notes) > 0 {
		out.WriteString("\n")
		for _, note := range notes {
			out.WriteString(wrap("- "+note, "  "))
		}
	}
	out.WriteString("\n")
	for _, sentence := range r.Glossary() {
		out.WriteString(wrap(sentence, "  "))
	}
	if r.Audit != nil {
		out.WriteString("\n" + wrap(r.Verdict(), ""))
		for _, finding := range r.Audit.Findings() {
			fmt.Fprintf(&out, "%s: %s\n", finding.Title, count(finding.Count))
			for _, example := range finding.Examples {
				fmt.Fprintf(&out, "  %s\n", cli.Text(example))
			}
		}
	}
	_, err := io.WriteString(w, out.String())
	return err
}

func (r Report) writeTable(out *strings.Builder) {
	var cells strings.Builder
	table := tabwriter.NewWriter(&cells, 0, 0, 2, ' ', 0)
	// The second column is aligned to the right, so it needs its width.
	reached, last := "MATCHED", "GUARANTEE"
	width := max(len(reached), len(count(r.Optimum))+2)
	if r.HasTerms() {
		reached, last = "VALUE", ""
		width = max(len(reached), len(backtest.FormatValue(r.Upper)))
	}
	if r.Series != nil {
		last = "" // each period has a guarantee of its own
	}
	if r.hasPacing() {
		last = "OFF PACE"
	}
	row := func(policy, reached, ratio, spread, last string) {
		if r.Trials > 1 {
			ratio += "\t" + spread
		}
		_, _ = fmt.Fprintf(table, "%s\t%*s\t%s\t%s\n", policy, width, reached, ratio, last)
	}
	decimals := 0
	if slices.ContainsFunc(r.Scores(), func(s backtest.Score) bool { return s.Matched != math.Trunc(s.Matched) }) {
		decimals = 1
	}
	row("POLICY", reached, "RATIO", "WORST-BEST", last)
	for _, s := range r.Scores() {
		reached, last = printer.Sprint(number.Decimal(s.Matched, number.Scale(decimals))), promise(s)
		if s.Value != nil {
			reached = backtest.FormatValue(s.Value.Float64())
		}
		if s.OffPace != nil {
			last = fmt.Sprintf("%.3f", *s.OffPace)
		}
		row(label(s), reached, fmt.Sprintf("%.4f", s.Ratio), fmt.Sprintf("%.4f-%.4f", s.MinRatio, s.MaxRatio), last)
	}
	_ = table.Flush() // it writes to memory
	writeTrimmed(out, cells.String())
}

func writeTrimmed(out *strings.Builder, lines string) {
	for line := range strings.Lines(lines) {
		out.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
}

// Scores returns production's score, if there is one, and then each policy's.
func (r Report) Scores() []backtest.Score {
	if r.Production == nil {
		return r.Policies
	}
	return append([]backtest.Score{*r.Production}, r.Policies...)
}

func label(s backtest.Score) string {
	switch {
	case s.Peer:
		return s.Policy + " (peer)"
	case s.Fractional:
		return s.Policy + " (fractional)"
	default:
		return s.Policy
	}
}

func promise(s backtest.Score) string {
	switch g := s.Guarantee; {
	case g == nil:
		return ""
	case !g.Applies:
		return "does not apply"
	case g.Expected:
		return fmt.Sprintf("%.4f on average", g.Ratio)
	default:
		return fmt.Sprintf("%.4f always", g.Ratio)
	}
}

// wrap breaks a paragraph into safe lines, and indents all but the first.
func wrap(paragraph, indent string) string {
	var out strings.Builder
	width := 0
	for i, word := range strings.Split(cli.Text(paragraph), " ") {
		length := len([]rune(word))
		if i > 0 && width+1+length > textWidth {
			out.WriteString("\n" + indent)
			width = len(indent)
		} else if i > 0 {
			out.WriteString(" ")
			width++
		}
		out.WriteString(word)
		width += length
	}
	return out.String() + "\n"
}

// exact shows every decimal of an amount.
func exact(d backtest.Decimal) string {
	return count(d.Units) + string(engine.Amount{Nanos: d.Nanos}.AppendDecimal(nil)[1:])
}

func count(n int64) string { return printer.Sprint(number.Decimal(n)) }

// amount shows a mean or a fractional total, with one decimal if it needs one.
func amount(x float64) string {
	return printer.Sprint(number.Decimal(math.Round(x*10)/10, number.MaxFractionDigits(1)))
}

func plural(n int64, one string) string {
	if n == 1 {
		return "1 " + one
	}
	return count(n) + " " + one + "s"
}
