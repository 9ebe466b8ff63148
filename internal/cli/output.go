package cli

import (
	"encoding/json"
	"os"
	"strconv"
	"strings"
	"unicode"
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
