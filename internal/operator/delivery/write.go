package delivery

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"earmark/internal/cli"
	"earmark/internal/format/message"
)

var measures = []string{"assigned", "refused", "cost", "value"}

func (row *Row) measures() []string {
	return []string{strconv.FormatInt(row.Assigned, 10), strconv.FormatInt(row.Refused, 10),
		string(row.Cost.AppendDecimal(nil)), string(row.Value.AppendDecimal(nil))}
}

// WriteJSON writes a line for each row. Its amounts are exact.
func (r *Report) WriteJSON(to io.Writer) error {
	out := bufio.NewWriter(to)
	for _, row := range r.Rows {
		var fields []string
		for i, key := range row.Keys {
			fields = append(fields, fmt.Sprintf("%q:%s", r.By[i], message.AppendString(nil, key)))
		}
		for i, amount := range row.measures() {
			fields = append(fields, fmt.Sprintf("%q:%s", measures[i], amount))
		}
		_, _ = fmt.Fprintf(out, "{%s}\n", strings.Join(fields, ","))
	}
	return out.Flush()
}

// WriteText writes a table for a person.
func (r *Report) WriteText(to io.Writer) error {
	out := bufio.NewWriter(to)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, strings.ToUpper(strings.Join(slices.Concat(r.By, measures), "\t")))
	for _, row := range r.Rows {
		for _, key := range row.Keys {
			_, _ = fmt.Fprint(table, cli.Text(cmp.Or(key, "-")), "\t")
		}
		_, _ = fmt.Fprintln(table, strings.Join(row.measures(), "\t"))
	}
	return cmp.Or(table.Flush(), out.Flush())
}

// WriteCSV writes a file for a spreadsheet.
func (r *Report) WriteCSV(to io.Writer) error {
	// Without this mark, Excel reads a file in the machine's own code page.
	if slices.ContainsFunc(r.Rows, func(row Row) bool { return slices.ContainsFunc(row.Keys, isNotASCII) }) {
		if _, err := io.WriteString(to, "\uFEFF"); err != nil {
			return err
		}
	}
	records := [][]string{slices.Concat(r.By, measures)}
	for _, row := range r.Rows {
		var record []string
		for i, key := range row.Keys {
			record = append(record, cell(r.By[i], key))
		}
		records = append(records, append(record, row.measures()...))
	}
	return csv.NewWriter(to).WriteAll(records)
}

func isNotASCII(text string) bool {
	return strings.ContainsFunc(text, func(c rune) bool { return c > unicode.MaxASCII })
}

var (
	// notText matches what a spreadsheet would make a formula, a number, a date or a
	// truth value of, quoted or not. An apostrophe of the id's own is among them, so that one can always be taken off.
	notText = regexp.MustCompile(`(?i)^\PL|^(true|false)\s*$|^(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\s./-]*\d[\d\s.,/:-]*$`)
	isoDate = regexp.MustCompile(`^\d{4}-\d\d-\d\d$`)
)

// cell puts an apostrophe before an id that would not stay text. A period that is named after its day may be a date.
func cell(column, key string) string {
	isTime := column == "day" || column == "hour" || column == "period" && isoDate.MatchString(key)
	if !isTime && notText.MatchString(key) {
		return "'" + key
	}
	return key
}
