package cli

import (
	"encoding/json"
	"math"
	"os"
	"strconv"
	"strings"
	"unicode"

	"github.com/dustin/go-humanize"
)

// PrintJSON writes v to standard output as one line of JSON.
func PrintJSON(v any) error {
	return json.NewEncoder(os.Stdout).Encode(v)
}

// Text spells out the characters of s that could move a terminal's cursor,
// break a table or reverse the direction of the line.
func Text(s string) string {
	var safe strings.Builder
	for _, r := range s {
		if unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			safe.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

// Number writes an amount for people: grouped digits, and at most two decimals.
func Number(x float64) string { return humanize.Commaf(math.Round(x*100) / 100) }

// Grouped puts commas into an exact decimal, whose digits a float64 might not keep.
func Grouped[Text ~string](decimal Text) string {
	whole, _, _ := strings.Cut(string(decimal), ".")
	units, _ := strconv.ParseInt(whole, 10, 64)
	return humanize.Comma(units) + string(decimal[len(whole):])
}
