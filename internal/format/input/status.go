package input

import (
	"fmt"
	"regexp"
	"strings"
)

// offColumns are the names under which true means closed.
const offColumns = `paused|disabled|inactive|archived|deleted`

var (
	offColumn = regexp.MustCompile(offColumns)
	onWord    = regexp.MustCompile(`^(active|enabled|live|running|delivering|serving|ready|open|available|online|on)$`)
	offWord   = regexp.MustCompile(`^(\w+[_ ])?(` + offColumns + `|removed|stopped|suspended|ended|completed|expired|cancell?ed|draft|closed|unavailable|offline|off)$`)
	yesWord   = regexp.MustCompile(`^(true|t|yes|y|1|1\.0)$`)
	noWord    = regexp.MustCompile(`^(false|f|no|n|0|0\.0)$`)
)

// readStatus reports whether a cell, in a column of this name, closes its resource.
func readStatus(column, cell string) (closed bool, err error) {
	switch word := strings.ToLower(strings.TrimSpace(cell)); {
	case word == "" || onWord.MatchString(word):
		return false, nil
	case offWord.MatchString(word):
		return true, nil
	case yesWord.MatchString(word), noWord.MatchString(word):
		return yesWord.MatchString(word) == offColumn.MatchString(strings.ToLower(column)), nil
	}
	return false, fmt.Errorf(`status %.40q is neither "active" nor "paused": give --column status= if that column means something else`, cell)
}

func closes(column, cell string) bool {
	closed, _ := readStatus(column, cell) // a word that is no status raises no doubt
	return closed
}
